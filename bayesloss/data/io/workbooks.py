"""A sheet of an Excel workbook."""

import io
import re
import unicodedata
import zipfile
from collections import Counter
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bayesloss.data.io.archives import ZIP, File, refusing_damage
from bayesloss.data.io.header import (
    OPENING_ROWS,
    Header,
    distinct_names,
    name_key,
    refuse_too_wide,
    unnamed,
    without_page_headings,
)
from bayesloss.data.io.sheet_marks import Faults, xls_marks, xlsx_marks
from bayesloss.data.io.sources import Source, numbered
from bayesloss.data.spelling.dates import FROM_1904, mostly_dates
from bayesloss.data.spelling.numerals import mostly_numbers
from bayesloss.errors import InputError, Remedy, unknown_name

LARGEST_BYTES, _MOST_CELLS = 1 << 30, 50_000_000
_SAVE_AGAIN = Remedy("If it is one, save it again as .xlsx, without a password.")
_AFTER_FILE = Remedy("Name one after the file, as in 'book.xlsx#Sheet name'.")
# What a sheet holds: no column of numbers, some, or one with the name that is looked for.
_WORDS, _NUMERIC, _NAMED = range(3)

# The first and last cell of each merged range, by row and column.
Merges = list[tuple[tuple[int, int], tuple[int, int]]]


class WorkbookSource(Source):
    typed = trusts_point = False

    def __init__(self, file: File, sheet: Any, loss: Any, titles: str) -> None:
        super().__init__(file.name)
        content = file.read()
        with refusing_damage(f"cannot read {file.name} as an Excel workbook", _SAVE_AGAIN):
            archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(ZIP) else None
            if archive and sum(each.file_size for each in archive.infolist()) > LARGEST_BYTES:
                limit = f"the limit for a workbook, {LARGEST_BYTES >> 20:,} MB"
                raise InputError(f"{file.name} unpacks to more than {limit}. Save it as CSV.")
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            title = self._chosen(book, sheet, loss, titles)
            self.name, worksheet = f"sheet {title!r} of {file.name}", book.get_sheet_by_name(title)
            marks = xlsx_marks(archive, title) if archive else xls_marks(content, title)
            cells = _cells(self.name, worksheet, marks.faults)
        merges = worksheet.merged_cell_ranges or []
        header = Header(self, _texts(cells[:OPENING_ROWS]), loss)
        _name_by_groups(header, cells, merges)
        self._rows_above = above = len(header.rows)
        body = numbered(pd.DataFrame(cells[above:], dtype=object), 0)
        rows = without_page_headings(self, body, header).index
        self._fill(cells, merges, header, set(rows))
        self.frame = pd.DataFrame(cells[rows + above - 1].tolist(), rows, header.names)
        self.frame.attrs[FROM_1904] = marks.counts_from_1904
        filled = self.frame.dropna(how="all").index
        hidden = filled[(filled + above - 1).isin(marks.hidden_rows)]
        self.note("Read {n} hidden or filtered row{s} with the rest", hidden)

    def _chosen(self, book: Any, sheet: Any, loss: Any, titles: str) -> str:
        """The sheet's title."""
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        if sheet is not None:
            keys = {str(number): each.name for number, each in enumerate(sheets, 1)}
            keys |= {each.name.strip().casefold(): each.name for each in sheets}
            if (key := str(sheet).strip().casefold()) not in keys:
                raise unknown_name("sheet", sheet, (each.name for each in sheets))
            return keys[key]
        visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
        if len(visible) == 1:
            return visible[0]
        tops = {t: _cells(self.name, book.get_sheet_by_name(t), {}, OPENING_ROWS) for t in visible}
        if len(filled := [title for title in tops if pd.notna(tops[title]).any()]) < 2:
            return next(iter(filled), sheets[0].name)
        titled = [title for title in filled if titles and re.search(titles, title.casefold())]
        promise = {title: _promise(self.name, tops[title], loss) for title in titled or filled}
        best, *rivals = (title for title in promise if promise[title] == max(promise.values()))
        if rivals:
            remedy = _AFTER_FILE if titles else Remedy.of("Choose one with {}.", sheet=None)
            raise InputError(f"{self.name} has several sheets: {', '.join(filled)}.", remedy)
        what = f"the column {loss!r}" if promise[best] == _NAMED else "a column of numbers"
        why = "for its title" if titled else f"the only one with {what}"
        self.note(f"Read the sheet {best!r}, {why}.")
        return best

    def _fill(self, cells: np.ndarray, merges: Merges, header: Header, rows: set[int]) -> None:
        """A merged cell's value goes to each cell that it covers, in a row with other cells."""
        is_named = np.array([name != unnamed(n) for n, name in enumerate(header.names, 1)])
        filled = pd.notna(cells).sum(axis=1)
        for (top, left), (bottom, right) in merges:
            if top - self._rows_above + 1 not in rows or left >= cells.shape[1]:
                continue
            covered = left + 1 + np.flatnonzero(is_named[left + 1 : right + 1])
            for row in range(top, min(bottom + 1, len(cells))):
                if filled[row] > (row == top) and cells[top, left] is not None:
                    for column in [*covered, left] if row > top else covered:
                        cells[row, column] = cells[top, left]
                        copies = self.merged.setdefault(header.names[column], [])
                        copies.append(row - self._rows_above + 1)

    def place(self, row: int) -> str:
        return f"row {self._rows_above + row} of {self.name}, data row {row}"


