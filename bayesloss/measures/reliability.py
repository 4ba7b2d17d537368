"""The quantities of reliability theory: hazards, waiting times, order statistics and strength."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.axis import LOG_AXIS, LOGIT_AXIS
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import NUMBER, spanning
from bayesloss.distributions.generators import BetaG
from bayesloss.distributions.integrals.nodes import Nodes, merged, quantile_edges, with_peak
from bayesloss.errors import InputError
from bayesloss.measures.arguments import loss_distribution, takes, whole
from bayesloss.numerics.logspace import at_least, at_most
from bayesloss.numerics.position import Link
from bayesloss.options import AMOUNT


@takes(loss_distribution, x=NUMBER)
def hazard(distribution: LossDistribution, x: ArrayLike) -> Array:
    """The hazard rate, f(x) / S(x): the density divided by the survival function.

    It is inf from the end of the support on, and at a pole of the density.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    x
        The amount at which to evaluate it.

    Returns
    -------
    Array
        The rate, per unit of loss.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.hazard(loss, 1000)), 6)  # 3 / (1000 + 1000)
    0.0015
    """
    return distribution.hazard(x)


@takes(loss_distribution, x=NUMBER)
def cumulative_hazard(distribution: LossDistribution, x: ArrayLike) -> Array:
    """The cumulative hazard, -log S(x), where S is the survival function.

    It is inf from the end of the support on.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    x
        The amount at which to evaluate it.

    Returns
    -------
    Array
        The cumulative hazard, which is 0 or more and has no unit.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.cumulative_hazard(loss, 1000)), 4)  # log(8)
    2.0794
    """
    return 0.0 - distribution.log_sf(x)


@takes(loss_distribution, compiled=True, x=NUMBER)
def reversed_hazard(distribution: LossDistribution, x: ArrayLike) -> Array:
    """The reversed hazard rate, f(x) / F(x): the density divided by the cdf.

    It is inf up to the start of the support, and at a pole of the density.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    x
        The amount at which to evaluate it.

    Returns
    -------
    Array
        The rate, per unit of loss.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.reversed_hazard(loss, 1000)), 6)
    0.000214
    """
    z, (low, high) = distribution._axis.safe_z(x), distribution._ends()
    finite_z = jnp.where(jnp.isinf(z), 0.0, z)
    # From the slope of log(-log F), since log f - log F cancels where F is tiny.
    _, value, log_slope = distribution._position(finite_z).under(Link.LOWER)
    inside = log_slope - value - distribution._axis.log_stretch(finite_z)
    log_rate = jnp.where(z >= high, distribution.log_prob(x), jnp.where(z <= low, 0.0, inside))
    return jnp.where(z <= low, jnp.inf, jnp.exp(log_rate))


def log_area_under_cdf(law: LossDistribution, stop: Array) -> Array:
    """log E[max(x - X, 0)], where x lies at a finite `stop` on the z axis."""
    nodes = Nodes.between(quantile_edges(law, len(spanning(law, stop)), stop), stop=stop)
    return nodes.log_area(law, lambda log_cdf, _: log_cdf)


# On the unit interval, x is 1 to double precision from this logit on.
_LOGIT_OF_ONE = 40.0


@takes(loss_distribution, compiled=True, x=AMOUNT)
def mean_waiting_time(distribution: LossDistribution, x: ArrayLike) -> Array:
    """The mean amount by which a loss falls short of x, given that it is at most x.

    It is E[x - X | X <= x], also called the mean inactivity time. It is always finite, and is 0 up
    to the start of the support.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    x
        The amount that the loss does not exceed. It is finite, and 0 or more.

    Returns
    -------
    Array
        The mean shortfall, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.mean_waiting_time(loss, 1000)), 2)
    714.29
    """
    z = jnp.broadcast_to(distribution._axis.safe_z(x), spanning(distribution, x))
    too_early = z <= distribution._ends()[0]
    stop = jnp.where(jnp.isinf(z), _LOGIT_OF_ONE, z)
    log_cdf = jnp.where(too_early, 0.0, distribution._log_tails(z)[0])
    wait = jnp.exp(log_area_under_cdf(distribution, stop) - log_cdf)
    beyond_end = jnp.subtract(x, distribution._axis.end)
    return jnp.where(too_early, 0.0, wait + at_least(beyond_end, 0.0))


@takes(loss_distribution, rank=whole(1), size=whole(1))
def order_statistic(
    distribution: LossDistribution, rank: ArrayLike, size: ArrayLike
) -> LossDistribution:
    """The law of the loss of a given rank among several independent losses.

    Its cdf at x is the probability that at least `rank` of the `size` losses are x or less. Its
    tail index is that of one loss times size - rank + 1.

    Parameters
    ----------
    distribution
        The law of each loss, which may be any `LossDistribution`.
    rank
        The place from the smallest, a whole number: 1 is the minimum, and `size` the maximum.
    size
        The number of losses, a whole number from 1 up.

    Returns
    -------
    BetaG
        The law ``BetaG(distribution, rank, size - rank + 1)``, which has every method of a
        `LossDistribution`.

    Examples
    --------
    >>> largest = bl.properties.order_statistic(bl.Lomax(1000, 3), rank=10, size=10)
    >>> round(float(largest.sf(1000)), 4)  # 1 - 0.875 ** 10
    0.7369
    """
    above = size - rank  # type: ignore[operator]
    if isinstance(above, np.ndarray | np.floating) and (above < 0).any():
        raise InputError(f"rank must be at most size, but exceeds it by {-above.min():g}.")
    return BetaG(distribution, rank, above + 1)


def _log_chance(over: LossDistribution, other: LossDistribution, tail: int) -> Array:
    """The log mean, under `over`, of the other law's cdf (`tail` 0) or survival function (1)."""
    rank = len(spanning(over, other=other.tail_index))
    theirs, is_mixed = quantile_edges(other, rank), over._axis is not other._axis
    if is_mixed:
        log_x = at_most(theirs, -1e-17)
        theirs = log_x - jnp.log(-jnp.expm1(log_x))

    def log_tail(z: Array) -> Array:
        return other._log_tails(over._axis.log_x(z) if is_mixed else z)[tail]

    def log_integrand(z: Array) -> Array:
        return over._bounded_log_density(z) + log_tail(z)

    edges = with_peak(merged(quantile_edges(over, rank), theirs), log_integrand)
    # No rate exceeds a total loss, not even another.
    last = over._baseline()._atom if tail and not is_mixed else None
    nodes = Nodes.between(edges, stop=last or jnp.inf)
    return nodes.log_integral(nodes.log_density(over) + log_tail(nodes.z))


@jax.jit
def _reliability(strength: LossDistribution, stress: LossDistribution) -> Array:
    if strength._axis is LOGIT_AXIS and stress._axis is LOG_AXIS:
        return jnp.exp(at_most(_log_chance(strength, stress, 0), 0.0))
    return jnp.exp(at_most(_log_chance(stress, strength, 1), 0.0))


def stress_strength_reliability(strength: LossDistribution, stress: LossDistribution) -> Array:
    """The probability that a strength exceeds an independent stress, P(strength > stress).

    Parameters
    ----------
    strength
        The law of the strength, which may be any `LossDistribution`.
    stress
        The law of the stress, which may be of another family.

    Returns
    -------
    Array
        The probability, with the two batch shapes broadcast.

    Examples
    --------
    >>> strength, stress = bl.Lomax(1000, 1), bl.Lomax(1000, 3)
    >>> round(float(bl.properties.stress_strength_reliability(strength, stress)), 4)  # 3 / (1 + 3)
    0.75
    """
    return _reliability(loss_distribution(strength), loss_distribution(stress))
