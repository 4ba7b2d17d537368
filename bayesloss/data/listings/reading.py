"""A listing from a file or a table."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.columns import counted, refuse
from bayesloss.data.io.files import open_source
from bayesloss.data.io.sources import Source
from bayesloss.data.io.tables import empty_rows, interpreted, spelling_of, whole
from bayesloss.data.io.totals import Totals
from bayesloss.data.listings.listing import Histories, Listing
from bayesloss.data.listings.valuations import (
    Usual,
    Valuations,
    by_column,
    by_row,
    column,
    yearly_columns,
)
from bayesloss.data.listings.yearly import Yearly, yearly
from bayesloss.data.period import usual_span
from bayesloss.data.spelling.dates import decimal_years, parse_dates
from bayesloss.data.spelling.numerals import Spelling, parse_numbers
from bayesloss.data.spelling.text_columns import holds_text, text_of
from bayesloss.errors import InputError
from bayesloss.formatting import plainly

# A stray date this many years from the rest would put empty years into the history.
_STRAY_YEARS = 2
_CLAIM, _DATE, _VALUED = Usual("claim"), Usual("loss_date"), Usual("as_at")
_LOSS, _CLOSED = Usual("incurred"), Usual("status")


class _Reading:
    """The checks that name a row, and the notes on what was left out."""

    def __init__(self, source: Source, spelling: Spelling) -> None:
        self.source, self.notes = source, list(source.notes)
        frame = whole(source.blocks())
        self.frame = frame[~empty_rows(frame, source)]
        if not len(self.frame):
            raise InputError(f"there are no claims: {source.name} has no rows.")
        self.spelling = spelling_of(self.frame, source, spelling)

    def place(self, position: int) -> str:
        return self.source.place(self.frame.index[position])

    def note(self, text: str, positions: np.ndarray, is_warning: bool = False) -> None:
        if len(positions):
            self.notes.append(counted(text, len(positions), self.place(positions.min())))
            if is_warning:
                warn(self.notes[-1][0].lower() + self.notes[-1][1:])

    def records(self, loss: Any, valued: Any, closed: Any) -> Valuations:
        columns = yearly_columns(self.frame, loss, valued)
        added = list(columns)[-1] if columns else column("loss", loss, self.frame, True)
        with self.source.locating(self.frame.index):
            amounts = parse_numbers(str(added), self.frame[added], self.spelling, strict=False)
            # A total has no date of loss, so a claim that equals the others' sum is safe.
            may_end = bool(self.frame.iloc[-1].isna().any())
            totals = Totals().find(self.frame.drop(columns=[added]), amounts, may_end)
        self.note("Left out {n} row{s} of totals", np.flatnonzero(totals))
        self.frame = self.frame[~totals]
        with self.source.locating(self.frame.index):
            if columns:
                return by_column(self.frame, columns, closed, self.spelling)
            return by_row(self.frame, loss, valued, closed, self.spelling)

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
                    "one claim. Name it with claim= or --claim."
                )
            return np.arange(len(self.frame)), pd.Index(self.frame.index, name="row")
        cells = self.frame[name]
        codes, ids = pd.factorize(text_of(cells).to_pandas() if holds_text(cells) else cells)
        refuse(codes < 0, lambda _: f"{name} is missing.")
        return codes, pd.Index(ids, name="claim")

    def check(self, claim: np.ndarray, ids: pd.Index, dates: np.ndarray, own: Valuations) -> None:
        """`claim` and `dates` are by record."""
        valued = np.zeros(len(claim), "datetime64[D]") if own.valued is None else own.valued

        def first_of(record: int, is_alike: Any = True) -> str:
            return self.place(own.row[((claim == claim[record]) & is_alike).argmax()])

        def twice(record: int) -> str:
            earlier = first_of(record, valued == valued[record])
            if own.valued is not None:
                return (
                    f"claim {ids[claim[record]]} has a second amount at {valued[record]}. The "
                    f"first is at {earlier}. Keep one."
                )
            return (
                f"claim {ids[claim[record]]} is also at {earlier}. If these are its valuations, "
                "name their column of dates with valued= or --valued. If not, keep one row."
            )

        years = dates.astype("datetime64[Y]")
        with self.source.locating(self.frame.index[own.row]):
            refuse(pd.MultiIndex.from_arrays([claim, valued.astype(int)]).duplicated(), twice)
            refuse(
                years != years[np.unique(claim, return_index=True)[1]][claim],
                lambda record: (
                    f"claim {ids[claim[record]]} has its loss in {years[record]} here, but in "
                    f"another year at {first_of(record)}. Correct one, or number the claims apart."
                ),
            )
            if own.valued is not None:
                is_filler = (own.amount == 0) & own.is_wide
                refuse(
                    (valued < dates) & ~is_filler,
                    lambda record: (
                        f"claim {ids[claim[record]]} is valued at {valued[record]}, before its "
                        f"loss on {dates[record]}. Correct one of the dates."
                    ),
                )

    def refuse_strays(self, dates: np.ndarray) -> None:
        years = np.floor(times := decimal_years("date", dates))
        start, end = np.floor(usual_span(times))
        refuse(
            (years < start - _STRAY_YEARS) | (years > end + _STRAY_YEARS),
            lambda row: (
                f"the loss is dated {dates[row]}, far from the others, which run from {start:.0f} "
                f"to {end:.0f}. Correct the date, or take the claim out."
            ),
        )

    def reaching(self, states: Yearly, rows: np.ndarray, threshold: float) -> np.ndarray:
        """The amounts from the time when each claim reached the threshold. `rows` is by claim."""
        below = f"the threshold, {plainly(threshold)}"
        self.note(
            f"Took {{n}} open claim{{s}} that later valuations leave out to be below {below}",
            rows[states.fallen],
        )
        self.note(
            "Kept the last amount of {n} open claim{s} that a later valuation leaves out",
            rows[states.stale],
            True,
        )
        self.note(
            "Took the negative amounts of {n} claim{s} as nil", rows[(states.amounts < 0).any(1)]
        )
        # Earlier amounts are on record only for claims that went on to grow, and would mislead.
        has_reached = np.logical_or.accumulate(
            (states.amounts >= threshold) & (states.amounts > 0), 1
        )
        is_nil = ~(states.amounts > 0).any(axis=1)
        self.note("Left out {n} claim{s} that never had a cost", rows[is_nil])
        small = rows[~has_reached[:, -1] & ~is_nil]
        self.note(f"Left out {{n}} claim{{s}} that never reached {below}", small, True)
        if not has_reached.any():
            raise InputError(f"there are no claims: none has a cost that reaches {below}.")
        return np.where(has_reached, np.maximum(states.amounts, 0), np.nan)


def _states(
    claim: np.ndarray, records: Valuations, times: np.ndarray, threshold: float
) -> tuple[Yearly, float | None]:
    """With the time of the latest valuation, unless the amounts are final."""
    if records.valued is not None:
        ends = decimal_years("valued", [records.valued.max() + np.timedelta64(1, "D")])
        return yearly(claim, records, threshold), float(ends[0])
    closed = np.ones(len(claim), bool) if records.closed is None else records.closed == 1
    last, none = int(times.max()), np.zeros(len(claim), bool)
    states = Yearly(records.amount[:, None], closed[:, None], last, 1.0, none, none)
    return states, None if closed.all() else last + 1.0


def read_listing(
    path_or_frame: Any,
    claim: Any = _CLAIM,
    date: Any = _DATE,
    valued: Any = _VALUED,
    loss: Any = _LOSS,
    closed: Any = _CLOSED,
    threshold: float = 0,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Listing:
    """Read a loss listing, with a row for each claim and valuation, or a column for each valuation.

    Only `loss` and `date` are needed. The other columns are used if they have their default names,
    unless they are set to None. Any further columns become covariates.

    Parameters
    ----------
    path_or_frame
        A file or a table of any kind that `read_claims` takes, but not a stream.
    claim
        The column that says which rows are of one claim.
    date
        The date or the year of the loss.
    valued
        The date or the year of the valuation. Without it, each row is a claim at its final cost.
    loss
        The ground-up amount incurred, paid and reserved. For a column per valuation: their common
        name, such as "incurred" for incurred_2023 and incurred_2024; a list of them; or a mapping
        from year to column. Columns named for their years alone are found without it.
    closed
        Words such as open, reopened and closed; flags, true for closed; or the date of closing. For
        a column per valuation, it is given as `loss` is, or is one column of the latest status.
    threshold
        A claim is listed only once its amount has reached this, in the money of its day.
    sheet, encoding, decimal, day_first
        As in `read_claims`.

    Returns
    -------
    Listing
        For `forecast`. Its `notes` say what was left out.

    Examples
    --------
    >>> rows = {"claim": [1, 1, 2], "loss_date": ["2023-05-01", "2023-05-01", "2024-02-01"]}
    >>> rows |= {"as_at": [2023, 2024, 2024], "incurred": [10, 25, 7], "status": list("OCO")}
    >>> bl.read_listing(rows)
    <Listing: 2 claims of 2023 to 2024, with 2 yearly valuations, 1 open>
    """
    if (
        isinstance(threshold, bool)
        or not isinstance(threshold, Real)
        or not 0 <= threshold < np.inf
    ):
        raise InputError(f"threshold must be one amount, zero or more, not {threshold!r}.")
    is_named = isinstance(loss, str) and not isinstance(valued, list | Mapping)
    source = open_source(
        path_or_frame, sheet, encoding, decimal, loss if is_named and loss is not _LOSS else date
    )
    reading = _Reading(source, Spelling(decimal, day_first))
    date = column("date", date, reading.frame, True)
    records = reading.records(loss, valued, closed)
    frame, claim = reading.frame, column("claim", claim, reading.frame)
    with source.locating(frame.index):
        dates, (codes, ids) = reading.loss_dates(date), reading.claims(claim, records)
        reading.check(codes[records.row], ids, dates[records.row], records)
        reading.refuse_strays(dates)

    firsts = np.unique(codes, return_index=True)[1]
    times = decimal_years("date", dates[firsts])
    states, valued_at = _states(codes[records.row], records, times, float(threshold))
    amounts = reading.reaching(states, firsts, float(threshold))
    if records.closed is None and amounts.shape[1] > 1:
        reading.notes.append(
            "With no status given, a claim is closed while its amount stands still."
        )
    kept, rest = (
        ~np.isnan(amounts[:, -1]),
        frame.drop(columns=[*records.columns, date, claim], errors="ignore"),
    )
    covariates = interpreted(rest.iloc[firsts[kept]], source, reading.spelling)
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
            states.last_step,
            valued_at,
            float(threshold),
            covariates.reset_index(drop=True) if covariates.shape[1] else None,
            dict(zip(years.tolist(), map(reading.place, firsts[kept][earliest]), strict=True)),
            "The listing" if source.name == Source.name else Path(source.name).name,
            tuple(reading.notes),
        )
    )
