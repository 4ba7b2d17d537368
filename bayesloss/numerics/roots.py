"""The least inverse of a function that never falls, with implicit derivatives of every order."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.numerics.fusion import computed_once
from bayesloss.numerics.in_step import is_in_step

Curve = Callable[[Array, Any], tuple[Array, Array]]

# One Newton step from this close, and this short, lands within rounding of the root.
_CLOSE, _SHORT = 1e-8, 1e-6
_HALLEY_CLOSE = 5e-6
# A flat stretch that misses the target by less than this has reached it, but for rounding.
_REACHED = 1e-13
# A step of this many times the distance from 0 has come from a flat stretch, and means nothing.
_WILD = 1e3
# Below this log slope the curve is flat: its inverse jumps, and is given no derivative.
_FLAT = -600.0
# Newton's method needs fewer; after this many, every other step is a bisection.
_PATIENCE = 12
_MOST_STEPS = 200
# Enough for a smooth curve from a good start. Four are usual, and extreme shapes take up to 12.
FEW_STEPS = 24


@partial(jax.custom_jvp, nondiff_argnums=(0, 4, 5))
def invert(
    curve: Curve,
    target: Array,
    parameters: Any,
    start: Array,
    steps: int = _MOST_STEPS,
    score: Callable[[Array, Any], Array] | None = None,
) -> Array:
    """Solve curve(w, parameters)[0] = target elementwise; curve also gives its log slope.

    Newton's method runs on asinh of the curve, which is nearly straight where the curve grows
    exponentially. A bracket catches the steps that overshoot. Where the curve is flat at the
    target, bisection finds the start of that stretch. On the wide path exactly `steps` are made.

    If the curve is the logit of a cdf, `score` may give the slope of its log density. The steps are
    then Halley's, and about half as many.
    """
    goal = jnp.arcsinh(target)

    def step(state: Any) -> Any:
        w, low, high, done, count = state
        value, log_slope = computed_once(curve(w, parameters))
        miss = jnp.arcsinh(value) - goal
        is_short = miss < -_REACHED
        low, high = jnp.where(is_short, w, low), jnp.where(is_short, high, w)
        onward, size = jnp.where(is_short, 1.0, -1.0), 1 + jnp.abs(w)
        stride = -miss * jnp.hypot(1.0, value) * jnp.exp(-log_slope)
        close = (jnp.abs(miss) < _CLOSE) & (jnp.abs(stride) < _SHORT * size)
        if score is not None:
            flattening = jnp.tanh(value / 2) - value / (1 + value**2)
            bend = score(w, parameters) + jnp.exp(log_slope) * flattening
            close = (jnp.abs(miss) < _HALLEY_CLOSE) & (jnp.abs(stride) < _HALLEY_CLOSE * size)
            stride /= jnp.clip(1 + jnp.nan_to_num(stride * bend) / 2, 0.5, 2.0)
        # A miss of 0 says nothing where the slope is too small to have shown.
        close &= log_slope - jnp.log(jnp.hypot(1.0, value) / size) > jnp.log(_REACHED / _SHORT)
        # At a pole the stride vanishes, root or not. One of a few ulps tells which.
        grain = 2.5e-16 * size
        newton = w + jnp.where(~close & (jnp.abs(stride) < grain), onward * grain, stride)
        bracketed, pinned = jnp.isfinite(high - low), high - low < 2 * grain
        slow = bracketed & (count > _PATIENCE) & (count % 2 == 0)
        usable = (newton > low) & (newton < high) & ~slow & (jnp.abs(stride) < _WILD * size)
        usable &= jnp.abs(miss) > _REACHED
        middle = jnp.sinh((jnp.arcsinh(low) + jnp.arcsinh(high)) / 2)
        middle = jnp.where(high - low < size, (low + high) / 2, middle)
        moved = jnp.where(usable, newton, jnp.where(bracketed, middle, w + onward * size))
        moved, close, pinned = computed_once((moved, close, pinned))
        moved = jnp.where(close, newton, jnp.where(pinned, high, moved))
        moved = jnp.where(jnp.isnan(goal), jnp.nan, moved)
        ended = done | close | pinned | jnp.isnan(moved)
        return jnp.where(done, w, moved), low, high, ended, count + 1

    def unfinished(state: Any) -> Array:
        return ~jnp.all(state[3]) & (state[4] < _MOST_STEPS)

    far = jnp.full(start.shape, jnp.inf, float)
    first = (start, -far, far, far < 0, 0)
    if is_in_step():
        return jax.lax.fori_loop(0, steps, lambda _, state: step(state), first)[0]
    return jax.lax.while_loop(unfinished, step, first)[0]


@invert.defjvp
def _invert_jvp(curve: Curve, steps: int, score: Any, primals: Any, tangents: Any) -> Any:
    target, parameters, start = primals
    root = invert(curve, target, parameters, start, steps, score)
    _, shift, log_slope = jax.jvp(partial(curve, root), (parameters,), (tangents[1],), has_aux=True)
    run = jnp.exp(-jnp.where(log_slope < _FLAT, jnp.inf, log_slope))
    return root, computed_once((tangents[0] - shift) * run)
