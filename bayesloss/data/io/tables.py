"""A table's cells as numbers, dates and words: for claims, listings and the tables beside them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from bayesloss.boundary.caller import warn
from bayesloss.data.columns import located, not_negative, positive, refuse
from bayesloss.data.io.header import find_column, name_key, without_footer
from bayesloss.data.io.sources import Source
from bayesloss.data.io.totals import Totals
from bayesloss.data.spelling import numerals
from bayesloss.data.spelling.dates import parse_dates
from bayesloss.data.spelling.dtypes import as_covariate, as_words
from bayesloss.data.spelling.numerals import Spelling, parse_numbers, shown_mark
from bayesloss.errors import InputError, Remedy, unknown_name

_NEIGHBOURS_CONSULTED = 50


class Usual(str):
    """A column's default name. A table need not have it."""


def filled_blocks(
    source: Source, is_whole: bool, keeps_empty: bool = False
) -> Iterator[pd.DataFrame]:
    """The source without its empty rows: in several blocks, or in one and without its footer."""
    blocks: Iterable[pd.DataFrame] = source.blocks()
    if is_whole and len(blocks := list(blocks)) > 1:
        blocks = [pd.concat(blocks)]
    trailing = np.zeros(0, int)  # These get a note only if more rows follow.
    for frame in blocks:
        width = frame.shape[1] - len(source.index_columns)
        # In a lone column that a program made, an empty row is a missing value and not a gap.
        empty = np.full(len(frame), not (source.typed and (keeps_empty or width == 1)))
        for place in range(width):
            if empty.any():
                empty &= frame.iloc[:, place].isna().to_numpy()
        if empty.any():
            trailing, frame = np.append(trailing, frame.index[empty]), frame[~empty]
        if len(frame := without_footer(source, frame) if is_whole else frame):
            gaps, trailing = np.split(trailing, [trailing.searchsorted(frame.index[-1])])
            source.note("Left out {n} empty row{s}", gaps)
            if len(gaps) and width == 1:
                warn(f"{source.place(gaps[0])} is empty, and is left out.")
            yield frame


