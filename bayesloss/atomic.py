"""Writing a file so that a kill or a full disk leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from bayesloss.errors import InputError

_drafts: set[Path] = set()


def _target(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must be the name of a file, not {path!r}.")
    target = Path(path).expanduser().resolve()  # through a link, to what it names
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is a folder or a device, not a file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only.")
    return target


@contextmanager
def _draft(path: Any) -> Iterator[tuple[Path, Path]]:
    draft = None
    try:
        target = _target(path)
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
        _drafts.add(draft)
        draft.touch(exist_ok=False)
        yield draft, target
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None
    finally:
        if draft is not None:
            _remove(draft)


def _remove(draft: Path) -> None:
    if os.path.lexists(draft):
        draft.unlink()
    _drafts.discard(draft)


def abandon_drafts() -> None:
    """For a process that is about to end without unwinding."""
    for draft in list(_drafts):
        _remove(draft)


@contextmanager
def replacing(path: Any) -> Iterator[IO[bytes]]:
    with _draft(path) as (draft, target):
        if target.exists():
            shutil.copymode(target, draft)
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)


def require_writable(path: Any) -> None:
    with _draft(path):
        pass
