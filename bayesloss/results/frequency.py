"""The number of claims a period, fitted from counts and exposure."""

import copy
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp, ndtri

from bayesloss.boundary.shield import Shielded
from bayesloss.data.columns import as_floats, finite_and_not_negative, not_negative, refuse
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.errors import InputError, unknown_name
from bayesloss.formatting import plainly
from bayesloss.inference import claim_counts
from bayesloss.inference.evaluate.normal_draws import even_shares
from bayesloss.inference.options import single, tail_probability
from bayesloss.labels import aligned
from bayesloss.measures.arguments import amounts, positive_amounts
from bayesloss.measures.registry import CUMULATIVE_HAZARD
from bayesloss.results.draws import severity_draws
from bayesloss.results.subject import Subject
from bayesloss.results.uncertainty import Question
from bayesloss.results.undetermined import warn_of_open_ends

_FAMILIES = ("poisson", "negative_binomial")
_SUMMARY_DRAWS = 20_000


class Frequency(Shielded):
    """What `bayesloss.fit_frequency` returns.

    The count has mean m = rate * exposure, and variance m + contagion * m ** 2. It is of the losses
    that exceed `above`; where that is None, of the claims as they were counted.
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
        """The same fit, for a period with this exposure instead of 1."""
        other = copy.copy(self)
        other.exposure = single("exposure", positive_amounts("exposure", exposure))
        return other

    @property
    def distribution(self) -> dist.Distribution:
        """The fitted law of one period's count."""
        mean = self.rate * self.exposure
        if self.contagion == 0:
            return dist.Poisson(mean)
        return dist.NegativeBinomial2(mean, 1 / self.contagion)

    def _counts_above(self, above: Any, rate: Any = None, contagion: Any = None) -> Counts:
        """Of the losses over `above`, at the estimate or at the given draws."""
        if rate is None:
            rate, contagion = self.rate, self.contagion or None
        if self._severity is not None and self.above is not None:
            rate = rate * jnp.exp(_central_log_shares(self._severity, above, self.above))
        return Counts(rate * self.exposure, contagion)

    def _draws(self, count: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The rate and the contagion, with the uncertainty of the counts alone."""
        shares = even_shares(2, count, 1)
        if self.family == "poisson":
            return claim_counts.poisson_rates(self._periods, shares[0]), None
        return claim_counts.negative_binomial_draws(self._periods, shares)

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Maximum-likelihood estimates, with errors and equal-tailed posterior intervals.

        The rate's include the severity's uncertainty, if the correction came from a fit.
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


def fit_frequency(
    counts: ArrayLike,
    exposure: ArrayLike = 1,
    family: str = "poisson",
    *,
    deductible: ArrayLike = 0,
    severity: Any = None,
    above: float = 0.0,
) -> Frequency:
    """Fit a "poisson" or "negative_binomial" rate per unit of exposure to one count per period.

    Where only claims over a `deductible` were counted, `severity` (a distribution, a Fit or a
    Posterior) gives the share that was seen. The rate is then of all the losses over `above`.
    Series with the labels of `counts` in another order are matched to it by label.
    """
    if family not in _FAMILIES:
        raise unknown_name("frequency family", family, _FAMILIES)
    given = {"counts": counts, "exposure": exposure, "deductible": deductible}
    counts, exposure, deductible = aligned(given).values()
    seen = np.atleast_1d(as_floats("counts", counts))
    refuse(
        ~finite_and_not_negative(seen) | (seen != np.floor(seen)),
        lambda row: f"counts has {seen[row]:.12g}, but a count is a whole number from 0 up.",
    )
    if not seen.any():
        raise InputError("counts has no claims, so there is no rate to estimate.")
    exposed, borne = (
        _per_period(*pair, len(seen))
        for pair in (("exposure", exposure), ("deductible", deductible))
    )
    refuse((exposed == 0) & (seen > 0), lambda _: "there are claims, but exposure is 0.")
    seen, borne, exposed = (values[exposed > 0] for values in (seen, borne, exposed))
    if family != "poisson" and len(seen) < 2:
        raise InputError("a negative binomial needs counts for two periods or more.")
    above = single("above", amounts("above", above, finite=True))
    if severity is None:
        if borne.any() or above:
            raise InputError(
                "deductible and above need severity=, to tell the share of losses seen."
            )
        return Frequency(family, claim_counts.Periods.of(seen, exposed))

    law, draws = _severity_laws(severity, min(above, borne.min()))
    points, place = np.unique(borne, return_inverse=True)
    # Deductibles go a few hundred at a time, since there may be one for every policy.
    blocks = [slice(first, first + 256) for first in range(0, len(points), 256)]
    with np.errstate(invalid="ignore", over="ignore"):
        log_shares = np.concatenate([_central_log_shares(law, points[b], above) for b in blocks])
        effective = exposed * np.exp(log_shares[place])
    if not ((effective > 0) & (effective < np.inf)).all():
        raise InputError("under severity, no loss exceeds the deductible, or none exceeds above.")
    corrections = None
    if draws is not None:
        totals = np.bincount(place, exposed)
        parts = [
            logsumexp(np.asarray(_log_shares(draws, points[b], above)), 0, totals[b, None])
            for b in blocks
        ]
        corrections = np.log(effective.sum()) - logsumexp(parts, 0)
    if is_open := draws is not None and _is_undetermined(severity, np.append(points, above)):
        warn_of_open_ends(f"the rate of the losses above {plainly(above)}")
    periods = claim_counts.Periods.of(seen, effective)
    return Frequency(family, periods, above, law, corrections, is_open)


def _per_period(name: str, values: Any, periods: int) -> np.ndarray:
    floats = as_floats(name, values)
    if floats.ndim and len(floats) != periods:
        raise InputError(f"{name} has {len(floats):,} values, but there are {periods:,} counts.")
    return not_negative(name, values, periods)


def _log_shares(law: LossDistribution, amounts: Any, above: float) -> Any:
    """Of the losses over `above`, those over each amount. A last axis runs over any draws."""
    return law.log_sf(jnp.asarray(amounts)[..., None]) - law.log_sf(above)


def _central_log_shares(law: LossDistribution, amounts: Any, above: float) -> Any:
    shares = _log_shares(law, amounts, above)
    return jnp.median(shares, axis=-1) if law.batch_shape else shares[..., 0]


def _is_undetermined(severity: Subject, amounts: np.ndarray) -> bool:
    low, high = amounts.min(keepdims=True), amounts.max(keepdims=True)
    question = Question(CUMULATIVE_HAZARD, (high, low), (0,), low.item())
    return bool(low < high) and severity._undetermined(question, severity._where(None)) is not None


def _severity_laws(
    severity: Any, lowest: float
) -> tuple[LossDistribution, LossDistribution | None]:
    """The law of the estimate, or a posterior's draws; and any draws that give the interval."""
    if isinstance(severity, LossDistribution) and not severity.batch_shape:
        return severity, None
    if not isinstance(severity, Subject):
        raise InputError("severity must be a Fit, a Posterior or a single bayesloss distribution.")
    if severity.formula:
        raise InputError("severity has a formula. Pass the distribution of one class of risk.")
    severity._require_body("the correction for unseen claims", lowest)
    model, centre, thetas, _ = severity_draws(severity, severity._where(None))
    draws = model.build(model.values(thetas.T))
    return draws if centre is None else model.build(model.values(centre)), draws