def _cells(name: str, sheet: Any, faults: Faults, most_rows: int | None = None) -> np.ndarray:
    """From A1 on, with None where a cell is empty."""
    rows, columns = np.max([sheet.end or (0, 0), *faults], axis=0) + 1
    refuse_too_wide(name, columns)
    if rows * columns > _MOST_CELLS:
        raise InputError(f"{name} spans more than the limit of {_MOST_CELLS:,} cells.")
    values = np.array(sheet.to_python(skip_empty_area=False, nrows=most_rows), object, ndmin=2)
    cells = np.full((len(values) if most_rows else rows, columns), None)
    cells[: len(values), : values.shape[1]] = np.frompyfunc(_value, 1, 1)(values)
    for place, text in faults.items():
        cells[place] = text
    return cells


def _value(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip()) or None
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**63:
        return int(cell)
    return datetime(cell.year, cell.month, cell.day) if type(cell) is date else cell


def _texts(cells: np.ndarray) -> list[list[str]]:
    return [["" if cell is None else str(cell) for cell in row] for row in cells]


def _name_by_groups(header: Header, cells: np.ndarray, merges: Merges) -> None:
    """A header may have two rows, of which the upper groups columns under merged cells.

    A column takes its group's name as well only where its own is not unique.
    """
    found = len(header.rows) - 1
    for top in (found, found - 1):
        spans = [range(a[1], b[1] + 1) for a, b in merges if a[0] == b[0] == top and a[1] < b[1]]
        if not spans or top + 2 > len(cells):
            continue
        upper, lower = _texts(cells[top : top + 2])
        groups = {n: upper[span[0]] for span in spans for n in span if n < len(upper)}
        alone = [n for n, cell in enumerate(upper) if cell and n not in groups]
        is_below = top < found or (alone and all(lower[n] for n in groups))
        if is_below and not any(lower[n] for n in alone):
            counts = Counter(lower)
            names = [
                f"{groups.get(n, upper[n])} {cell}"
                if counts[cell] > 1 and (cell or upper[n])
                else cell or upper[n]
                for n, cell in enumerate(lower)
            ]
            header.names, header.rows = distinct_names(names), _texts(cells[: top + 2])
            return


def _promise(name: str, opening: np.ndarray, loss: Any) -> int:
    """A sheet that only describes the column has no numbers or dates below its name."""
    try:
        header = Header(Source(name), _texts(opening), loss)
    except InputError:  # there are numbers, under no clear header
        return _NUMERIC
    columns = pd.DataFrame(opening[len(header.rows) :].tolist(), columns=header.names).items()
    keys = [name_key(key) for key, cells in columns if mostly_numbers(cells) or mostly_dates(cells)]
    return _NAMED if name_key(loss) in keys else _NUMERIC if keys else _WORDS
