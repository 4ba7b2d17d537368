"""Functions of probabilities held as logs, with derivatives that stay accurate in both tails.

Each derivative is written in terms of the function's own outputs. That keeps second derivatives
free of overflow, and the programs that hold them short.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

# exp(690) = 5e299, which leaves room to multiply by a derivative without overflow.
LARGEST_EXPONENT = 690.0
# The log of 0, held finite so that differences and derivatives stay free of NaN.
NIL = -1e300
# Below here exp(y) is under half an ulp of 1, so log1p(exp(y)) and expm1(exp(y)) are exp(y).
_NEGLIGIBLE_EXPONENT = -37.0


def capped_exp(exponent: Array) -> Array:
    """exp, held finite so that no gradient is inf times 0."""
    return jnp.exp(at_most(exponent, LARGEST_EXPONENT))


def at_most(value: Array, cap: Any) -> Array:
    """minimum(value, cap), without its halved derivative at a tie."""
    return jnp.where(value > cap, cap, value)


def at_least(value: Array, floor: Any) -> Array:
    """maximum(value, floor), without its halved derivative at a tie."""
    return jnp.where(value < floor, floor, value)


def guarded_log(value: Array, of_zero: float = NIL) -> Array:
    """log, with `of_zero` and no NaN gradient where the value is not positive."""
    return jnp.where(value > 0, jnp.log(jnp.where(value > 0, value, 1.0)), of_zero)


def log_sum(logs: Sequence[Array]) -> Array:
    """The log of a sum, from the finite logs of a few terms."""
    largest = jax.lax.stop_gradient(reduce(jnp.maximum, logs))
    return largest + jnp.log(sum(jnp.exp(log - largest) for log in logs))


def log1mexp(log_p: Array) -> Array:
    """log(1 - p) from log p < 0."""
    near_one = log_p > -jnp.log(2.0)
    small = jnp.where(near_one, -1.0, log_p)
    return jnp.where(near_one, jnp.log(-jnp.expm1(log_p)), jnp.log1p(-jnp.exp(small)))


@jax.custom_jvp
def log_sigmoids(logit: Array) -> tuple[Array, Array]:
    """log p and log(1 - p) from logit p."""
    shared = jnp.log1p(jnp.exp(-jnp.abs(logit)))
    return jnp.minimum(logit, 0.0) - shared, jnp.minimum(-logit, 0.0) - shared


@log_sigmoids.defjvp
def _log_sigmoids_jvp(primals: Any, tangents: Any) -> Any:
    log_p, log_q = log_sigmoids(*primals)
    (change,) = tangents
    return (log_p, log_q), (jnp.exp(log_q) * change, -jnp.exp(log_p) * change)


@jax.custom_jvp
def log_softplus(logit: Array) -> tuple[Array, Array]:
    """log(-log(1 - p)) from logit p, and the log of its derivative."""
    log_p, log_q = log_sigmoids(logit)
    value = jnp.where(logit < _NEGLIGIBLE_EXPONENT, logit, jnp.log(-log_q))
    return value, log_p - value


@log_softplus.defjvp
def _log_softplus_jvp(primals: Any, tangents: Any) -> Any:
    value, log_slope = log_softplus(*primals)
    slope, q = jnp.exp(log_slope), jnp.exp(log_sigmoids(*primals)[1])
    (change,) = tangents
    return (value, log_slope), (slope * change, (q - slope) * change)


@jax.custom_jvp
def log_expm1_exp(log_hazard: Array) -> tuple[Array, Array]:
    """The inverse of `log_softplus`, and the log of its derivative."""
    hazard = jnp.exp(log_hazard)
    log_p = jnp.where(log_hazard < _NEGLIGIBLE_EXPONENT, log_hazard, jnp.log(-jnp.expm1(-hazard)))
    return log_p + hazard, log_hazard - log_p


@log_expm1_exp.defjvp
def _log_expm1_exp_jvp(primals: Any, tangents: Any) -> Any:
    (log_hazard,), (change,) = primals, tangents
    logit, log_slope = log_expm1_exp(log_hazard)
    bend = 1.0 - jnp.exp(log_hazard - logit)
    return (logit, log_slope), (jnp.exp(log_slope) * change, bend * change)
