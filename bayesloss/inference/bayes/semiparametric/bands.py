"""Size bands, read as they were meant, and their claims placed among the exact ones."""

import numpy as np

from bayesloss.data.empirical import claims_at_risk
from bayesloss.data.tally import Bands, Points, Tally

# As shares of a band's width: the gap in "to 10, from 11", and the start of "from 1 to 100".
_NOMINAL_GAP, _NOMINAL_START = 0.125, 0.025
# A top band that ends at so many times its start, such as at 999,999,999, is meant to be open.
_NOMINAL_END = 100
# Turnbull's rule is slow where coarse bands hold most claims. The work is in steps times amounts.
_FEWEST_STEPS, _MOST_STEPS, _MOST_WORK, _SETTLED = 60, 10_000, 3_000_000, 1e-7


def steps_in_rarity(claims: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """Close to Kaplan-Meier's for many claims, and to Nelson-Aalen's for the last few."""
    return np.log1p(claims / (np.maximum(at_risk - claims, 0) + 0.5))


def _without_gaps(tally: Tally) -> Tally:
    """A band that starts just above the end of another, or above the deductible, starts there."""
    lower, upper, weight = tally.bands
    ends, first = np.unique(upper, return_index=True)
    widths = np.append(np.inf, ends - lower[first])
    ends = np.append(tally.smallest_deductible, ends)

    def closed(start: np.ndarray, width: np.ndarray) -> np.ndarray:
        below = np.maximum(ends.searchsorted(start, "right") - 1, 0)
        room = np.where(below, _NOMINAL_GAP, _NOMINAL_START) * np.minimum(width, widths[below])
        # Where another band or a deductible lies in the gap, it is a real one.
        opened = np.sort(lower).searchsorted(start) > upper.searchsorted(ends[below], "right")
        entered = np.diff(tally.deductibles.x.searchsorted([ends[below], start], "right"), axis=0)
        is_nominal = (start - ends[below] <= room) & ~opened & (entered[0] == 0)
        return np.where(is_nominal, ends[below], start)

    x = tally.censored.x
    x = np.where(x > ends[-1], closed(x, np.full(len(x), np.inf)), x)
    bands = Bands.of(closed(lower, upper - lower), upper, weight)
    return tally._replace(censored=Points.of(x, tally.censored.weight), bands=bands)


def as_meant(tally: Tally) -> Tally:
    """Without the gaps and the far end that come only of how bands are labelled."""
    lower, upper, weight = tally.bands
    if len(weight) > 1:
        is_open = (upper == tally.largest) & (upper >= _NOMINAL_END * lower) & (lower >= upper[-2])
        censored = map(np.append, tally.censored, (lower[is_open], weight[is_open]))
        bands = Bands(*(column[~is_open] for column in tally.bands))
        tally = tally._replace(censored=Points.of(*censored), bands=bands)
    return _without_gaps(tally) if len(weight) else tally


def _sum_over_ranges(
    first: np.ndarray, last: np.ndarray, values: np.ndarray, size: int
) -> np.ndarray:
    """At each index below `size`, the sum of the values whose range first <= index < last."""
    opened, closed = (np.bincount(end, values, size + 1) for end in (first, last))
    return np.cumsum(opened - closed)[:-1]


def placed(tally: Tally, exact: Points) -> Points:
    """A band's claims lie at its middle; or, where it holds others, by Turnbull's rule on them."""
    lower, upper, weight = tally.bands
    if not len(weight):
        return exact
    losses = Points.of(np.append(exact.x, (lower + upper) / 2), np.append(exact.weight, weight))
    first, last = (losses.x.searchsorted(end, "right") for end in (lower, upper))
    if (last - first).max() == 1:
        return losses
    ends = np.unique(np.r_[lower, upper])
    x = np.union1d(exact.x, (ends[1:] + ends[:-1]) / 2)
    first, last = (x.searchsorted(end, "right") for end in (lower, upper))
    total = exact.weight.sum() + weight.sum()
    losses = Points(x, np.full(len(x), total / len(x)))
    known = np.zeros(len(x))
    known[x.searchsorted(exact.x)] = exact.weight
    for _ in range(np.clip(_MOST_WORK // len(x), _FEWEST_STEPS, _MOST_STEPS)):
        steps = steps_in_rarity(losses.weight, claims_at_risk(tally, losses))
        survival = np.exp(-np.append(0, np.cumsum(steps)))
        pull = weight / np.maximum(survival[first] - survival[last], 1e-300)
        pull = _sum_over_ranges(first, last, pull, len(x))
        before, losses = losses, Points(x, known + np.maximum(pull, 0) * -np.diff(survival))
        if np.abs(losses.weight - before.weight).sum() < _SETTLED * total:
            break
    is_kept = losses.weight > 1e-3 * weight.min()
    is_kept |= known > 0
    return Points(x[is_kept], losses.weight[is_kept])


def across(bands: Bands, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each amount, the sum of `values` over the bands that it would split."""
    first, last = x.searchsorted(bands.lower, "right"), x.searchsorted(bands.upper)
    return _sum_over_ranges(first, last, values, len(x))
