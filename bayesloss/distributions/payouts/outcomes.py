"""What a layer pays, as a finite list of amounts and their probabilities.

Every term of a moment is then positive, so a thin layer far in the tail keeps its digits.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.integrals.expectation import Rule, rule_between
from bayesloss.distributions.integrals.slivers import log_distance
from bayesloss.distributions.payouts.distortions import Distortion, ProportionalHazard, Undistorted
from bayesloss.numerics.logspace import NIL, at_least, at_most, capped_exp, guarded_log


class Slice(NamedTuple):
    """min(X - origin, limit) where X exceeds `start`, and otherwise nothing.

    The survival function is divided by exp(`log_reach`), and then distorted.
    """

    origin: Any
    start: Any
    limit: Any
    log_reach: Any
    distortion: Distortion = Undistorted()


class Outcomes(NamedTuple):
    """Positive amounts along the first axis. The probability left over is that of paying 0."""

    log_amount: Array
    log_probability: Array
    tail_index: Array

    def moment(self, order: Any = 1.0) -> Array:
        infinite = order >= self.tail_index
        logs = jnp.where(infinite, -jnp.inf, order * self.log_amount + self.log_probability)
        return jnp.where(infinite, jnp.inf, jnp.sum(jnp.exp(logs), axis=0))

    def variance(self, nil: Array) -> Array:
        """About the mean, given the probability `nil` of paying 0."""
        infinite = self.tail_index <= 2
        mean = jnp.where(infinite, 0.0, self.moment())
        half = jnp.where(infinite, -jnp.inf, self.log_probability / 2)
        deviations = jnp.exp(self.log_amount + half) - mean * jnp.exp(half)
        return jnp.where(infinite, jnp.inf, jnp.sum(deviations**2, axis=0) + nil * mean**2)


def _log_slopes(law: LossDistribution, part: Slice, rule: Rule) -> Any:
    """Of the distortion, at each node.

    Across an atom or a sliver its chord stands for its slope, which has no bound at S = 0.
    """
    if isinstance(part.distortion, Undistorted):
        return 0.0
    log_slope = part.distortion.log_slope(law._log_tails(rule.z)[1] - part.log_reach)

    def distorted(log_sf: Array) -> Array:
        return at_least(part.distortion.log_value(jnp.where(log_sf > NIL, log_sf, -jnp.inf)), NIL)

    for holds, before, after in filter(None, (law._log_sf_across_atom(rule.z), rule.slivers)):
        holds &= after < before
        high = jnp.where(holds, before - part.log_reach, -1)
        low = jnp.where(holds, after - part.log_reach, -2)
        chord = log_distance(distorted(high), distorted(low)) - log_distance(high, low)
        log_slope = jnp.where(holds, chord, log_slope)
    return log_slope


def outcomes_of(law: Any, part: Slice) -> Outcomes:
    """For a continuous law or a `Payout`."""
    if not isinstance(law, LossDistribution):
        return law._outcomes(part)
    axis, top = law._axis, part.origin + part.limit
    start, stop = axis.safe_z(part.start), axis.safe_z(at_least(top, part.start))
    empty = (start >= law._ends()[1]) | (part.limit <= 0)
    start = jnp.where(empty, -jnp.inf, start)
    start, stop, _ = jnp.broadcast_arrays(start, jnp.where(empty, -jnp.inf, stop), part.log_reach)
    rule = rule_between(law, start, stop)
    log_inside = rule.log_weight + (rule.log_reach - part.log_reach) + _log_slopes(law, part, rule)
    log_full = part.distortion.log_value(law._log_tails(stop)[1] - part.log_reach)
    # A node that rounds onto the origin pays next to nothing.
    borne = at_most(part.origin * capped_exp(-rule.log_x), 1 - 2e-16)
    log_amount = rule.log_x + jnp.log1p(-borne)

    def joined(inside: Array, full: Array) -> Array:
        inside = jnp.broadcast_to(inside, log_inside.shape)
        return jnp.concatenate([inside, jnp.broadcast_to(full, inside.shape[1:])[None]])

    index = jnp.where(jnp.isinf(part.limit) & ~empty, law.tail_index, jnp.inf)
    if isinstance(part.distortion, ProportionalHazard):  # the others keep a power tail's index
        index /= part.distortion.aversion
    log_masses = jnp.where(empty, -jnp.inf, joined(log_inside, log_full))
    # An infinite limit is never paid in full, so any finite amount can stand for it.
    log_limit = guarded_log(jnp.where(jnp.isinf(part.limit), 1.0, part.limit), 0.0)
    return Outcomes(joined(log_amount, log_limit), log_masses, index)


def log_reach_of(law: Any, above: Any) -> tuple[Array, Array]:
    """log P(X > above), or 0 where that cannot happen; and where it cannot.

    An `above` of 0 sets no condition, even on a law with an atom at 0.
    """
    log_reach = jnp.where(above > 0, law.log_sf(above), 0.0)
    impossible = jnp.isinf(log_reach)
    return jnp.where(impossible, 0.0, log_reach), impossible
