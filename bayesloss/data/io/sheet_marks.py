"""What calamine does not tell of a sheet, though it changes what the cells mean."""

import io
import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

# By row and column, from 0: errors, and formulas that were never calculated. As an empty cell or a
# zero, either would pass for "no limit" or "no deductible".
Faults = dict[tuple[int, int], str]
_ON = ("1", "true")


class Marks(NamedTuple):
    faults: Faults
    hidden_rows: list[int]
    counts_from_1904: bool


def xlsx_marks(archive: zipfile.ZipFile, title: str) -> Marks:
    book = ElementTree.XML(archive.read("xl/workbook.xml"))
    settings = {key: value for element in book for key, value in element.items()}
    sheet = next(each for each in book.iterfind("*/{*}sheet") if each.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.XML(archive.read("xl/_rels/workbook.xml.rels"))
    part = next(each.attrib["Target"] for each in links if each.get("Id") == link)

    marks = Marks({}, [], settings.get("date1904") in _ON)
    zeros, calculated, row = {}, set(), -1
    for _, cells in ElementTree.iterparse(archive.open(posixpath.join("/xl", part)[1:])):
        if not cells.tag.endswith("}row"):
            continue
        row, space = int(cells.get("r", row + 2)) - 1, cells.tag.removesuffix("row")
        if cells.get("hidden") in _ON:
            marks.hidden_rows.append(row)
        for place, cell in enumerate(cells):
            formula, kind = cell.findtext(f"{space}f"), cell.get("t")
            if formula is None and kind != "e":
                continue
            value, column = cell.findtext(f"{space}v"), _column(cell.get("r"), place)
            if kind == "e" or not (value or kind == "str"):
                marks.faults[row, column] = value or f"={formula}"
            elif value == "0":
                zeros[row, column] = f"={formula}"
            else:
                calculated.add(column)
        cells.clear()
    # XlsxWriter saves 0 for each formula whose result it was not given, and flags the workbook.
    if settings.get("fullCalcOnLoad") in _ON or settings.get("calcOnSave") == "0":
        marks.faults.update({at: text for at, text in zeros.items() if at[1] not in calculated})
    return marks


def _column(address: str | None, place: int) -> int:
    letters = re.sub(r"\d", "", address or "")[::-1]
    return sum((ord(c) - 64) * 26**n for n, c in enumerate(letters)) - 1 if letters else place


def xls_marks(content: bytes, title: str) -> Marks:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    sheet = book.sheet_by_name(title)
    faults = {
        (row, column): xlrd.error_text_from_code[cell.value]
        for row, cells in enumerate(sheet.get_rows())
        for column, cell in enumerate(cells)
        if cell.ctype == xlrd.XL_CELL_ERROR
    }
    hidden = [row for row, format_ in sheet.rowinfo_map.items() if format_.hidden]
    return Marks(faults, hidden, bool(book.datemode))
