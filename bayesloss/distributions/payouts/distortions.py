"""Increasing maps g of the survival function, which load a price for risk. All work in logs."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import log_ndtr, ndtri

from bayesloss.numerics.logspace import at_least, at_most

# Below here a probability nears underflow, and the normal tail's asymptotic series is exact.
_FAR_TAIL = -600.0


class Undistorted(NamedTuple):
    """g(s) = s."""

    def log_value(self, log_sf: Array) -> Array:
        return log_sf


class ProportionalHazard(NamedTuple):
    """g(s) = s ** (1 / aversion)."""

    aversion: Any

    def log_value(self, log_sf: Array) -> Array:
        return jnp.where(jnp.isinf(log_sf), -jnp.inf, _inside(log_sf) / self.aversion)

    def log_slope(self, log_sf: Array) -> Array:
        """log g'."""
        return (1 / self.aversion - 1) * _inside(log_sf) - jnp.log(self.aversion)


class Wang(NamedTuple):
    """g(s) = Phi(Phi^-1(s) + loading)."""

    loading: Any

    def log_value(self, log_sf: Array) -> Array:
        shifted = log_ndtr(_normal_score(log_sf) + self.loading, series_order=8)
        return jnp.where(jnp.isinf(log_sf), -jnp.inf, shifted)

    def log_slope(self, log_sf: Array) -> Array:
        return -self.loading * (_normal_score(log_sf) + self.loading / 2)


Distortion = Undistorted | ProportionalHazard | Wang


def _inside(log_sf: Array) -> Array:
    """Held strictly between the logs of 0 and 1."""
    return at_most(jnp.where(jnp.isinf(log_sf), -1.0, log_sf), -1e-100)


def _normal_score(log_p: Array) -> Array:
    """Phi^-1(p)."""
    log_p = _inside(log_p)
    is_high = log_p > -np.log(2)
    near = ndtri(jnp.where(is_high, -jnp.expm1(log_p), jnp.exp(at_least(log_p, _FAR_TAIL))))
    square = leading = -2 * at_most(log_p, _FAR_TAIL) - np.log(2 * np.pi)
    for _ in range(4):
        r = 1 / square
        square = leading + jnp.log(r * (1 - r * (1 - 3 * r * (1 - 5 * r))) ** 2)
    return jnp.where(log_p < _FAR_TAIL, -jnp.sqrt(square), jnp.where(is_high, -near, near))
