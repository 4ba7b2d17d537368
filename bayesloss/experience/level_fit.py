"""The levels of a listing's years, from its developed claims counted by year and size."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesloss.book.levels import LevelModel, LevelPosterior, StatedTrend
from bayesloss.book.timeline import Timeline
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.experience.size_bins import Bins, Spline, log_size

_BINS = 32
# Without a threshold, the levels leave out this share of the claims: the smallest differ in kind.
_SMALLEST_SHARE = 0.1
# Half of the cost is in claims above some size, and large claims start at this share of it. They
# are at least so many a year. A few huge claims count as if they were at this quantile.
_LARGE_FROM, _LARGE_A_YEAR, _HUGE = 0.3, 40, 0.99
# The share of each year's claims that is listed, at log sizes by version, year and point.
Listed = Callable[[np.ndarray], np.ndarray]


def exact_sizes(ultimates: Ultimates, claims: Any, amounts: np.ndarray) -> np.ndarray:
    """The logs of these claims' amounts, with -inf where one is censored or under its floor."""
    floor, cap, _ = ultimates.coverage.at(claims)
    return log_size(amounts * (amounts < cap), floor)


class LevelFit(NamedTuple):
    """Censored claims are left out of the counts, and their policies out of the exposure."""

    timeline: Timeline
    trend: StatedTrend
    # Without late claims.
    ultimates: Ultimates
    listed: Listed
    # The latest estimate of each year's log cost level.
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
        """None where most claims are large, since the levels of all are then theirs already."""
        sizes = np.sort(self._sample)[::-1]
        cost = np.cumsum(np.exp(np.minimum(sizes, np.quantile(sizes, _HUGE))))
        middle = sizes[cost.searchsorted(cost[-1] / 2)]
        enough = sizes[_LARGE_A_YEAR * len(self.timeline.years) :].max(initial=-np.inf)
        start = min(middle + np.log(_LARGE_FROM), enough)
        return start if start > max(np.median(sizes), self.start) else None

    def posterior(self, start: float) -> LevelPosterior:
        """From the claims of at least this log size."""
        ultimates, sample, years = self.ultimates, self._sample, len(self.timeline.years)
        bins, coverage = Bins.over(start, sample.max(), _BINS), ultimates.coverage
        # A suppler curve would match one year's wiggles to another's, and be sure of a false shift.
        sample = sample[sample >= min(start, sample.max())]
        spline = Spline(sample, int(np.clip(np.log10(len(sample)) + 1.5, 3, 6)))

        def cell_of(claim: np.ndarray, amount: np.ndarray) -> np.ndarray:
            own = bins.of(exact_sizes(ultimates, claim, amount))
            return np.where(own < 0, -1, ultimates.year[claim] * _BINS + own)

        def curves(cost_level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return spline.at(bins.middles - cost_level[:, None])

        counts = ultimates.counts(cell_of, years * _BINS).reshape(-1, years, _BINS)
        shares = self.listed(bins.middles + np.zeros((years, 1)))
        if not coverage.is_plain:
            cost_level = np.exp(self.cost_level)[ultimates.year]
            weights = coverage.weights(ultimates.version(0)[0], cost_level)
            shares = shares * coverage.shown(bins, ultimates.year, years, weights)
        return LevelModel(self.timeline, self.trend, counts, curves).posterior(shares)
