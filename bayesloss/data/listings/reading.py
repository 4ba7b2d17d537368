"""A listing from a file or a table."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.columns import refuse
from bayesloss.data.io.cautions import names_valuations, unused_columns
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.io.files import open_source
from bayesloss.data.io.sources import Source
from bayesloss.data.io.tables import interpreted
from bayesloss.data.listings import refusals, valuations
from bayesloss.data.listings.listing import Histories, Listing
from bayesloss.data.listings.table import Table, Usual
from bayesloss.data.listings.terms import Terms, term
from bayesloss.data.listings.valuations import Valuations
from bayesloss.data.listings.yearly import Yearly, yearly
from bayesloss.data.period import is_part_year
from bayesloss.data.spelling.dates import decimal_years, parse_dates
from bayesloss.data.spelling.numerals import Spelling
from bayesloss.data.spelling.text_columns import holds_text, text_of
from bayesloss.errors import InputError, Remedy
from bayesloss.formatting import plainly

_CLAIM, _DATE, _VALUED = Usual("claim"), Usual("loss_date"), Usual("as_at")
_LOSS, _CLOSED = Usual("incurred"), Usual("status")
_LIMIT, _DEDUCTIBLE = Usual("limit"), Usual("deductible")


class _Reading(Table):
    """A table on its way to a listing."""

    def records(self, loss: Any, valued: Any, closed: Any) -> Valuations:
        columns = valuations.yearly_columns(self.frame, loss, valued)
        added = list(columns)[-1] if columns else valuations.column("loss", loss, self.frame, True)
        self.drop_totals(added)
        with self.source.locating(self.frame.index):
            if columns:
                return valuations.by_column(self.frame, columns, closed, self.spelling)
            return valuations.by_row(self.frame, loss, valued, closed, self.spelling)

    def loss_dates(self, name: Any) -> np.ndarray:
        dates = parse_dates(str(name), self.frame[name], self.spelling.day_first, True)
        refuse(np.isnat(dates), lambda _: f"{name} is missing.")
        return dates.astype("datetime64[D]")

    def claims(self, name: Any, records: Valuations) -> tuple[np.ndarray, pd.Index]:
        """Each row's claim by number, and the claims' names."""
        if name is None:
            if not records.is_wide and records.valued is not None and np.ptp(records.valued):
                raise InputError(
                    "the listing has several valuations, but no column says which rows are of "
                    "one claim.",
                    Remedy.of("Name it with {}.", claim=None),
                )
            return np.arange(len(self.frame)), pd.Index(self.frame.index, name="row")
        cells = self.frame[name]
        codes, ids = pd.factorize(text_of(cells).to_pandas() if holds_text(cells) else cells)
        refuse(codes < 0, lambda _: f"{name} is missing.")
        return codes, pd.Index(ids, name="claim")

    def terms(self, codes: np.ndarray, limit: Any, deductible: Any, payments: bool) -> Terms:
        found = {
            "deductible": term(self, "deductible", deductible),
            "limit": term(self, "limit", limit),
        }
        # The warnings are for the roles that are left at their defaults.
        given = {"limit": limit is not _LIMIT, "deductible": deductible is not _DEDUCTIBLE}
        stated: Any = {role: "" for role in found if given[role] or found[role] is not None}
        for message in unused_columns(
            list(self.frame), ColumnRoles(censored=True, seen_below=0, payments=payments, **stated)
        ):
            warn(message)
        firsts, by_claim = np.unique(codes, return_index=True)[1], []
        for (role, values), absent in zip(found.items(), (0.0, np.inf), strict=True):
            values = np.full(len(codes), absent) if values is None else values
            with self.locating():
                refuse(
                    values != values[firsts][codes],
                    lambda row, role=role: (  # type: ignore[misc]
                        f"{role} differs from the claim's at {self.place(firsts[codes[row]])}."
                    ),
                )
            by_claim.append(values[firsts])
        return Terms(by_claim[0], by_claim[1], bool(payments), found["limit"] is not None)

    def as_meant(self, claim: np.ndarray, records: Valuations) -> Valuations:
        """A table joined from others may give a claim's present state where its past would be."""
        if records.valued is None or not np.ptp(records.valued):
            return records
        if len(claim) == claim.max() + 1:
            latest = records.valued.max()
            self.notes.append(f"No claim is valued twice, so all are taken as of {latest}.")
            return records._replace(valued=np.full(len(claim), latest))
        if records.closed is None or np.isnan(records.closed).any():
            return records
        by_claim = pd.DataFrame({"closed": records.closed, "valued": records.valued}).groupby(claim)
        if (by_claim["closed"].nunique() > 1).any():
            return records
        if not records.closed.any():
            return records._replace(closed=None)
        self.notes.append("No claim's status ever changes, so each is taken to be its latest.")
        is_last = records.valued == by_claim["valued"].transform("max").to_numpy()
        return records._replace(closed=np.where(is_last, records.closed, np.nan))

    def reaching(
        self, states: Yearly, rows: np.ndarray, threshold: float, terms: Terms
    ) -> np.ndarray:
        """The amounts from the time when each claim reached the threshold. `rows` is by claim."""
        below = f"the threshold, {plainly(threshold)}"
        floors = np.maximum(threshold, terms.deductible * (not terms.are_payments))[:, None]
        if (floors > threshold).any():
            below = f"{below}, or the deductible" if threshold else "the deductible"
        left_out = "{n} open claim{s} that later valuations leave out"
        self.note(f"Took {left_out} to be below {below}", rows[states.fallen])
        stale = "Kept the last amount of {n} open claim{s} that a later valuation leaves out"
        self.note(stale, rows[states.stale], True)
        is_negative = (states.amounts < 0).any(axis=1)
        self.note("Took the negative amounts of {n} claim{s} as nil", rows[is_negative])
        # Earlier amounts are on record only for claims that went on to grow, and would mislead.
        has_reached = ((states.amounts >= floors) & (states.amounts > 0)).cumsum(axis=1) > 0
        is_nil = ~(states.amounts > 0).any(axis=1)
        self.note("Left out {n} claim{s} that never had a cost", rows[is_nil])
        small = rows[~has_reached[:, -1] & ~is_nil]
        self.note(f"Left out {{n}} claim{{s}} that never reached {below}", small, True)
        if not has_reached.any():
            raise InputError(f"there are no claims: none has a cost that reaches {below}.")
        return terms.ground_up(np.where(has_reached, np.maximum(states.amounts, 0), np.nan))


