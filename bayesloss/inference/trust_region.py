"""Trust-region Newton with an exact subproblem (Moré and Sorensen), in pure JAX.

It has fixed shapes and no host callback, so it can be compiled, and batched with vmap.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# The search ends when the model promises less than this, in log-likelihood.
_GAIN_TOLERANCE = 1e-10
# Relative rounding error of the objective.
_NOISE = 4e-15
_LARGEST_RADIUS = 8.0
_SMALLEST_RADIUS = 1e-11


class Expansion(NamedTuple):
    """A function to second order, and a vector that it reports, to first."""

    value: Any
    gradient: Any
    hessian: Any
    report: Any
    report_jacobian: Any


class Search(NamedTuple):
    point: Any
    expansion: Expansion
    radius: Any
    step: Any
    promised: Any
    iterations: Any


def expand(function: Callable[[Array], tuple[Array, Array]], point: Array) -> Expansion:
    """Forward-mode second derivatives along each e_i and e_i + e_j, which give the Hessian.

    Differentiating twice along one direction lets the compiler share the first derivatives, which
    halves the program against a nested Jacobian.
    """
    size = len(point)
    pairs = [(i, j) for i in range(size) for j in range(i)]
    basis = np.eye(size)
    directions = np.array([*basis, *(basis[i] + basis[j] for i, j in pairs)])
    to_hessian = np.zeros((size, size, len(directions)))
    to_hessian[range(size), range(size), range(size)] = 1
    for column, (i, j) in enumerate(pairs, size):
        to_hessian[i, j, [column, i, j]] = to_hessian[j, i, [column, i, j]] = 0.5, -0.5, -0.5

    def along(direction: Array) -> Any:
        def slope(at: Array) -> Any:
            outputs, (value_slope, report_slope) = jax.jvp(function, (at,), (direction,))
            return value_slope, (outputs, report_slope)

        return jax.jvp(slope, (point,), (direction,), has_aux=True)

    slopes, bends, ((value, report), report_slopes) = jax.vmap(along, out_axes=(0, 0, (None, 0)))(
        jnp.asarray(directions)
    )
    hessian = jnp.sum(to_hessian * bends, axis=-1)
    return Expansion(value, slopes[:size], hessian, report, report_slopes[:size].T)


@jax.jit
def _best_step(gradient: Array, hessian: Array, radius: Array) -> tuple[Array, Array]:
    """The minimum of the quadratic model within the radius, and the fall that it promises."""
    vectors, curvatures = jax.lax.linalg.eigh(hessian, symmetrize_input=False)
    slopes = jnp.sum(vectors * gradient[:, None], axis=0)
    # The floor makes a step leave a saddle, where the slope along the way down is 0.
    slopes = jnp.where(jnp.abs(slopes) < 1e-14, 1e-14, slopes)
    shifted = curvatures - jnp.minimum(curvatures[0], 0)

    def newton(_: int, damping: Array) -> Array:
        """On 1 / |step|, which is nearly linear in the damping, and is approached from below."""
        squares = (slopes / (shifted + damping)) ** 2
        length = jnp.sum(squares)
        change = (jnp.sqrt(length) / radius - 1) * length / jnp.sum(squares / (shifted + damping))
        return jnp.maximum(damping + change, 0)

    least = jnp.max(jnp.abs(slopes) / radius - shifted, initial=0)
    step = -slopes / (shifted + jax.lax.fori_loop(0, 6, newton, least))
    return jnp.sum(vectors * step, axis=1), -jnp.sum(step * (slopes + curvatures * step / 2))


def minimise(
    function: Callable[[Array], tuple[Array, Array]],
    start: Array,
    is_fixed: Array,
    most_iterations: Array,
) -> Search:
    """Minimise function(point)[0]. With `most_iterations` 0, only expand it at the start.

    The value is inf if the start is unusable.
    """
    size = len(start)
    either_fixed = is_fixed[:, None] | is_fixed

    def iterate(search: Search) -> Search:
        trial = expand(function, search.point + search.step)
        trial = trial._replace(
            gradient=jnp.where(is_fixed, 0.0, trial.gradient),
            hessian=jnp.where(either_fixed, np.eye(size), trial.hessian),
        )
        usable = jnp.isfinite(trial.value + jnp.sum(trial.hessian + trial.gradient))
        # The last Newton steps gain less than the value's rounding error, yet refine the point.
        noise = _NOISE * jnp.abs(trial.value)
        fall = jnp.where(usable, search.expansion.value - trial.value + noise, -jnp.inf)
        agreement = fall / (search.promised + noise)
        point, expansion = jax.tree.map(
            lambda new, old: jnp.where(agreement > 0.01, new, old),
            (search.point + search.step, trial),
            search[:2],
        )
        length = jnp.sqrt(jnp.sum(search.step**2))
        grown = jnp.clip(2 * length, search.radius, _LARGEST_RADIUS)
        radius = jnp.where(agreement > 0.7, grown, search.radius)
        radius = jnp.where(agreement > 0.2, radius, length / 3)
        step, promised = _best_step(expansion.gradient, expansion.hessian, radius)
        # One step more after the tolerance is met doubles the digits of an interior estimate.
        is_done = jnp.maximum(promised, search.promised) < _GAIN_TOLERANCE + noise / 4
        step = jnp.where(is_fixed | is_done, 0.0, step)
        return Search(point, expansion, radius, step, promised, search.iterations + 1)

    def unfinished(search: Search) -> Array:
        moving = jnp.any(search.step != 0) & (search.radius > _SMALLEST_RADIUS)
        return (search.iterations < 0) | (moving & (search.iterations < most_iterations))

    # The first round accepts the start, so that the function appears in the program only once.
    nowhere = Expansion(jnp.inf, jnp.zeros(size), jnp.eye(size), jnp.zeros(size), jnp.eye(size))
    return jax.lax.while_loop(
        unfinished, iterate, Search(start, nowhere, 1.0, jnp.zeros(size), 1.0, -1)
    )
