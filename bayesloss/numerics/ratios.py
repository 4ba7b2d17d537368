"""log1p(t) / t and expm1(t) / t, in logs, with derivatives that hold through t = 0."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

# Below this |t| a series replaces f(t) / t, whose second derivative loses 1e-16 / t ** 2.
_SERIES_RADIUS = 0.01
_LOG1P_SERIES = [(-1.0) ** k / (k + 1) for k in range(9)]
_EXPM1_SERIES = [1 / math.factorial(k + 1) for k in range(9)]


def _log_of_ratio(function: Callable[[Array], Array], series: list[float], t: Array) -> Array:
    """log(function(t) / t), smooth through t = 0."""
    small = jnp.abs(t) < _SERIES_RADIUS
    near, far = jnp.where(small, t, 0.0), jnp.where(small, 1.0, t)
    expanded = jnp.polyval(jnp.array(series[::-1]), near)
    return jnp.log(jnp.where(small, expanded, function(far) / far))


def log_log1p_ratio(t: Array) -> Array:
    """log(log1p(t) / t)."""
    return _log_of_ratio(jnp.log1p, _LOG1P_SERIES, t)


def log_expm1_ratio(t: Array) -> Array:
    """log(expm1(t) / t). The ratio is also exp(t) expm1(-t) / -t, which does not overflow."""
    falling = jnp.where(t > 0, -t, t)
    return jnp.where(t > 0, t, 0.0) + _log_of_ratio(jnp.expm1, _EXPM1_SERIES, falling)
