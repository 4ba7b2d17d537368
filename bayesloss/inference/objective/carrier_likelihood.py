"""A carrier's log-likelihood at the coordinates u, with its cdf in the program only once.

The second derivatives of the cdf are most of what a search compiles. They are needed twice: for the
roots that turn u into theta, and for the ranges. So one loop does both.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import stop_gradient

from bayesloss.inference.model.anchored import Anchoring, locate_anchored, sought
from bayesloss.inference.model.model import Model
from bayesloss.likelihood.blocks import Blocks, exact_total, range_block
from bayesloss.likelihood.terms import range_term
from bayesloss.numerics.position import Link

# Each step of the chord method gives a known root one more order of derivatives.
_CHORD_STEPS = 2


def log_likelihood(
    carrier: Model, anchoring: Anchoring, u: Array, blocks: Blocks
) -> tuple[Array, Array]:
    """With theta."""
    standard, position = sought(carrier, anchoring, u)
    still = carrier.unit_law(stop_gradient(standard))[0]
    roots = still._locate(position.moved(stop_gradient(position.value)))
    target, size = position.under(Link.LOGIT).value[:, None], range_block(still)

    def step(number: Array, so_far: Any) -> Any:
        (w, total), is_chord = so_far, number < _CHORD_STEPS
        theta = locate_anchored(carrier, anchoring, u, w=w).theta
        law, shift = carrier.unit_law(jnp.where(is_chord, jnp.stack(standard), theta))
        first = size * jnp.maximum(number - _CHORD_STEPS, 0)
        z, weight = (jax.lax.dynamic_slice_in_dim(part, first, size) for part in blocks[3:5])
        ends = jnp.where(is_chord, w[:, None], z.T - shift)
        reached = law._finite_position(ends).under(Link.LOGIT)
        miss = reached.value - target
        move = (miss - stop_gradient(miss)) * jnp.exp(-stop_gradient(reached.log_slope))
        added = jnp.sum(weight * range_term(law, ends, reached))
        return w - jnp.where(is_chord, move[:, 0], 0.0), total + jnp.where(is_chord, 0.0, added)

    steps = _CHORD_STEPS + jax.lax.div(blocks.range_rows + size - 1, size)
    roots, of_ranges = jax.lax.fori_loop(0, steps, step, (roots, jnp.zeros(())))
    theta = locate_anchored(carrier, anchoring, u, w=roots).theta
    return exact_total(*carrier.unit_law(theta), blocks) + of_ranges, theta
