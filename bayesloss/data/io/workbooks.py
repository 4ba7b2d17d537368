"""A sheet of an Excel workbook."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, zip_longest
from typing import Any

import pandas as pd

from bayesloss.data.io.header import OPENING_ROWS, Header, find_header, name_key, refuse_too_wide
from bayesloss.data.io.sources import File, Source, numbered
from bayesloss.data.spelling.dates import mostly_dates
from bayesloss.data.spelling.numerals import mostly_numbers
from bayesloss.errors import InputError, Remedy, unknown_name

LARGEST_UNPACKED_BYTES = 1 << 30
_MOST_CELLS = 50_000_000
_MOST_ROWS = 1 << 20  # Excel's own limit
# A formula with no saved result, as programs other than spreadsheets write it.
_UNWORKED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
# What a sheet holds: no column of numbers, some, or one with the name of the losses.
_WORDS, _NUMERIC, _NAMED = range(3)

# By name: whether the sheet is visible, and what reads its rows.
Sheets = dict[str, tuple[bool, Callable[[], Iterable[Sequence[Any]]]]]


class WorkbookSource(Source):
    typed = False
    trusts_point = False

    def __init__(
        self, file: File, zipped: bool, sheet: str | int | None, loss: Any, titles: Sequence[str]
    ) -> None:
        try:
            with file.open() as stream, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it skips
                sheets = _xlsx_sheets(file.name, stream) if zipped else _xls_sheets(stream)
                title, notes = _chosen(file.name, sheets, sheet, loss, titles)
                self.name = f"sheet {title!r} of {file.name}"
                rows = _filled_part(self.name, sheets[title][1]())
        except InputError:
            raise
        except Exception as error:  # the readers raise errors of every kind for a damaged file
            raise InputError(
                f"cannot read {file.name} as an Excel workbook ({error}). If it is one, save it "
                "again as .xlsx, without a password. If it is an archive, unpack it."
            ) from None
        header, self._frame = _table(self.name, rows, loss)
        self.notes, self._rows_above = (*notes, *header.notes), header.rows

    def blocks(self) -> Iterator[pd.DataFrame]:
        yield numbered(self._frame, 0)

    def place(self, row: int) -> str:
        return f"row {self._rows_above + row} of {self.name}, data row {row}"


def _table(name: str, rows: list[list[Any]], loss: Any) -> tuple[Header, pd.DataFrame]:
    width = max(map(len, rows), default=0)
    padded = (row + [None] * (width - len(row)) for row in rows[:OPENING_ROWS])
    opening = [["" if cell is None else str(cell) for cell in row] for row in padded]
    header = find_header(name, opening, loss)
    columns = zip_longest(header.names, *rows[header.rows :])
    return header, pd.DataFrame({label: _column(cells) for label, *cells in columns})


def _column(cells: list[Any]) -> pd.Series:
    has_text = any(isinstance(cell, str) for cell in cells)
    return pd.Series(cells, dtype=object if has_text else None)


def _xlsx_sheets(name: str, stream: Any) -> Sheets:
    with zipfile.ZipFile(stream) as archive:
        # zipfile stops at the size that an entry declares, so this bounds the real one.
        size = sum(entry.file_size for entry in archive.infolist())
    if size > LARGEST_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to {size >> 20:,} MB, and the limit for a workbook is "
            f"{LARGEST_UNPACKED_BYTES >> 20:,} MB. Save the sheet as CSV."
        )
    import openpyxl

    def rows(sheet: Any) -> Iterable[Sequence[Any]]:
        sheet.reset_dimensions()  # some programs declare too few rows
        values = sheet.iter_rows(values_only=True)
        if not sheet.parent.data_only or formulas is None:
            return values
        # Show such a formula as its text: as an empty cell, it would pass for "no limit".
        return (
            [formula if value is None else value for value, formula in zip(*pair, strict=True)]
            for pair in zip(values, rows(formulas[sheet.title]), strict=True)
        )

    load = partial(openpyxl.load_workbook, stream, read_only=True, keep_links=False)
    book, formulas = load(data_only=True), load() if _has_unworked_formula(stream) else None
    return {s.title: (s.sheet_state == "visible", partial(rows, s)) for s in book.worksheets}


def _has_unworked_formula(stream: Any) -> bool:
    with zipfile.ZipFile(stream) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        return any(b"</f>" in sheet and _UNWORKED.search(sheet) for sheet in sheets)


def _xls_sheets(stream: Any) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=stream.read(), logfile=io.StringIO())
    conversions: dict[int, Callable[[Any], Any]] = {
        xlrd.XL_CELL_DATE: partial(xlrd.xldate_as_datetime, datemode=book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
        xlrd.XL_CELL_NUMBER: lambda number: int(number) if number.is_integer() else number,
    }

    def rows(sheet: Any) -> Iterable[Sequence[Any]]:
        for row in sheet.get_rows():
            yield [conversions.get(cell.ctype, str)(cell.value) for cell in row]

    return {sheet.name: (not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets()}


def _chosen(
    name: str, sheets: Sheets, sheet: str | int | None, loss: Any, titles: Sequence[str]
) -> tuple[str, list[str]]:
    """The sheet's title, and a note if it was picked from several."""
    if sheet is None:
        visible = {title: rows for title, (is_visible, rows) in sheets.items() if is_visible}
        tops = {k: _filled_part(name, islice(rows(), OPENING_ROWS)) for k, rows in visible.items()}
        openings = {title: opening for title, opening in tops.items() if opening}
        if len(openings) < 2:
            return next(iter(openings or sheets)), []
        titled = [title for title in openings if any(word in title.casefold() for word in titles)]
        if len(titled) == 1:
            return titled[0], [f"Read the sheet {titled[0]!r}, for its title."]
        openings = {title: openings[title] for title in titled} or openings
        marks = {title: _promise(name, rows, loss) for title, rows in openings.items()}
        best = [title for title in marks if loss is None or marks[title] == max(marks.values())]
        if len(best) > 1:
            raise InputError(
                f"{name} has several sheets: {', '.join(openings)}.",
                Remedy(
                    f"Name one after the file, as in '{name}#{best[-1]}'.".replace(
                        "{", "{{"
                    ).replace("}", "}}")
                )
                if titles
                else Remedy.of("Choose one with {}.", sheet=None),
            )
        what = f"the column {loss!r}" if marks[best[0]] == _NAMED else "a column of numbers"
        return best[0], [f"Read the sheet {best[0]!r}, the only one with {what}."]
    wanted = str(sheet).strip().casefold()
    by_name = [title for title in sheets if title.strip().casefold() == wanted]
    by_number = [title for number, title in enumerate(sheets, 1) if str(number) == wanted]
    if not by_name + by_number:
        raise unknown_name("sheet", sheet, sheets)
    return (by_name + by_number)[0], []


