"""Moments of a distribution, and the figures made from them.

Each is inf from the tail index up. A ratio of infinite moments, such as the skewness of a law with
no variance, is inf too: that is its limit as a cap on the loss is lifted.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import spanning
from bayesloss.distributions.integrals import expectation
from bayesloss.distributions.integrals.nodes import Nodes, quantile_edges, unless
from bayesloss.distributions.integrals.slivers import log_distance
from bayesloss.measures.arguments import AMOUNT_OR_INF, loss_distribution, takes, whole
from bayesloss.numerics.quadrature import column
from bayesloss.options import AMOUNT

# Cumulants and factorial moments are alternating sums, which beyond here keep few digits.
_HIGHEST_ORDER = 20


@takes(loss_distribution, order=AMOUNT)
def moment(distribution: LossDistribution, order: ArrayLike) -> Array:
    """The raw moment, E[X ** order].

    It is inf where the tail index is `order` or less.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    order
        Any finite number from 0 up. It need not be whole.

    Returns
    -------
    Array
        The moment, in the unit of the losses to the power `order`.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.moment(loss, 2)))
    1000000
    >>> float(bl.properties.moment(loss, 3))
    inf
    """
    return expectation.moment(distribution, order)


def log_mean(law: LossDistribution, nodes: Nodes) -> Array:
    """The log of the mean; 0 where there is none."""
    return jnp.where(law.tail_index <= 1, 0.0, nodes.log_area(law, lambda _, log_sf: log_sf))


def _log_sides(law: LossDistribution, centre: Array, order: Any, rank: int) -> tuple[Array, Array]:
    """The logs of E[|X - c| ** order] over X below c, and over X above; c is at z = `centre`.

    By parts, so that the integrand is bounded even where the density is not. The order is 2 or
    more: the integrand then vanishes at c, and the edge there need not move with it.
    """
    nodes = Nodes.between(quantile_edges(law, rank, centre))
    axis, (log_cdf, log_sf) = law._axis, law._log_tails(nodes.z)
    log_gap = log_distance(axis.log_x(nodes.z), axis.log_x(centre))
    shared = jnp.log(order) + (order - 1) * log_gap + axis.log_stretch(nodes.z)
    is_below = nodes.z < centre
    below = nodes.log_integral(jnp.where(is_below, shared + log_cdf, -jnp.inf))
    return below, nodes.log_integral(jnp.where(is_below, -jnp.inf, shared + log_sf))


def z_of_mean(law: LossDistribution) -> Array:
    value = log_mean(law, Nodes.over(law))
    return value if law._axis.end == jnp.inf else value - jnp.log(-jnp.expm1(value))


def _relative_moments(law: LossDistribution, order: Any) -> tuple[Array, Array, Array]:
    """The log mean, the log of a unit of spread, and central moments of order 2 up in that unit."""
    centre, rank = z_of_mean(law), len(spanning(law, order))
    order = jnp.broadcast_to(order, spanning(law, order))
    orders = jnp.stack([order, jnp.full_like(order, 2.0)])
    below, above = _log_sides(law, centre, orders, rank + 1)
    log_unit = jnp.where(law.tail_index <= 2, 0.0, jnp.logaddexp(below[1], above[1]) / 2)
    below, above = (
        jnp.exp(jnp.where(order >= law.tail_index, 0.0, side[0] - order * log_unit))
        for side in (below, above)
    )
    return law._axis.log_x(centre), log_unit, above + jnp.where(order % 2 == 0, below, -below)


@jax.jit
def _central(law: LossDistribution, order: Any) -> tuple[Array, Array, Array]:
    """The central moment, the standardised moment and the coefficient of variation."""
    log_centre, log_unit, standardised = _relative_moments(law, jnp.maximum(order, 2.0))
    standardised = jnp.where(order < 2, 1 - order, standardised)
    infinite = order >= law.tail_index
    return (
        jnp.where(infinite, jnp.inf, standardised * jnp.exp(~infinite * order * log_unit)),
        jnp.where(infinite, jnp.inf, standardised),
        unless(law.tail_index <= 2, log_unit - log_centre),
    )


@takes(loss_distribution, order=whole(0))
def central_moment(distribution: LossDistribution, order: ArrayLike) -> Array:
    """The moment about the mean, E[(X - mean) ** order].

    It is inf where the tail index is `order` or less.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    order
        A whole number from 0 up. At 2 the moment is the variance.

    Returns
    -------
    Array
        The moment, in the unit of the losses to the power `order`.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.central_moment(loss, 2)))
    750000
    """
    return _central(distribution, order)[0]


def standard_deviation(distribution: LossDistribution) -> Array:
    """The standard deviation, which is the square root of the variance.

    It is inf where the tail index is 2 or less.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The standard deviation, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.standard_deviation(loss)), 2)
    866.03
    """
    variance = central_moment(distribution, 2)
    return unless(jnp.isinf(variance), jnp.log(variance) / 2)


def coefficient_of_variation(distribution: LossDistribution) -> Array:
    """The standard deviation divided by the mean.

    It is inf where the tail index is 2 or less. That holds even where the mean is infinite too.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The ratio, which has no unit.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.coefficient_of_variation(loss)), 4)  # sqrt(3)
    1.7321
    """
    return _central(loss_distribution(distribution), np.asarray(2.0))[2]


def skewness(distribution: LossDistribution) -> Array:
    """The skewness, E[(X - mean) ** 3] / variance ** 1.5.

    It is inf where the tail index is 3 or less. `bowley_skewness` is finite for any tail.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The skewness, which has no unit and is 0 for a symmetric law.

    Examples
    --------
    >>> round(float(bl.properties.skewness(bl.Lomax(1000, 5))), 3)
    4.648
    >>> float(bl.properties.skewness(bl.Lomax(1000, 3)))
    inf
    """
    return _central(loss_distribution(distribution), np.asarray(3.0))[1]


def kurtosis(distribution: LossDistribution) -> Array:
    """The kurtosis, E[(X - mean) ** 4] / variance ** 2.

    It is inf where the tail index is 4 or less. `moors_kurtosis` is finite for any tail.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The kurtosis, which is 3 for a normal law. Subtract 3 for SciPy's excess kurtosis.

    Examples
    --------
    >>> round(float(bl.properties.kurtosis(bl.Lomax(1000, 5))), 2)
    73.8
    """
    return _central(loss_distribution(distribution), np.asarray(4.0))[1]


def _highest(order: Any) -> int:
    """How many lower orders this one may need."""
    return int(order.max(initial=2)) if isinstance(order, np.ndarray) else _HIGHEST_ORDER


def _orders_up_to(law: LossDistribution, order: Any, first: int, highest: int) -> Array:
    """first, ..., highest along a new axis; `first` in place of any not needed, or infinite."""
    ladder = column(np.arange(first, highest + 1.0), len(spanning(law, order)))
    return jnp.where((ladder <= order) & (ladder < law.tail_index), ladder, first)


@jax.jit(static_argnums=2)
def _cumulant(law: LossDistribution, order: Any, highest: int) -> Array:
    orders = _orders_up_to(law, order, 2, highest)
    log_centre, log_unit, standardised = _relative_moments(law, orders)
    moments, cumulants = dict(enumerate(standardised, 2)), dict[int, Array]()
    for n in moments:
        lower = (math.comb(n - 1, k - 1) * cumulants[k] * moments[n - k] for k in range(2, n - 1))
        cumulants[n] = moments[n] - sum(lower)
    chosen = sum(jnp.where(order == n, value, 0.0) for n, value in cumulants.items())
    infinite = order >= law.tail_index
    value = chosen * jnp.exp(~infinite * order * log_unit[0])
    return jnp.where(infinite, jnp.inf, jnp.where(order == 1, jnp.exp(log_centre), value))


@takes(loss_distribution, order=whole(1, _HIGHEST_ORDER))
def cumulant(distribution: LossDistribution, order: ArrayLike) -> Array:
    """A cumulant of the loss.

    The first three are the mean, the variance and the third central moment. The fourth is the
    fourth central moment less 3 * variance ** 2, and each later one is likewise a polynomial in the
    moments. It is inf where the tail index is `order` or less.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    order
        A whole number from 1 to 20. High orders are alternating sums, and keep fewer digits.

    Returns
    -------
    Array
        The cumulant, in the unit of the losses to the power `order`.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.cumulant(loss, 2)))  # the variance
    750000
    """
    return _cumulant(distribution, order, _highest(order))


@jax.jit(static_argnums=2)
def _factorial_moment(law: LossDistribution, order: Any, highest: int) -> Array:
    stirling = np.zeros((highest + 1, highest + 1))
    for n in range(highest + 1):
        stirling[n, : n + 1] = np.polynomial.polynomial.polyfromroots(np.arange(n))
    raw = expectation.moment(law, _orders_up_to(law, order, 1, highest))
    coefficients = jnp.asarray(stirling)[jnp.asarray(order, int)]
    moments = jnp.moveaxis(jnp.where(law.tail_index <= 1, 0.0, raw), 0, -1)
    value = coefficients[..., 0] + jnp.sum(coefficients[..., 1:] * moments, -1)
    return jnp.where(order >= law.tail_index, jnp.inf, value)


@takes(loss_distribution, order=whole(0, _HIGHEST_ORDER))
def factorial_moment(distribution: LossDistribution, order: ArrayLike) -> Array:
    """The factorial moment, E[X (X - 1) ... (X - order + 1)].

    It is inf where the tail index is `order` or less.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    order
        The number of factors, a whole number from 0 to 20. High orders are alternating sums, and
        keep fewer digits.

    Returns
    -------
    Array
        The moment. It does not simply scale when the unit of the losses changes.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.factorial_moment(loss, 2)))  # E[X ** 2] - E[X]
    999500
    """
    return _factorial_moment(distribution, order, _highest(order))


def log_moment_below(law: LossDistribution, stop: Array, order: Any) -> Array:
    """log E[X ** order; X <= x] for a positive order, where x lies at `stop` on the z axis."""
    rank = len(spanning(law, stop, order))
    edges = quantile_edges(law, rank, jnp.where(jnp.isinf(stop), 0.0, stop))
    nodes = Nodes.between(edges, stop=jnp.where(stop == -jnp.inf, 0.0, stop))
    value = nodes.log_integral(order * law._axis.log_x(nodes.z) + nodes.log_density(law))
    return jnp.where(stop == -jnp.inf, -jnp.inf, value)


@takes(loss_distribution, compiled=True, x=AMOUNT_OR_INF, order=AMOUNT)
def incomplete_moment(distribution: LossDistribution, x: ArrayLike, order: ArrayLike = 1) -> Array:
    """The part of a moment that the losses up to x contribute.

    It is E[X ** order; X <= x], in which a loss above x counts as 0. It is finite for any finite x.
    With an x of inf it is the whole moment, which is inf where the tail index is `order` or less.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    x
        The largest loss that counts. It is 0 or more, and may be inf.
    order
        Any finite number from 0 up. At 0 the result is the cdf at x.

    Returns
    -------
    Array
        The partial moment, in the unit of the losses to the power `order`.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.incomplete_moment(loss, 1000)), 2)  # half of the mean
    250.0
    """
    stop = jnp.broadcast_to(distribution._axis.safe_z(x), spanning(distribution, x, order))
    value = log_moment_below(distribution, stop, order)
    value = jnp.where(order == 0, distribution._log_tails(stop)[0], value)
    return unless((stop == jnp.inf) & (order >= distribution.tail_index), value)


@takes(loss_distribution, compiled=True, order=AMOUNT, cdf_power=AMOUNT, sf_power=AMOUNT)
def probability_weighted_moment(
    distribution: LossDistribution,
    order: ArrayLike = 1,
    cdf_power: ArrayLike = 0,
    sf_power: ArrayLike = 0,
) -> Array:
    """A moment that is weighted by powers of the cdf F and the survival function S.

    It is E[X ** order * F(X) ** cdf_power * S(X) ** sf_power]. It is inf where `order` is at least
    the tail index times 1 + sf_power.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    order
        The power of the loss, any finite number from 0 up.
    cdf_power
        The power of F, any finite number from 0 up. It takes weight off small losses.
    sf_power
        The power of S, any finite number from 0 up. It takes weight off large losses.

    Returns
    -------
    Array
        The moment, in the unit of the losses to the power `order`.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.probability_weighted_moment(loss, 1, sf_power=1)), 2)
    100.0
    """
    nodes = Nodes.over(distribution, order, cdf_power, sf_power)
    log_cdf, log_sf = distribution._position(nodes.z).log_tails()
    log_weight = cdf_power * log_cdf + sf_power * log_sf + nodes.log_density(distribution)
    value = nodes.log_integral(order * distribution._axis.log_x(nodes.z) + log_weight)
    return unless(order >= distribution.tail_index * (1 + sf_power), value)
