"""The law of a year's total with the parameters' uncertainty inside it: the mixture over draws."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from bayesloss.compute.buffers import in_batches
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.distributions.payouts.compound import compound
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.distributions.payouts.payment import Payment
from bayesloss.inference.model.model import Model

_SIZE, _BATCH = 2**9, 64
# Totals at which the mixture is worked out. A third of them lie within a factor of 30 of the mean.
_POINTS, _NEAR, _FAR = 2048, 30.0, 1e7
# Years of total losses are atoms. These many multiples of the limit get a point on either side.
_MULTIPLES = 32


@Program
def _survival_of_batch(
    model: Model, thetas: Array, counts: Counts, layer: Any, totals: Array
) -> Array:
    claim = Payment.of_layer(model.build(model.values(thetas.T)), *layer)
    return compound(counts, claim, _SIZE).sf(totals[:, None])


class PredictiveTotal(NamedTuple):
    """After aggregate terms, as a broken line."""

    totals: np.ndarray
    survival: np.ndarray

    @staticmethod
    def of(
        model: Model,
        thetas: np.ndarray,
        counts: Counts,
        layer: tuple[float, float, float],
        terms: tuple[float, float],
        mean: float,
    ) -> "PredictiveTotal":
        """The arguments are as in `annual_batches.of_draws`. `mean` need only be rough."""
        (deductible, most), limit = terms, layer[1]
        # A rare layer's years are far from its mean, and near its limit.
        scale = max(mean, 1e-12 * layer[0], 1e-300)
        top = max(_FAR * scale, 1e3 * layer[0], 2 * deductible)
        multiples = np.arange(1, _MULTIPLES + 1) * min(limit, top)
        parts: list[Any] = [np.geomspace(scale / _NEAR, scale * _NEAR, _POINTS)]
        parts += [np.geomspace(scale / _FAR, top, 2 * _POINTS), [0, deductible]]
        parts += [multiples * (1 - 1e-9), multiples * (1 + 1e-12), [min(deductible + most, top)]]
        totals = np.sort(np.concatenate(parts))
        counts = jax.tree.map(lambda part: np.broadcast_to(part, len(thetas)), counts)

        def of_batch(rows: np.ndarray) -> np.ndarray:
            own = jax.tree.map(lambda part: part[rows], (thetas, counts))
            return _survival_of_batch(model, *own, layer, totals)

        each = in_parallel(of_batch, in_batches(np.arange(len(thetas)), _BATCH), True)
        survival = np.concatenate(each, axis=1)[:, : len(thetas)].mean(axis=1)
        is_kept = (totals >= deductible) & (totals <= deductible + most)
        survival = np.minimum.accumulate(survival[is_kept])
        return PredictiveTotal(np.minimum(totals[is_kept] - deductible, most), survival)

    def value_at_risk(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels - 1, -self.survival, self.totals, 0.0)

    def excess_over(self, amounts: np.ndarray) -> np.ndarray:
        """E[max(total - amount, 0)], for a total that has no weight beyond the last point."""
        heights = [
            np.interp(np.maximum(self.totals, x), self.totals, self.survival) for x in amounts
        ]
        return np.trapezoid(heights, np.maximum(self.totals, amounts[:, None]))
