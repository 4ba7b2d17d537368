"""From valuations at any dates to each claim's state once a year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.listings.valuations import Valuations

# A valuation this close to an anniversary is that year's: books close on working days.
_NEAR = np.timedelta64(20, "D")
# More dates a year than this are those of transactions, not of valuations.
_MOST_A_YEAR = 13
_DAY, _YEAR = np.timedelta64(1, "D"), 365.25


class Yearly(NamedTuple):
    """Arrays are indexed by claim and valuation."""

    amounts: np.ndarray
    closed: np.ndarray
    first_valued: int
    last_step: float
    # Open claims that a valuation leaves out: those taken to be below the threshold, and the rest.
    fallen: np.ndarray
    stale: np.ndarray


def _anniversaries(date: np.datetime64, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """From the first that has anything to show, to the first that reaches `last`."""
    span = int((last - first) / _DAY / _YEAR) + 2
    dates = [pd.Timestamp(date) + pd.DateOffset(years=n) for n in range(-span, span + 1)]
    grid = np.array(dates, "datetime64[D]")
    return grid[grid.searchsorted(first - _NEAR) : grid.searchsorted(last - _NEAR) + 1]


def _grid(dates: np.ndarray) -> tuple[np.ndarray, float, bool]:
    """The yearly valuations, the length of the last step, and whether `dates` are snapshots."""
    first, last = dates[0], dates[-1]
    grid = _anniversaries(last, first, last)
    are_snapshots = len(dates) <= _MOST_A_YEAR * len(grid)
    if len(dates) < 2 or not are_snapshots:
        return grid, 1.0, are_snapshots
    if len(grid) > 1 and np.abs(dates - grid[-2]).min() <= _NEAR:
        return grid, 1.0, True
    grid = _anniversaries(dates[-2], first, last)
    step = 1 - (grid[-1] - last) / _DAY / _YEAR
    return grid, (1.0 if grid[-1] - last <= _NEAR else float(step)), True


def _carried(has_record: np.ndarray) -> np.ndarray:
    """For each cell, the column of the latest record, or 0."""
    return np.maximum.accumulate(np.where(has_record, np.arange(has_record.shape[1]), 0), axis=1)


def _statuses(amounts: np.ndarray, stated: np.ndarray | None) -> np.ndarray:
    """Without a status, a claim whose amount has stood still for a year counts as closed.

    With only its last, a closed claim has been so since its amount last moved.
    """
    is_still = np.diff(amounts, axis=1, prepend=np.nan) == 0
    if stated is None:
        return is_still
    closed = stated == 1
    for later in range(amounts.shape[1] - 1, 0, -1):
        unstated = np.isnan(stated[:, later - 1])
        closed[:, later - 1] |= unstated & closed[:, later] & is_still[:, later]
    return closed


def yearly(claim: np.ndarray, records: Valuations, threshold: float) -> Yearly:
    """`claim` numbers the claim of each record. A claim keeps its state until its next record."""
    assert records.valued is not None
    grid, last_step, are_snapshots = _grid(np.unique(records.valued))
    is_near = are_snapshots and np.abs(np.unique(records.valued)[:, None] - grid).min(0) <= _NEAR
    # Of monthly valuations, the next must not pass for a late one.
    places = np.minimum((grid + _NEAR * is_near).searchsorted(records.valued), len(grid) - 1)
    shape, order = (claim.max() + 1, len(grid)), np.argsort(records.valued, kind="stable")
    record = np.full(shape, -1)
    np.maximum.at(record, (claim[order], places[order]), np.arange(len(order)))
    has_record = record >= 0
    record = np.take_along_axis(record, _carried(has_record), axis=1)
    amounts = np.where(record >= 0, records.amount[order[record]], np.nan)
    stated = None if records.closed is None else records.closed[order[record]]
    closed = _statuses(amounts, stated)

    # A listing of changes has no row for a claim that stood still, so a gap there says nothing.
    repeats = (has_record[:, 1:] & (amounts[:, 1:] == amounts[:, :-1])).any()
    is_missed = ~has_record & has_record.any(axis=0) & ~closed & (amounts > 0)
    is_missed &= bool(are_snapshots and repeats)
    is_cut = (threshold > 0) & ~(records.amount < threshold).any()
    if is_cut:
        amounts[is_missed], closed[is_missed] = 0.0, True
    missed = is_missed.any(axis=1)
    # The books of 1 January are those of the year before.
    first_valued = (grid[0] - _NEAR).astype("datetime64[Y]").astype(int) + 1970
    return Yearly(amounts, closed, int(first_valued), last_step, missed & is_cut, missed & ~is_cut)
