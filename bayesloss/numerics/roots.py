"""The inverse of an increasing function, with implicit derivatives of every order."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

Curve = Callable[[Array, Any], tuple[Array, Array]]

# One Newton step from this close lands within rounding of the root.
_CLOSE = 1e-8
# Newton's method needs fewer; after this many, every other step is a bisection.
_PATIENCE = 12
_MOST_STEPS = 150


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def invert(curve: Curve, target: Array, parameters: Any, start: Array) -> Array:
    """Solve curve(w, parameters)[0] = target elementwise; curve also gives its log slope.

    Newton's method runs on asinh of the curve, which is nearly straight where the curve grows
    exponentially. A bracket catches the steps that overshoot.
    """
    goal = jnp.arcsinh(target)

    def step(state: Any) -> Any:
        w, low, high, done, count = state
        value, log_slope = curve(w, parameters)
        miss = jnp.arcsinh(value) - goal
        low, high = jnp.where(miss < 0, w, low), jnp.where(miss < 0, high, w)
        newton = w - miss * jnp.hypot(1.0, value) * jnp.exp(-log_slope)
        close = (jnp.abs(miss) < _CLOSE) | (jnp.abs(newton - w) <= 1e-15 * jnp.abs(w))
        bracketed = jnp.isfinite(high - low)
        slow = bracketed & (count > _PATIENCE) & (count % 2 == 0)
        usable = close | ((newton > low) & (newton < high) & ~slow)
        middle = jnp.sinh((jnp.arcsinh(low) + jnp.arcsinh(high)) / 2)
        outward = w - jnp.sign(miss) * (1 + jnp.abs(w))
        moved = jnp.where(usable, newton, jnp.where(bracketed, middle, outward))
        return jnp.where(done, w, moved), low, high, done | close | jnp.isnan(w + goal), count + 1

    def unfinished(state: Any) -> Array:
        return ~jnp.all(state[3]) & (state[4] < _MOST_STEPS)

    far = jnp.full(start.shape, jnp.inf, float)
    return jax.lax.while_loop(unfinished, step, (start, -far, far, far < 0, 0))[0]


@invert.defjvp
def _invert_jvp(curve: Curve, primals: Any, tangents: Any) -> Any:
    target, parameters, start = primals
    root = invert(curve, target, parameters, start)
    _, shift, log_slope = jax.jvp(partial(curve, root), (parameters,), (tangents[1],), has_aux=True)
    return root, (tangents[0] - shift) * jnp.exp(-log_slope)
