"""Tables from CSV and Parquet files, a chunk at a time."""

import codecs
import csv
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from bayesloss.errors import InputError

_CHUNK_ROWS = 1 << 20
_SAMPLE_BYTES = 1 << 16


def _opening(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_SAMPLE_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None


def _parquet(path: Path) -> Any:
    """The open file if it is Parquet, whatever its name, else None."""
    if not _opening(path).startswith(b"PAR1"):
        return None
    import pyarrow.parquet  # slow to import, and most files are CSV

    try:
        return pyarrow.parquet.ParquetFile(path)
    except (ValueError, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file: {error}") from None


def unpacked_size(path: Path) -> int:
    """Roughly the bytes that the file's table takes in memory."""
    parquet = _parquet(path)
    if parquet is None:
        return path.stat().st_size
    return 8 * parquet.metadata.num_rows * parquet.metadata.num_columns


def file_chunks(path: Path) -> Iterator[pd.DataFrame]:
    parquet = _parquet(path)
    try:
        if parquet is None:
            yield from _csv_chunks(path)
        else:
            yield from (batch.to_pandas() for batch in parquet.iter_batches(_CHUNK_ROWS))
    except InputError:
        raise
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as CSV UTF-8.") from None
    except pd.errors.ParserWarning:
        raise InputError(
            f"{path} has rows with more cells than its header. Write amounts with a decimal point, "
            "and without thousands separators."
        ) from None
    except (ValueError, OSError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {str(error).strip()}") from None


def _csv_chunks(path: Path) -> Iterator[pd.DataFrame]:
    opening = _opening(path)
    is_utf16 = opening.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if is_utf16 else "utf-8-sig"
    lines = codecs.getincrementaldecoder(encoding)().decode(opening).splitlines()
    filled = [number for number, line in enumerate(lines) if line.strip()]
    if not filled:
        raise InputError(f"{path} is empty.")
    if "\0" in lines[filled[0]]:
        raise InputError(f"{path} is not a CSV or Parquet file.")
    separator = max(",;\t", key=lines[filled[0]].count)
    header = _header(path, lines[filled[0]], separator)
    reader = pd.read_csv(
        path,
        sep=separator,
        encoding=encoding,
        names=header,
        skiprows=filled[0] + 1,
        index_col=False,
        skipinitialspace=True,
        # In a file of one column, an empty line is a missing loss.
        skip_blank_lines=len(header) > 1,
        # Only an empty cell is missing: "NA" can be a region, and as a loss it is an error.
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        float_precision="round_trip",
        chunksize=_CHUNK_ROWS,
    )
    with reader:
        yield from _without_trailing_blanks(_strictly(reader))


def _header(path: Path, line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    names = [cell.strip() or f"column {number}" for number, cell in enumerate(cells, 1)]
    if pd.to_numeric(pd.Series(names), errors="coerce").notna().iloc[0]:
        raise InputError(
            f"the first line of {path} must name the columns, but reads {line[:60]!r}."
        )
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{path} has several columns named {name!r}. Rename all but one.")
    return names


def _strictly(reader: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """pandas only warns when it drops the cells of a row that has too many."""
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            chunk = next(reader, None)
        if chunk is None:
            return
        yield chunk


def _without_trailing_blanks(chunks: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    blanks: list[pd.DataFrame] = []
    for chunk in chunks:
        filled = chunk.notna().any(axis=1).to_numpy().nonzero()[0]
        end = filled[-1] + 1 if len(filled) else 0
        if end:
            yield from blanks
            yield chunk.iloc[:end]
            blanks = []
        if end < len(chunk):
            blanks.append(chunk.iloc[end:])
