"""The predictive law of a year's total, which is the mixture over the draws of the parameters."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import in_batches
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.execution import is_wide
from bayesloss.compute.program import Program
from bayesloss.distributions.payouts import lattice
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.distributions.payouts.payment import Payment
from bayesloss.distributions.payouts.survival_table import SurvivalTable, tabulate
from bayesloss.inference.evaluate.chunks import in_chunks
from bayesloss.inference.evaluate.far_tail import FarTail
from bayesloss.inference.model.model import Model
from bayesloss.numerics.in_step import is_in_step

_BATCH = 64
# Years of total losses are atoms. These many multiples of the limit get a point on either side.
_POINTS, _MULTIPLES, _LARGEST = 1024, 32, 1e200
# How many totals are read at once, and the points in a transform, to try in turn.
TOTALS, SIZES = _POINTS + 2 * _MULTIPLES, (2**11, 2**13, 2**15)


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
def _of_batch(
    model: Model, thetas: Array, counts: Counts, layer: Any, far: Any, totals: Array, *, size: int
) -> Array:
    def of_one(table: SurvivalTable, count: Counts) -> Array:
        def read(grid: lattice.Lattice) -> Array:
            edges, cells = jnp.append(0.0, grid.edges), jnp.append(grid.first, grid.cells)
            limited = jnp.interp(totals, edges, jnp.cumsum(jnp.append(0, jnp.diff(edges) * cells)))
            return jnp.stack([jnp.interp(totals, *grid.outline()), capped_mean - limited])

        capped_mean = count.active * count.rate * table.limited_mean(totals[-1])
        found = jnp.stack([read(grid) for grid in lattice.lattices(table, count, totals[-1], size)])
        return jnp.where(count.rate * table.paying > 0, found, 0.0)

    def of_some(rows: Array) -> Array:
        law = model.build(model.values(thetas[rows].T))
        claim = Payment.of_layer(_WithFarTail(law, 0.0, 0.0, 1.0, jnp.inf, 0.0, *far), *layer)
        tables = tabulate(claim, rows.shape, lattice.pieces_for(size))
        return jax.vmap(of_one, -1, -1)(tables, jax.tree.map(lambda x: x[rows], counts))

    return in_chunks(of_some, len(thetas)) if is_in_step() else of_some(jnp.arange(len(thetas)))


def totals_between(start: float, end: float, limit: float) -> np.ndarray:
    multiples = np.arange(1, _MULTIPLES + 1) * min(limit, _LARGEST)
    totals = np.r_[np.linspace(start, end, _POINTS), multiples * (1 - 1e-9), multiples * (1 + 1e-9)]
    return np.sort(np.clip(totals, start, end))


def mean_over_draws(
    model: Model,
    thetas: np.ndarray,
    counts: Counts,
    layer: tuple[float, float, float],
    far_tail: FarTail,
    totals: np.ndarray,
    size: int,
) -> np.ndarray:
    """On a grid of this size, and on one of half the size, two figures at each rising total.

    One is the survival function. The other is the mean excess over that total, E[max(S - x, 0)],
    without what single claims cost beyond the last total. The first arguments are as in
    `annual_batches.of_draws`.
    """
    counts = jax.tree.map(lambda x: np.broadcast_to(np.asarray(x, float), len(thetas)), counts)
    far = min(far_tail.start, _LARGEST), far_tail.index

    def of_batch(rows: np.ndarray) -> np.ndarray:
        own = jax.tree.map(lambda part: part[rows], (thetas, counts))
        found = _of_batch(model, *own, layer, far, totals, size=size)
        return found[..., : np.ptp(rows) + 1].sum(axis=-1)

    parts = in_batches(np.arange(len(thetas)), len(thetas) if is_wide() else _BATCH)
    return np.sum(in_parallel(of_batch, parts, True), axis=0) / len(thetas)
