"""The likelihood over buffers of a fixed shape, of which only the filled blocks are visited.

The number of blocks is data, so one compiled program serves any number of claims.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution, axis_of
from bayesloss.likelihood.terms import exact_term, range_term

# One block holds the usual compression of exact claims: 48 panels of 5 nodes, and 16 kept points.
EXACT_BLOCK = 256
# Most data have a handful of deductibles and limits. A tail that is an integral costs 40 times one
# in closed form, so fewer of those are worth computing in vain.
RANGE_BLOCK, _COSTLY_RANGE_BLOCK = 16, 2


class Blocks(NamedTuple):
    """Rows on the z axis. The last block is filled up with a repeated row, of weight 0."""

    exact: Any
    exact_weight: Any
    exact_rows: Any
    ranges: Any  # (row, end)
    range_weight: Any  # negative for a deductible
    range_rows: Any


def over_blocks(step: Callable[..., Array], start: Array, size: int, *rows: Any) -> Array:
    """Fold step(so far, first row, z, weight) over the blocks that hold rows."""
    z, weight, count = rows

    def visit(index: Array, so_far: Array) -> Array:
        parts = (jax.lax.dynamic_slice_in_dim(part, index * size, size).T for part in (z, weight))
        return step(so_far, index * size, *parts)

    return jax.lax.fori_loop(0, (count + size - 1) // size, visit, start)


def _range_block(law: LossDistribution) -> int:
    return _COSTLY_RANGE_BLOCK if law._tails_are_integrals() else RANGE_BLOCK


def total(law: LossDistribution, shift: Array, blocks: Blocks) -> Array:
    """The log-likelihood of z - shift. Differentiate it in forward mode."""

    def weighted_sum(term: Callable[..., Array], size: int, *rows: Array) -> Array:
        def add(so_far: Array, _: Array, z: Array, weight: Array) -> Array:
            return so_far + jnp.sum(weight * term(law, z - shift))

        return over_blocks(add, jnp.zeros(()), size, *rows)

    # The small buffers of a batch of refits hold small samples, which a whole block would swamp.
    of_exact = weighted_sum(exact_term, min(EXACT_BLOCK, len(blocks.exact) // 32), *blocks[:3])
    return of_exact + weighted_sum(range_term, _range_block(law), *blocks[3:])


def terms(law: LossDistribution, shift: Array, blocks: Blocks) -> tuple[Array, Array]:
    """Each row's unweighted term, with densities per unit of loss."""

    def density(law: LossDistribution, z: Array) -> Array:
        log_stretch = jnp.where(z == jnp.inf, 0.0, axis_of(law).log_stretch(z + shift))
        return exact_term(law, z) - log_stretch

    def each(term: Callable[..., Array], size: int, *rows: Array) -> Array:
        def fill(values: Array, first: Array, z: Array, _: Array) -> Array:
            return jax.lax.dynamic_update_slice_in_dim(values, term(law, z - shift), first, 0)

        return over_blocks(fill, jnp.zeros_like(rows[1]), size, *rows)

    return each(density, EXACT_BLOCK, *blocks[:3]), each(range_term, RANGE_BLOCK, *blocks[3:])
