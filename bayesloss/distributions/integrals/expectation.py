"""Expectations by Gauss rules between a distribution's own quantiles.

Panels double in cumulative hazard, so each holds a smooth stretch of the integrand whatever the
tail, even with a tail index barely above the order. Whether an expectation is finite is read from
the tail index, never from the sum.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.distributions.checked_values import is_known
from bayesloss.distributions.integrals.slivers import (
    Slivers,
    closing_in,
    log_distance,
    moving_with_stops,
)
from bayesloss.numerics.logspace import at_least, at_most
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.quadrature import column, panel_rule

# Panel edges, as logs of the cumulative hazard gained since the start of the range.
_EDGES = np.concatenate(
    [[-40, -30, -22, -16, -12, -9, -7, -5.5, -4, -3, -2, -1], np.log(2) * np.r_[0:11, 12:32:2]]
)
# A generator with extreme parameters can squeeze the whole body of its baseline into a kink
# within one panel. These logits of the baseline put edges around it.
_BASELINE_EDGES = np.array([-36.0, -12, -4, 0, 4, 12, 36])
_NODES = 20
_AT_KINK, _AT_STOP = 1e-12, 1e-14
# Under this log hazard of z a quantile is in a gap, and its derivative is all but infinite.
_IN_GAP = -18.0


class Rule(NamedTuple):
    """Nodes along the first axis, with weights conditional on reaching the start of the range."""

    z: Array
    log_x: Array
    log_weight: Array
    log_reach: Array
    slivers: Slivers | None

    def expect(self, log_values: Array) -> Array:
        return jnp.sum(jnp.exp(log_values + self.log_weight), axis=0)


def baseline_edges(law: AxisLaw, rank: int) -> Array:
    return law._baseline()._locate(Position(Link.LOGIT, jnp.asarray(column(_BASELINE_EDGES, rank))))


def moving_with_kinks(edges: Array, law: AxisLaw) -> Array:
    """Each edge at a kink moves with it: where the density jumps, that is part of a derivative."""
    kinks = [jnp.broadcast_to(k, edges.shape[1:]) for k in law._kinks() if not is_known(k)]
    if not kinks:
        return edges

    def follow(edges: Array, kink: Array) -> tuple[Array, None]:
        return jnp.where(jnp.abs(edges - kink) < _AT_KINK, kink, edges), None

    return jax.lax.scan(follow, edges, jnp.stack(kinks))[0]


def rule_between(law: AxisLaw, start: Any, stop: Any) -> Rule:
    """The rule for z between `start` and `stop`, either of which may be infinite."""
    shape = np.broadcast_shapes(law.batch_shape, jnp.shape(start), jnp.shape(stop))
    rank = len(shape)
    low, high = law._ends()
    start, stop = at_least(start, low), at_most(stop, high)
    log_reach = law._log_tails(start)[1]
    log_reach = jnp.where(jnp.isinf(log_reach), 0.0, log_reach)  # the range is empty

    still, spent = jax.lax.stop_gradient((law, -log_reach))
    own = still._locate(Position(Link.UPPER, jnp.log(spent + column(np.exp(_EDGES), rank))))
    edges = jnp.concatenate([own, jnp.clip(baseline_edges(still, rank), own[0], own[-1])])
    edges = jnp.broadcast_to(edges, (len(edges), *shape))
    if (marks := still._marks(shape)) is not None:  # they count as far as they lie in the range
        lowest = jnp.where(jnp.isinf(start), edges.min(axis=0), jax.lax.stop_gradient(start))
        edges = jnp.concatenate([edges, jnp.clip(marks, lowest, edges.max(axis=0))])
    edges = jnp.sort(closing_in(edges, still), axis=0)
    edges = moving_with_kinks(moving_with_stops(edges, law), law)
    first = jnp.where(jnp.isinf(start), edges[0], start)
    # An edge that ties with the start must move with it, since an empty panel has no derivative.
    edges = jnp.concatenate([first[None], jnp.where(edges <= first, first, edges)])
    edges = at_most(edges, at_least(stop, first))
    z, weights = panel_rule(edges, _NODES)
    empty, log_density = weights <= 0, law._log_density(z)
    if (slivers := Slivers.among(edges, law, _NODES)) is not None:
        log_density = slivers.spread(log_density, weights, _NODES)
    log_weight = jnp.log(jnp.where(empty, 1.0, weights)) + log_density - log_reach
    return Rule(z, law._axis.log_x(z), jnp.where(empty, -jnp.inf, log_weight), log_reach, slivers)


@jax.jit
def moment(law: AxisLaw, order: Any, start: Any = -np.inf, stop: Any = np.inf) -> Array:
    """E[X ** order] over the losses up to `stop`, given that X lies beyond `start`. Both are z."""
    infinite = (stop == jnp.inf) & (order >= law.tail_index)
    # An empty range takes the place of one whose sum would overflow, and spoil gradients.
    rule = rule_between(law, start, jnp.where(infinite, -jnp.inf, stop))
    return jnp.where(infinite, jnp.inf, rule.expect(order * rule.log_x))


@jax.jit
def excess_and_variance(law: AxisLaw, start: Any) -> tuple[Array, Array]:
    """The mean and variance of X - x given that X > x, where x lies at `start` on the z axis."""
    index = law.tail_index
    rule = rule_between(law, start, jnp.where(index <= 1, -jnp.inf, jnp.inf))
    excess = rule.expect(log_distance(rule.log_x, law._axis.log_x(start)))
    mean = jnp.where(index <= 1, 1.0, jnp.exp(law._axis.log_x(start)) + excess)
    squares = 2 * log_distance(rule.log_x, jnp.log(mean))
    variance = rule.expect(jnp.where(index <= 2, -jnp.inf, squares))
    return jnp.where(index <= 1, jnp.inf, excess), jnp.where(index <= 2, jnp.inf, variance)


def top_of(law: AxisLaw, z: Array, log_tail: Array) -> tuple[Array, Any]:
    """The quantile at z, and the share of the tail of that level which lies strictly beyond it.

    The share is 1 but at a pole, where no z has quite the right level. With it a tail's moments are
    stationary in z, which so needs no derivative where it leaps a gap.
    """
    if not (law._kinks() or law._stops() or law._waypoints()):
        return z, 1.0
    # A draw of a bounded law may end below the amount that the loss is said to exceed.
    still, log_tail = jax.lax.stop_gradient(z), jnp.where(jnp.isinf(log_tail), 0.0, log_tail)
    in_gap = ~(law._bounded_log_density(still) - log_tail > _IN_GAP)
    z = jnp.where(in_gap, still, z)
    for stop in law._stops():  # within rounding of a pole, S is not even repeatable
        z = jnp.where(jnp.abs(still - stop) < _AT_STOP, stop + _AT_STOP, z)
    return z, jnp.exp(law._log_tails(z)[1] - log_tail)
