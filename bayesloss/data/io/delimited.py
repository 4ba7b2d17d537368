"""CSV and its relatives, a block at a time, with every cell as text."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import Any, TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayesloss.boundary.caller import warn
from bayesloss.data.io.header import OPENING_ROWS, find_header, unnamed
from bayesloss.data.io.sources import File, Source, numbered
from bayesloss.data.spelling.numerals import looks_like_number
from bayesloss.data.spelling.text_columns import trimmed
from bayesloss.errors import InputError, Remedy

LONGEST_LINE = 1_000_000
_BLOCK_CHARACTERS = 1 << 24
# On a tie the earlier one wins: commas also turn up inside numbers.
_SEPARATORS = "\t;|,"
_NO_SEPARATOR = "\x1f"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# From the stand-ins for bytes that are not UTF-8.
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_GUESSED_ENCODING = Remedy.of(
    "The file is not UTF-8, and was read as Windows-1252. If its words look wrong, name its "
    "encoding with {}.",
    encoding=None,
)


class DelimitedSource(Source):
    typed = False

    def __init__(self, file: File, encoding: str | None, decimal: str | None, loss: Any) -> None:
        self.name, self.size, self._file = file.name, file.size, file
        self._encoding, self._guessing = _encoding(file, encoding), encoding is None
        self._further_lines: dict[int, int] = {}  # of rows with a line break inside a cell
        with self._opened() as stream:
            lines = list(islice(self._lines(stream, 0), OPENING_ROWS))
        if any(re.search(r"[\x01-\x08\x0e-\x19]", line) for line in lines[:5]):
            raise InputError(f"{self.name} is not a CSV, Excel, Parquet or R file.")

        declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
        if declared:
            lines[0] = "\n"
        self._separator = declared[1] if declared else _separator(lines, decimal)
        self.trusts_point = self._separator in (",", _NO_SEPARATOR)
        records = _records(lines, self._separator)
        header = find_header(self.name, [cells for cells, _ in records], loss)
        self._names, self.notes = header.names, (*self.notes, *header.notes)
        self._lines_above = records[header.rows - 1][1] if header.rows else 0

    def place(self, row: int) -> str:
        return f"line {self._line(row)} of {self.name}, data row {row}"

    def _line(self, row: int) -> int:
        further = sum(lines for above, lines in self._further_lines.items() if above < row)
        return self._lines_above + row + further

    def blocks(self) -> Iterator[pd.DataFrame]:
        with self._opened() as stream:
            for _ in range(self._lines_above):
                stream.readline()
            rows = 0
            while text := stream.read(min(_BLOCK_CHARACTERS, self.size)):
                text = self._mended(text + stream.readline(LONGEST_LINE + 1))
                text += "" if text.endswith("\n") else "\n"
                columns = self._quickly(text, rows) or self._carefully(text, stream, rows)
                table = pa.table([trimmed(column) for column in columns], self._names)
                yield numbered(table.to_pandas(types_mapper=pd.ArrowDtype), rows)
                rows += len(table)

    def _quickly(self, text: str, rows_before: int) -> list[Any] | None:
        """Arrow's reader, for a block in which each line is one row with all its cells."""
        content = text.encode()
        ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n"))
        too_long = np.diff(ends, prepend=-1) > LONGEST_LINE + 1
        if too_long.any():
            raise self._too_long(self._line(rows_before + 1) + int(too_long.argmax()))
        spaced_quote = ' "' in text and re.search(f'[\n{re.escape(self._separator)}] +"', text)
        if spaced_quote or text.count('"') % 2:
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(content),
                pyarrow.csv.ReadOptions(column_names=self._names, block_size=4 * LONGEST_LINE),
                pyarrow.csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(self._names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        return table.columns if len(table) == len(ends) else None

    def _carefully(self, text: str, stream: TextIO, rows_before: int) -> list[Any]:
        """Python's reader, which draws more lines from the stream to finish a quoted cell."""
        count, width = text.count("\n"), len(self._names)
        further = self._lines(stream, self._line(rows_before + 1) - 1 + count)
        # Only a quote that is never closed reaches the NUL after the last line.
        lines = chain(io.StringIO(text), further, ["\0"])
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        ends_unnamed = self._names[-1] == unnamed(width)
        rows: list[list[str]] = []
        while (start := reader.line_num) < count:
            row = rows_before + len(rows) + 1
            try:
                cells = next(reader)
            except csv.Error:
                cells = ["\0"]
            if cells and cells[-1].endswith("\0"):
                raise InputError(
                    f"{self.place(row)}: a quotation mark is never closed, or a cell has over "
                    f"{csv.field_size_limit():,} characters."
                )
            if reader.line_num > start + 1:
                self._further_lines[row] = reader.line_num - start - 1
            if len(cells) > width and "".join(cells[width - ends_unnamed :]).strip():
                raise InputError(
                    f"{self.place(row)}: the row has {len(cells)} cells, but the table has "
                    f"{width} columns. Put quotes around a cell that holds {self._separator!r}."
                )
            rows.append(cells[:width] + [""] * (width - len(cells)))
        return [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]

    @contextmanager
    def _opened(self) -> Iterator[TextIO]:
        lenient = self._guessing and self._encoding.startswith("utf-8")
        errors = "surrogateescape" if lenient else "strict"
        try:
            with self._file.open() as raw, io.TextIOWrapper(raw, self._encoding, errors) as stream:
                yield stream
        except (UnicodeError, LookupError):
            raise InputError(
                f"{self.name} is not text in the encoding {self._encoding!r}.",
                Remedy.of("Name the right one with {}.", encoding=None),
            ) from None

    def _lines(self, stream: TextIO, lines_before: int) -> Iterator[str]:
        while line := stream.readline(LONGEST_LINE + 1):
            lines_before += 1
            if len(line.rstrip("\n")) > LONGEST_LINE:
                raise self._too_long(lines_before)
            yield self._mended(line)

    def _too_long(self, line: int) -> InputError:
        return InputError(
            f"line {line} of {self.name} is longer than the limit of {LONGEST_LINE:,} characters."
        )

    def _mended(self, text: str) -> str:
        if "\0" in text:  # fixed-width exports pad with it
            text = text.replace("\0", " ")
        if text.isascii():
            return text
        try:
            text.encode()
        except UnicodeEncodeError:
            # No Western word has so many accents in a row.
            if re.search("[\udc80-\udcff]{4}", text):
                warn(str(_GUESSED_ENCODING))
            text = re.sub("[\udc80-\udcff]", lambda byte: _WINDOWS_1252[ord(byte[0])], text)
            self.notes = tuple(dict.fromkeys((*self.notes, str(_GUESSED_ENCODING))))
        return unicodedata.normalize("NFC", text)


def _encoding(file: File, stated: str | None) -> str:
    with file.open() as stream:
        start = stream.read(200)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if stated is not None:
        return str(stated)
    for half, other, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[half::2].count(0) > len(start) / 4 > 4 * start[other::2].count(0):
            return encoding
    return "utf-8"


def _records(lines: list[str], separator: str) -> list[tuple[list[str], int]]:
    """The trimmed cells of each row, and the line on which it ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records = []
    with suppress(csv.Error):  # an overlong cell is reported with its row when its block is read
        for cells in reader:
            records.append(([cell.strip() for cell in cells], reader.line_num))
    return records


def _separator(lines: list[str], decimal: str | None) -> str:
    """The one that splits the most rows alike. csv.Sniffer is misled by titles and by 12,5."""

    def rows_alike(separator: str) -> int:
        widths = Counter(len(cells) for cells, _ in _records(lines, separator) if len(cells) > 1)
        return max(widths.values(), default=0)

    separator = max(_SEPARATORS, key=rows_alike)
    if not rows_alike(separator) or (separator == "," and _one_column_of_numbers(lines, decimal)):
        return _NO_SEPARATOR
    return separator


def _one_column_of_numbers(lines: list[str], decimal: str | None) -> bool:
    """Whether the commas are inside numbers, as in a lone column of 12,5 or 1,250."""
    filled = [line.strip() for line in lines if line.strip()]
    numbers = [looks_like_number(line) for line in filled]
    if not any(numbers):
        return False
    first = numbers.index(True)
    if 2 * sum(numbers) <= len(numbers) - first:
        return False
    if first:
        return "," not in filled[first - 1]
    return decimal == "," or len({line.count(",") for line in filled}) > 1
