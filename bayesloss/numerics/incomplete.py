"""The incomplete gamma and beta functions, differentiable to any order in their shapes.

The log of a gamma variable and the logit of a beta variable have log-concave densities. The tail
that lies away from the mode is the density times the integral of a falling function, which one
fixed rule handles for shapes of any size. On the lower side, one step of the recurrence in the
shape first takes out the slow decay that a small shape causes.
"""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.numerics.fusion import computed_once
from bayesloss.numerics.logspace import LARGEST_EXPONENT, at_most, log_sigmoids
from bayesloss.numerics.position import Position
from bayesloss.numerics.quadrature import decay_span, integrate_to, refined_span
from bayesloss.numerics.roots import FEW_STEPS, invert

_STIRLING_SERIES = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])
# From 10 up, the series above is good to 1e-15.
_STIRLING_SHIFT = 10


def _in_squares(coefficients: np.ndarray, x: Array) -> Array:
    """The polynomial in x ** 2 with these coefficients, from the constant up."""
    return reduce(lambda value, coefficient: value * x**2 + coefficient, coefficients[::-1])


@jax.custom_jvp
def _log_peak(shape: Array) -> Array:
    """log(a ** a exp(-a) / Gamma(a)), without the cancellation of its terms for large a."""
    shifted = shape + _STIRLING_SHIFT
    series = _in_squares(_STIRLING_SERIES, 1 / shifted) / shifted
    factors = jnp.sum(jnp.log1p(np.arange(1.0, _STIRLING_SHIFT) / shape[..., None]), axis=-1)
    recurrence = (shifted - 0.5) * jnp.log1p(_STIRLING_SHIFT / shape) - _STIRLING_SHIFT - factors
    return computed_once(0.5 * jnp.log(shape / (2 * np.pi)) - series - recurrence)


@_log_peak.defjvp
def _log_peak_jvp(primals: Any, tangents: Any) -> Any:
    """The slope is log a - digamma(a), which takes far fewer steps than the value does."""
    (shape,), (change,) = primals, tangents
    inverses = 1 / (shape[..., None] + np.arange(_STIRLING_SHIFT + 1.0))
    last, odd = inverses[..., -1], 2 * np.arange(len(_STIRLING_SERIES)) + 1
    series = _in_squares(odd * _STIRLING_SERIES, last) * last**2 - last / 2
    slope = series + inverses.sum(axis=-1) - jnp.log1p(_STIRLING_SHIFT * inverses[..., 0])
    return _log_peak(shape), computed_once(slope) * change


@jax.jit
def gamma_log_density(w: Array, a: Array) -> Array:
    """The log density at w of the log of a gamma variable with shape a."""
    from_mode = at_most(w, LARGEST_EXPONENT - 30) - jnp.log(a)
    return a * (from_mode - jnp.expm1(at_most(from_mode, LARGEST_EXPONENT))) + _log_peak(a)


@jax.jit
def beta_log_density(logit: Array, a: Array, b: Array) -> Array:
    """The log density of the logit of a beta variable with shapes a and b."""
    log_p, log_q = log_sigmoids(logit)
    peaks = _log_peak(jnp.stack(jnp.broadcast_arrays(a, b, a + b)))
    from_mode = a * (log_p + jnp.log1p(b / a)) + b * (log_q + jnp.log1p(a / b))
    return from_mode + peaks[0] + peaks[1] - peaks[2]


def _gamma_drop(t: Array, side: Array, x: Array, a: Array) -> Array:
    return x * jnp.expm1(side * t) - side * a * t


@jax.jit
def gamma_logit(w: Array, a: Array) -> tuple[Array, Array]:
    """logit P(a, exp(w)), and the log of its derivative in w."""
    x = jnp.exp(at_most(w, LARGEST_EXPONENT - 30))
    is_lower = x < a + 1
    arguments = jnp.broadcast_arrays(jnp.where(is_lower, -1.0, 1.0), x, a + is_lower)
    span = refined_span(_gamma_drop, decay_span(jnp.abs(x - arguments[2]), x), *arguments)
    area = integrate_to(span, lambda *parts: jnp.exp(-_gamma_drop(*parts)), *arguments)
    log_ratio = jnp.log(jnp.where(is_lower, (1 + x * area) / a, area))
    log_tail = gamma_log_density(w, a) + log_ratio
    return Position.from_smaller_tail(log_tail, -log_ratio, is_lower)[1:]


def _beta_drop(t: Array, p: Array, q: Array, a: Array, b: Array) -> Array:
    growth = jnp.expm1(t)
    return a * jnp.log1p(q * growth) + b * jnp.log1p(-p * growth / (1 + growth))


@jax.jit
def beta_logit(logit: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """logit I_p(a, b) from logit p, and the log of its derivative in logit p."""
    is_lower = logit < jnp.log((a + 1) / (b + 1))
    near, far = jnp.where(is_lower, a, b), jnp.where(is_lower, b, a)
    p, q = (jnp.exp(part) for part in log_sigmoids(jnp.where(is_lower, logit, -logit)))
    arguments = (p, q, near + 1, far)
    guess = decay_span((near + 1) * q - far * p, (a + b + 1) * p * q)
    span = refined_span(_beta_drop, guess, *arguments)
    area = integrate_to(span, lambda *parts: jnp.exp(-_beta_drop(*parts)), *arguments)
    log_ratio = jnp.log((1 + (a + b) * p * area) / near)
    log_tail = beta_log_density(logit, a, b) + log_ratio
    return Position.from_smaller_tail(log_tail, -log_ratio, is_lower)[1:]


def _beta_curve(logit: Array, shapes: Any) -> tuple[Array, Array]:
    return beta_logit(logit, *shapes)


def _gamma_score(w: Array, a: Array) -> Array:
    return a - jnp.exp(at_most(w, LARGEST_EXPONENT - 30))


def _beta_score(logit: Array, shapes: Any) -> Array:
    log_p, log_q = log_sigmoids(logit)
    return shapes[0] * jnp.exp(log_q) - shapes[1] * jnp.exp(log_p)


def _one_side(target: Array, a: Array) -> Array:
    """Roughly how far a quantile lies from the mode, on a side whose tail decays at rate a."""
    depth = -log_sigmoids(target)[0]
    return jnp.sqrt(depth / a) + depth / a


@jax.jit
def gamma_inverse(target: Array, a: Array) -> Array:
    """The w at which `gamma_logit` is `target`."""
    start = jnp.log(a + 1) + jnp.log1p(_one_side(-target, a + 1)) - _one_side(target, a)
    return invert(gamma_logit, target, a, start, FEW_STEPS, _gamma_score)


@jax.jit
def beta_inverse(target: Array, a: Array, b: Array) -> Array:
    """The logit at which `beta_logit` is `target`."""
    start = jnp.log((a + 1) / (b + 1)) + _one_side(-target, b) - _one_side(target, a)
    return invert(_beta_curve, target, (a, b), start, FEW_STEPS, _beta_score)
