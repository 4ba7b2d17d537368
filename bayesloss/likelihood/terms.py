"""The one likelihood. A row is exact or lies in a range, and is seen only inside its window."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution, atom_of, axis_of
from bayesloss.numerics.logspace import at_most, log_sigmoids
from bayesloss.numerics.position import Link, Position


def exact_term(law: LossDistribution, z: Array) -> Array:
    """The log density of a loss at z on the law's axis, per unit of z; or of an atom, its mass."""
    if (atom := atom_of(law)) is None:
        return law._log_exact(z)
    partial = law._bounded_log_density(jnp.where(z == jnp.inf, 0.0, z))
    return jnp.where(z == jnp.inf, law._log_tails(jnp.array(atom))[1], partial)


def range_term(law: LossDistribution, ends: Array, position: Position | None = None) -> Array:
    """log P(ends[0] < z <= ends[1]). Either end may be infinite, and the upper may be left out.

    S(l) - S(u) = S(l) F(u) (1 - exp(logit F(l) - logit F(u))), which cancels in neither tail.
    `position` is the law's at the ends, if that is known.
    """
    low, high = law._ends()
    if (atom := atom_of(law)) is not None:  # a rate censored at 1 is a total loss
        ends = jnp.stack([at_most(ends[0], atom), *ends[1:]])
    open_below = ends[0] <= low
    position = position or law._finite_position(ends)
    if len(ends) == 1:
        term = jnp.where(open_below, 0.0, position.log_tails()[1][0])
        return jnp.where(ends[0] >= high, -jnp.inf, term)
    logit = position.under(Link.LOGIT).value
    log_cdf, log_sf = log_sigmoids(logit)
    term = jnp.where(open_below, 0.0, log_sf[0])
    open_above = ends[1] >= high
    gap = jnp.where(open_below | open_above, -jnp.inf, at_most(logit[0] - logit[1], -1e-100))
    term += jnp.where(open_above, 0.0, log_cdf[1])
    return jnp.where((ends[1] <= low) | (ends[0] >= high), -jnp.inf, term + _log1mexp(gap))


def _log1mexp(gap: Array) -> Array:
    # expm1 is flat at -inf, but its derivative there would be 0 times an unbounded tangent.
    return jnp.log(-jnp.expm1(jnp.where(gap < -40, -40.0, gap)))


@jax.jit
def row_log_likelihood(
    law: LossDistribution, lower: Any, upper: Any, deductible: Any, seen_below: Any
) -> Array:
    """The log-likelihood of one claim of each row. Rows broadcast against the batch shape."""
    shape, axis = jnp.broadcast_shapes(jnp.shape(lower), law.batch_shape), axis_of(law)
    start, end, floor, ceiling = (
        axis.safe_z(x).reshape((1,) * (len(shape) - jnp.ndim(x)) + jnp.shape(x))
        for x in jnp.broadcast_arrays(lower, jnp.minimum(upper, seen_below), deductible, seen_below)
    )
    exact = lower == upper
    if atom_of(law) is not None:  # a rate of 1 is censored there, and more is impossible
        exact = jnp.where(start == jnp.inf, lower > axis.end, exact)
    z = jnp.where(exact & jnp.isfinite(start), start, 0.0)
    density = jnp.where(jnp.isfinite(start), exact_term(law, z) - axis.log_stretch(z), -jnp.inf)
    observed = range_term(law, jnp.stack([start, jnp.where(exact, jnp.inf, end)]))
    reached = range_term(law, jnp.stack([floor, ceiling]))
    return jnp.where(exact, density, observed) - jnp.where(reached == -jnp.inf, 0.0, reached)