class Table:
    """Of a stream, `frame` is each block in turn. A position counts its rows from 0."""

    def __init__(self, source: Source, frame: pd.DataFrame | None, stated: Spelling) -> None:
        if frame is None:
            raise InputError(f"there are no claims: {source.name} has no rows.")
        self.source, self.frame, self._totals = source, frame, Totals()
        self.used: dict[Any, Any] = {}  # the columns that have roles, and what messages call them
        self._marks: dict[Any, str | None] = {}  # by column, so that every block is read alike
        columns = (cells for _, cells in frame.iloc[:1000, :_NEIGHBOURS_CONSULTED].items())
        marks = {shown_mark(cells) for cells in columns if numerals.mostly_numbers(cells)} - {None}
        agreed = marks.pop() if len(marks) == 1 else None
        self.spelling = replace(stated, neighbours=agreed, trusts_point=source.trusts_point)

    def place(self, position: int) -> str:
        return self.source.place(self.frame.index[position])

    def locating(self, positions: Any = slice(None)) -> AbstractContextManager[None]:
        return located(lambda n: self.source.place(self.frame.index[positions][n]))

    def refuse(
        self, bad: Any, problem: Any, remedy: Remedy | None = None, at: Any = slice(None)
    ) -> None:
        """As `columns.refuse`, for all the rows or for those `at` some positions."""
        with self.locating(at):
            refuse(np.asarray(bad), problem, remedy)

    def note(self, text: str, positions: Any, is_warning: bool = False) -> None:
        self.source.note(text, rows := self.frame.index[positions])
        if is_warning and len(rows):
            note = self.source.notes[-1]
            warn(note[0].lower() + note[1:])

    def column(self, role: str, name: Any, is_needed: bool = False) -> Any:
        found = None if name is None else find_column(role, name, list(self.frame))
        if found is None and (is_needed or not (name is None or isinstance(name, Usual))):
            raise unknown_name(f"{role} column", str(name), self.frame)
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

    def numbers(
        self, name: Any, words: Mapping[str, float] | None = None, strict: bool = True
    ) -> np.ndarray:
        cells = self.frame[name]
        self._marks[name] = self.spelling.decimal or self._marks.get(name) or shown_mark(cells)
        spelling = replace(self.spelling, decimal=self._marks[name])
        with self.locating():
            return parse_numbers(str(self.used.get(name, name)), cells, spelling, words, strict)

    def term_column(self, role: str, given: Any) -> Any:
        """The column that the argument for a limit or the like names, unless it is an amount."""
        if not isinstance(given, str):
            return None
        is_name = role == "censored" or given in self.frame or not numerals.spells_amount(given)
        return self.column(role, given) if is_name else None

    def term(self, role: str, given: Any) -> Any:
        """From such an argument. A value that is not text stays as it is."""
        if not isinstance(given, str):
            return given
        if (name := self.term_column(role, given)) is not None:
            return self.terms(role, name)
        meaning = numerals.WORDS.get(role, {}).get(given.strip().lower())
        return numerals.parse_amount(given, self.spelling.decimal) if meaning is None else meaning

    def checked(self, name: Any, values: Any, check: Any = not_negative) -> np.ndarray:
        """One value a row, each of which has passed a check of `columns`."""
        with self.locating():
            return check(str(name), values, len(self.frame))

    def policy_term(self, role: str, given: Any) -> np.ndarray:
        """Each row's limit or deductible, from a column or a number; or from None, for none."""
        check, absent = (positive, np.inf) if role == "limit" else (not_negative, 0)
        return self.checked(role, absent if given is None else self.term(role, given), check)

    def terms(self, role: str, name: Any) -> np.ndarray:
        """Where a cell may say "unlimited", an empty one means that too."""
        words = numerals.WORDS.get(role, {})
        values = self.numbers(name, words | numerals.abbreviations(self.frame[name], self.spelling))
        return np.where(np.isnan(values), np.inf, values) if "unlimited" in words else values

    def dates(self, name: Any, period_ends: bool = False) -> np.ndarray:
        label, day_first = str(self.used.get(name, name)), self.spelling.day_first
        with self.locating():
            dates = parse_dates(label, self.frame[name], day_first, True, period_ends)
        self.refuse(np.isnat(dates), f"{label} is missing.")
        return dates

    def refuse_merged(self, name: Any) -> None:
        """For a column of amounts that add up, as a limit or a date does not."""
        self.refuse(
            self.frame.index.isin(self.source.merged.get(name, ())),
            f"{name} is merged over several cells, and may be their total or the amount of each. "
            "Unmerge it, and give each row its own amount, or keep one row.",
        )

    def refuse_differing(self, role: str, values: np.ndarray, firsts: np.ndarray) -> None:
        """`firsts` has, for each row, the position of the first row of its claim."""
        problem = f"{role} differs from that in the claim's first row, at "
        differs = (values != values[firsts]) & ~(np.isnan(values) & np.isnan(values[firsts]))
        self.refuse(differs, lambda row: f"{problem}{self.place(firsts[row])}.")

    def drop_totals(self, added: Any, may_end: bool | None = None) -> np.ndarray:
        """Gives the amounts that are left, with NaN for a cell that is not a number.

        `may_end` says whether a last row can be a total without a label. By default it can if it
        lacks a cell, such as its date.
        """
        self.refuse_merged(added)
        amounts = self.numbers(added, strict=False)
        others = self.frame if np.isnan(amounts).any() else self.frame.drop(columns=[added])
        may_end = bool(self.frame.iloc[-1].isna().any()) if may_end is None else may_end
        with self.locating():
            totals = self._totals.find(others, amounts, may_end)
        if totals.any():
            self.note("Left out {n} row{s} of totals", totals)
            self.frame, amounts = self.frame[~totals], amounts[~totals]
        return amounts

    def covariates(self, positions: Any = slice(None)) -> pd.DataFrame:
        """Each unused column that is not empty, as the type that its cells spell.

        One of numbers or dates that is ambiguous, or has a bad cell, stays as text, since it may
        never be used. ``attrs["unread"]`` maps its name to the error to raise if it is.
        """
        columns, unread = {}, {}
        for name, cells in self.frame.drop(columns=list(self.used)).items():
            with self.locating():
                numerals.refuse_several_currencies(str(name), cells)
            try:
                if (cells := cells.iloc[positions]).notna().any():
                    with self.locating(positions):
                        columns[name] = as_covariate(cells, self.source.typed, self.spelling)
            except InputError as error:
                columns[name], unread[name] = as_words(cells), str(error)
        table = pd.DataFrame(columns, self.frame.index[positions], copy=False)
        table.attrs["unread"] = unread
        return table
