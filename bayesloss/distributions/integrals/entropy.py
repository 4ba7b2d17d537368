"""Rényi's and Shannon's entropies and the Kullback-Leibler divergence, in nats."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.distributions.checked_values import spanning
from bayesloss.distributions.integrals.nodes import Nodes, quantile_edges, with_peak
from bayesloss.errors import InputError
from bayesloss.numerics.logspace import at_least, capped_exp
from bayesloss.numerics.ratios import log_expm1_ratio, log_log1p_ratio

# Within this of order 1, the log of the integral divided by 1 - order would lose digits.
_NEAR_SHANNON = 1e-3
# An order that is the critical one but for rounding diverges.
_ROUNDING = 1e-14


def _near_shannon(nodes: Nodes, log_mass: Array, log_density: Array, excess: Array) -> Array:
    """-log E[f ** excess] / excess, smooth through 0."""
    terms = log_density * capped_exp(log_mass + log_expm1_ratio(excess * log_density))
    mean = jnp.sum(nodes.width * terms, axis=0)
    return -mean * jnp.exp(log_log1p_ratio(excess * mean))


@jax.jit
def entropy_of_order(law: AxisLaw, order: Any) -> Array:
    if law._baseline()._atom is not None:
        raise InputError("distribution has an atom at total loss, and so no entropy of a density.")
    start, end, logarithmic, inner, _ = jax.lax.stop_gradient(law)._end_powers()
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


@jax.jit
def divergence(p: AxisLaw, q: AxisLaw) -> Array:
    """E[log p(X) - log q(X)] under p.

    A sum cannot tell whether it is finite, so it is registered with NumPyro only for pairs of
    families where it always is. For the others NumPyro's objectives estimate it from draws.
    """
    nodes = Nodes.between(quantile_edges(p, len(spanning(p, q=q.tail_index))))
    log_p = p._log_density(nodes.z)
    mass = nodes.width * jnp.exp(log_p + nodes.log_cosh)
    return jnp.sum(mass * jnp.where(mass > 0, log_p - q._log_density(nodes.z), 0.0), axis=0)
