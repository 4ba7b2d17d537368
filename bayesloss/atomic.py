"""Writing a file so that nothing is lost: not to a kill or a full disk, nor to a clash of names."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from bayesloss.errors import InputError

# The name of the first entry of a saved result.
SAVED_INDEX = "bayesloss.json"
_drafts: set[Path] = set()
_protected: set[tuple[int, ...]] = set()


def _version(path: Any) -> tuple[int, ...]:
    """With the size and the time, since a deleted file's number is given out again."""
    found = Path(path).expanduser().stat()
    return found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns


def protect(path: Any) -> None:
    """Claims were read from this file, so nothing that this process writes may replace it."""
    with suppress(OSError):
        _protected.add(_version(path))


def _identity(file: Any) -> Any:
    """Equal for every name and link of one file, and for an open stream on it."""
    path = Path(file).expanduser() if isinstance(file, str | os.PathLike) else None
    try:
        found = path.stat() if path else os.fstat(file.fileno())
    except (AttributeError, OSError, ValueError):  # not there yet, closed, or not a file
        return os.path.realpath(path) if path else object()
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else object()


def require_apart(
    outputs: Iterable[tuple[str, Any]], others: Iterable[tuple[str, Any]] = ()
) -> None:
    """No output may be another, or one of `others`. Each is a description, and a path or stream."""
    taken = {_identity(file): role for role, file in others}
    for role, file in outputs:
        if (identity := _identity(file)) in taken:
            raise InputError(f"{role} would overwrite {taken[identity]}. Choose another name.")
        taken[identity] = role


def _target(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must be the name of a file, not {path!r}.")
    target = Path(path).expanduser().resolve()  # through a link, to what it names
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is a folder or a device, not a file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only.")
    if target.exists() and _version(target) in _protected:
        raise InputError(
            f"cannot write {path}: it is an input, from which claims were read. "
            "Choose another name."
        )
    return target


@contextmanager
def _draft(path: Any) -> Iterator[tuple[Path, Path]]:
    try:
        target = _target(path)
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
        _drafts.add(draft)
        try:
            draft.touch(exist_ok=False)
            yield draft, target
        finally:
            _remove(draft)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None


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


def is_saved_result(path: Any) -> bool:
    """By its first entry's name, so that a truncated file is known for what it is."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            opening = file.read(30 + len(SAVED_INDEX))
    except OSError:
        return False
    return opening.startswith(b"PK") and opening.endswith(SAVED_INDEX.encode())


def require_presentable(path: Any, *suffixes: str) -> None:
    """A page or a table can be made again from a saved result, but not that from them.

    If any `suffixes` are given, the name must end in one of them.
    """
    require_writable(path)
    if is_saved_result(Path(path).expanduser()):
        raise InputError(f"cannot write {path}: it is a saved result. Choose another name.")
    if suffixes and Path(path).suffix.lower() not in suffixes:
        raise InputError(f"cannot export to {path}: its name must end in {' or '.join(suffixes)}.")


def require_year_loss_file(path: Any) -> None:
    require_presentable(path, ".csv", ".parquet")
