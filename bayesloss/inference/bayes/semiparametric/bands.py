"""Imputing amounts for the claims that are known only by their size band."""

import numpy as np

from bayesloss.data.empirical import claims_at_risk
from bayesloss.data.tally import Bands, Points, Tally

# Turnbull's EM is slow where coarse bands hold most claims, so steps times amounts is capped.
_FEWEST_STEPS, _MOST_STEPS, _MOST_WORK, _TOLERANCE = 60, 10_000, 3_000_000, 1e-7


def steps_in_rarity(claims: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """Increments of -log S: near Kaplan-Meier's for many claims, and Nelson-Aalen's for few."""
    return np.log1p(claims / (np.maximum(at_risk - claims, 0) + 0.5))


def _sum_over_ranges(
    first: np.ndarray, last: np.ndarray, values: np.ndarray, size: int
) -> np.ndarray:
    """At each index below `size`, the sum of the values whose range first <= index < last."""
    opened, closed = (np.bincount(end, values, size + 1) for end in (first, last))
    return np.cumsum(opened - closed)[:-1]


def placed(tally: Tally, exact: Points) -> Points:
    """The exact losses plus each band's claims: at its midpoint, or by Turnbull's EM if nested."""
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
        per_mass = weight / np.maximum(survival[first] - survival[last], 1e-300)
        per_mass = _sum_over_ranges(first, last, per_mass, len(x))
        before, losses = losses, Points(x, known + np.maximum(per_mass, 0) * -np.diff(survival))
        if np.abs(losses.weight - before.weight).sum() < _TOLERANCE * total:
            break
    is_kept = losses.weight > 1e-3 * weight.min()
    is_kept |= known > 0
    return Points(x[is_kept], losses.weight[is_kept])


def across(bands: Bands, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each amount, the sum of `values` over the bands that it would split."""
    first, last = x.searchsorted(bands.lower, "right"), x.searchsorted(bands.upper)
    return _sum_over_ranges(first, last, values, len(x))
