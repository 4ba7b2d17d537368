"""The number of claims a period, fitted from counts and exposure."""

import copy
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy.special import ndtri

from bayesloss.boundary.shield import Shielded
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.formatting import plainly
from bayesloss.inference import claim_counts
from bayesloss.inference.evaluate.normal_draws import even_shares
from bayesloss.measures.arguments import positive_amounts
from bayesloss.options import single, tail_probability

_SUMMARY_DRAWS = 20_000


class Frequency(Shielded):
    """The fitted law of a period's number of claims, as `bayesloss.fit_frequency` gives it.

    The count has the mean ``m = rate * exposure``, and the variance ``m + contagion * m ** 2``.
    `summary` gives intervals, `at` sets the exposure, and `distribution` is the law itself. Pass it
    to a result's `annual`, or to `bayesloss.annual_loss`.

    Attributes
    ----------
    family
        "poisson" or "negative_binomial".
    rate
        The expected number of claims per unit of exposure, by maximum likelihood.
    contagion
        How much the counts vary beyond a Poisson's. It is 0 if they vary no more.
    exposure
        That of the period which `distribution` describes. It is 1 until `at` sets another.
    above
        The count is of the losses that exceed this amount. If it is None, there was no severity,
        and the count is of the claims as they were counted.
    loglik
        The log-likelihood of the counts at the estimates.
    aic
        Akaike's information criterion, to choose between the two families. Lower is better.
    """

    def __init__(
        self,
        family: str,
        periods: claim_counts.Periods,
        above: float | None = None,
        severity: LossDistribution | None = None,
        log_corrections: np.ndarray | None = None,
        is_undetermined: bool = False,
    ) -> None:
        self._is_undetermined = is_undetermined
        self.family, self.above, self.exposure = family, above, 1.0
        self._periods, self._severity, self._log_corrections = periods, severity, log_corrections
        self.contagion = 0.0 if family == "poisson" else claim_counts.best_contagion(periods)
        self.rate = periods.rate_at(self.contagion)
        self.loglik = periods.loglik(self.rate, self.contagion)
        self.aic = -2 * self.loglik + (2 if family == "poisson" else 4)

    def at(self, exposure: float) -> Self:
        """The same fit, for a period with another exposure.

        Parameters
        ----------
        exposure
            The period's volume of business, in the unit of the exposure that was fitted.

        Returns
        -------
        Frequency
            A copy with the same rate, whose count has the mean ``rate * exposure``.

        Examples
        --------
        >>> frequency = bl.fit_frequency([12, 18, 15], exposure=[100, 100, 100])
        >>> round(float(frequency.at(120).distribution.mean), 6)
        18.0
        """
        other = copy.copy(self)
        other.exposure = single("exposure", positive_amounts("exposure", exposure))
        return other

    @property
    def distribution(self) -> dist.Distribution:
        """The fitted law of one period's count, as a NumPyro distribution.

        It is a `Poisson` where the contagion is 0, and otherwise a `NegativeBinomial2`.
        """
        mean = self.rate * self.exposure
        if self.contagion == 0:
            return dist.Poisson(mean)
        return dist.NegativeBinomial2(mean, 1 / self.contagion)

    def _counts_above(self, above: Any, rate: Any = None, contagion: Any = None) -> Counts:
        """Of the losses over `above`, at the estimate or at the given draws."""
        if rate is None:
            rate, contagion = self.rate, self.contagion or None
        if self._severity is not None and self.above is not None:
            rate = rate * jnp.exp(central_log_shares(self._severity, above, self.above))
        return Counts(rate * self.exposure, contagion)

    def _draws(self, count: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The rate and the contagion, with the uncertainty of the counts alone."""
        shares = even_shares(2, count, 1)
        if self.family == "poisson":
            return claim_counts.poisson_rates(self._periods, shares[0]), None
        return claim_counts.negative_binomial_draws(self._periods, shares)

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """The estimates of the rate and any contagion, with errors and intervals.

        The rate's error and interval include the severity's uncertainty, if the correction for a
        deductible came from a fitted one.

        Parameters
        ----------
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            Indexed by `parameter`: "rate", per unit of exposure, and for a negative binomial
            "contagion".

            - `estimate`: the maximum likelihood estimate.
            - `se`: its standard error.
            - `lower`, `upper`: an equal-tailed posterior interval. A Poisson rate has Jeffreys'
              prior.

        Examples
        --------
        >>> bl.fit_frequency([12, 18, 15], exposure=[100, 100, 100]).summary().round(2)
                   estimate    se  lower  upper
        parameter
        rate           0.15  0.02   0.11    0.2
        """
        outside = tail_probability(confidence)
        rates, contagions = self._draws(_SUMMARY_DRAWS)
        variance = 1 / self._periods.information(self.rate, self.contagion)
        if self._log_corrections is not None:
            rates = rates * np.exp(np.resize(self._log_corrections, _SUMMARY_DRAWS))
            variance += _robust_deviation(self._log_corrections) ** 2
        ends = [outside, 1 - outside]
        rows = {"rate": [self.rate, self.rate * np.sqrt(variance), *np.quantile(rates, ends)]}
        if self._is_undetermined:
            rows["rate"] = [self.rate, np.inf, 0.0, np.inf]
        if contagions is not None:
            lower, upper = np.quantile(contagions, ends)
            error = _robust_deviation(contagions)
            rows["contagion"] = [self.contagion, error, min(lower, self.contagion), upper]
        columns = ["estimate", "se", "lower", "upper"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="parameter"), columns)

    def __repr__(self) -> str:
        counted = "" if self.above is None else f" of losses above {plainly(self.above)}"
        heading = f"Frequency{counted}, {self.family}: loglik {self.loglik:.4f}, AIC {self.aic:.4f}"
        return f"{heading}\n{self.summary()}"


def _robust_deviation(draws: np.ndarray) -> float:
    """From the quartiles, since the draws may have no variance."""
    return float(np.ptp(np.quantile(draws, [0.25, 0.75])) / (2 * ndtri(0.75)))


def log_shares_over(law: LossDistribution, amounts: Any, above: float) -> Any:
    """Of the losses over `above`, those over each amount. A last axis runs over any draws."""
    return law.log_sf(jnp.asarray(amounts)[..., None]) - law.log_sf(above)


def central_log_shares(law: LossDistribution, amounts: Any, above: float) -> Any:
    shares = log_shares_over(law, amounts, above)
    return jnp.median(shares, axis=-1) if law.batch_shape else shares[..., 0]
