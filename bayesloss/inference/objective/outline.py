"""Rough features of the claims, which anchor the coordinates and place the starts."""

from typing import NamedTuple

import numpy as np

from bayesloss.data.tally import Points, Tally
from bayesloss.distributions.axis import LogAxis
from bayesloss.inference.model.anchored import FALL
from bayesloss.inference.objective.tally_terms import on_axis

# This logit stands for a total loss.
_NEAR_TOTAL = 37.0


class Outline(NamedTuple):
    """Amounts and distances are on the z axis."""

    anchor: float
    hazard: float  # This is the cumulative hazard from the deductibles to the anchor.
    reach: float  # Over this distance from the anchor, the survival function falls to a third.
    median: float
    spread: float
    # These are the share of the claims up to each z, and the share that `tail=` only counted.
    shares: np.ndarray
    z: np.ndarray
    hidden: float

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.interp(share, self.shares, self.z)


def outline_of(tally: Tally, axis: LogAxis, counted: float) -> Outline:
    """Of the claims, `counted` lie below the threshold of `tail=`."""
    lower, upper = on_axis(axis, tally.bands.lower), on_axis(axis, tally.bands.upper)
    middle = np.nan_to_num(np.where(np.isinf(lower), upper - 0.5, lower), posinf=0, neginf=0)
    middle = np.where(np.isinf(upper - lower), middle, (middle + upper) / 2)
    exact, censored = on_axis(axis, tally.exact.x), on_axis(axis, tally.censored.x)
    exact, censored = (np.nan_to_num(z, posinf=_NEAR_TOTAL) for z in (exact, censored))
    weight = np.concatenate([tally.exact.weight, tally.bands.weight, tally.censored.weight])
    z, weight = Points.of(np.concatenate([exact, middle, np.maximum(censored, -700)]), weight)
    shares = (np.cumsum(weight) - weight / 2) / weight.sum()

    def quantile(share: float) -> float:
        return float(np.interp(share, shares, z))

    anchor = quantile(0.25)
    if len(exact) > 1:
        own = np.cumsum(tally.exact.weight) - tally.exact.weight / 2
        anchor = float(np.interp(tally.exact.weight.sum() / 4, own, exact))
    below = float(np.clip(np.interp(anchor, z, shares), 1e-6, 1 - 1e-6))
    spread = quantile(0.75) - quantile(0.25) or 1.0
    reach = quantile(1 - (1 - below) / FALL) - anchor
    reach = reach if reach > 0 else spread
    hazard, hidden = -np.log1p(-below), counted / tally.count
    return Outline(anchor, hazard, reach, quantile(0.5), spread, shares, z, hidden)
