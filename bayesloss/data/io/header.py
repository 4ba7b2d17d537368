"""Where a table starts and ends among the rows of a file, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesloss.data.io.sources import Source
from bayesloss.data.spelling.dates import looks_like_date
from bayesloss.data.spelling.numerals import looks_like_number
from bayesloss.data.spelling.text_columns import (
    MISSING,
    matching,
    may_contain,
    quoted,
    text_of,
    trimmed,
    where,
)
from bayesloss.errors import InputError, Remedy

OPENING_ROWS = 200
MOST_COLUMNS = 5_000
_USUAL_NAMES = (
    "loss losses amount amounts claim claims claimamount lossamount claimsize paid payment "
    "incurred cost severity value lower"
)
_PAGE = r"(?i)\W*\b(?:(?:page|seite)\W*\d+(?: ?(?:of|von|sur|/) ?\d+)?|continued|cont'd)\b\W*"

# Words, but no row that was written with another separator.
_REMARK = re.compile(r"(?is)(?!no limit$|.*[,;|\t]\S.*[,;|\t]\S)(?=.*[ :]).*[^\W\d]{3}")


def name_key(name: object) -> str:
    """Alike for "Claim ID " and "claim_id"."""
    return re.sub(r"[\s_\-.]+", "", str(name)).casefold()


def unnamed(number: int) -> str:
    return f"column {number}"


def refuse_too_wide(file: str, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"{file} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}.")


def _is_value(cell: str) -> bool:
    is_word = cell.lower() in (*MISSING, "inf", "unlimited")
    is_fault = bool(re.fullmatch(r"#[A-Z/0]+[!?]?|=(?!=).*", cell))
    return is_word or is_fault or looks_like_number(cell) or looks_like_date(cell)


class _Row:
    def __init__(self, number: int, cells: Sequence[str]) -> None:
        filled = {column for column, cell in enumerate(cells) if cell}
        self.number, self.cells, self.filled = number, cells, len(filled)
        # The columns in which it has a number or a date, and those in which it has other text.
        self.values = {column for column in filled if _is_value(cells[column])}
        self.words = filled - self.values


class Header:
    """The columns' `names`, and the `rows` of the file that come before the data."""

    def __init__(self, source: Source, opening: Sequence[Sequence[str]], loss: object) -> None:
        """`opening` is the first rows as trimmed text. `loss` is a name that it should hold."""
        refuse_too_wide(source.name, max(map(len, opening), default=0))
        rows = [_Row(number, cells) for number, cells in enumerate(opening) if any(cells)]
        if not rows:
            raise InputError(f"{source.name} is empty.")
        body = [row for row in rows if row.values]
        body = body[len(body) // 2 :]
        values = Counter(column for row in body for column in row.values)
        words = Counter(column for row in body for column in row.words)
        numeric = {column for column in values if values[column] >= words[column]}
        width = Counter(len(row.cells) for row in body).most_common(1)[0][0] if body else 0
        fullest = max(rows, key=lambda row: row.filled)
        header = _best_header(source.name, rows, numeric, width, loss) if numeric else fullest
        if header is None:
            start = next(row for row in rows if row.values & numeric or row.filled > 1).number
            names = [""] * max(width, len(opening[start]))
            source.note("There is no header, so the columns are called 'column 1' and so on.")
        else:
            start, names = header.number + 1, list(header.cells)
        if titles := [row for row in rows if row.number < start and row is not header]:
            source.note(_left_out(len(titles), "above", next(filter(None, titles[0].cells))))
        self.names, self.rows = distinct_names(names), opening[:start]


def _left_out(lines: int, side: str, first: object) -> str:
    return f"Left out {lines} line{'s' * (lines > 1)} {side} the table: {quoted(first)}."


def _best_header(
    file: str, rows: list[_Row], numeric: set[int], width: int, loss: object
) -> _Row | None:
    """The row with words where the rows below it have numbers, and only titles above it."""

    def familiarity(row: _Row) -> int:
        keys = {name_key(cell) for cell in row.cells if cell}
        if name_key("loss" if loss is None else loss) in keys:
            return 2
        return int(not keys.isdisjoint(_USUAL_NAMES.split()))

    def rank(row: _Row) -> tuple[bool, int, int, int]:
        named = familiarity(row) == 2 and (row.filled > 1 or len(numeric) == 1)
        return named, len(row.words & numeric), familiarity(row), row.filled

    def is_export_detail(row: _Row, header: _Row) -> bool:
        label = next(cell for cell in row.cells if cell)
        labelled = not _is_value(label) and (label.endswith(":") or familiarity(header) > 0)
        return row.filled < header.filled or labelled

    best: _Row | None = None
    rival: _Row | None = None
    with_numbers: list[_Row] = []
    for row in rows:
        numbers = [row.cells[column] for column in row.values & numeric]
        only_years = all(re.fullmatch(r"(19|20)\d\d", number) for number in numbers)
        lone_title = row.filled == 1 and len(row.cells) < width and familiarity(row) < 2
        if row.words & numeric and (only_years or rank(row)[0]):
            if lone_title or not all(is_export_detail(above, row) for above in with_numbers):
                continue
            if best is None or rank(row) > rank(best):
                best, rival = row, None
            elif rank(row) == rank(best) and not with_numbers:
                after_gap = row.number > best.number + 1 and rival is None
                best, rival = (row, None) if after_gap else (best, row)
        elif numbers:
            if best is not None and rank(best)[0]:
                break
            with_numbers.append(row)
    if best is not None and rival is not None and not familiarity(best):
        first, second = (quoted(row.cells[min(row.words & numeric)]) for row in (best, rival))
        raise InputError(
            f"either of rows {best.number + 1} and {rival.number + 1} of {file} could be its "
            f"header: {first} or {second}.",
            Remedy.of("Name the column of losses with {}.", loss=None),
        )
    return best


def without_page_headings(source: Source, frame: pd.DataFrame, header: Header) -> pd.DataFrame:
    """Such rows hold nothing but cells of the header and the titles, and the page's number."""

    def unpaged(text: Any) -> Any:
        has_pages = may_contain(text, b"page", b"seite", b"cont")
        return trimmed(pc.replace_substring_regex(text, _PAGE, "")) if has_pages else text

    rows, signs = np.arange(len(frame)), np.zeros(len(frame), int)
    for place, (_, cells) in enumerate(frame.items()):
        above = pa.array([None, *(row[place] for row in header.rows if place < len(row))], "string")
        text = text_of(cells if len(rows) == len(cells) else cells.iloc[rows])
        is_known = where(pc.is_in(unpaged(text), unpaged(above)))
        rows, text = rows[is_known], text.filter(is_known)
        # It takes a word or two cells, since a lone number may equal a title by chance.
        signs[rows] += where(text.is_valid()).astype(int) + matching(text, r"\pL")
    headings = frame.index[rows[signs[rows] > 1]]
    source.note("Left out {n} row{s} of repeated headers, titles or page numbers", headings)
    return frame.drop(headings) if len(headings) else frame


def without_footer(source: Source, frame: pd.DataFrame) -> pd.DataFrame:
    """Remarks below a table follow an empty row, and are each one cell of words.

    `frame` is the last block, without its empty rows.
    """
    if source.typed or frame.shape[1] == 1:
        return frame
    end = len(frame)
    for last in range(len(frame) - 1, max(len(frame) - OPENING_ROWS, 0), -1):
        first, *others = map(str, frame.iloc[last].dropna())
        if others or _is_value(first) or not _REMARK.match(first):
            break
        end = last if frame.index[last] > frame.index[last - 1] + 1 else end
    if lines := len(frame) - end:
        source.note(_left_out(lines, "below", frame.iloc[end].dropna().iloc[0]))
    return frame.iloc[:end]


def distinct_names(cells: list[str]) -> list[str]:
    names: dict[str, None] = {}
    seen: Counter[str] = Counter()
    for number, cell in enumerate(cells, 1):
        name = stem = " ".join(cell.split()) or unnamed(number)
        while name in names:
            seen[stem] += 1
            name = f"{stem} ({seen[stem] + 1})"
        names[name] = None
    return list(names)


def find_column(role: str, name: object, columns: Sequence[object]) -> object | None:
    """The column of this name, or failing that of this name in another case or spacing."""
    keys = {name_key(name), name_key(f"column {name}")}
    found = [column for column in columns if column == name]
    found = found or [column for column in columns if name_key(column) in keys]
    if len(found) > 1 or (found and f"{found[0]} (2)" in columns):
        raise InputError(f"several columns are named {name!r}. Rename all but the {role} column.")
    return found[0] if found else None
