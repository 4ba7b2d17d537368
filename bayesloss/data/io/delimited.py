"""CSV and its relatives, a block at a time, with every cell as text."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
from charset_normalizer import from_bytes

from bayesloss.boundary.caller import warn
from bayesloss.data.columns import refuse
from bayesloss.data.io.archives import File
from bayesloss.data.io.header import OPENING_ROWS, Header, unnamed, without_page_headings
from bayesloss.data.io.sources import Source, numbered
from bayesloss.data.spelling.numerals import looks_like_number
from bayesloss.data.spelling.text_columns import TEXT, may_contain, trimmed
from bayesloss.errors import InputError, Remedy

LONGEST_LINE = 1_000_000
_BLOCK_CHARACTERS, _SAMPLE_BYTES = 1 << 24, 1 << 26
# A row may have so many empty cells beyond the header's.
_SPARE_COLUMNS = 50
# On a tie the earlier one wins: commas also turn up inside numbers.
_SEPARATORS, _NO_SEPARATOR = "\t;|,", "\x1f"
_OTHER_ENCODING = Remedy.of("If it is in another encoding, name that with {}.", encoding=None)


def encoding_of(sample: bytes) -> str:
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
    return best.encoding if best else "utf_8"


class DelimitedSource(Source):
    typed = False

    def __init__(self, file: File, encoding: str | None, decimal: str | None, loss: Any) -> None:
        super().__init__(file.name, file.size)
        self._file = file
        self._encoding = encoding or self._likeliest_encoding()
        self._further_lines: dict[int, int] = {}  # of rows with a line break inside a cell
        with self._opened() as stream:
            lines = list(islice(iter(lambda: stream.readline(LONGEST_LINE + 2), ""), OPENING_ROWS))
        self._refuse_long_lines(np.array([len(line) for line in lines]), 1)
        lines = [_plain(line) for line in lines]
        if any(re.search(r"[\x01-\x08\x0e-\x19]", line) for line in lines[:5]):
            raise InputError(f"{self.name} is not a CSV, Excel, Parquet or R file.")
        if declared := re.fullmatch(r'"?sep=([\t -~])"?\s*', "".join(lines[:1])):
            lines[0] = "\n"
        self._separator = declared[1] if declared else _separator(lines, decimal)
        self.trusts_point = self._separator in (",", _NO_SEPARATOR)
        records = _records(lines, self._separator)
        self._header = header = Header(self, [cells for cells, _ in records], loss)
        self._lines_above = records[len(header.rows) - 1][1] if header.rows else 0

    def _likeliest_encoding(self) -> str:
        with self._file.open() as stream:
            sample = stream.read(_SAMPLE_BYTES) + stream.readline(LONGEST_LINE)
        if (encoding := encoding_of(sample)) == "cp1252":
            self.note(f"The file is not UTF-8, and was read as Windows-1252. {_OTHER_ENCODING}")
            if re.search(rb"[\x80-\xff]{4}", sample):  # no Western word has so many accents
                warn(self.notes[0])
        return encoding

    @contextmanager
    def _opened(self) -> Iterator[TextIO]:
        try:
            with self._file.open() as raw, io.TextIOWrapper(raw, self._encoding) as stream:
                yield stream
        except (UnicodeError, LookupError):
            problem = f"{self.name} is not text in the encoding {self._encoding!r}."
            raise InputError(problem, _OTHER_ENCODING) from None

    def place(self, row: int) -> str:
        return f"line {self._line(row)} of {self.name}, data row {row}"

    def _line(self, row: int) -> int:
        further = sum(lines for above, lines in self._further_lines.items() if above < row)
        return self._lines_above + row + further

    def blocks(self) -> Iterator[pd.DataFrame]:
        rows, unfinished = 0, ""
        with self._opened() as stream:
            for _ in range(self._lines_above):
                stream.readline()
            while len(unfinished) <= LONGEST_LINE and (text := stream.read(_BLOCK_CHARACTERS)):
                text = _plain(unfinished + text + stream.readline(LONGEST_LINE + 1))
                frame, unfinished = self._split(text.removesuffix("\n").encode() + b"\n", rows)
                rows += len(frame)
                yield self._within_header(without_page_headings(self, frame, self._header))
        if unfinished:
            raise InputError(f"{self.place(rows + 1)}: a quotation mark is never closed.")

    def _split(self, content: bytes, rows_before: int) -> tuple[pd.DataFrame, str]:
        """The whole rows of these lines, and the text of a last one that ends inside quotes."""
        codes, separator = np.frombuffer(content, np.uint8), self._separator.encode()
        starts = np.append(0, np.flatnonzero(codes == ord("\n")) + 1)
        self._refuse_long_lines(np.diff(starts), self._line(rows_before + 1))
        cells = np.diff(np.flatnonzero(codes == ord(separator)).searchsorted(starts)).max() + 1
        named = len(self._header.names)
        width = int(np.clip(cells, named + (b'"' in content), named + _SPARE_COLUMNS))
        # A first line sets the width. A last one closes any open quote, or else is a row itself.
        padded = io.BytesIO(b"x" + separator * (width - 1) + b"\n" + content + b'x"')
        try:
            table = pd.read_csv(
                padded,
                sep=self._separator,
                header=None,
                dtype=TEXT,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            ).iloc[1:-1]
        except pd.errors.ParserError as error:
            if not (found := re.search(r"in line (\d+), saw (\d+)", str(error))):
                raise InputError(f"cannot split {self.name} into cells: {error}") from None
            place = self.place(rows_before + int(found[1]) - 1)
            raise InputError(f"{place}: {self._too_wide(int(found[2]))}") from None
        breaks = np.zeros(len(table), int)
        for _, column in table.items():
            if b'"' in content and may_contain(pa.array(column), b"\n"):
                breaks += column.str.count("\n").to_numpy(int)
        self._further_lines |= {rows_before + int(n) + 1: breaks[n] for n in breaks.nonzero()[0]}
        ends = starts[np.cumsum(breaks + 1)]
        columns = [pd.arrays.ArrowExtensionArray(trimmed(pa.array(table[n]))) for n in table]
        frame = numbered(pd.DataFrame(dict(enumerate(columns))), rows_before)
        if self._header.names[-1] == unnamed(named) and width > named > 1:
            # Where each line ends with a separator, a cell too many lands in the nameless column.
            is_shifted = (codes[ends - 2] == ord(separator)) & frame[named].isna().to_numpy()
            frame[named] = frame[named].mask(is_shifted, frame[named - 1])
        return frame, content[ends.max(initial=0) :].decode()

    def _within_header(self, frame: pd.DataFrame) -> pd.DataFrame:
        width = len(self._header.names)
        beyond = frame.iloc[:, width:].notna().to_numpy(bool)
        with self.locating(frame.index):
            refuse(
                beyond.any(axis=1),
                lambda row: self._too_wide(width + 1 + np.flatnonzero(beyond[row])[-1]),
            )
        return frame.iloc[:, :width].set_axis(self._header.names, axis=1)

    def _too_wide(self, cells: int) -> str:
        return (
            f"the row has {cells} cells, but the table has {len(self._header.names)} columns. "
            f"Put quotes around a cell that holds {self._separator!r}."
        )

    def _refuse_long_lines(self, lengths: np.ndarray, first_line: int) -> None:
        if (too_long := lengths > LONGEST_LINE + 1).any():
            raise InputError(
                f"line {first_line + too_long.argmax()} of {self.name} is longer than the limit "
                f"of {LONGEST_LINE:,} characters."
            )


def _plain(text: str) -> str:
    """Without byte-order marks, form feeds, and the NULs with which some exports pad."""
    text = text.replace("\ufeff", "").replace("\f", "").replace("\0", " ")
    return unicodedata.normalize("NFC", text)


def _records(lines: list[str], separator: str) -> list[tuple[list[str], int]]:
    """The trimmed cells of each row, and the line on which it ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records = []
    with suppress(csv.Error):  # an unclosed quote is reported when its block is read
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
    filled = [",".join(cells) for cells, _ in _records(lines, ",") if any(cells)]
    numbers = [looks_like_number(line) for line in filled]
    if not any(numbers):
        return False
    first = numbers.index(True)
    if 2 * sum(numbers) <= len(numbers) - first:
        return False
    if first:
        return "," not in filled[first - 1]
    return decimal == "," or len({line.count(",") for line in filled}) > 1
