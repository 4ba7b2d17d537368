"""Properties of a distribution."""

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions import expectation
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.pointwise import numbers
from bayesloss.measures.arguments import loss_distribution


def moment(distribution: LossDistribution, order: ArrayLike) -> Array:
    """E[X ** order]; inf from the tail index up."""
    order = numbers("order", order, lambda k: (k >= 0) & (k < np.inf), "finite, and zero or more")
    return expectation.limited_moment(loss_distribution(distribution), np.inf, order)
