"""The faults of a listing that lie between its rows. Each is refused by row."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.columns import refuse
from bayesloss.data.io.sources import Source
from bayesloss.data.listings.valuations import Valuations
from bayesloss.data.listings.yearly import snapshots
from bayesloss.data.period import usual_span
from bayesloss.data.spelling.dates import decimal_years
from bayesloss.errors import Option

# A stray date this many years from the rest would put empty years into the history.
_STRAY_YEARS = 2
_LONGEST_LIFE = np.timedelta64(100 * 365, "D")


def of_loss_dates(dates: np.ndarray) -> None:
    years = np.floor(times := decimal_years("date", dates))
    start, end = np.floor(usual_span(times))
    refuse(
        (years < start - _STRAY_YEARS) | (years > end + _STRAY_YEARS),
        lambda row: (
            f"the loss is dated {dates[row]}, far from the others, which run from {start:.0f} "
            f"to {end:.0f}. Correct the date, or take the claim out."
        ),
    )


def _of_valuation_dates(valued: np.ndarray, dates: np.ndarray) -> None:
    """One date too late would age every claim."""
    is_late = valued - dates > _LONGEST_LIFE
    if not is_late.any():
        times, whole = decimal_years("valued", valued), snapshots(valued)
        is_late = times > usual_span(times)[1] + 0.5 if whole is None else valued > whole[-1]
    refuse(
        is_late,
        lambda record: (
            f"it is valued at {valued[record]}, after the rest of the listing. Correct the date, "
            "or take the row out."
        ),
    )


def of_records(
    source: Source,
    rows: pd.Index,
    claim: np.ndarray,
    ids: pd.Index,
    dates: np.ndarray,
    own: Valuations,
) -> None:
    """`claim` and `dates` are by record, and `rows` are those of the table."""
    valued = np.zeros(len(claim), "datetime64[D]") if own.valued is None else own.valued

    def first_of(record: int, is_alike: Any = True) -> str:
        return source.place(rows[own.row[((claim == claim[record]) & is_alike).argmax()]])

    def twice(record: int) -> str:
        earlier = first_of(record, valued == valued[record])
        if own.valued is not None:
            return (
                f"claim {ids[claim[record]]} has a second amount at {valued[record]}. The first is "
                f"at {earlier}. Keep one."
            )
        return (
            f"claim {ids[claim[record]]} is also at {earlier}. If these are its valuations, name "
            f"their column of dates with {Option('valued')}. If not, keep one row."
        )

    years = dates.astype("datetime64[Y]")
    with source.locating(rows[own.row]):
        refuse(pd.MultiIndex.from_arrays([claim, valued.astype(int)]).duplicated(), twice)
        refuse(
            years != years[np.unique(claim, return_index=True)[1]][claim],
            lambda record: (
                f"claim {ids[claim[record]]} has its loss in {years[record]} here, but in another "
                f"year at {first_of(record)}. Correct one, or number the claims apart."
            ),
        )
        if own.valued is None:
            return
        # Exports fill the years before a claim with zeros.
        refuse(
            (valued < dates) & ~((own.amount == 0) & own.is_wide),
            lambda record: (
                f"claim {ids[claim[record]]} is valued at {valued[record]}, before its loss on "
                f"{dates[record]}. Correct one of the dates."
            ),
        )
        if len(claim) > claim.max() + 1:
            _of_valuation_dates(valued, dates)
