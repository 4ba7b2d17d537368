"""How unevenly the total loss is spread: deviations, Lorenz and Bonferroni curves, Gini's index.

With no mean, the curves are 0 and the index is 1: their limits as a cap on the loss is lifted.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import PROBABILITY, spanning
from bayesloss.distributions.integrals.nodes import Nodes, unless
from bayesloss.measures.arguments import loss_distribution, takes
from bayesloss.measures.moments import log_mean, z_of_mean
from bayesloss.measures.reliability import log_area_under_cdf
from bayesloss.measures.risk import log_mean_of_lowest


@takes(loss_distribution, compiled=True)
def mean_deviation(distribution: LossDistribution) -> Array:
    """The mean distance of a loss from the mean.

    It is E[abs(X - mean)]. It is inf where the tail index is 1 or less.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The deviation, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.mean_deviation(loss)), 2)
    444.44
    """
    log_half = log_area_under_cdf(distribution, z_of_mean(distribution))
    return 2 * unless(distribution.tail_index <= 1, log_half)


@takes(loss_distribution, compiled=True)
def median_deviation(distribution: LossDistribution) -> Array:
    """The mean distance of a loss from the median.

    It is E[abs(X - median)]. It is inf where the tail index is 1 or less.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The deviation, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.median_deviation(loss)), 2)
    389.88
    """
    value = Nodes.over(distribution).log_area(distribution, jnp.minimum)
    return unless(distribution.tail_index <= 1, value)


@jax.jit
def _curves(law: LossDistribution, share: Any) -> tuple[Array, Array]:
    at_end = (share == 0) | (share == 1)
    inside = jnp.broadcast_to(jnp.where(at_end, 0.5, share), spanning(law, share))
    log_total = log_mean(law, Nodes.over(law))
    log_lowest = log_mean_of_lowest(law, inside)
    has_no_mean = law.tail_index <= 1
    log_part = jnp.where(has_no_mean, -jnp.inf, log_lowest + jnp.log(inside) - log_total)
    least = jnp.where(has_no_mean, 0.0, jnp.exp(law._axis.log_x(law._ends()[0]) - log_total))
    lorenz, ratio = jnp.where(at_end, share, jnp.exp(log_part)), jnp.exp(log_part - jnp.log(inside))
    return lorenz, jnp.where(at_end, jnp.where(share == 0, least, 1.0), ratio)


@takes(loss_distribution, share=PROBABILITY)
def lorenz_curve(distribution: LossDistribution, share: ArrayLike) -> Array:
    """The part of the total loss that the smallest `share` of the claims make up.

    It is the integral of the quantile function from 0 to `share`, divided by the mean. Where the
    tail index is 1 or less there is no mean, and the curve is 0 at every share below 1.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    share
        The share of the claims, by number and counted from the smallest. It is from 0 to 1.

    Returns
    -------
    Array
        The part of the total, from 0 to `share`.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.lorenz_curve(loss, 0.875)), 4)  # the top eighth cost the rest
    0.5
    """
    return _curves(distribution, share)[0]


@takes(loss_distribution, share=PROBABILITY)
def bonferroni_curve(distribution: LossDistribution, share: ArrayLike) -> Array:
    """The mean of the smallest `share` of the claims, divided by the mean of all.

    It is the Lorenz curve divided by `share`, and at 0 it is the limit of that ratio. Where the
    tail index is 1 or less there is no mean, and the curve is 0 at every share below 1.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    share
        The share of the claims, by number and counted from the smallest. It is from 0 to 1.

    Returns
    -------
    Array
        The ratio, from 0 to 1.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.bonferroni_curve(loss, 0.875)), 4)
    0.5714
    """
    return _curves(distribution, share)[1]


@takes(loss_distribution, compiled=True)
def gini_index(distribution: LossDistribution) -> Array:
    """Gini's index of how unequal the losses are.

    It is E[abs(X - Y)] / (2 * mean), for independent losses X and Y. Where the tail index is 1 or
    less there is no mean, and the index is 1.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The index, from 0 for equal losses to 1.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.gini_index(loss)), 4)  # 3 / (2 * 3 - 1)
    0.6
    """
    nodes = Nodes.over(distribution)
    log_index = nodes.log_area(distribution, jnp.add) - log_mean(distribution, nodes)
    return jnp.exp(jnp.where(distribution.tail_index <= 1, 0.0, log_index))
