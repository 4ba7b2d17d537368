"""A file's bytes, through any compression."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from xopen import xopen

from bayesloss.errors import InputError, Remedy

LARGEST_UNPACKED_BYTES = 2 << 30
_MOST_LAYERS = 2  # R data is compressed already, and may then be zipped
ZIP, PARQUET = b"PK\x03\x04", b"PAR1"


class File(NamedTuple):
    """It is unpacked afresh on each use, so that a stream never holds it."""

    name: str
    content: Path | bytes  # a pipe can be read only once, so its bytes are kept
    size: int = 0

    @contextmanager
    def open(self) -> Iterator[Any]:
        with ExitStack() as streams:
            content = self.content
            raw = io.BytesIO(content) if isinstance(content, bytes) else io.FileIO(content)
            raw.name = ""  # or xopen would trust the suffix over the content
            stream: Any = streams.enter_context(io.BufferedReader(raw))
            for _ in range(_MOST_LAYERS + 1):
                is_zip = stream.peek(4).startswith(ZIP)
                inner = _member(self.name, stream) if is_zip else xopen(stream, "rb", threads=0)
                if inner is stream:
                    yield stream
                    return
                stream = streams.enter_context(inner)
        raise InputError(f"{self.name} is packed more than {_MOST_LAYERS} times. Unpack it first.")

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)


@contextmanager
def refusing_damage(problem: str, remedy: Remedy | None = None) -> Iterator[None]:
    """Each library raises errors of its own kinds for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{problem} ({error}).", remedy) from None


def unpacked(name: str, content: Path | bytes) -> File:
    """One pass finds the size and any damage, since a size that the file states may be false."""
    file, size = File(name, content), 0
    with (
        refusing_damage(f"cannot unpack {name}, which is damaged or locked"),
        file.open() as stream,
    ):
        if type(getattr(stream, "raw", None)) is io.FileIO:
            return file._replace(size=stream.seek(0, io.SEEK_END))
        while part := stream.read(1 << 22):
            if (size := size + len(part)) > LARGEST_UNPACKED_BYTES:
                limit = f"the limit of {LARGEST_UNPACKED_BYTES >> 20:,} MB"
                raise InputError(f"{name} unpacks to more than {limit}. Unpack it first.")
    # These formats are read from their ends.
    return File(name, file.read() if file.read(4) in (ZIP, PARQUET) else content, size)


def _member(name: str, stream: Any) -> Any:
    """The one file in a zip archive. A workbook is a zip file too, and stays as it is."""
    archive = zipfile.ZipFile(stream)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        stream.seek(0)
        return stream
    # Folders, and the hidden files that macOS adds, are no content.
    members = [each for each in archive.namelist() if not re.search(r"(^|/)(\.[^/]*)?$", each)]
    if len(members) != 1:
        files = f"{len(members):,} files ({', '.join(members[:10])})"
        raise InputError(f"{name} is an archive of {files}. Unpack the one with the claims.")
    member: Any = archive.open(members[0])
    member.name = ""
    return member
