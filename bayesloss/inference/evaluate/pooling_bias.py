"""The bias of the Kaplan-Meier curve of all the claims, against the law of their portfolio.

That curve takes the claims at risk at an amount to stand for all losses that reach it. They do not
where deductibles or limits go with the covariates, as when larger risks have larger deductibles.
"""

import numpy as np

from bayesloss.data.claims import Claims
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.inference.evaluate.row_laws import Laws, hazards
from bayesloss.inference.model.model import Model

_AMOUNTS = 128
# The curve is cut off where its log is off by this much, and by more than its standard error.
_TOLERATED = 0.1


class PoolingBias:
    def __init__(self, model: Model, laws: Laws, claims: Claims, lowest: float) -> None:
        """Estimate the bias from claims of equal weight, each with a law of its own."""
        ends = np.maximum(np.append(claims.loss, claims.deductible), lowest)
        ends = np.log(ends[ends > 0])
        spread = np.linspace(ends.min(), ends.max(), _AMOUNTS)
        amounts = np.exp(np.unique(np.r_[spread, np.quantile(ends, np.linspace(0, 1, _AMOUNTS))]))
        places = np.vstack([claims.deductible, amounts[:, None] + 0 * claims.deductible])
        own = hazards(model, laws, np.maximum(places, lowest)[:, None], lowest)[:, 0]
        # By amount and claim, this is the number of losses above it that the claim represents.
        reaching = np.exp(np.subtract(*np.broadcast_arrays(*np.split(np.fmin(own, 300), [1]))))
        middle = np.sqrt(amounts[1:] * amounts[:-1])[:, None]
        is_at_risk = (claims.deductible < middle) & (middle < claims.deductible + claims.limit)

        def steps(among: np.ndarray) -> np.ndarray:
            return np.log(np.sum(reaching[:-1] * among, 1) / np.sum(reaching[1:] * among, 1))

        with np.errstate(invalid="ignore"):  # At some amounts no claim is at risk.
            excess = np.nan_to_num(steps(is_at_risk) - steps(np.ones(1)))
        # At each amount, this is the curve's expected cumulative hazard less the portfolio's.
        self._table = amounts, np.append(0, np.cumsum(excess))

    def cut(self, curve: EmpiricalCurve, above: float) -> EmpiricalCurve:
        """The curve of a loss above that amount, up to where its bias becomes material."""
        bias = np.interp(curve.x, *self._table) - np.interp(above, *self._table)
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt((1 / curve.survival - 1) / curve.effective_count)
        off = np.flatnonzero(np.abs(bias) > np.maximum(error, _TOLERATED))
        return curve.up_to(np.nextafter(curve.x[off[0]], 0), above) if len(off) else curve
