"""The law of one annual loss as a list of outcomes, whether exact or simulated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

_RESAMPLES, _TRIAL_YEARS = 50, 4096
# A histogram has 2 ** 10 bins to each doubling of the loss, between these powers of 2.
_BITS, _LOWEST, _HIGHEST = 10, -24, 40
BINS = (_HIGHEST - _LOWEST) << _BITS
_SHIFT, _FIRST = 52 - _BITS, (1023 + _LOWEST) << _BITS
# A loss this close to a cover's largest has reached it, but for rounding.
REACHED = 1 - 1e-7


class AnnualLaw(NamedTuple):
    # Rising, and finite.
    values: np.ndarray
    probabilities: np.ndarray
    # What the rarest years add to the mean, and to the mean square, beyond those values.
    beyond: tuple[float, float] = (0.0, 0.0)
    # How many years were simulated, if any.
    years: int = 0

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.values + self.beyond[0])

    @property
    def sd(self) -> float:
        (first, second), centre = self.beyond, self.probabilities @ self.values
        if np.isinf(second):
            return np.inf
        added = max(second - first * (2 * centre + first), 0)
        return float(np.sqrt(self.probabilities @ (self.values - centre) ** 2 + added))

    def chance(self, holds: np.ndarray) -> float:
        return float(min(self.probabilities @ holds, 1.0))

    def value_at_risk(self, level: Any) -> Any:
        above = np.cumsum(self.probabilities[::-1])
        place = above.searchsorted((1 - np.asarray(level)) * (1 + 1e-9), "right")
        return self.values[::-1][np.minimum(place, len(above) - 1)]

    def tail_value_at_risk(self, level: float) -> float:
        start = self.value_at_risk(level)
        excess = self.probabilities @ np.maximum(self.values - start, 0) + self.beyond[0]
        return float(start + excess / (1 - level))

    def capital(self, level: float) -> float:
        mean = self.mean
        return max(self.tail_value_at_risk(level) - mean, 0.0) if mean < np.inf else np.inf

    @property
    def mean_error(self) -> float:
        """The standard error of the mean. What lies beyond the values is known exactly."""
        return self._replace(beyond=(0.0, 0.0)).sd / np.sqrt(self.years) if self.years else 0.0

    def errors(self, figures: Callable[["AnnualLaw"], Any]) -> np.ndarray:
        """The Monte Carlo standard error of any figures of the law, by resampling its years."""
        if not self.years:
            return np.zeros(np.shape(figures(self)))
        generator, expected = np.random.default_rng(0), self.years * self.probabilities
        counts = (generator.poisson(expected) for _ in range(_RESAMPLES))
        found = np.array([figures(self._replace(probabilities=c / c.sum())) for c in counts])
        return np.where(np.isinf(found), 0.0, found).std(axis=0, ddof=1)


def bins_of(losses: Any, origin: Any, scale: Any) -> Any:
    """In NumPy or JAX. The leading bits of a positive float are its exponent and first digits."""
    bits = ((losses - origin) / scale).view(np.int64)
    return ((bits >> _SHIFT) - _FIRST).clip(0, BINS - 1)


class Histogram:
    """Any number of years in a fixed memory. Each bin keeps its count and its mean."""

    def __init__(self, typical: float, largest: float) -> None:
        self._typical, self._largest = typical, largest
        self._counts, self._sums = np.zeros(BINS, int), np.zeros(BINS)

    def _place_bins(self, losses: np.ndarray) -> None:
        """Set `axis`, which has the origin and the scale of the bins.

        They start well below the first losses, so that a narrow law has many of them.
        One starts at the largest loss, so that the years that reach it stay apart.
        """
        least, middle = losses.min(), np.median(losses[:: len(losses) // _TRIAL_YEARS + 1])
        origin = float(np.clip(0.999 * least - 4 * (middle - least), 0, self._largest / 2))
        scale, reach = self._typical, REACHED * self._largest - origin
        if reach < np.inf:
            scale = reach / 2 ** max(np.ceil(np.log2(reach / self._typical)), 0)
        self.axis = origin, scale

    def add(self, losses: np.ndarray) -> None:
        if not self._counts.any():
            self._place_bins(losses)
        bins = bins_of(losses, *self.axis)
        self.add_binned(np.bincount(bins, minlength=BINS), np.bincount(bins, losses, BINS))

    def add_binned(self, counts: np.ndarray, sums: np.ndarray) -> None:
        self._counts += counts
        self._sums += sums

    def law(self) -> AnnualLaw:
        bins, years = np.flatnonzero(self._counts), int(self._counts.sum())
        counts = self._counts[bins]
        values = self._sums[bins] / counts
        values[values < self.axis[1] * 2.0**_LOWEST] = 0.0  # these are errors of rounding
        return AnnualLaw(values, counts / years, years=years)
