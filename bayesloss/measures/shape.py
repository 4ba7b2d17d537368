"""Measures of shape that need no moments: octiles, the mode and entropies."""

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.integrals.entropy import entropy_of_order
from bayesloss.distributions.mode import highest_density
from bayesloss.measures.arguments import loss_distribution, positive_amounts
from bayesloss.numerics.quadrature import column


def _octiles(distribution: LossDistribution) -> Array:
    law = loss_distribution(distribution)
    return law.icdf(column(np.arange(1, 8) / 8, len(law.batch_shape)))


def bowley_skewness(distribution: LossDistribution) -> Array:
    """(Q3 - 2 Q2 + Q1) / (Q3 - Q1), from the quartiles."""
    lower, median, upper = _octiles(distribution)[1::2]
    return (upper - 2 * median + lower) / (upper - lower)


def moors_kurtosis(distribution: LossDistribution) -> Array:
    """(E7 - E5 + E3 - E1) / (E6 - E2), from the octiles: 1.23 for a normal law."""
    e1, e2, e3, _, e5, e6, e7 = _octiles(distribution)
    return (e7 - e5 + e3 - e1) / (e6 - e2)


def mode(distribution: LossDistribution, interior: bool = False) -> Array:
    """Where the density is highest, which may be an end of the support.

    Of two poles it is the sharper, and of equal ends the lower. With `interior` it is the highest
    peak inside the support, if there is one, even where the density is higher at an end.
    """
    return highest_density(loss_distribution(distribution), interior)


def renyi_entropy(distribution: LossDistribution, order: ArrayLike) -> Array:
    """log(integral of f ** order) / (1 - order); at order 1, Shannon's entropy.

    It is inf where the tail is too heavy for the order, and -inf where a pole of f is too sharp.
    """
    order = positive_amounts("order", order)
    return entropy_of_order(loss_distribution(distribution), order)


def shannon_entropy(distribution: LossDistribution) -> Array:
    """-E[log f(X)]."""
    return renyi_entropy(distribution, 1.0)
