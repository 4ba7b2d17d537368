"""What a quote needs of the listing itself: its largest claims, its triangle and its payments."""

import numpy as np
import pandas as pd

from bayesloss.book.levels import Levels
from bayesloss.book.timeline import Timeline
from bayesloss.data.listings.listing import Histories
from bayesloss.experience.developing.ultimates import Ultimates

LARGEST_CLAIMS = 10
# What is unpaid at the oldest age is paid at the recent years' rate, within a maximum term.
_LONGEST_TAIL, _PACE_YEARS = 10, 3


def _by_age(histories: Histories, amounts: np.ndarray) -> pd.DataFrame:
    """The claims' totals, by year of loss and by the months from its start to the valuation."""
    assert histories.valued_at is not None
    back = np.r_[np.arange(amounts.shape[1] - 1)[::-1] + histories.last_step, 0]
    is_valued = np.append(histories.is_valued[:-1], True)
    totals = pd.DataFrame(amounts, columns=histories.valued_at - back).loc[:, is_valued]
    totals = totals.groupby(pd.Index(histories.origin, name="year")).sum()
    cells = totals.reset_index().melt("year", var_name="valued")
    cells["months"] = np.rint(12 * (cells["valued"].astype(float) - cells["year"])).astype(int)
    return cells[cells["months"] > 0].pivot_table("value", "year", "months", "last")


def _paid_by_age(histories: Histories, paid: np.ndarray, incurred: np.ndarray) -> pd.DataFrame:
    """The paid triangle. A blank is zero if that is plausible, or else paid at its year's rate."""
    so_far, origin = np.nan_to_num(paid), histories.origin
    has_paid = np.maximum.accumulate(so_far > 0, axis=1)
    in_year = pd.Series(has_paid[:, -1]).groupby(origin).transform("any") | (origin == origin.max())
    is_left_out = ~in_year.to_numpy() | histories.closed[:, -1] & ~has_paid[:, -1]
    is_unknown = (so_far == 0) & (has_paid | is_left_out[:, None] | ~so_far.any(axis=0))
    whole, known = (_by_age(histories, x) for x in (incurred, incurred * ~is_unknown))
    return _by_age(histories, so_far) * (whole / known.where(known > 0)).where(whole > 0, 1.0)


def _payment_pattern(paid: pd.DataFrame, ultimate: pd.Series) -> np.ndarray:
    """The share of the ultimate cost that is paid by the end of each year."""
    paid = paid.dropna(axis=1, how="all")
    shares = paid.sum() / paid.notna().mul(ultimate[paid.index], axis=0).sum().clip(1e-300)
    ages = np.r_[0, shares.index / 12]
    shares = np.maximum.accumulate(np.r_[0, shares]).clip(0, 1)
    known = np.interp(np.arange(max(int(ages[-1]), 1) + 1), ages, shares)
    pace = max(np.diff(known)[-_PACE_YEARS:].mean(), (1 - known[-1]) / _LONGEST_TAIL, 1e-9)
    pattern = np.r_[known[1:], known[-1] + pace * np.arange(1, _LONGEST_TAIL + 1), 1.0]
    return np.append(pattern[pattern < 1 - 1e-9], 1.0)


def listing_tables(
    histories: Histories, timeline: Timeline, ultimates: Ultimates, levels: Levels
) -> dict[str, pd.DataFrame]:
    """The tables by name. Amounts are losses or payments, whichever the listing records."""
    coverage = ultimates.coverage
    factors = np.exp(levels.size[:, -1:] - levels.size[:, :-1]).mean(axis=0)
    as_if = coverage.recorded(histories.latest * factors[ultimates.year]).clip(0)
    recorded = (histories.amounts - coverage.deducted[:, None]).clip(0)
    claims: dict = {"claim": histories.ids.astype(str)} if histories.ids.name == "claim" else {}
    claims["year"] = histories.origin
    claims["status"] = np.where(histories.closed[:, -1], "closed", "open")
    claims |= {} if histories.paid is None else {"paid": histories.paid[:, -1]}
    listed = pd.DataFrame(claims | {"incurred": recorded[:, -1], "as_if": as_if})
    tables = {"largest_claims": listed.nlargest(LARGEST_CLAIMS, "as_if").reset_index(drop=True)}
    if histories.valued_at is None:
        return tables
    if recorded.shape[1] > 1:
        tables["triangle"] = _by_age(histories, recorded).rename(columns=str).reset_index()
    if histories.has_payments and histories.paid is not None:
        reported, developed, late = ultimates.in_layer(0, np.inf, len(timeline.years))
        ultimate = pd.Series(reported + (developed + late).mean(axis=0), timeline.years)
        pattern = _payment_pattern(_paid_by_age(histories, histories.paid, recorded), ultimate)
        tables["payment_pattern"] = pd.DataFrame({"paid": pattern})
    return tables
