"""Quadrature at a point where a law, or a part of one, stops.

The density may have a pole there, with real mass closer to it than z can resolve. So the panels
close in on the point, and the last, a sliver, takes its mass from the survival function.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.numerics.logspace import NIL, at_least

# Narrower, and rounding would spoil the density beside it; wider, and its own width would show.
_WIDTH = 8.0**-10
_APPROACH = np.r_[-(8.0 ** -np.r_[1:11]), 0.0, _WIDTH]
# Edges this close to a stop move with it, so that no derivative meets the pole.
_NEAR = 0.2


def closing_in(edges: Array, law: AxisLaw) -> Array:
    """With edges that approach each stop, and none within a sliver. They are left unsorted."""
    spare = edges[0]
    for stop in law._stops():
        stop = jnp.broadcast_to(stop, spare.shape)
        approach = stop + _APPROACH.reshape(-1, *[1] * spare.ndim)
        kept = jnp.where(jnp.abs(edges - stop) < _WIDTH, stop, edges)
        edges = jnp.concatenate([kept, jnp.where(jnp.isinf(stop), spare, approach)])
    return edges


def moving_with_stops(edges: Array, law: AxisLaw) -> Array:
    """The same edges, each with the derivative of the nearest stop, if one is near."""
    still, nearest = jax.lax.stop_gradient(edges), jnp.asarray(_NEAR)
    for stop in law._stops():
        distance = jnp.abs(still - jax.lax.stop_gradient(stop))
        stop = jnp.where(jnp.isinf(stop), 0.0, stop)
        edges = jnp.where(distance < nearest, still + (stop - jax.lax.stop_gradient(stop)), edges)
        nearest = jnp.minimum(distance, nearest)
    return edges


class Slivers(NamedTuple):
    """For each node: whether its panel is a sliver, and log S at the panel's two edges."""

    holds: Array
    log_sf_before: Array
    log_sf_after: Array

    @staticmethod
    def among(edges: Array, law: AxisLaw, nodes: int) -> "Slivers | None":
        if not (stops := law._stops()):
            return None
        holds = jnp.asarray(False)
        for stop in stops:
            holds |= jnp.maximum(stop - edges[:-1], edges[1:] - stop) < 2 * _WIDTH
        log_sf = at_least(law._log_tails(edges)[1], NIL)
        holds &= (edges[1:] > edges[:-1]) & (log_sf[:-1] > NIL)
        parts = holds, jnp.where(holds, log_sf[:-1], -1.0), jnp.where(holds, log_sf[1:], -2.0)
        return Slivers(*(jnp.repeat(part, nodes, axis=0) for part in parts))

    def spread(self, log_density: Array, weights: Array, nodes: int) -> Array:
        """The log density at nodes of these weights, held even across each sliver."""
        lengths = weights.reshape(-1, nodes, *weights.shape[1:]).sum(axis=1)
        lengths = jnp.repeat(jnp.where(lengths > 0, lengths, 1.0), nodes, axis=0)
        log_mass = log_distance(self.log_sf_before, self.log_sf_after)
        return jnp.where(self.holds, log_mass - jnp.log(lengths), log_density)


def log_distance(log_x: Array, log_y: Array) -> Array:
    """log |x - y|, floored where they meet."""
    larger = at_least(log_x, log_y)
    gap = at_least(jnp.abs(log_x - at_least(log_y, larger - 800.0)), 1e-150)
    return larger + jnp.log(-jnp.expm1(-gap))
