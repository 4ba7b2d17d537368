"""Claim counts of mean m = rate * exposure, and variance m + contagion * m ** 2."""

import numpy as np
import scipy  # loads scipy.optimize, which is slow to import, on first use
from scipy import special

# This grid of log(contagion * mean count) runs from nearly Poisson to all claims in one period.
_LOG_EXCESS = np.linspace(-14.0, 14.0, 57)
_FINE_POINTS = 161
# Contagions whose log density is this far below the peak have no weight.
_NEGLIGIBLE = 14.0


class Periods:
    """Distinct pairs of a count and an exposure, and how often each occurs."""

    def __init__(self, counts: np.ndarray, exposure: np.ndarray) -> None:
        pairs, self.weight = np.unique(counts + 1j * exposure, return_counts=True)
        self.counts, self.exposure = pairs.real, pairs.imag
        self.claims = float(self.weight @ self.counts)

    def rate_at(self, contagion: float) -> float:
        """The maximum-likelihood rate, given the contagion."""
        if contagion == 0:
            return self.claims / float(self.weight @ self.exposure)

        def score(rate: float) -> float:
            mean = rate * self.exposure
            return self.weight @ ((self.counts - mean) / (1 + contagion * mean))

        return scipy.optimize.brentq(score, 0, 2 * (self.counts / self.exposure).max(), xtol=1e-300)

    def loglik(self, rate: float, contagion: float) -> float:
        n, mean = self.counts, rate * self.exposure
        if contagion == 0:
            return float(self.weight @ (special.xlogy(n, mean) - mean - special.gammaln(n + 1)))
        size, n_or_1 = 1 / contagion, np.maximum(n, 1)
        log_binomial = np.where(n > 0, -np.log(n_or_1) - special.betaln(size, n_or_1), 0.0)
        odds = contagion * mean
        return float(self.weight @ (log_binomial + n * np.log(odds) - (n + size) * np.log1p(odds)))

    def profile(self, contagion: float) -> float:
        return self.loglik(self.rate_at(contagion), contagion)

    def information(self, rate: float, contagion: float) -> float:
        """Fisher's information on the log rate, which is orthogonal to the contagion."""
        mean = rate * self.exposure
        return float(self.weight @ (mean / (1 + contagion * mean)))

    def contagions(self, log_excess: np.ndarray) -> np.ndarray:
        return np.exp(log_excess) * self.weight.sum() / self.claims


def best_contagion(periods: Periods) -> float:
    """The maximum-likelihood estimate, which is 0 where the counts are not overdispersed."""
    best = int(np.argmax([periods.profile(c) for c in periods.contagions(_LOG_EXCESS)]))
    found = scipy.optimize.minimize_scalar(
        lambda log_excess: -periods.profile(periods.contagions(log_excess).item()),
        bounds=_LOG_EXCESS[np.clip([best - 1, best + 1], 0, len(_LOG_EXCESS) - 1)],
        options={"xatol": 1e-8},
    )
    is_better = best > 0 and -found.fun > periods.profile(0.0) + 1e-7
    return float(periods.contagions(found.x)) if is_better else 0.0


def poisson_rates(periods: Periods, shares: np.ndarray) -> np.ndarray:
    """Quantiles of the rate's posterior under Jeffreys' prior."""
    return special.gammaincinv(periods.claims + 0.5, shares) / (periods.weight @ periods.exposure)


def negative_binomial_draws(periods: Periods, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Posterior draws of the rate and the contagion, from two rows of uniform numbers.

    The prior is flat in the log rate, and in the Poisson share of an average period's variance.
    Given the contagion, the rate is beta prime: exactly so if the exposures are equal, and
    otherwise to the third derivative of its log density.
    """

    def conditional(contagion: float) -> np.ndarray:
        """The logs of the best rate, of the two shapes, and of the marginal likelihood."""
        rate = periods.rate_at(contagion)
        odds = contagion * rate * periods.exposure
        curvatures = periods.weight * (periods.counts + 1 / contagion) * odds / (1 + odds) ** 2
        a, b = (curvatures.sum() ** 2 / (curvatures @ (part / (1 + odds))) for part in (1.0, odds))
        log_width = special.betaln(a, b) + a * np.log1p(b / a) + b * np.log1p(a / b)
        return np.append(np.log([rate, a, b]), periods.loglik(rate, contagion) + log_width)

    def conditionals(log_excess: np.ndarray) -> np.ndarray:
        columns = np.transpose([conditional(c) for c in periods.contagions(log_excess)])
        columns[-1] += special.log_expit(log_excess) + special.log_expit(-log_excess)
        return columns

    rough = conditionals(_LOG_EXCESS)[-1]
    kept = _LOG_EXCESS[rough > rough.max() - _NEGLIGIBLE]
    grid = np.linspace(kept[0] - 0.5, kept[-1] + 0.5, _FINE_POINTS)
    *columns, log_density = conditionals(grid)
    density = np.exp(log_density - log_density.max())
    drawn = np.interp(shares[1], (np.cumsum(density) - density / 2) / density.sum(), grid)
    rate, a, b = (np.exp(np.interp(drawn, grid, column)) for column in columns)
    # Two or three periods hardly bound the rate, so it is capped to keep the arithmetic finite.
    share = np.minimum(special.betaincinv(a, b, shares[0]), 1 - 1e-12)
    return rate * b / a * share / (1 - share), periods.contagions(drawn)
