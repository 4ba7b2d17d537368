"""Measures of shape that need no moments: octiles, the mode and entropies."""

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.integrals.entropy import entropy_of_order
from bayesloss.distributions.mode import highest_density
from bayesloss.measures.arguments import POSITIVE, loss_distribution, takes
from bayesloss.numerics.quadrature import column


def _octiles(distribution: LossDistribution) -> Array:
    law = loss_distribution(distribution)
    return law.icdf(column(np.arange(1, 8) / 8, len(law.batch_shape)))


def bowley_skewness(distribution: LossDistribution) -> Array:
    """Bowley's skewness, which is read from the quartiles Q1, Q2 and Q3.

    It is (Q3 - 2 Q2 + Q1) / (Q3 - Q1), and is finite however heavy the tail.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The skewness, from -1 to 1. It is 0 for a symmetric law.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.bowley_skewness(loss)), 3)
    0.346
    """
    lower, median, upper = _octiles(distribution)[1::2]
    return (upper - 2 * median + lower) / (upper - lower)


def moors_kurtosis(distribution: LossDistribution) -> Array:
    """Moors' kurtosis, which is read from the octiles E1 to E7.

    It is (E7 - E5 + E3 - E1) / (E6 - E2), where Ek is the quantile at k / 8. It is finite for any
    tail.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The kurtosis, which is 1.23 for a normal law.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.moors_kurtosis(loss)), 3)
    1.515
    """
    e1, e2, e3, _, e5, e6, e7 = _octiles(distribution)
    return (e7 - e5 + e3 - e1) / (e6 - e2)


def mode(distribution: LossDistribution, interior: bool = False) -> Array:
    """The loss at which the density is highest, which may be an end of the support.

    Of two poles it is the sharper, and of two ends of equal height the lower. A law with an atom at
    total loss has its mode there.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    interior
        If True, give the highest peak inside the support, if there is one, even where the density
        is higher at an end. That suits `ModifiedKumaraswamy`, whose density always has a pole at 0.

    Returns
    -------
    Array
        The mode, in the unit of the losses.

    Examples
    --------
    >>> round(float(bl.properties.mode(bl.Weibull(1000, 2))), 2)  # 1000 / sqrt(2)
    707.11
    """
    return highest_density(loss_distribution(distribution), interior)


@takes(loss_distribution, order=POSITIVE)
def renyi_entropy(distribution: LossDistribution, order: ArrayLike) -> Array:
    """Rényi's entropy of the density f, log(integral of f ** order) / (1 - order).

    It is inf where the tail is too heavy for the order, which is where
    order * (tail index + 1) <= 1. It is -inf if f has a pole so sharp that the integral diverges.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    order
        Any positive, finite number. At 1 the entropy is Shannon's.

    Returns
    -------
    Array
        The entropy in nats. Multiplying every loss by k adds log k to it.

    Raises
    ------
    InputError
        For a law with an atom at total loss, such as `MBBEFD`.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.renyi_entropy(loss, 2)), 4)  # log(7000 / 9)
    6.6564
    """
    return entropy_of_order(distribution, order)


def shannon_entropy(distribution: LossDistribution) -> Array:
    """Shannon's entropy of the density f, -E[log f(X)].

    No power tail makes it infinite. It is -inf for a `Semiparametric` law with atoms, and for
    `ModifiedKumaraswamy` with an `a` of 1 or less.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.

    Returns
    -------
    Array
        The entropy in nats. Multiplying every loss by k adds log k to it.

    Raises
    ------
    InputError
        For a law with an atom at total loss, such as `MBBEFD`.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.properties.shannon_entropy(loss)), 4)  # log(1000 / 3) + 1 + 1/3
    7.1425
    """
    return renyi_entropy(distribution, 1.0)
