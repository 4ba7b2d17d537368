"""One pass over a table, turning its rows into claims and keeping count of what was left out."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.claims import (
    Claims,
    censored_below,
    notes_of,
    rounded,
    with_basis,
    with_notes,
    with_origin,
    with_weights,
)
from bayesloss.data.columns import as_floats, counted, not_negative, refuse
from bayesloss.data.deductibles import GROUND_UP_NOTE, note_on_rows, rows_below
from bayesloss.data.io.column_roles import WORDS, ColumnRoles
from bayesloss.data.io.sources import Source
from bayesloss.data.io.tables import empty_rows, interpreted, spelling_of, whole
from bayesloss.data.io.totals import Totals
from bayesloss.data.spelling.band_labels import GAPS_NOTE, OPEN_NOTE
from bayesloss.data.spelling.dates import parse_dates
from bayesloss.data.spelling.numerals import Spelling, mostly_numbers, parse_numbers, shown_mark
from bayesloss.data.spelling.text_columns import holds_text, text_of
from bayesloss.data.weights import RELATIVE_NOTE, as_counts
from bayesloss.errors import InputError, Remedy
from bayesloss.labels import in_order, refuse_disorder

_ROWS_LISTED = 5


class Conversion:
    def __init__(self, source: Source, roles: ColumnRoles, is_complete: bool = True) -> None:
        """`is_complete` is false for a part of a table, whose last row is like any other."""
        self._source, self._roles, self._is_complete = source, roles, is_complete
        self._columns: dict[str, Any] = {}
        self._marks: dict[str, str | None] = {}  # by role, so that every block is read alike
        self._totals = Totals()
        self._counts: dict[str, tuple[int, int]] = {}  # by note: how many rows, and the first
        self._remarks: dict[str, None] = {RELATIVE_NOTE: None} if roles.relative_weights else {}
        self._ids: pd.Series | None = None  # each summed claim's id, by its first row

    @property
    def notes(self) -> tuple[str, ...]:
        place = self._source.place
        counts = [counted(note, n, place(first)) for note, (n, first) in self._counts.items()]
        return (*self._source.notes, *counts, *self._remarks)

    def whole(self) -> Claims:
        (claims,) = self._converted([whole(self._source.blocks())])
        weight = as_counts(claims.weight, self._roles.relative_weights)
        is_same = weight is claims.weight
        return with_notes(claims if is_same else with_weights(claims, weight), self.notes)

    def in_blocks(self) -> Iterator[Claims]:
        return self._converted(self._source.blocks())

    def _converted(self, blocks: Iterable[pd.DataFrame]) -> Iterator[Claims]:
        found = False
        for frame, following in pairwise(chain(self._filled(blocks), [None])):
            if frame is not None and (claims := self._claims(frame, following is None)):
                found = True
                yield claims
        if not found and self._is_complete:
            why = "every row is left out" if self._columns else f"{self._source.name} has no rows"
            raise InputError(f"there are no claims: {why}.")

    def _filled(self, blocks: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        trailing = pd.RangeIndex(0).to_numpy()  # not worth a note, unless more rows follow
        for frame in blocks:
            empty = empty_rows(frame, self._source)
            width = self._source.without_index(frame).shape[1]
            if width == 1 and self._source.typed:  # a missing value, not a gap
                empty[:] = False
            if empty.any():
                trailing, frame = np.append(trailing, frame.index[empty]), frame[~empty]
            if len(frame):
                gaps, trailing = np.split(trailing, [trailing.searchsorted(frame.index[-1])])
                self._count("Left out {n} empty row{s}", gaps)
                if len(gaps) and width == 1:
                    warn(f"{self._source.place(gaps[0])} is empty, and is not taken as a claim.")
                yield frame

    def _count(self, note: str, rows: Any) -> None:
        if len(rows):
            count, first = self._counts.get(note, (0, rows[0]))
            self._counts[note] = (count + len(rows), first)

    def _claims(self, frame: pd.DataFrame, is_last: bool) -> Claims | None:
        is_all = is_last and self._is_complete and not self._columns
        if not self._columns:
            self._columns, self._constants = self._roles.assigned(frame, self._source.index_columns)
            self._spelling = spelling_of(frame, self._source, self._roles.spelling)
        frame, terms = self._terms(frame, is_last and self._is_complete)
        if not len(frame):
            return None
        covariates = self._covariates(frame, terms)
        if "claim_id" in self._columns:
            terms, covariates = self._summed(frame[self._columns["claim_id"]], terms, covariates)
        if "loss" in terms:
            terms, covariates = self._positive(terms, covariates)
        if len(terms) and not self._roles.payments:
            terms, covariates = self._reaching(terms, covariates, is_all)
        if not len(terms):
            return None
        with self._source.locating(terms.index):
            claims = self._built(terms, covariates if covariates.shape[1] else None)
        claims = with_basis(claims, date=self._roles.date)
        if self._ids is None:
            return with_origin(claims, terms.index, self._source.labels, self._kept(terms))
        kept = self._ids.index.get_indexer(terms.index)
        return with_origin(claims, terms.index, pd.Index(self._ids), kept)

    def _kept(self, frame: pd.DataFrame) -> np.ndarray | None:
        """The places of these rows in a pandas source, unless they are all of its rows."""
        labels = self._source.labels
        return None if labels is None or len(labels) == len(frame) else frame.index.to_numpy() - 1

    def _terms(self, frame: pd.DataFrame, is_last: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows that are not totals, and their values by role."""
        added = "loss" if "loss" in self._columns else "count"
        with self._source.locating(frame.index):
            self._source.refuse_merged(frame[self._columns[added]])
            amounts = self._numbers(added, frame, strict=False)
            readable = not np.isnan(amounts).any()
            others = frame.drop(columns=[self._columns[added]]) if readable else frame
            # The last of a few counts often equals the sum of the others.
            totals = self._totals.find(others, amounts, is_last and added == "loss")
        if totals.any():
            self._count("Left out {n} row{s} of totals", frame.index[totals])
            frame, amounts = frame[~totals], amounts[~totals]
        terms = {}
        with self._source.locating(frame.index):
            for role, name in self._columns.items():
                if role == "censored":
                    terms[role] = _flags(frame[name])
                elif role not in ("date", "claim_id"):
                    known = role == added and readable
                    terms[role] = amounts if known else self._numbers(role, frame)
            missing = np.isnan(terms[added])
            refuse(missing, lambda _: f"{added} is missing. Fill it in, or take the row out.")
        for role in terms.keys() & {"limit", "upper", "seen_below"}:  # an empty one is none
            terms[role] = np.where(np.isnan(terms[role]), np.inf, terms[role])
        order = self._source.labels, self._kept(frame)
        given = {role: in_order(role, value, *order) for role, value in self._constants.items()}
        refuse_disorder(given)
        for role, value in given.items():
            if np.ndim(value):
                values = as_floats(role, value, flags=role == "censored")
                if len(values) != len(frame):
                    raise InputError(
                        f"{role} has {len(values):,} values, but there are {len(frame):,} claims."
                    )
                terms[role] = values
        return frame, pd.DataFrame(terms, frame.index, copy=False)

    def _numbers(self, role: str, frame: pd.DataFrame, strict: bool = True) -> np.ndarray:
        cells = frame[self._columns[role]]
        self._marks[role] = self._spelling.decimal or self._marks.get(role) or shown_mark(cells)
        spelling: Spelling = replace(self._spelling, decimal=self._marks[role])
        return parse_numbers(role, cells, spelling, WORDS.get(role), strict)

    def _covariates(self, frame: pd.DataFrame, terms: pd.DataFrame) -> pd.DataFrame:
        used = [name for role, name in self._columns.items() if role != "claim_id"]
        covariates = interpreted(frame.drop(columns=used), self._source, self._spelling)
        if "date" in self._columns:
            cells = frame[self._columns["date"]]
            with self._source.locating(terms.index):
                dates = parse_dates("date", cells, self._spelling.day_first, from_numbers=True)
                refuse(np.isnat(dates), lambda _: "date is missing.")
            if mostly_numbers(cells):
                first = np.datetime_as_string(dates[0], "D")
                if not any(remark.startswith("The dates") for remark in self._remarks):
                    self._remarks[f"The dates are numbers: {cells.iloc[0]} is {first}."] = None
            covariates[self._roles.date] = dates
        return covariates

    def _summed(
        self, ids: pd.Series, terms: pd.DataFrame, covariates: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """One row per claim, in the place of its first."""
        codes = pd.factorize(text_of(ids).to_pandas() if holds_text(ids) else ids)[0]
        firsts = np.unique(codes, return_index=True)[1]
        with self._source.locating(terms.index):
            refuse(codes < 0, lambda _: "the claim id is missing.")
            for role in terms:
                values = terms[role].to_numpy()
                refuse(np.isnan(values), lambda _, role=role: f"{role} is missing.")  # type: ignore[misc]
                refuse(
                    (values != values[firsts][codes]) & (role != "loss"),
                    lambda row, role=role: (  # type: ignore[misc]
                        f"{role} differs from that in the first row of claim {ids.iloc[row]}, at "
                        f"{self._source.place(terms.index[int(firsts[codes[row]])])}."
                    ),
                )
        self._ids = ids.iloc[firsts]
        sums, gross = (np.bincount(codes, part) for part in (terms["loss"], terms["loss"].abs()))
        # A payment that was recovered in full must come to nothing, not to a rounding error.
        summed = terms.iloc[firsts].assign(loss=np.where(np.abs(sums) < 1e-13 * gross, 0, sums))
        remark = f"Summed {len(terms):,} rows into {len(summed):,} claims by {ids.name}."
        self._remarks[remark] = None

        kept, date = covariates.iloc[firsts].copy(), self._roles.date
        if date is not None:
            kept[date] = covariates[date].groupby(codes).min().to_numpy()
        levels = {name: pd.factorize(x)[0] for name, x in covariates.items() if name != date}
        varying = [str(name) for name, x in levels.items() if (x != x[firsts][codes]).any()]
        if varying:
            self._remarks[f"Each claim has its first row's {', '.join(varying)}."] = None
        return summed, kept

    def _positive(
        self, terms: pd.DataFrame, covariates: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        amounts = terms["loss"].to_numpy()
        nil = amounts <= 0
        if not nil.any():
            return terms, covariates
        rows = terms.index[nil]
        if self._roles.drop_nonpositive:
            self._count("Left out {n} claim{s} of zero or less", rows)
            return terms[~nil], covariates[~nil]
        listed = ", ".join(map(str, rows[1 : _ROWS_LISTED + 1]))
        more = f" and {len(rows) - 1 - _ROWS_LISTED:,} more" * (len(rows) > _ROWS_LISTED + 1)
        raise InputError(
            f"{self._source.place(rows[0])}: {'payment' if self._roles.payments else 'loss'} is "
            f"{amounts[nil][0]:.12g}, but must be positive."
            + f" Likewise data row{'s' * (len(rows) > 2)} {listed}{more}."
            * (len(rows) > 1),
            Remedy.of("To leave out nil claims and recoveries, pass {}.", drop_nonpositive=True),
        )

    def _reaching(
        self, terms: pd.DataFrame, covariates: pd.DataFrame, is_all: bool
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Rows below their deductibles are counted here, where their places are known."""
        choice = self._roles.below_deductible
        lower = terms["loss" if "loss" in terms else "lower"].to_numpy()
        upper = terms["upper"].to_numpy() if "upper" in terms else lower
        given = terms.get("deductible", self._constants.get("deductible"))
        with self._source.locating(terms.index):
            deductible = not_negative("deductible", given, len(terms))
            below = rows_below(choice, lower, upper, deductible, is_all)
        self._count(note_on_rows(choice), terms.index[below])
        if choice == "ground-up":
            self._remarks[GROUND_UP_NOTE] = None
        elif below.any():
            return terms[~below], covariates[~below]
        return terms, covariates

    def _built(self, terms: pd.DataFrame, covariates: pd.DataFrame | None) -> Claims:
        roles = self._roles
        given = self._constants | {str(role): values.to_numpy() for role, values in terms.items()}
        if not roles.payments:
            given["below_deductible"] = roles.below_deductible
        if "loss" in given:
            # Only all the weights together show whether they are counts, and this may be a chunk.
            amounts, weight = given.pop("loss"), given.pop("weight")
            build: Any = Claims.from_payments if roles.payments else Claims
            claims = with_weights(build(amounts, **given, covariates=covariates), weight)
            if roles.rounded is not None:
                claims = rounded(claims, amounts, roles.rounded)
                self._remarks[f"Multiples of {roles.rounded:,.12g} are taken as rounded."] = None
        else:
            if roles.payments:
                raise InputError("payments does not apply to size bands: give ground-up bounds.")
            del given["censored"], given["weight"]
            claims = Claims.from_groups(**given, covariates=covariates)
            self._remarks |= {n: None for n in notes_of(claims) if n in (GAPS_NOTE, OPEN_NOTE)}
        if roles.censored_below is not None:
            claims = censored_below(claims, roles.censored_below)
            remark = f"Losses up to {roles.censored_below:,.12g} are known only not to exceed it."
            self._remarks[remark] = None
        return claims


def _flags(cells: pd.Series) -> np.ndarray:
    """Each distinct spelling is read once."""
    codes, spellings = pd.factorize(cells, use_na_sentinel=False)
    try:
        return as_floats("censored", spellings.astype(object), flags=True)[codes]
    except InputError:
        return as_floats("censored", cells.astype(object), flags=True)  # raises, with the row