def _states(
    claim: np.ndarray, records: Valuations, times: np.ndarray, threshold: float
) -> tuple[Yearly, float | None]:
    """With the time of the latest valuation, unless the amounts are final."""
    if records.valued is not None:
        ends = decimal_years("valued", [records.valued.max() + np.timedelta64(1, "D")])
        return yearly(claim, records, threshold), float(ends[0])
    closed = np.ones(len(claim), bool) if records.closed is None else records.closed == 1
    last, none = int(times.max()), np.zeros(len(claim), bool)
    states = Yearly(records.amount[:, None], closed[:, None], last, np.ones(1, bool), 1, none, none)
    part = times.max() - last
    is_early = is_part_year(part, int(np.sum(times >= last)))
    return states, None if closed.all() else last + (part if is_early else 1.0)


def _warn_of_unused(table: pd.DataFrame, records: Valuations, valued: Any, closed: Any) -> None:
    for name, cells in table.items():
        words = {str(cell).casefold() for cell in cells[:1000].unique()}
        if records.valued is None and valued is _VALUED and names_valuations(name):
            role, effect = "valued", "each row is taken as a claim of its own"
        elif records.closed is None and closed is _CLOSED and {"open", "closed"} <= words:
            role, effect = "closed", "the statuses are ignored"
        else:
            continue
        warn(
            f"the column {name!r} is not used as `{role}`, so {effect}. If it should be, pass "
            f"{role}={name!r} or --{role}."
        )


