"""A file's bytes, through any compression."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from xopen import xopen

from bayesloss.atomic import protect
from bayesloss.errors import InputError, Remedy

LARGEST_UNPACKED_BYTES = 2 << 30
_MOST_LAYERS = 2  # R data is compressed already, and may then be zipped
ZIP, PARQUET = b"PK\x03\x04", b"PAR1"


class File:
    """It is unpacked afresh on each use, so that a stream never holds it."""

    def __init__(self, name: str, content: Path | bytes) -> None:
        """A first pass finds the size and any damage, since a stated size may be false."""
        self.name, self.size = name, 0
        self.content = content if isinstance(content, bytes) else _rereadable(name, content)
        problem = f"cannot unpack {name}, which is damaged or locked"
        with refusing_damage(problem), self.open() as stream:
            if type(getattr(stream, "raw", None)) is io.FileIO:
                self.size = stream.seek(0, io.SEEK_END)
                return
            while part := stream.read(1 << 22):
                self.size += len(part)
                if self.size > LARGEST_UNPACKED_BYTES:
                    limit = f"the limit of {LARGEST_UNPACKED_BYTES >> 20:,} MB"
                    raise InputError(f"{name} unpacks to more than {limit}. Unpack it first.")
        if self.read(4) in (ZIP, PARQUET):  # these formats are read from their ends
            self.content = self.read()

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


def _rereadable(name: str, path: Path) -> Path | bytes:
    """A pipe can be read only once, so its bytes are kept."""
    protect(path)
    try:
        with path.open("rb") as stream:
            return path if stream.seekable() else stream.read()
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}.") from None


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
