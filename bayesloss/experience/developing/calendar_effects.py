"""Calendar year effects, which move all open claims together, as inflation does."""

import numpy as np
from scipy.special import softmax

# A year's effect on log amounts is AR(1), with one of these equally likely standard deviations.
_DEVIATIONS, _PERSISTENCE = np.geomspace(0.012, 0.08, 7), 0.6
# Or it is a random walk, as when inflation moves to a new rate, with steps scaled by this factor.
_STEP = 0.5
# Reserves may be more or less adequate than those of their precedents, as when settlement speeds
# up. That effect's standard deviation is this fraction of that of a claim's yearly step.
_ADEQUACY = 0.2


class CalendarEffects:
    def __init__(self, year: np.ndarray, residual: np.ndarray, years: int) -> None:
        """From the calendar year and the residual of each step of an open claim."""
        counts = np.bincount(year, minlength=years)
        # This is the variance of the log of an open claim's yearly step.
        self.variance = (residual @ residual + 0.1) / (len(residual) + 1)
        # Each past year has a mean residual, and its precision, which is 0 without data.
        self.residual = np.bincount(year, residual, years) / np.maximum(counts, 1)
        self.precision = counts / self.variance

    def future(self, versions: int, years: int, generator: np.random.Generator) -> np.ndarray:
        """Draw effects by version and year ahead, net of the average that precedents include."""
        seen = np.flatnonzero(self.precision)
        times = np.append(seen, len(self.precision) + np.arange(years))
        centring = np.eye(len(times))
        centring[:, : len(seen)] -= self.precision[seen] / self.precision.sum()
        autoregressive = _PERSISTENCE ** np.abs(times[:, None] - times)
        random_walk = _STEP**2 * (1 + np.minimum.outer(times, times))
        units = centring @ np.array([autoregressive, random_walk]) @ centring.T
        past, ahead, observed = slice(len(seen)), slice(len(seen), None), self.residual[seen]
        evidence, laws = [], []
        for covariance in (deviation**2 * unit for unit in units for deviation in _DEVIATIONS):
            inverse = np.linalg.inv(covariance[past, past] + np.diag(1 / self.precision[seen]))
            evidence.append((np.linalg.slogdet(inverse)[1] - observed @ inverse @ observed) / 2)
            gain = covariance[ahead, past] @ inverse
            conditional = covariance[ahead, ahead] - gain @ covariance[past, ahead]
            laws.append((gain @ observed, np.linalg.cholesky(conditional)))
        chosen = generator.choice(len(laws), versions, p=softmax(evidence))
        means, factors = (np.array(part)[chosen] for part in zip(*laws, strict=True))
        effects = means + (factors @ generator.standard_normal((versions, years, 1)))[..., 0]
        deviation = _ADEQUACY * np.sqrt(self.variance)
        effects[:, 0] += generator.normal(-(deviation**2) / 2, deviation, versions)
        return effects
