"""The predictive law of a year's total, which is the mixture over the draws of the parameters."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import in_batches
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.execution import is_wide
from bayesloss.compute.program import Program
from bayesloss.distributions.payouts.compound import compound
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.distributions.payouts.payment import Payment
from bayesloss.inference.evaluate.chunks import in_chunks
from bayesloss.inference.evaluate.far_tail import FarTail
from bayesloss.inference.model.model import Model
from bayesloss.numerics.in_step import is_in_step

_BATCH = 64
# Points in a transform, by the largest number of paying claims a year that they serve. A grid's
# step adds to the variance of each claim, which matters more the more claims there are.
_SIZES = {1e3: 2**9, 3e4: 2**11, np.inf: 2**13}
# Years of total losses are atoms. These many multiples of the limit get a point on either side.
_MULTIPLES, _LARGEST = 32, 1e200


class _WithFarTail(Payment):
    """A whole loss, whose law is replaced by a Pareto beyond the start of a far tail."""

    _parts = (*Payment._parts, "_far", "_index")
    _far: Array
    _index: Array

    def _log_sf(self, value: Array) -> Array:
        beyond = self._index * jnp.log(jnp.maximum(value / self._far, 1.0))
        return super()._log_sf(jnp.minimum(value, self._far)) - beyond

    def _amount_exceeded(self, log_sf: Array) -> Array:
        beyond = super()._log_sf(self._far) - log_sf
        within = super()._amount_exceeded(log_sf)
        return jnp.where(beyond > 0, self._far * jnp.exp(beyond / self._index), within)


@Program
def _survival_of_batch(
    model: Model, thetas: Array, counts: Counts, layer: Any, far: Any, totals: Array, *, size: int
) -> Array:
    def of_some(rows: Array) -> Array:
        law = model.build(model.values(thetas[rows].T))
        claim = Payment.of_layer(_WithFarTail(law, 0.0, 0.0, 1.0, jnp.inf, 0.0, *far), *layer)
        return compound(jax.tree.map(lambda x: x[rows], counts), claim, size).sf(totals[:, None])

    return in_chunks(of_some, len(thetas)) if is_in_step() else of_some(jnp.arange(len(thetas)))


def mean_survival(
    model: Model,
    thetas: np.ndarray,
    counts: Counts,
    layer: tuple[float, float, float],
    far_tail: FarTail,
    totals: np.ndarray,
) -> np.ndarray:
    """Over the draws, at each total. The first arguments are as in `annual_batches.of_draws`."""
    counts = jax.tree.map(lambda x: np.broadcast_to(np.asarray(x, float), len(thetas)), counts)
    size = next(size for most, size in _SIZES.items() if np.median(counts.rate) <= most)
    far = min(far_tail.start, _LARGEST), far_tail.index

    def of_batch(rows: np.ndarray) -> np.ndarray:
        own = jax.tree.map(lambda part: part[rows], (thetas, counts))
        found = _survival_of_batch(model, *own, layer, far, totals, size=size)
        return found[:, : np.ptp(rows) + 1].sum(axis=1)

    parts = in_batches(np.arange(len(thetas)), len(thetas) if is_wide() else _BATCH)
    return np.sum(in_parallel(of_batch, parts, True), axis=0) / len(thetas)


def totals_for(figures: np.ndarray, limit: float, terms: tuple[float, float]) -> np.ndarray:
    """Where to work out the mixture, given its draws' own figures after the aggregate terms."""
    (deductible, most), figures = terms, figures[(figures > 0) & (figures < np.inf)]
    low, middle, high = np.quantile(figures if len(figures) else [1.0], [0.01, 0.5, 0.99])
    parts: list[Any] = [np.linspace(2 * low - high, 3 * high - 2 * low, 512), [0, most]]
    parts += [middle * np.geomspace(1e-6, 1e4, 768), middle * 1e4 ** np.geomspace(1, 45, 64)]
    multiples = np.arange(1, _MULTIPLES + 1) * min(limit, _LARGEST)
    totals = np.r_[deductible + np.concatenate(parts), multiples * (1 - 1e-9), multiples]
    return np.sort(np.clip(totals, deductible, min(deductible + most, _LARGEST)))


class PredictiveTotal(NamedTuple):
    """The survival function at rising totals, before any aggregate terms."""

    totals: np.ndarray
    survival: np.ndarray

    def value_at_risk(self, levels: np.ndarray) -> np.ndarray:
        hazard = -np.log(np.maximum(np.minimum.accumulate(self.survival), 1e-300))
        return np.interp(-np.log1p(-levels), hazard, self.totals)

    def excess_over(self, amount: float) -> float:
        """The integral of the survival function from there on, taken as a power between points."""
        x = np.maximum(self.totals, amount)
        height = np.where(x > self.totals, np.interp(amount, *self), self.survival)
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = np.diff(np.log(x) + np.log(height))
            power = np.diff(x * height) / growth * np.diff(np.log(x))
        # Where the function reaches 0 within a long step, it does so at once.
        widths = np.minimum(np.diff(x), np.where(x > 0, x, np.inf)[:-1])
        straight = widths * (height[1:] + height[:-1]) / 2
        return float(np.where(np.isfinite(growth) & (np.abs(growth) > 1e-6), power, straight).sum())
