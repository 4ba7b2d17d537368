"""The likelihood over buffers of a fixed shape, of which only the filled blocks are visited.

The number of blocks is data, so one compiled program serves any number of claims. On the wide path
a buffer is tight, and is summed whole.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution, axis_of
from bayesloss.likelihood.terms import exact_term, range_term
from bayesloss.numerics.in_step import is_in_step

# One block holds the usual compression of exact claims: 48 panels of 5 nodes, and 16 kept points.
EXACT_BLOCK = 256
# Most data have a handful of deductibles and limits. A tail that is an integral costs 40 times one
# in closed form, so its block is smaller, and wastes less on padding.
RANGE_BLOCK, _COSTLY_RANGE_BLOCK = 16, 1
# The wide path takes this many rows at once, for each start or chain. That bounds its memory.
_ROWS_IN_STEP = 4096


class Blocks(NamedTuple):
    """Rows on the z axis. The last block is filled up with a repeated row, of weight 0."""

    exact: Any
    exact_weight: Any
    exact_rows: Any
    ranges: Any  # (row, end)
    range_weight: Any  # negative for a deductible
    range_rows: Any


def folded(
    step: Callable[..., Any], start: Any, sizes: tuple[int, int], rows: Any, count: Any
) -> Any:
    """Fold step(so far, first row, block) over the blocks of a tree of rows, of which `count` are
    in use. `sizes` has that of a block on threads, and the most on the wide path."""
    capacity = len(jax.tree.leaves(rows)[0])
    size = sizes[is_in_step()]
    if is_in_step() and capacity <= size:
        return step(start, 0, rows) if capacity else start

    def visit(index: Array, so_far: Any) -> Any:
        cut = partial(jax.lax.dynamic_slice_in_dim, start_index=index * size, slice_size=size)
        return step(so_far, index * size, jax.tree.map(cut, rows))

    blocks = capacity // size if is_in_step() else jax.lax.div(count + size - 1, size)
    return jax.lax.fori_loop(0, blocks, visit, start)


def over_blocks(step: Callable[..., Array], start: Array, size: int, *rows: Any) -> Array:
    """Fold step(so far, first row, z, weight) over the blocks that hold rows."""

    def visit(so_far: Array, first: Array, block: Any) -> Array:
        return step(so_far, first, *(part.T for part in block))

    return folded(visit, start, (size, _ROWS_IN_STEP), rows[:2], rows[2])


def weighted(weight: Array, values: Array) -> Array:
    """The wide path visits buffers that hold no claim, whose rows may have no likelihood."""
    return jnp.where(weight == 0, 0.0, weight * values) if is_in_step() else weight * values


def range_block(law: LossDistribution) -> int:
    return _COSTLY_RANGE_BLOCK if law._tails_are_integrals() else RANGE_BLOCK


def _weighted_sum(term: Callable[[Array], Array], size: int, *rows: Array) -> Array:
    def add(so_far: Array, _: Array, z: Array, weight: Array) -> Array:
        return so_far + jnp.sum(weighted(weight, term(z)))

    return over_blocks(add, jnp.zeros(()), size, *rows)


def exact_total(law: LossDistribution, shift: Array, blocks: Blocks) -> Array:
    # The small buffers of a batch of refits hold small samples, which a whole block would swamp.
    size = min(EXACT_BLOCK // 2, len(blocks.exact) // 32)
    return _weighted_sum(lambda z: exact_term(law, z - shift), size, *blocks[:3])


def total(law: LossDistribution, shift: Array, blocks: Blocks) -> Array:
    """The log-likelihood of z - shift. Differentiate it in forward mode."""
    of_exact, size = exact_total(law, shift, blocks), range_block(law)
    return of_exact + _weighted_sum(lambda z: range_term(law, z - shift), size, *blocks[3:])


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
