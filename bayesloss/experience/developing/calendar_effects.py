"""Years in which all open claims move together, as under inflation or a change of practice."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

# Equally likely deviations of a year's effect on log amounts, and its correlation with the next.
_DEVIATIONS, _PERSISTENCE = np.geomspace(0.012, 0.08, 7), 0.6
# Or the effect is a random walk, as when inflation moves to a new rate. Its step is this share.
_STEP = 0.5
# The reserves may be more or less adequate than those of their precedents, as when claims settle
# at a new pace. That effect's deviation is this share of the deviation of a claim's yearly step.
_ADEQUACY = 0.2


class CalendarEffects(NamedTuple):
    """By past year, the mean surprise in the claims' steps; and its precision, 0 for none."""

    surprise: np.ndarray
    precision: np.ndarray
    # The deviation of the log of an open claim's yearly step.
    volatility: float

    @staticmethod
    def of(year: np.ndarray, surprise: np.ndarray, years: int) -> "CalendarEffects":
        counts = np.bincount(year, minlength=years)
        variance = (surprise @ surprise + 0.1) / (len(surprise) + 1)
        means = np.bincount(year, surprise, years) / np.maximum(counts, 1)
        return CalendarEffects(means, counts / variance, np.sqrt(variance))

    def future(self, versions: int, years: int, generator: np.random.Generator) -> np.ndarray:
        """By version and year ahead, against the past's average, which precedents carry already."""
        seen = np.flatnonzero(self.precision)
        times = np.append(seen, len(self.precision) + np.arange(years))
        against_past = np.eye(len(times))
        against_past[:, : len(seen)] -= self.precision[seen] / self.precision.sum()
        passing = _PERSISTENCE ** np.abs(times[:, None] - times)
        lasting = _STEP**2 * (1 + np.minimum.outer(times, times))
        units = against_past @ np.array([passing, lasting]) @ against_past.T
        past, ahead, found = slice(len(seen)), slice(len(seen), None), self.surprise[seen]
        evidence, laws = [], []
        for covariance in (deviation**2 * unit for unit in units for deviation in _DEVIATIONS):
            inverse = np.linalg.inv(covariance[past, past] + np.diag(1 / self.precision[seen]))
            evidence.append((np.linalg.slogdet(inverse)[1] - found @ inverse @ found) / 2)
            gain = covariance[ahead, past] @ inverse
            left = covariance[ahead, ahead] - gain @ covariance[past, ahead]
            laws.append((gain @ found, np.linalg.cholesky(left)))
        chosen = generator.choice(len(laws), versions, p=softmax(evidence))
        means, factors = (np.array(part)[chosen] for part in zip(*laws, strict=True))
        effects = means + (factors @ generator.standard_normal((versions, years, 1)))[..., 0]
        deviation = _ADEQUACY * self.volatility
        effects[:, 0] += generator.normal(-(deviation**2) / 2, deviation, versions)
        return effects
