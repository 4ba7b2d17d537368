"""One pass over a table, which turns its rows into claims."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.claims import (
    Claims,
    censored_below,
    metadata_of,
    rounded,
    with_metadata,
    with_weights,
)
from bayesloss.data.columns import as_floats, not_negative, per_claim
from bayesloss.data.deductibles import GROUND_UP_NOTE, note_on_rows, rows_below
from bayesloss.data.io.column_roles import TERMS, ColumnRoles
from bayesloss.data.io.header import without_footer
from bayesloss.data.io.sources import Source
from bayesloss.data.io.tables import Table, filled_blocks
from bayesloss.data.spelling.band_labels import GAPS_NOTE, OPEN_NOTE
from bayesloss.data.spelling.numerals import mostly_numbers
from bayesloss.data.spelling.text_columns import holds_text, text_of
from bayesloss.data.weights import RELATIVE_NOTE
from bayesloss.errors import InputError, Remedy
from bayesloss.labels import in_order, refuse_disorder

_NONPOSITIVE = Remedy.of("To leave out nil claims and recoveries, pass {}.", drop_nonpositive=True)


def claims_by_block(
    source: Source, roles: ColumnRoles, is_whole: bool = False, is_part: bool = False
) -> Iterator[Claims]:
    """A source that `is_part` of a table may be empty, and its last row is like any other."""
    blocks, claims = filled_blocks(source, is_whole), None
    if (first := next(blocks, None)) is None and is_part:
        return
    table = Table(source, first, roles.spelling)
    conversion = _Conversion(table, roles, is_whole)
    for frame, following in pairwise(chain([table.frame], blocks, [pd.DataFrame()])):
        is_last = not len(following) and not is_part
        table.frame = without_footer(source, frame) if is_last and not is_whole else frame
        if len(rows := conversion.rows(is_last)):
            yield (claims := conversion.claims(rows))
    if claims is None and not is_part:
        raise InputError("there are no claims: every row is left out.")


class _Conversion:
    def __init__(self, table: Table, roles: ColumnRoles, is_whole: bool) -> None:
        self._table, self._source = table, table.source
        self._roles, self._is_whole = roles, is_whole
        self._columns = columns = roles.assigned(table)
        table.used = {name: role for role, name in columns.items() if role != "claim_id"}
        if roles.relative_weights:
            self._source.note(RELATIVE_NOTE)

    def rows(self, is_last: bool) -> pd.DataFrame:
        """The block's claims, by data row, with a column for each role that has several values."""
        table, roles = self._table, self._roles
        if not len(rows := self._values(is_last)):
            return rows
        self._covariates = table.covariates()
        if "date" in self._columns:
            cells = table.frame[self._columns["date"]]
            self._covariates[roles.date] = dates = table.dates(cells.name)
            if mostly_numbers(cells) and "The dates" not in "".join(self._source.notes):
                first = f"{cells.iloc[0]} is {dates[0].astype('M8[D]')}"
                self._source.note(f"The dates are numbers: {first}.")
        if "claim_id" in self._columns:
            rows = self._summed(table.frame[self._columns["claim_id"]], rows)
        if "loss" in rows and (nil := (amounts := rows["loss"].to_numpy()) <= 0).any():
            problem = f"{'payment' if roles.payments else 'loss'} is {amounts[nil][0]:.12g}"
            at = table.frame.index.get_indexer(rows.index)
            is_refused = nil & (not roles.drop_nonpositive)
            table.refuse(is_refused, f"{problem}, but must be positive.", _NONPOSITIVE, at)
            self._source.note("Left out {n} claim{s} of zero or less", rows.index[nil])
            rows = rows[~nil]
        return rows if roles.payments else self._reaching(rows)

    def _kept(self, rows: pd.Index) -> np.ndarray | None:
        """The places of these rows in a pandas source, unless they are all of its rows."""
        labels = self._source.labels
        return None if labels is None or len(labels) == len(rows) else rows.to_numpy() - 1

    def _values(self, is_last: bool) -> pd.DataFrame:
        table, columns = self._table, self._columns
        added = "loss" if "loss" in columns else "count"
        # The last of a few counts often equals the sum of the others.
        amounts = table.drop_totals(columns[added], is_last and added == "loss")
        if np.isnan(amounts).any():
            is_missing = np.isnan(table.numbers(columns[added]))
            table.refuse(is_missing, f"{added} is missing. Fill it in, or take the row out.")
        values, rows = {added: amounts}, table.frame.index
        for role in (role for role in columns if role not in (added, "date", "claim_id")):
            with table.locating():
                is_flag, name = role == "censored", columns[role]
                values[role] = _flags(table.frame[name]) if is_flag else table.terms(role, name)
        given = {r: table.term(r, getattr(self._roles, r)) for r in TERMS if r not in columns}
        given = {r: in_order(r, x, self._source.labels, self._kept(rows)) for r, x in given.items()}
        refuse_disorder(given)
        self._constants = {role: value for role, value in given.items() if not np.ndim(value)}
        for role in given.keys() - self._constants:
            is_given = partial(per_claim, valid=np.isreal, rule="given", flags=role == "censored")
            values[role] = table.checked(role, given[role], is_given)
        return pd.DataFrame(values, rows, copy=False)

    def _summed(self, ids: pd.Series, rows: pd.DataFrame) -> pd.DataFrame:
        """One row per claim, in the place of its first."""
        codes = pd.factorize(text_of(ids).to_pandas() if holds_text(ids) else ids)[0]
        firsts, date = np.unique(codes, return_index=True)[1], self._roles.date
        self._table.refuse(codes < 0, "the claim id is missing.")
        for role, values in rows.drop(columns="loss").items():
            self._table.refuse_differing(str(role), values.to_numpy(), firsts[codes])
        self._source.note(f"Summed {len(rows):,} rows into {len(firsts):,} claims by {ids.name}.")
        levels = {name: pd.factorize(x)[0] for name, x in self._covariates.items() if name != date}
        if varying := [str(name) for name, x in levels.items() if (x != x[firsts][codes]).any()]:
            self._source.note(f"Each claim has its first row's {', '.join(varying)}.")
        if date is not None:
            self._covariates[date] = self._covariates[date].groupby(codes).transform("min")
        self._ids = ids.iloc[firsts]
        sums, gross = (np.bincount(codes, part) for part in (rows["loss"], rows["loss"].abs()))
        # A payment that was recovered in full must come to nothing, not to a rounding error.
        return rows.iloc[firsts].assign(loss=np.where(np.abs(sums) < 1e-13 * gross, 0, sums))

    def _reaching(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows below their deductibles are counted here, where their places are known."""
        choice = self._roles.below_deductible
        lower = rows["loss" if "loss" in rows else "lower"].to_numpy()
        upper = rows["upper"].to_numpy() if "upper" in rows else lower
        given = rows.get("deductible", self._constants.get("deductible"))
        with self._source.locating(rows.index):
            deductible = not_negative("deductible", given, len(rows))
            below = rows_below(choice, lower, upper, deductible, self._is_whole)
        self._source.note(note_on_rows(choice), rows.index[below])
        return rows[~below] if below.any() and choice == "drop" else rows

    def claims(self, rows: pd.DataFrame) -> Claims:
        roles, note, covariates = self._roles, self._source.note, self._covariates
        given = self._constants | {str(role): values.to_numpy() for role, values in rows.items()}
        if covariates.shape[1]:
            given["covariates"] = covariates.reindex(rows.index)
        if not roles.payments:
            given["below_deductible"] = roles.below_deductible
        with self._source.locating(rows.index):
            if "loss" in given:
                # This may be a chunk, and only all the weights show whether they are counts.
                amounts, weight = given.pop("loss"), given.pop("weight")
                build: Any = Claims.from_payments if roles.payments else Claims
                claims = with_weights(build(amounts, **given), weight)
            else:
                del given["censored"], given["weight"]
                claims = Claims.from_groups(**given)
        for text in (GAPS_NOTE, OPEN_NOTE, GROUND_UP_NOTE):
            if text in metadata_of(claims).notes:
                note(text)
        if roles.rounded is not None:
            claims = rounded(claims, amounts, roles.rounded)
            note(f"Multiples of {roles.rounded:,.12g} are taken as rounded.")
        if roles.censored_below is not None:
            claims = censored_below(claims, roles.censored_below)
            note(f"Losses up to {roles.censored_below:,.12g} are known only not to exceed it.")
        labels, kept = self._source.labels, self._kept(rows.index)
        if "claim_id" in self._columns:
            labels, kept = pd.Index(self._ids), self._ids.index.get_indexer(rows.index)
        return with_metadata(claims, date=roles.date, rows=rows.index, labels=labels, kept=kept)


def _flags(cells: pd.Series) -> np.ndarray:
    """Each distinct spelling is read once."""
    codes, spellings = pd.factorize(cells, use_na_sentinel=False)
    try:
        return as_floats("censored", spellings.astype(object), flags=True)[codes]
    except InputError:
        return as_floats("censored", cells.astype(object), flags=True)  # raises, with the row