def _promise(name: str, opening: list[list[Any]], loss: Any) -> int:
    """A sheet that only describes the column of losses has no numbers below its name."""
    try:
        frame = _table(name, opening, loss)[1]
    except InputError:  # there are numbers, under no clear header
        return _NUMERIC
    keys = [name_key(label) for label, cells in frame.items() if mostly_numbers(cells)]
    keys += [name_key(label) for label, cells in frame.items() if mostly_dates(cells)]
    return _NAMED if name_key(loss) in keys else _NUMERIC if keys else _WORDS


def _filled_part(name: str, rows: Iterable[Sequence[Any]]) -> list[list[Any]]:
    """Without the empty cells that formatting leaves to the right and below."""
    kept: list[list[Any]] = []
    width = last_filled = 0
    for row in islice(rows, _MOST_ROWS):
        cells = [
            (unicodedata.normalize("NFC", cell.strip()) or None) if isinstance(cell, str) else cell
            for cell in row
        ]
        while cells and cells[-1] is None:
            cells.pop()
        kept.append(cells)
        if cells:
            width, last_filled = max(width, len(cells)), len(kept)
            refuse_too_wide(name, width)
            if width * last_filled > _MOST_CELLS:
                raise InputError(f"{name} spans more than the limit of {_MOST_CELLS:,} cells.")
    return kept[:last_filled]
