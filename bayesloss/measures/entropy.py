"""Rényi's and Shannon's entropies, in nats."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.asymptotes import end_powers
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import numbers
from bayesloss.errors import InputError
from bayesloss.measures.arguments import loss_distribution
from bayesloss.measures.integration import Nodes, quantile_edges, spanning, with_peak
from bayesloss.numerics.logspace import at_least, capped_exp

# Within this of order 1, the log of the integral divided by 1 - order would lose digits.
_NEAR_SHANNON = 1e-3
# Below here three terms of a series give expm1(u) / u and log1p(u) / u to 1e-12.
_SERIES_RADIUS = 1e-4
# An order that is the critical one but for rounding diverges.
_ROUNDING = 1e-14


def _near_shannon(nodes: Nodes, log_mass: Array, log_density: Array, excess: Array) -> Array:
    """-log E[f ** excess] / excess, smooth through 0."""
    u, divisor = excess * log_density, jnp.where(excess == 0, 1.0, excess)
    is_small = jnp.abs(u) < _SERIES_RADIUS
    small, mass = jnp.where(is_small, u, 0.0), capped_exp(log_mass)
    series = mass * log_density * (1 + small / 2 + small**2 / 6)
    terms = jnp.where(is_small, series, (capped_exp(log_mass + u) - mass) / divisor)
    mean = jnp.sum(nodes.width * terms, axis=0)
    v = excess * mean
    is_small = jnp.abs(v) < _SERIES_RADIUS
    small = jnp.where(is_small, v, 0.0)
    return -jnp.where(is_small, mean * (1 - small / 2 + small**2 / 3), jnp.log1p(v) / divisor)


@jax.jit
def _entropy(law: LossDistribution, order: Any) -> Array:
    start, end, logarithmic, inner, _ = end_powers(jax.lax.stop_gradient(law))
    sharpest = jnp.minimum(jnp.minimum(start, end), inner)
    pole = (order > 1) & (order * (1 - sharpest) >= 1 - _ROUNDING)
    pole |= (order == 1) & ((logarithmic <= 1) | (inner == 0))
    too_heavy = order * (law.tail_index + 1) <= 1 + _ROUNDING
    order = jnp.where(pole | too_heavy, 1.0, order)

    def log_integrand(z: Array) -> Array:
        log_density = at_least(law._bounded_log_density(z), -1e300)
        return order * log_density + (1 - order) * law._axis.log_stretch(z)

    edges = quantile_edges(law, len(spanning(law, order)))
    nodes = Nodes.between(with_peak(edges, log_integrand))
    is_near = jnp.abs(order - 1) < _NEAR_SHANNON
    far = nodes.log_integral(log_integrand(nodes.z)) / jnp.where(is_near, 1.0, 1 - order)
    of_z = at_least(nodes.log_density(law), -1e300)
    of_x = jnp.where(pole | (of_z <= -1e300), 0.0, of_z - law._axis.log_stretch(nodes.z))
    near = _near_shannon(nodes, of_z + nodes.log_cosh, of_x, jnp.where(is_near, order - 1, 0.0))
    return jnp.where(pole, -jnp.inf, jnp.where(too_heavy, jnp.inf, jnp.where(is_near, near, far)))


def renyi_entropy(distribution: LossDistribution, order: ArrayLike) -> Array:
    """log(integral of f ** order) / (1 - order); at order 1, Shannon's entropy.

    It is inf where the tail is too heavy for the order, and -inf where a pole of f is too sharp.
    """
    order = numbers("order", order, lambda k: (k > 0) & (k < np.inf), "positive and finite")
    if loss_distribution(distribution)._baseline()._atom is not None:
        raise InputError("distribution has an atom at total loss, and so no entropy of a density.")
    return _entropy(distribution, order)


def shannon_entropy(distribution: LossDistribution) -> Array:
    """-E[log f(X)]."""
    return renyi_entropy(distribution, 1.0)
