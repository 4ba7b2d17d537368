"""A table that is held whole: a listing, or the exposure, index, pattern or profile beside it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from bayesloss.boundary.caller import warn
from bayesloss.data.columns import counted, refuse
from bayesloss.data.io.files import open_source
from bayesloss.data.io.header import find_column, name_key
from bayesloss.data.io.sources import Source
from bayesloss.data.io.tables import empty_rows, spelling_of, whole
from bayesloss.data.io.totals import Totals
from bayesloss.data.spelling.dates import parse_dates
from bayesloss.data.spelling.numerals import Spelling, parse_numbers
from bayesloss.data.spelling.rates import fraction
from bayesloss.data.spelling.text_columns import text_of
from bayesloss.errors import InputError, Remedy, unknown_name

# Words for the title of each table's sheet. The first may also name its main column.
_TITLES = {
    "exposure": ("exposure", "premium", "volume"),
    "trend": ("index", "trend", "inflation", "cpi"),
    "pattern": ("pattern", "development", "ldf", "cdf", "factors"),
    "profile": ("limit", "profile", "policies"),
}
# `forecast` and `book` have none of the arguments for reading a file.
_PLAIN_NUMBERS = "Write the numbers without thousands separators, or pass a DataFrame."
_PLAIN_FILE = "Save the file as UTF-8, with one row of column names."


class Usual(str):
    """A column's default name. A table need not have it."""


class Table:
    """Its rows that are not empty, with notes on what was left out or taken for granted."""

    def __init__(self, source: Source, spelling: Spelling, keeps_empty: bool = False) -> None:
        frame = whole(source.blocks())
        self.source, self.notes = source, list(source.notes)
        self.frame = frame[~empty_rows(frame, source) | keeps_empty]
        self.spelling = spelling_of(self.frame, source, spelling)

    def place(self, position: int) -> str:
        return self.source.place(self.frame.index[position])

    def locating(self, positions: Any = slice(None)) -> AbstractContextManager[None]:
        return self.source.locating(self.frame.index[positions])

    def note(self, text: str, positions: np.ndarray, is_warning: bool = False) -> None:
        if len(positions := np.unique(positions)):
            self.notes.append(counted(text, len(positions), self.place(positions[0])))
            if is_warning:
                warn(self.notes[-1][0].lower() + self.notes[-1][1:])

    def column(self, role: str, name: Any, is_needed: bool = False) -> Any:
        found = None if name is None else find_column(role, name, list(self.frame.columns))
        if found is None and (is_needed or not (name is None or isinstance(name, Usual))):
            raise unknown_name(f"{role} column", str(name), self.frame.columns)
        return found

    def listed(self, given: Any) -> list[Any]:
        """The names in a list, or in a text such as "paid+reserve" that is no column's own."""
        if isinstance(given, str) and self.column("wanted", Usual(given)) is None:
            given = re.split(r" *[+,] *", given) if re.search("[+,]", given) else given
        return list(given) if is_list_like(given) else [given] * (given is not None)

    def named(self, pattern: str) -> list[Any]:
        """The columns whose names match, in lower case and without their spaces."""
        return [name for name in self.frame if re.search(pattern, name_key(name))]

    def picked(self, patterns: Sequence[str], among: list[Any]) -> list[Any]:
        """Those of these columns that match the first pattern that any does, or else all."""
        choices = ([name for name in self.named(each) if name in among] for each in patterns)
        return next(filter(None, choices), among)

    def numbers(self, name: Any, words: Mapping[str, float] | None = None) -> np.ndarray:
        with self.locating():
            return parse_numbers(str(name), self.frame[name], self.spelling, words)

    def dates(self, name: Any, period_ends: bool = False) -> np.ndarray:
        with self.locating():
            days = parse_dates(
                str(name), self.frame[name], self.spelling.day_first, True, period_ends
            )
            refuse(np.isnat(days), lambda _: f"{name} is missing.")
        return days.astype("datetime64[D]")

    def fractions(self, name: Any) -> tuple[np.ndarray, np.ndarray]:
        """From 0.05 or 5%; and whether each was written as a percentage."""
        cells = text_of(self.frame[name]).to_pylist()
        words = {cell.lower(): fraction(cell) for cell in set(cells) - {None}}
        values = self.numbers(name, {k: v for k, v in words.items() if v is not None}).copy()
        has_sign = np.array(["%" in (cell or "") for cell in cells])
        # A spreadsheet stores 5% as 0.05, whatever the header says.
        is_headed = "%" in str(name) and (np.abs(values[~has_sign]) > 1).any()
        return np.where(is_headed & ~has_sign, values / 100, values), has_sign | is_headed

    def drop_totals(self, added: Any, needs_label: bool = False) -> None:
        with self.locating():
            self.source.refuse_merged(self.frame[added])
            amounts = parse_numbers(str(added), self.frame[added], self.spelling, strict=False)
            # A total has no date, so a last row that only equals the others' sum is safe.
            may_end = not needs_label and bool(self.frame.iloc[-1].isna().any())
            totals = Totals().find(self.frame.drop(columns=[added]), amounts, may_end)
        self.note("Left out {n} row{s} of totals", np.flatnonzero(totals))
        self.frame = self.frame[~totals]


@contextmanager
def side_table(
    name: str, given: Any, decimal: str | None, keeps_empty: bool = False
) -> Iterator[Table]:
    """A table beside the listing. Any fault in it is reported under its name."""
    try:
        source = open_source(given, decimal=decimal, loss=_TITLES[name][0], titles=_TITLES[name])
        table = Table(source, Spelling(decimal), source.typed and keeps_empty)
        if not len(table.frame):
            raise InputError(f"{source.name} has no rows.")
        yield table
    except InputError as error:
        remedy = error.remedy
        if remedy and remedy.options:
            is_mark = remedy.options[0].name == "decimal"
            remedy = Remedy(_PLAIN_NUMBERS, (), str(remedy)) if is_mark else Remedy(_PLAIN_FILE)
        raise InputError(f"{name}, {error.problem}", remedy) from None
