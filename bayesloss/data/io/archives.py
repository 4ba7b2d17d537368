"""A file's bytes, through any compression."""

import io
import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from xopen import xopen

from bayesloss.errors import InputError

LARGEST_UNPACKED_BYTES = 2 << 30
# A larger content is unpacked afresh on each use, so that a stream never holds it.
_KEPT_BYTES = 64 << 20
_MOST_LAYERS = 2  # R data is compressed already, and may then be zipped
_MEMBERS_LISTED = 10
ZIP, PARQUET = b"PK\x03\x04", b"PAR1"


class File(NamedTuple):
    name: str
    content: Path | bytes  # a pipe can be read only once, so its bytes are kept
    size: int

    @contextmanager
    def open(self) -> Iterator[Any]:
        with _unpacking(self.name, self.content) as (stream, _):
            yield stream

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def unpacked(name: str, content: Path | bytes) -> File:
    """One pass finds the size and any damage, since a size that the file states may be false."""
    size, parts = 0, list[bytes]()
    try:
        with _unpacking(name, content) as (stream, is_packed):
            while is_packed and size <= LARGEST_UNPACKED_BYTES and (part := stream.read(1 << 22)):
                size += len(part)
                parts = [*parts, part] if size <= _KEPT_BYTES else []
            size = size or stream.seek(0, io.SEEK_END)
        if is_packed and size > LARGEST_UNPACKED_BYTES:
            raise InputError(
                f"{name} unpacks to more than the limit of {LARGEST_UNPACKED_BYTES >> 20:,} MB. "
                "Unpack it first, or save it as Parquet."
            )
        file = File(name, b"".join(parts) or content, size)
        if tarfile.is_tarfile(io.BytesIO(file.read(1 << 16))):
            raise InputError(f"{name} is a tar archive. Unpack it first.")
    except InputError:
        raise
    except Exception as error:  # each library raises its own kinds for a damaged file
        raise InputError(f"cannot unpack {name}, which is damaged or locked: {error}.") from None
    is_read_from_its_end = is_packed and file.read(4) in (ZIP, PARQUET)
    return file._replace(content=file.read()) if is_read_from_its_end else file


@contextmanager
def _unpacking(name: str, content: Path | bytes) -> Iterator[tuple[Any, bool]]:
    """The innermost stream, and whether it lies inside another."""
    with ExitStack() as streams:
        raw = io.BytesIO(content) if isinstance(content, bytes) else io.FileIO(content)
        raw.name = ""  # or xopen would trust the suffix over the content
        stream: Any = streams.enter_context(io.BufferedReader(raw))
        for layers in range(_MOST_LAYERS + 1):
            is_zip = stream.peek(4).startswith(ZIP)
            inner = _member(name, stream) if is_zip else xopen(stream, "rb", threads=0)
            if inner is stream:
                yield stream, layers > 0
                return
            stream = streams.enter_context(inner)
    raise InputError(f"{name} is compressed more than {_MOST_LAYERS} times. Unpack it first.")


def _member(name: str, stream: Any) -> Any:
    """The one file in a zip archive. A workbook is a zip file too, and stays as it is."""
    archive = zipfile.ZipFile(stream)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        stream.seek(0)
        return stream
    # Folders, and the hidden files that macOS adds, are no content.
    members = [each for each in archive.namelist() if not re.search(r"(^|/)(\.[^/]*)?$", each)]
    if len(members) != 1:
        raise InputError(
            f"{name} is an archive of {len(members):,} files "
            f"({', '.join(members[:_MEMBERS_LISTED])}). Unpack the one with the claims."
        )
    member: Any = archive.open(members[0])
    member.name = ""
    return member
