"""The mean, VaR and TVaR of a year's total for a batch of laws, each on one short grid.

The tail beyond the grid enters through the mean, which is known exactly.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.payouts import lattice
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.distributions.payouts.outcomes import Slice
from bayesloss.distributions.payouts.payment import Payment
from bayesloss.distributions.payouts.survival_table import SurvivalTable, tabulate

# An amount down to this share of a grid's end is read from that grid.
_WELL_RESOLVED = 1 / 8
# Figures under this share of the grid's end are rounding, and have no relative error.
_NEGLIGIBLE = 1e-8


def _figures(grids: lattice.Lattice, ends: Array, whole: Array, tails: Array, terms: Any) -> Array:
    """The mean, then each VaR, then each TVaR. `whole` is the mean before aggregate terms."""
    main = jax.tree.map(lambda part: part[0], grids)
    var = main.amount_exceeded(tails)
    if terms is None:
        tvar = var + jnp.maximum(whole - main.limited_mean(var), 0.0) / tails
        return jnp.concatenate([whole[None], var, tvar])

    deductible, limit = terms
    top = deductible + limit
    starts = jnp.clip(jnp.append(0.0, var), deductible, top)
    up_to = jax.vmap(lambda grid: grid.limited_mean(jnp.append(starts, top)))(grids)
    below = jnp.where(starts <= ends[0], up_to[0, :-1], up_to[1, :-1])
    # Where one grid resolves both ends of the layer, their errors cancel.
    below = jnp.where(starts >= _WELL_RESOLVED * top, up_to[2, :-1], below)
    excess = jnp.maximum(jnp.where(jnp.isinf(top), whole, up_to[2, -1]) - below, 0.0)
    var = jnp.clip(var - deductible, 0.0, limit)
    return jnp.concatenate([excess[:1], var, jnp.minimum(var + excess[1:] / tails, limit)])


def capital(
    counts: Counts, claim: Payment, levels: Array, terms: Any, size: int
) -> tuple[Array, Array]:
    """By law of a batch with one axis: the figures, and their largest relative error.

    `terms` is None, or the aggregate deductible and limit.
    """
    shape, tails = claim.batch_shape, 1 - levels
    tables = tabulate(claim, shape, lattice.pieces_for(size))
    counts = lattice.flattened(counts, shape)
    bounds = jax.vmap(lattice.tail_bound, (-1, -1, None))(tables, counts, tails.min())[0]
    beyond = claim._outcomes(Slice(bounds, bounds, jnp.inf, 0.0)).moment()

    def of_one(table: SurvivalTable, count: Counts, bound: Array, beyond: Array) -> Any:
        # Up to the grid's end the mean is the table's own, so that its errors cancel in the TVaR.
        expected = count.active * count.rate
        whole = jnp.where(expected > 0, expected * (table.limited_mean(bound) + beyond), 0.0)
        ends = bound[None]
        if terms is not None:
            ends = jnp.stack([bound, terms[0], terms[0] + terms[1]])
            ends = jnp.where((ends > 0) & (ends < jnp.inf), ends, bound)
        pair = jax.vmap(lambda end: lattice.lattices(table, count, end, size))(ends)
        fine, coarse = (_figures(grids, ends, whole, tails, terms) for grids in pair)
        change = jnp.abs(fine - coarse) / (fine + _NEGLIGIBLE * bound)
        moved = jnp.where(fine == coarse, 0.0, change)
        is_short = pair[0].cells[0, -1] > tails.min()
        error = jnp.max(moved) + table.roughness(count.rate, tails.min())
        return fine, jnp.where(is_short, jnp.inf, error)

    return jax.vmap(of_one, -1)(tables, counts, bounds, beyond)
