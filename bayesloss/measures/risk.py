"""Risk measures of a distribution. Each broadcasts, and is differentiable in every argument."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.integrals import expectation
from bayesloss.distributions.payouts.outcomes import Slice
from bayesloss.distributions.payouts.payment import scaled
from bayesloss.distributions.payouts.payout import Payout
from bayesloss.measures.arguments import AMOUNT_OR_INF, POSITIVE, Law, any_law, takes
from bayesloss.measures.moments import log_moment_below
from bayesloss.numerics.level import Level
from bayesloss.numerics.logspace import at_least
from bayesloss.numerics.position import Link, Position
from bayesloss.options import AMOUNT

_LEVEL = (lambda p: (p > 0) & (p < 1)), "strictly between 0 and 1, such as 0.99"


def z_at_level(law: LossDistribution, level: Any, above: Any = 0.0) -> Array:
    """Where on the z axis the quantile lies, for a loss known to exceed `above`."""
    start = law._axis.safe_z(above)
    spent = -law._log_tails(start)[1]
    position = Position(Link.UPPER, jnp.log(spent - jnp.log1p(-level)))
    z = law._locate_level(Level(position, level, spent == 0))
    # The least quantile is below `above` if that lies in a gap, and the level is all but 0.
    return at_least(z, start) if law._kinks() else z


@jax.jit
def tail_figures(law: LossDistribution, level: Any, above: Any = 0.0) -> tuple[Array, ...]:
    """VaR, TVaR, tail variance and mean excess over the VaR, of a loss known to exceed `above`."""
    z = z_at_level(law, level, above)
    log_tail = law._log_tails(law._axis.safe_z(above))[1] + jnp.log1p(-level)
    start, beyond = expectation.top_of(law, z, log_tail)
    excess, variance = expectation.excess_and_variance(law, start)
    tvar = jnp.exp(law._axis.log_x(start)) + scaled(excess, beyond)
    if not isinstance(beyond, float):  # the rest of the tail lies at the VaR
        between = beyond * (1 - beyond) * jnp.where(jnp.isinf(variance), 0.0, excess) ** 2
        variance = at_least(scaled(variance, beyond) + between, 0.0)
    return jnp.exp(law._axis.log_x(z)), tvar, variance, excess


@jax.jit
def var_and_tvar(law: LossDistribution, level: Any, above: Any = 0.0) -> tuple[Array, ...]:
    """In closed form, if the law has one."""
    return law._closed_var_and_tvar(level, above) or tail_figures(law, level, above)[:2]


@jax.jit
def _tail_with_atoms(law: Payout, level: Any, var: Array) -> tuple[Array, Array]:
    """The tail is the top 1 - level of the quantiles, so an atom at the VaR counts in part."""
    log_tail = jnp.log1p(-level)
    excess = law._outcomes(Slice(var, var, jnp.inf, log_tail))
    at_var = at_least(-jnp.expm1(law.log_sf(var) - log_tail), 0.0)
    return var + excess.moment(), excess.variance(at_var)


def _mean_and_variance_of_tail(law: Law, level: Any) -> tuple[Array, ...]:
    if isinstance(law, Payout):
        return _tail_with_atoms(law, level, law.icdf(level))
    return tail_figures(law, level)[1:3]


@takes(any_law, level=_LEVEL)
def value_at_risk(distribution: Law, level: ArrayLike) -> Array:
    """The value at risk (VaR): the loss that is exceeded with a probability of 1 - level.

    It is the quantile at `level`, the least x with P(X <= x) >= level. It is finite for any tail.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    level
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    Array
        The VaR, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.risk.value_at_risk(loss, 0.999)), 2)
    9000.0
    """
    return distribution.icdf(level)


@takes(any_law, level=_LEVEL)
def tail_value_at_risk(distribution: Law, level: ArrayLike) -> Array:
    """The tail value at risk (TVaR): the mean of the losses above the VaR.

    For a continuous law it is E[X | X > VaR]. In general it is the mean of the quantiles above
    `level`, so an atom at the VaR counts in part. It is inf where the tail index is 1 or less.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    level
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    Array
        The TVaR, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.risk.tail_value_at_risk(loss, 0.999)), 2)
    14000.0
    >>> float(bl.risk.tail_value_at_risk(bl.Lomax(1000, 1), 0.999))
    inf
    """
    if isinstance(distribution, Payout):
        return _mean_and_variance_of_tail(distribution, level)[0]
    return var_and_tvar(distribution, level)[1]


@takes(any_law, level=_LEVEL)
def tail_variance(distribution: Law, level: ArrayLike) -> Array:
    """The variance of the losses above the VaR.

    For a continuous law it is Var(X | X > VaR). In general it is the variance of the quantiles
    above `level`. It is inf where the tail index is 2 or less.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    level
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    Array
        The tail variance, in the square of the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.risk.tail_variance(loss, 0.999)))
    75000000
    """
    return _mean_and_variance_of_tail(distribution, level)[1]


@takes(any_law, level=_LEVEL, loading=AMOUNT)
def tail_variance_premium(distribution: Law, level: ArrayLike, loading: ArrayLike) -> Array:
    """The TVaR plus a loading for the variance of the losses above the VaR.

    It is TVaR + loading * tail variance. With a positive loading, it is inf where the tail index is
    2 or less. With a loading of 0 it is the TVaR.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    level
        A probability strictly between 0 and 1, such as 0.99.
    loading
        The weight on the tail variance, 0 or more. It is per unit of currency, so for losses
        counted in thousands the same premium needs a loading 1,000 times as large.

    Returns
    -------
    Array
        The premium, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.risk.tail_variance_premium(loss, 0.999, loading=1e-5)), 2)
    14750.0
    """
    mean, variance = _mean_and_variance_of_tail(distribution, level)
    return mean + scaled(jnp.where(jnp.isinf(variance) & (loading == 0), 0.0, variance), loading)


@jax.jit
def log_mean_of_lowest(law: LossDistribution, level: Any) -> Array:
    """The log of the mean of the lowest `level` of the losses."""
    z, beyond = expectation.top_of(law, z_at_level(law, level), jnp.log1p(-level))
    log_mean = log_moment_below(law, z, 1.0) - jnp.log(level)
    if isinstance(beyond, float):
        return log_mean
    at_quantile = 1 - law._cdf(z) / level
    return jnp.log(jnp.exp(log_mean) + at_quantile * jnp.exp(law._axis.log_x(z)))


@takes(any_law, level=_LEVEL)
def lower_tail_mean(distribution: Law, level: ArrayLike) -> Array:
    """The mean of the losses below the VaR.

    For a continuous law it is E[X | X <= VaR]. In general it is the mean of the quantiles below
    `level`. It is always finite. Alanzi and others (2022) call it expected shortfall, a name that
    elsewhere means `tail_value_at_risk`.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    level
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    Array
        The mean, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.risk.lower_tail_mean(loss, 0.875)), 2)  # the VaR is 1000
    285.71
    """
    if isinstance(distribution, Payout):
        var = distribution.icdf(level)
        return (limited_expected_value(distribution, var) - (1 - level) * var) / level
    return jnp.exp(log_mean_of_lowest(distribution, level))


@takes(any_law, compiled=True, limit=AMOUNT_OR_INF, order=POSITIVE)
def limited_expected_value(distribution: Law, limit: ArrayLike, order: ArrayLike = 1) -> Array:
    """The mean of a loss that is capped at a limit, or a higher moment of it.

    It is E[min(X, limit) ** order], and is finite under any finite limit. With no limit, it is inf
    where the tail index is `order` or less.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    limit
        The cap on the loss, 0 or more. It may be inf.
    order
        The power of the capped loss, which may be any positive number.

    Returns
    -------
    Array
        The limited moment, in the unit of the losses to the power `order`.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.risk.limited_expected_value(loss, 1000)), 2)  # the mean is 500
    375.0
    """
    if isinstance(distribution, Payout):
        limit, order = jnp.broadcast_arrays(limit, order)
        return distribution._outcomes(Slice(0.0, 0.0, limit, 0.0)).moment(order)
    stop = distribution._axis.safe_z(limit)
    log_limit = jnp.log(jnp.where(jnp.isinf(stop), 1.0, limit))
    capped = jnp.exp(order * log_limit + distribution._log_tails(stop)[1])
    return expectation.moment(distribution, order, stop=stop) + jnp.where(limit == 0, 0.0, capped)


@takes(any_law, compiled=True, threshold=AMOUNT)
def mean_excess(distribution: Law, threshold: ArrayLike) -> Array:
    """The mean amount by which a loss exceeds a threshold, given that it does.

    It is E[X - threshold | X > threshold], also called the mean residual life. It is inf where the
    tail index is 1 or less. From the end of a bounded support on, it is 0.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    threshold
        The amount that the loss exceeds. It is finite, and 0 or more.

    Returns
    -------
    Array
        The mean excess, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.risk.mean_excess(loss, 5000)), 2)  # (1000 + 5000) / (3 - 1)
    3000.0
    """
    if isinstance(distribution, Payout):
        log_reach = distribution.log_sf(threshold)
        log_reach = jnp.where(jnp.isinf(log_reach), 0.0, log_reach)
        return distribution._outcomes(Slice(threshold, threshold, jnp.inf, log_reach)).moment()
    z = distribution._axis.safe_z(threshold)
    beyond = z >= distribution._ends()[1]
    excess = expectation.excess_and_variance(distribution, jnp.where(beyond, -jnp.inf, z))[0]
    return jnp.where(beyond, 0.0, excess)
