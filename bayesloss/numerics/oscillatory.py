"""Filon's method: the integral of a smooth function times exp(i t x), at any frequency."""

from collections.abc import Callable
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.numerics.quadrature import unit_rule

_NODES = 24
# Up to this phase across half a panel Gauss's rule is exact to rounding; above, Filon's is stable.
_SLOW_PHASE = 12.0


@cache
def _to_derivatives() -> np.ndarray:
    """From Legendre coefficients on (-1, 1) to the derivatives at 1, of order 0 up."""
    legendre = np.polynomial.legendre
    identity = np.eye(_NODES)
    return np.array([legendre.legder(identity, k).sum(axis=0) for k in range(_NODES)])


def fourier_integral(function: Callable[[Array], Array], edges: Array, t: Array) -> Array:
    """t times the integral of function(x) exp(i t x), on panels along the first axis of `edges`.

    Where a panel holds many waves, the function's interpolant is integrated exactly, by parts.
    """
    nodes, weights = unit_rule(_NODES)
    widths = jnp.diff(edges, axis=0)
    x = edges[:-1] + widths * nodes.reshape(-1, *[1] * edges.ndim)
    values = function(x)
    gauss = t * widths * jnp.tensordot(weights, values * jnp.exp(1j * t * x), 1)

    is_slow = jnp.abs(t * widths) < 2 * _SLOW_PHASE
    step = 2j / jnp.where(is_slow, 2 * _SLOW_PHASE, t * widths)
    degrees = np.arange(_NODES)
    projection = np.polynomial.legendre.legvander(2 * nodes - 1, _NODES - 1).T * weights
    coefficients = jnp.tensordot(projection * (2 * degrees[:, None] + 1), values, 1)
    right = jnp.tensordot(_to_derivatives()[::-1], coefficients, 1)
    left = jnp.tensordot(_to_derivatives()[::-1] * (-1.0) ** degrees, coefficients, 1)
    # Neighbours share the phase at their edge, so that its rounding cancels between them.
    phases = jnp.exp(1j * t * edges)
    filon = phases[1:] * jnp.polyval(right, step) - phases[:-1] * jnp.polyval(left, -step)
    return jnp.sum(jnp.where(is_slow, gauss, -1j * filon), axis=0)