def read_listing(
    path_or_frame: Any,
    claim: Any = _CLAIM,
    date: Any = _DATE,
    valued: Any = _VALUED,
    loss: Any = _LOSS,
    closed: Any = _CLOSED,
    threshold: float = 0,
    *,
    limit: Any = _LIMIT,
    deductible: Any = _DEDUCTIBLE,
    payments: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Listing:
    """Read a loss listing, with a row for each claim and valuation, or a column for each valuation.

    A listing shows how each claim's amount and status moved over time, which `forecast` learns
    from. Only `loss` and `date` are needed. The other columns are used if they have their default
    names, unless they are set to None. Any further columns become covariates, as last valued.

    Parameters
    ----------
    path_or_frame
        A file or a table of any kind that `read_claims` takes, but not a stream.
    claim
        The column that says which rows are of one claim.
    date
        The column of the date or the year of the loss.
    valued
        The column of the valuation's date or year. Without it, each row is a final claim.
    loss
        The column of the ground-up amount incurred, paid and reserved. For a column per valuation,
        give their common name, such as "incurred" for incurred_2023 and incurred_2024; a list of
        them; or a mapping from year to column. Columns named only for years are found without it.
    closed
        The column of the status. It holds words such as open, reopened and closed; flags, true for
        closed; or the date of closing. For a column per valuation, it is given as `loss` is, or is
        one column of the latest status.
    threshold
        A claim is listed only once its amount has reached this, in the money of its day. It is an
        amount of the kind that the listing records.
    limit
        A column or a number, which is the largest payment. A claim that reaches it is censored. An
        empty cell, "unlimited" or "none" means no limit.
    deductible
        A column or a number. A claim is listed only once its ground-up amount has reached this.
    payments
        Whether the amounts are net of the deductible, which is then added to each that is not nil.
    sheet
        A workbook's sheet, by name or counted from 1; or the name of an object in an .rda file.
    encoding
        The name of the encoding, such as "cp1251", for text that is not Unicode or Windows-1252.
    decimal
        The decimal mark, "." or ",", where the numbers do not show it.
    day_first
        Whether 01/02/2024 is in February, where the dates do not show it.

    Returns
    -------
    Listing
        The claims' histories, for `forecast`. Its `notes` say what was left out.

    Examples
    --------
    >>> rows = {"claim": [1, 1, 2], "loss_date": ["2023-05-01", "2023-05-01", "2024-02-01"]}
    >>> rows |= {"as_at": [2023, 2024, 2024], "incurred": [10, 25, 7], "status": list("OCO")}
    >>> bl.read_listing(rows)
    <Listing: 2 claims of 2023 to 2024, with 2 yearly valuations, 1 open>
    """
    is_number = isinstance(threshold, Real) and not isinstance(threshold, bool)
    if not (is_number and 0 <= threshold < np.inf):
        raise InputError(f"threshold must be one amount, zero or more, not {threshold!r}.")
    is_named = isinstance(loss, str) and not isinstance(valued, list | Mapping)
    source = open_source(
        path_or_frame, sheet, encoding, decimal, loss if is_named and loss is not _LOSS else date
    )
    reading = _Reading(source, Spelling(decimal, day_first))
    if not len(reading.frame):
        raise InputError(f"there are no claims: {source.name} has no rows.")
    date = valuations.column("date", date, reading.frame, True)
    records = reading.records(loss, valued, closed)
    frame, claim = reading.frame, valuations.column("claim", claim, reading.frame)
    with source.locating(frame.index):
        dates, (codes, ids) = reading.loss_dates(date), reading.claims(claim, records)
        refusals.of_loss_dates(dates)
    refusals.of_records(source, frame.index, codes[records.row], ids, dates[records.row], records)
    records = reading.as_meant(codes[records.row], records)

    firsts = np.unique(codes, return_index=True)[1]
    times = decimal_years("date", dates[firsts])
    states, valued_at = _states(codes[records.row], records, times, float(threshold))
    terms = reading.terms(codes, limit, deductible, payments)
    amounts = reading.reaching(states, firsts, float(threshold), terms)
    if gaps := (states.first_valued + np.flatnonzero(~states.is_valued[:-1])).tolist():
        reading.notes.append(
            f"There is no valuation at the usual date for {', '.join(map(str, gaps))}, so no "
            "development is learnt from the years on either side."
        )
    if records.closed is None and amounts.shape[1] > 1:
        reading.notes.append("With no status, a claim is closed while its amount stands still.")
    kept = ~np.isnan(amounts[:, -1])
    rest = frame.drop(columns=[*records.columns, date, claim], errors="ignore")
    _warn_of_unused(rest, records, valued, closed)
    order = np.argsort(0 * records.row if records.valued is None else records.valued, kind="stable")
    lasts = pd.Series(records.row[order]).groupby(codes[records.row[order]]).last().to_numpy()
    covariates = interpreted(rest.iloc[lasts[kept]], source, reading.spelling)
    years, earliest = np.unique(np.floor(times[kept]).astype(int), return_index=True)
    # Valuations from before any claim reached the threshold show nothing.
    start = min(max(int(years[0]) - states.first_valued, 0), amounts.shape[1] - 1)
    return Listing(
        Histories(
            ids[kept],
            times[kept],
            amounts[kept, start:],
            states.closed[kept, start:],
            states.first_valued + start,
            states.is_valued[start:],
            states.last_step,
            valued_at,
            float(threshold),
            covariates.reset_index(drop=True) if covariates.shape[1] else None,
            dict(zip(years.tolist(), map(reading.place, firsts[kept][earliest]), strict=True)),
            "The listing" if source.name == Source.name else Path(source.name).name,
            tuple(reading.notes),
            terms._replace(deductible=terms.deductible[kept], limit=terms.limit[kept]),
        )
    )
