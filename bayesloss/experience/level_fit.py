"""Estimating each year's cost and frequency levels from claim counts by year and size."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesloss.book.levels import LevelPosterior, StatedTrend, level_posterior
from bayesloss.book.timeline import Timeline
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.experience.size_bins import Bins, Spline, log_size

_BINS = 32
# Without a threshold, this share of the smallest claims is left out, as they behave differently.
_SMALLEST_SHARE = 0.1
# Large claims start at `_LARGE_FROM` times the size above which half of the cost lies, or lower if
# that leaves fewer than `_LARGE_A_YEAR`. That cost is capped at the quantile `_CAP_QUANTILE`.
_LARGE_FROM, _LARGE_A_YEAR, _CAP_QUANTILE = 0.3, 40, 0.99


def exact_sizes(ultimates: Ultimates, claims: Any, amounts: np.ndarray) -> np.ndarray:
    """The logs of these claims' amounts, with -inf where one is censored or under its floor."""
    floor, cap, _ = ultimates.coverage.at(claims)
    return log_size(amounts * (amounts < cap), floor)


def _exact_shares(ultimates: Ultimates, bins: Bins, cost_level: np.ndarray) -> np.ndarray:
    """By year and bin, the share of the policies under which such a loss is listed exactly."""
    coverage, year, years = ultimates.coverage, ultimates.year, len(cost_level)
    weights = ultimates.weights(cost_level)
    with np.errstate(divide="ignore"):
        ends = (np.log([coverage.floor, coverage.cap]) - bins.start) / bins.width
    above = np.clip(np.arange(1, bins.size + 1) - ends[..., None], 0, 1)
    inside = (above[0] - above[1]) * weights[:, None]
    sums = np.array([inside[year == each].sum(axis=0) for each in range(years)])
    # A year with few claims is shrunk towards the whole listing's mix, weighted as one claim.
    totals = np.bincount(year, weights, years) + weights.mean()
    return (sums + inside.mean(axis=0)) / totals[:, None]


class LevelFit(NamedTuple):
    """The data for the levels. The counts omit censored claims, and the exposure their policies."""

    timeline: Timeline
    trend: StatedTrend
    # These have no late claims yet.
    ultimates: Ultimates
    # This gives the share of claims reported so far, at log sizes by version, year and point.
    listed: Callable[[np.ndarray], np.ndarray]
    # This is the latest estimate of each year's log cost level.
    cost_level: np.ndarray

    @property
    def _sample(self) -> np.ndarray:
        sizes = exact_sizes(self.ultimates, slice(None), self.ultimates.version(0)[0])
        return sizes[np.isfinite(sizes)]

    @property
    def start(self) -> float:
        """The log size from which all claims are counted."""
        floor = np.quantile(self.ultimates.coverage.floor, _SMALLEST_SHARE)
        return np.log(floor) if floor else np.quantile(self._sample, _SMALLEST_SHARE)

    @property
    def start_of_large(self) -> float | None:
        """The log size at which large claims start, or None if most claims are large."""
        sizes = np.sort(self._sample)[::-1]
        cost = np.cumsum(np.exp(np.minimum(sizes, np.quantile(sizes, _CAP_QUANTILE))))
        middle = sizes[cost.searchsorted(cost[-1] / 2)]
        enough = sizes[_LARGE_A_YEAR * len(self.timeline.years) :].max(initial=-np.inf)
        start = min(middle + np.log(_LARGE_FROM), enough)
        return start if start > max(np.median(sizes), self.start) else None

    def posterior(self, start: float) -> LevelPosterior:
        """The posterior of the levels, from the claims of at least this log size."""
        ultimates, sample, years = self.ultimates, self._sample, len(self.timeline.years)
        bins = Bins(start, sample.max(), _BINS)
        # A more flexible spline would align one year's noise with another's, and see a shift.
        sample = sample[sample >= min(start, sample.max())]
        spline = Spline(sample, int(np.clip(np.log10(len(sample)) + 1.5, 3, 6)))

        def cell_of(claim: np.ndarray, amount: np.ndarray) -> np.ndarray:
            own = bins.of(exact_sizes(ultimates, claim, amount))
            return np.where(own < 0, -1, ultimates.year[claim] * _BINS + own)

        def curves(cost_level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return spline.at(bins.middles - cost_level[:, None])

        counts = ultimates.counts(cell_of, years * _BINS).reshape(-1, years, _BINS)
        shares = self.listed(bins.middles + np.zeros((years, 1)))
        if not ultimates.coverage.is_plain:
            shares = shares * _exact_shares(ultimates, bins, self.cost_level)
        return level_posterior(self.timeline, self.trend, counts, curves, shares)
