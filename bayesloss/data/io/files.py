"""From a path or a frame to its reader. A file is known by its content, whatever its name."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.io import r_files
from bayesloss.data.io.archives import PARQUET, ZIP, File, refusing_damage
from bayesloss.data.io.delimited import DelimitedSource
from bayesloss.data.io.header import refuse_too_wide
from bayesloss.data.io.sources import FrameSource, Source, numbered
from bayesloss.data.io.workbooks import WorkbookSource
from bayesloss.errors import InputError, Option
from bayesloss.labels import aligned

_CHUNK_ROWS = 1 << 20
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class ParquetSource(Source):
    def __init__(self, file: File) -> None:
        super().__init__(file.name)
        self._content = file.content
        with self._opened() as parquet:
            refuse_too_wide(self.name, parquet.metadata.num_columns)
            self.size = 8 * parquet.metadata.num_rows * parquet.metadata.num_columns

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import pyarrow.parquet  # slow to import, and most files are CSV

        content = self._content
        held = pyarrow.BufferReader(content) if isinstance(content, bytes) else content
        problem = f"{self.name} is a damaged Parquet file"
        with refusing_damage(problem), pyarrow.parquet.ParquetFile(held) as parquet:
            yield parquet

    def blocks(self) -> Iterator[pd.DataFrame]:
        rows = 0
        with self._opened() as parquet:
            # pandas stores an evenly spaced index as its ends, which no single batch can restore.
            index = parquet.read(columns=[]).to_pandas().index
            for batch in parquet.iter_batches(_CHUNK_ROWS):
                frame = batch.to_pandas(date_as_object=False)
                if index.name is not None:
                    frame.index = index[rows : rows + len(batch)]
                yield numbered(self.with_index(frame), rows)
                rows += len(batch)


def open_source(
    path_or_frame: Any,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    loss: Any = None,
    titles: str = "",
) -> Source:
    """`loss`, the name of a column, helps to tell the header from a title, and to find a sheet.

    A sheet whose title matches the pattern `titles` is preferred.
    """
    if not isinstance(path_or_frame, str | os.PathLike):
        _refuse_sheet(sheet)
        return FrameSource(_frame(path_or_frame))
    path, named = path_and_sheet(path_or_frame)
    if named is not None and sheet not in (None, named):
        raise InputError(f"two sheets are named: {named!r} and {sheet!r}. Give one.")
    file, sheet = _file(path), named or sheet
    is_r = r_files.MARK.match(start := file.read(512))
    if start[257:263] in (b"ustar ", b"ustar\0"):
        raise InputError(f"{file.name} is a tar archive. Unpack it first.")
    if encoding is not None and (is_r or start.startswith((ZIP, _OLD_EXCEL, PARQUET))):
        warn(f"{Option('encoding')} has no effect on {file.name}, which is not a text file.")
    if start.startswith((ZIP, _OLD_EXCEL)):
        return WorkbookSource(file, sheet, loss, titles)
    if is_r:
        return FrameSource(r_files.read_r_table(file, sheet))
    _refuse_sheet(sheet)
    is_parquet = start.startswith(PARQUET)
    return ParquetSource(file) if is_parquet else DelimitedSource(file, encoding, decimal, loss)


def _refuse_sheet(sheet: Any) -> None:
    if sheet is not None:
        raise InputError(f"sheet {sheet!r} was asked for, but this is not a workbook or R data.")


def path_and_sheet(name: Any) -> tuple[Any, str | None]:
    """The parts of "book.xlsx#Sheet", unless a file has that whole name."""
    text = os.fspath(name)
    for end in range(len(text), 0, -1):
        if text[end : end + 1] in ("", "#") and os.path.lexists(Path(text[:end]).expanduser()):
            return (text[:end], text[end + 1 :] or None) if end < len(text) else (name, None)
    return name, None


def _file(name: str | os.PathLike[str]) -> File:
    if name != "-":
        return File(str(path := Path(name).expanduser()), path)
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("'-' stands for standard input, but nothing is piped in.")
    content = getattr(sys.stdin, "buffer", sys.stdin).read()
    return File("standard input", content.encode() if isinstance(content, str) else content)


def _frame(table: Any) -> pd.DataFrame:
    if type(table).__module__.startswith("polars."):
        table = (table.collect() if hasattr(table, "collect") else table).to_pandas()
    if not isinstance(table, pd.DataFrame | pd.Series | dict):
        raise InputError(f"expected a path or a DataFrame, not {type(table).__name__}.")
    with refusing_damage("the columns do not make a table"):
        return pd.DataFrame(aligned(table) if isinstance(table, dict) else table)
