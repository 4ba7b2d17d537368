"""The likelihood over buffers of a fixed shape, of which only the filled blocks are visited.

The number of blocks is data, so one compiled program serves any number of claims.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution
from bayesloss.likelihood.pointwise import exact_term, range_term

# One block holds the usual compression of exact claims: 48 panels of 5 nodes, and 16 kept points.
EXACT_BLOCK = 256
# Most data have a handful of deductibles and limits, and a tail can cost 40 times a density.
RANGE_BLOCK = 8


class Blocks(NamedTuple):
    """Rows on the z axis. A part-filled block repeats a row, with weight 0."""

    exact: Any  # (block, row)
    exact_weight: Any
    exact_blocks: Any
    ranges: Any  # (block, end, row)
    range_weight: Any  # negative for a deductible
    range_blocks: Any


def total(law: LossDistribution, shift: Array, blocks: Blocks) -> Array:
    """The log-likelihood of z - shift. Differentiate it in forward mode."""

    def weighted_sum(term: Callable[..., Array], rows: Array, weight: Array, count: Array) -> Array:
        def add(index: Array, so_far: Array) -> Array:
            return so_far + jnp.sum(weight[index] * term(law, rows[index] - shift))

        return jax.lax.fori_loop(0, count, add, jnp.zeros(()))

    return weighted_sum(exact_term, *blocks[:3]) + weighted_sum(range_term, *blocks[3:])


def terms(law: LossDistribution, shift: Array, blocks: Blocks) -> tuple[Array, Array]:
    """Each row's unweighted term, with densities per unit of loss."""

    def density(law: LossDistribution, z: Array) -> Array:
        return exact_term(law, z) - law._axis.log_stretch(z + shift)

    def each(term: Callable[..., Array], rows: Array, weight: Array, count: Array) -> Array:
        def fill(index: Array, values: Array) -> Array:
            return values.at[index].set(term(law, rows[index] - shift))

        return jax.lax.fori_loop(0, count, fill, jnp.zeros_like(weight))

    return each(density, *blocks[:3]), each(range_term, *blocks[3:])
