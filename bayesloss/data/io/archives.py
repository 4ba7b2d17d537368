"""Compressed files, and archives of one file, known by their first bytes."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import pyarrow as pa

from bayesloss.data.io.sources import File
from bayesloss.errors import InputError

LARGEST_UNPACKED_BYTES = 2 << 30
# A larger content is unpacked afresh on each use, so that a stream never holds it.
_KEPT_BYTES = 64 << 20
_MOST_LAYERS = 2  # R data is compressed already, and may then be zipped
_MEMBERS_LISTED = 10
ZIP, PARQUET = b"PK\x03\x04", b"PAR1"
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": partial(pa.CompressedInputStream, compression="zstd"),
}
_TAR = re.compile(rb".{257}ustar[ \0]", re.DOTALL)


def unpacked(file: File) -> File:
    """What the file holds, or the file itself if it is not packed."""
    for layers in range(_MOST_LAYERS + 1):
        if (unpack := _unpacker(file)) is None:
            return file
        if layers < _MOST_LAYERS:
            file = _measured(file._replace(unpackers=(*file.unpackers, unpack)))
    raise InputError(f"{file.name} is compressed more than {_MOST_LAYERS} times. Unpack it first.")


def _unpacker(file: File) -> Callable[[Any], Any] | None:
    with file.open() as stream:
        start = stream.read(512)
    if _TAR.match(start):
        raise InputError(f"{file.name} is a tar archive. Unpack it first.")
    if start.startswith(ZIP):
        return _zip_unpacker(file)
    return next((way for mark, way in _UNPACKERS.items() if re.match(mark, start)), None)


def _zip_unpacker(file: File) -> Callable[[Any], Any] | None:
    """None for a workbook, which is a zip file too, and whose reader reports any damage."""
    try:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return None
    if {"[Content_Types].xml", "mimetype"} & set(names):
        return None
    # Folders, and the hidden files that macOS adds, are no content.
    members = [name for name in names if not re.search(r"(^|/)(\.[^/]*)?$", name)]
    if len(members) != 1:
        raise InputError(
            f"{file.name} is an archive of {len(members):,} files "
            f"({', '.join(members[:_MEMBERS_LISTED])}). Unpack the one with the claims."
        )
    return partial(_member, members[0])


def _member(name: str, stream: BinaryIO) -> Any:
    return zipfile.ZipFile(stream).open(name)


def _measured(file: File) -> File:
    """One pass finds the size and any damage, since a size that the file states may be false."""
    size = 0
    parts: list[bytes] = []
    try:
        with file.open() as stream:
            while size <= LARGEST_UNPACKED_BYTES and (part := stream.read(1 << 22)):
                size += len(part)
                parts = [*parts, part] if size <= _KEPT_BYTES else []
    except Exception as error:  # each library raises its own kinds for a damaged file
        raise InputError(f"cannot unpack {file.name}: {error}") from None
    if size > LARGEST_UNPACKED_BYTES:
        raise InputError(
            f"{file.name} unpacks to more than the limit of {LARGEST_UNPACKED_BYTES >> 20:,} MB. "
            "Unpack it first, or save it as Parquet."
        )
    if size <= _KEPT_BYTES:
        return File(file.name, b"".join(parts))
    with file.open() as stream:
        if (start := stream.read(4)) in (ZIP, PARQUET):  # these are read from their ends
            return File(file.name, start + stream.read())
    return file._replace(unpacked_size=size)
