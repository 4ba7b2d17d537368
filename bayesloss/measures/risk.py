"""Risk measures of a distribution. Each broadcasts, and is differentiable in every argument."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.integrals import expectation
from bayesloss.distributions.payouts.payment import scaled
from bayesloss.distributions.payouts.payout import Payout
from bayesloss.labels import in_one_order
from bayesloss.measures import atoms
from bayesloss.measures.arguments import (
    Law,
    amounts,
    any_law,
    broadcastable,
    levels,
    positive_amounts,
)
from bayesloss.measures.moments import log_mean_of_lowest
from bayesloss.numerics.level import Level
from bayesloss.numerics.logspace import at_least
from bayesloss.numerics.position import Link, Position


def z_at_level(law: LossDistribution, level: Any, above: Any = 0.0) -> Array:
    """Where on the z axis the quantile lies, for a loss known to exceed `above`."""
    start = law._axis.safe_z(above)
    spent = -law._log_tails(start)[1]
    position = Position(Link.UPPER, jnp.log(spent - jnp.log1p(-level)))
    z = law._locate_level(Level(position, level, spent == 0))
    # The least quantile is below `above` if that lies in a gap, and the level is all but 0.
    return at_least(z, start) if law._kinks() else z


@jax.jit
def var_and_tvar(law: LossDistribution, level: Any, above: Any = 0.0) -> tuple[Array, Array]:
    """VaR and TVaR of a loss known to exceed `above`."""
    if (closed := law._closed_var_and_tvar(level, above)) is not None:
        return closed
    z = z_at_level(law, level, above)
    log_tail = law._log_tails(law._axis.safe_z(above))[1] + jnp.log1p(-level)
    start, beyond = expectation.top_of(law, z, log_tail)
    excess = expectation.mean_excess_above(law, start)
    return jnp.exp(law._axis.log_x(z)), jnp.exp(law._axis.log_x(start)) + scaled(excess, beyond)


@jax.jit
def _tail_moments(law: LossDistribution, level: Any) -> tuple[Array, Array]:
    z, beyond = expectation.top_of(law, z_at_level(law, level), jnp.log1p(-level))
    mean, variance = expectation.mean_and_variance_above(law, z)
    if isinstance(beyond, float):
        return mean, variance
    var = jnp.exp(law._axis.log_x(z))
    excess = jnp.where(jnp.isinf(variance), 0.0, mean - var)
    between = beyond * (1 - beyond) * excess**2
    return var + scaled(mean - var, beyond), at_least(scaled(variance, beyond) + between, 0.0)


@jax.jit
def _mean_excess(law: LossDistribution, threshold: Any) -> Array:
    z = law._axis.safe_z(threshold)
    beyond = z >= law._ends()[1]
    excess = expectation.mean_excess_above(law, jnp.where(beyond, -jnp.inf, z))
    return jnp.where(beyond, 0.0, excess)


def _mean_and_variance_of_tail(law: Law, level: Any) -> tuple[Array, Array]:
    if isinstance(law, Payout):
        return atoms.tail_mean_and_variance(law, levels(level), value_at_risk(law, level))
    return _tail_moments(law, levels(level))


def value_at_risk(distribution: Law, level: ArrayLike) -> Array:
    """The least loss that is exceeded with a probability of 1 - level or less."""
    return any_law(distribution).icdf(levels(level))


def tail_value_at_risk(distribution: Law, level: ArrayLike) -> Array:
    """The mean of the losses above the VaR; inf where the tail index is 1 or less."""
    if isinstance(law := any_law(distribution), Payout):
        return _mean_and_variance_of_tail(law, level)[0]
    return var_and_tvar(law, levels(level))[1]


def tail_variance(distribution: Law, level: ArrayLike) -> Array:
    """The variance of the losses above the VaR; inf where the tail index is 2 or less."""
    return _mean_and_variance_of_tail(any_law(distribution), level)[1]


@jax.jit
def _premium(mean: Array, variance: Array, loading: Any) -> Array:
    infinite = jnp.isinf(variance)
    premium = mean + loading * jnp.where(infinite, 0.0, variance)
    return jnp.where(infinite & (loading > 0), jnp.inf, premium)


@in_one_order
def tail_variance_premium(distribution: Law, level: ArrayLike, loading: ArrayLike) -> Array:
    """TVaR plus `loading` times the tail variance. The loading is per unit of currency."""
    law, loading = any_law(distribution), amounts("loading", loading, finite=True)
    broadcastable(law, level=level, loading=loading)
    return _premium(*_mean_and_variance_of_tail(law, level), loading)


@jax.jit
def _lower_tail_mean(law: LossDistribution, level: Any) -> Array:
    return jnp.exp(log_mean_of_lowest(law, z_at_level(law, level), level))


def lower_tail_mean(distribution: Law, level: ArrayLike) -> Array:
    """The mean of the losses below the VaR, which Alanzi and others call expected shortfall."""
    law, share = any_law(distribution), levels(level)
    broadcastable(law, level=share)
    if isinstance(law, Payout):
        var = value_at_risk(law, share)
        return (atoms.limited_moment(law, var, 1.0) - (1 - share) * var) / share
    return _lower_tail_mean(law, share)


@in_one_order
def limited_expected_value(distribution: Law, limit: ArrayLike, order: ArrayLike = 1) -> Array:
    """E[min(X, limit) ** order]."""
    order, law = positive_amounts("order", order), any_law(distribution)
    moment = atoms.limited_moment if isinstance(law, Payout) else expectation.limited_moment
    return moment(law, amounts("limit", limit), order)


def mean_excess(distribution: Law, threshold: ArrayLike) -> Array:
    """E[X - threshold | X > threshold]; 0 from the end of a bounded support on."""
    threshold = amounts("threshold", threshold, finite=True)
    if isinstance(law := any_law(distribution), Payout):
        return atoms.mean_excess(law, threshold)
    return _mean_excess(law, threshold)
