"""CSV and its relatives, a block at a time, with every cell as text."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from charset_normalizer import from_bytes

from bayesloss.boundary.caller import warn
from bayesloss.data.columns import refuse
from bayesloss.data.io.archives import File
from bayesloss.data.io.header import OPENING_ROWS, find_header, unnamed, without_page_headings
from bayesloss.data.io.sources import Source, numbered
from bayesloss.data.spelling.numerals import looks_like_number
from bayesloss.data.spelling.text_columns import TEXT, may_contain, trimmed
from bayesloss.errors import InputError, Remedy

LONGEST_LINE = 1_000_000
_BLOCK_CELLS, _SAMPLE_BYTES = 1 << 22, 1 << 26
# A row may end with so many more empty cells than the widest of the opening rows has.
_SPARE_COLUMNS = 4
# On a tie the earlier one wins: commas also turn up inside numbers.
_SEPARATORS, _NO_SEPARATOR = "\t;|,", "\x1f"
_OTHER_ENCODING = Remedy.of("If it is in another encoding, name that with {}.", encoding=None)


class _PlainText(io.TextIOWrapper):
    """Without byte-order marks, form feeds, and the NULs with which some exports pad."""

    lines_read = 0

    def line(self, start: str = "") -> str:
        text = start + self.readline(LONGEST_LINE + 2)
        self.lines_read += text.count("\n", 0, -1) + 1
        if len(text.removesuffix("\n").rpartition("\n")[2]) > LONGEST_LINE:
            raise csv.Error(f"line {self.lines_read}")
        text = text.replace("\ufeff", "").replace("\f", "").replace("\0", " ")
        return unicodedata.normalize("NFC", text)

    def read(self, size: int | None = -1) -> str:
        return self.line(super().read(size))


class DelimitedSource(Source):
    typed = False

    def __init__(self, file: File, encoding: str | None, decimal: str | None, loss: Any) -> None:
        super().__init__(file.name, file.size)
        self._file = file
        self._encoding = encoding or self._likeliest_encoding()
        self._further_lines: dict[int, int] = {}  # of rows with a line break inside a cell
        with self._opened() as stream:
            lines = list(islice(iter(stream.line, ""), OPENING_ROWS))
        if any(re.search(r"[\x01-\x08\x0e-\x19]", line) for line in lines[:5]):
            raise InputError(f"{self.name} is not a CSV, Excel, Parquet or R file.")
        if declared := re.fullmatch(r'"?sep=([\t -~])"?\s*', "".join(lines[:1])):
            lines[0] = "\n"
        self._separator = declared[1] if declared else _separator(lines, decimal)
        self.trusts_point = self._separator in (",", _NO_SEPARATOR)
        rows = _rows(lines, self._separator)
        self._header = header = find_header(self.name, rows, loss)
        self._width = max(map(len, rows)) + _SPARE_COLUMNS
        # Where each line ends with a separator, a cell too many would land in the nameless column.
        if header.names[1:][-1:] == [unnamed(len(header.names))]:
            self._width = max(map(len, [header.names, *header.rows]))
        for note in header.notes:
            self.note(note)

    def _likeliest_encoding(self) -> str:
        with self._file.open() as stream:
            sample = stream.read(_SAMPLE_BYTES) + stream.readline(LONGEST_LINE)
        sample += b"\0" * (-len(sample) % 4)  # completes the line break of UTF-16 or UTF-32
        # The encodings without a byte-order mark. Amounts are no prose, so the first that decodes
        # the sample is taken, however untidy its text.
        unmarked = {0: ["utf_16_be"], 1: ["utf_16_le"]}.get(sample[:2].find(0), ["utf_8", "cp1252"])
        best = from_bytes(
            sample,
            steps=1,
            chunk_size=1,
            threshold=np.inf,
            cp_isolation=["utf_16", "utf_32", *unmarked],
        ).best()
        if best and best.encoding == "cp1252":
            self.note(f"The file is not UTF-8, and was read as Windows-1252. {_OTHER_ENCODING}")
            if re.search(rb"[\x80-\xff]{4}", sample):  # no Western word has so many accents
                warn(self.notes[0])
        return best.encoding if best else "utf_8"

    @contextmanager
    def _opened(self) -> Iterator[_PlainText]:
        try:
            with self._file.open() as raw, _PlainText(raw, self._encoding) as stream:
                yield stream
        except (UnicodeError, LookupError):
            problem = f"{self.name} is not text in the encoding {self._encoding!r}."
            raise InputError(problem, _OTHER_ENCODING) from None
        except csv.Error as line:
            limit = f"the limit of {LONGEST_LINE:,} characters"
            raise InputError(f"{line} of {self.name} is longer than {limit}.") from None
        except pd.errors.ParserError as error:
            raise InputError(self._explained(str(error))) from None

    def _explained(self, error: str) -> str:
        above = len(self._header.rows)
        if found := re.search(r"in line (\d+), saw (\d+)", error):
            return f"{self.place(int(found[1]) - above)}: {self._too_wide(int(found[2]))}"
        if found := re.search(r"inside string starting at row (\d+)", error):
            return f"{self.place(int(found[1]) + 1 - above)}: a quotation mark is never closed."
        return f"cannot split {self.name} into cells: {error}"

    def _too_wide(self, cells: int) -> str:
        return (
            f"the row has {cells} cells, but the table has {len(self._header.names)} columns. "
            f"Put quotes around a cell that holds {self._separator!r}."
        )

    def place(self, row: int) -> str:
        further = sum(lines for above, lines in self._further_lines.items() if above < row)
        return f"line {len(self._header.rows) + row + further} of {self.name}, data row {row}"

    def blocks(self) -> Iterator[pd.DataFrame]:
        size = max(_BLOCK_CELLS // self._width, 1)
        with self._opened() as stream:
            chunks = pd.read_csv(
                stream,
                sep=self._separator,
                names=range(self._width),
                dtype=TEXT,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                chunksize=size,
            )
            for number, chunk in enumerate(chunks):
                yield self._within_header(numbered(chunk, number * size - len(self._header.rows)))

    def _within_header(self, chunk: pd.DataFrame) -> pd.DataFrame:
        width = len(names := self._header.names)
        multiline = [cells for _, cells in chunk.items() if may_contain(pa.array(cells), b"\n")]
        breaks = sum((cells.str.count("\n") for cells in multiline), pd.Series(0, chunk.index))
        self._further_lines |= breaks[breaks > 0].to_dict()
        columns = {n: pd.arrays.ArrowExtensionArray(trimmed(pa.array(chunk[n]))) for n in chunk}
        frame = without_page_headings(
            self, pd.DataFrame(columns, chunk.index).loc[1:], self._header
        )
        beyond = frame.iloc[:, width:].notna().to_numpy(bool)
        with self.locating(frame.index):
            refuse(
                beyond.any(axis=1),
                lambda row: self._too_wide(width + 1 + np.flatnonzero(beyond[row])[-1]),
            )
        return frame.iloc[:, :width].set_axis(names, axis=1)


def _rows(lines: list[str], separator: str) -> list[list[str]]:
    rows = []
    with suppress(csv.Error):  # an unclosed quote is reported when its block is read
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            rows.append([cell.strip() for cell in cells])
    return rows


def _separator(lines: list[str], decimal: str | None) -> str:
    """The one that splits the most rows alike. csv.Sniffer is misled by titles and by 12,5."""

    def rows_alike(separator: str) -> int:
        widths = Counter(len(cells) for cells in _rows(lines, separator) if len(cells) > 1)
        return max(widths.values(), default=0)

    separator = max(_SEPARATORS, key=rows_alike)
    if not rows_alike(separator) or (separator == "," and _one_column_of_numbers(lines, decimal)):
        return _NO_SEPARATOR
    return separator


def _one_column_of_numbers(lines: list[str], decimal: str | None) -> bool:
    """Whether the commas are inside numbers, as in a lone column of 12,5 or 1,250."""
    filled = [",".join(cells) for cells in _rows(lines, ",") if any(cells)]
    numbers = [looks_like_number(line) for line in filled]
    if not any(numbers):
        return False
    first = numbers.index(True)
    if 2 * sum(numbers) <= len(numbers) - first:
        return False
    if first:
        return "," not in filled[first - 1]
    return decimal == "," or len({line.count(",") for line in filled}) > 1
