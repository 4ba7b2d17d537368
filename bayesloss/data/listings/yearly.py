"""From valuations at any dates to each claim's state once a year."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.listings.valuations import rounded_sums
from bayesloss.data.spelling.statuses import CLOSED, UNKNOWN

# A valuation this close to an anniversary is that year's: books close on working days.
_NEAR = np.timedelta64(20, "D")
# With more dates a year than this, or fewer rows a date, they are those of transactions.
_MOST_A_YEAR, _FEWEST_A_DATE = 13, 2
# A date with under this share of the rows of the valuation before is a slip, and no valuation.
_LEAST_SHARE = 0.1
_DAY, _YEAR = np.timedelta64(1, "D"), 365.25


def snapshots(day: Any) -> np.ndarray | None:
    """The dates at which the whole book was valued; or None, for a listing of transactions."""
    dates, counts = np.unique(np.asarray(day).astype("M8[D]"), return_counts=True)
    years = np.ptp(np.quantile(day, [0.01, 0.99])) / _YEAR + 2
    if len(dates) > min(_MOST_A_YEAR * years, len(day) / _FEWEST_A_DATE):
        return None
    kept = [0]
    for place in range(1, len(dates)):
        if counts[place] >= _LEAST_SHARE * counts[kept[-1]]:
            kept.append(place)
    return dates[kept]


def _anniversaries(date: np.datetime64, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """From the first that has anything to show, to the first that reaches `last`."""
    span = int((last - first) / _DAY / _YEAR) + 2
    dates = [pd.Timestamp(date) + pd.DateOffset(years=n) for n in range(-span, span + 1)]
    grid = np.array(dates, "datetime64[D]")
    return grid[grid.searchsorted(first - _NEAR) : grid.searchsorted(last - _NEAR) + 1]


def _grid(valued: np.ndarray, dates: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The anniversaries that show the most years of development, and which of them are valued."""
    first, last = valued.min(), valued.max()
    if dates is None:
        return (grid := _anniversaries(last, first, last)), np.ones(len(grid), bool)
    grids = [_anniversaries(date, first, last) for date in dates[::-1]]
    found = [np.abs(dates[:, None] - grid).min(axis=0) <= _NEAR for grid in grids]
    steps = np.array([np.sum(each[1:] & each[:-1]) for each in found])
    # Of quarterly valuations, the latest quarter will do, though it may show one step less.
    best = 0 if steps[0] and steps[0] >= steps.max() - found[0].all() else steps.argmax()
    return grids[best], found[best]


def _statuses(amounts: np.ndarray, stated: np.ndarray | None, is_valued: np.ndarray) -> np.ndarray:
    """Without a status, a claim whose amount has stood still for a year counts as closed.

    With only its last, a closed claim has been so since its amount last moved.
    """
    is_still = np.diff(amounts, axis=1, prepend=np.nan) == 0
    if stated is None:
        for gap in np.flatnonzero(~is_valued[1:]) + 1:  # less than a year shows no such thing
            is_still[:, gap] &= is_still[:, gap - 1]
        return is_still
    closed = stated == CLOSED
    for later in range(amounts.shape[1] - 1, 0, -1):
        unstated = stated[:, later - 1] == UNKNOWN
        closed[:, later - 1] |= unstated & closed[:, later] & is_still[:, later]
    return closed


class Yearly:
    """Its attributes are named as in `Histories`."""

    def __init__(self, records: pd.DataFrame, has_threshold: bool) -> None:
        """The records are in order of time. A claimant keeps its state until its next record."""
        valued, dates = records["day"].to_numpy().astype("M8[D]"), snapshots(records["day"])
        grid, is_valued = _grid(valued, dates)
        ends = grid + _NEAR * (is_valued & (dates is not None))
        places = np.minimum(ends.searchsorted(valued), len(grid) - 1)
        record = np.full((records["claimant"].max() + 1, len(grid)), -1)
        np.maximum.at(record, (records["claimant"], places), np.arange(len(records)))
        claim = records.groupby("claimant")["claim"].first().to_numpy()
        has_record = pd.DataFrame(record >= 0).groupby(claim).any().to_numpy()
        record = np.maximum.accumulate(record, axis=1)

        def by_claim(name: str) -> Any:
            if name not in records:
                return None
            parts = pd.DataFrame(np.append(records[name], np.nan)[record]).groupby(claim)
            whole = parts.min() if name == "closed" else rounded_sums(parts.sum(min_count=1))
            return np.array(whole)

        amounts, paid, stated = map(by_claim, ("amount", "paid", "closed"))
        closed = _statuses(amounts, stated, is_valued)

        # A listing of changes has no row for a claim that stood still, so a gap there says nothing.
        repeats = (has_record[:, 1:] & (amounts[:, 1:] == amounts[:, :-1])).any()
        is_taken = np.append(is_valued[:-1], True) & repeats & (dates is not None)
        is_missed = ~has_record & is_taken & (amounts > 0) & (~closed | (stated is None))
        missed = is_missed.any(axis=1)
        # Where most claims end by leaving, it is a listing of open claims, and they were settled.
        is_cut = has_threshold & (missed.sum() <= np.sum(closed[:, -1] & ~missed))
        if is_cut:
            amounts[is_missed], closed[is_missed] = 0.0, True
        self.amounts, self.paid, self.closed, self.is_valued = amounts, paid, closed, is_valued
        # The books of 1 January are those of the year before.
        self.first_valued = int((grid[0] - _NEAR).astype("datetime64[Y]").astype(int)) + 1970
        self.last_step = 1.0 if is_valued[-1] else float(1 - (grid[-1] - valued[-1]) / _DAY / _YEAR)
        # Open claims that a valuation leaves out: those taken as below the threshold, and the rest.
        self.fallen, self.stale = missed & is_cut, missed & ~is_cut & (stated is not None)
