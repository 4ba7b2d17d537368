"""Trust-region Newton with an exact subproblem (Moré and Sorensen), in pure JAX.

It has fixed shapes and no host callback, so it can be compiled, and batched with vmap.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.numerics.fusion import computed_once

# The search ends when the model promises less than this, in log-likelihood.
_GAIN_TOLERANCE = 1e-10
# Relative rounding error of the objective.
_NOISE = 4e-15
_LARGEST_RADIUS = 8.0
_SMALLEST_RADIUS = 1e-11
_DAMPING_STEPS = 6
# Over a step this short the quadratic model is exact, which saves a pass over the rows; but not
# where it has been failing, so that the radius has shrunk.
_TINY_STEP, _SOUND_RADIUS = 1e-7, 1e-3
# A search that has had this many steps to leave a plateau gives up, if it lies this far above a
# value that another has reached, and its next step would close less than this share of the gap.
_PATIENCE, _FAR_BEHIND, _CRAWL = 25, 10.0, 1e-4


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


def _directions(size: int) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """Each e_i, and then e_i + e_j for each of the pairs."""
    basis, pairs = np.eye(size), [(i, j) for i in range(size) for j in range(i)]
    return np.array([*basis, *(basis[i] + basis[j] for i, j in pairs)]), pairs


def _along_each(function: Callable[..., Any], point: Any, directions: Any) -> Any:
    """Differentiating twice along one direction lets the compiler share the first derivatives,
    which halves the program against a nested Jacobian."""

    def along(direction: Any) -> Any:
        def slope(at: Any) -> Any:
            outputs, (value_slope, report_slope) = jax.jvp(function, (at,), (direction,))
            return value_slope, (outputs, report_slope)

        return jax.jvp(slope, (point,), (direction,), has_aux=True)

    return jax.vmap(along, out_axes=(0, 0, (None, 0)))(jnp.asarray(directions))


def expand(function: Callable[[Array], tuple[Array, Array]], point: Array) -> Expansion:
    """Forward-mode second derivatives along each e_i and e_i + e_j, which give the Hessian."""
    size = len(point)
    directions, pairs = _directions(size)
    to_hessian = np.zeros((size, size, len(directions)))
    to_hessian[range(size), range(size), range(size)] = 1
    for column, (i, j) in enumerate(pairs, size):
        to_hessian[i, j, [column, i, j]] = to_hessian[j, i, [column, i, j]] = 0.5, -0.5, -0.5
    slopes, bends, ((value, report), report_slopes) = _along_each(function, point, directions)
    hessian = jnp.sum(to_hessian * bends, axis=-1)
    return Expansion(value, slopes[:size], hessian, report, report_slopes[:size].T)


def expand_columns(function: Callable[[Array], Array], points: Array) -> Array:
    """Where the function takes each column of `points` to one value: rows that hold those values,
    their gradients and the lower triangles of their Hessians. With the columns innermost, the
    arithmetic is vectorised."""
    size = len(points)
    directions, pairs = _directions(size)

    def moved(change: Array) -> tuple[Array, None]:
        return function(points + change[:, None]), None

    slopes, bends, ((value, _), _) = _along_each(moved, jnp.zeros(size), directions)
    slopes, bends = computed_once((slopes[:size], bends))
    entries = {(i, i): bends[i] for i in range(size)}
    entries |= {
        (i, j): (bends[n] - bends[i] - bends[j]) / 2 for n, (i, j) in enumerate(pairs, size)
    }
    return jnp.stack([value, *slopes, *(entries[pair] for pair in sorted(entries))])


def _best_step(xp: Any, gradient: Any, hessian: Any, radius: Any) -> tuple[Any, Any]:
    """The minimum of the quadratic model within the radius, and the fall that it promises."""
    curvatures, vectors = xp.linalg.eigh(hessian)
    slopes = xp.sum(vectors * gradient[:, None], axis=0)
    # The floor makes a step leave a saddle, where the slope along the way down is 0.
    slopes = xp.where(xp.abs(slopes) < 1e-14, 1e-14, slopes)
    shifted = curvatures - xp.minimum(curvatures[0], 0)

    def newton(_: int, damping: Any) -> Any:
        """On 1 / |step|, which is nearly linear in the damping, and is approached from below."""
        squares = (slopes / (shifted + damping)) ** 2
        length = xp.sum(squares)
        change = (xp.sqrt(length) / radius - 1) * length / xp.sum(squares / (shifted + damping))
        return xp.maximum(damping + change, 0)

    damping = xp.max(xp.abs(slopes) / radius - shifted, initial=0)
    if xp is jnp:
        damping = jax.lax.fori_loop(0, _DAMPING_STEPS, newton, damping)
    for number in range(_DAMPING_STEPS * (xp is np)):
        damping = newton(number, damping)
    step = -slopes / (shifted + damping)
    return xp.sum(vectors * step, axis=1), -xp.sum(step * (slopes + curvatures * step / 2))


def _advanced(xp: Any, search: Search, trial: Expansion, is_fixed: Any) -> Search:
    """Given the expansion at the end of the search's step. xp is numpy or jax.numpy."""
    hessian = xp.where(is_fixed[:, None] | is_fixed, np.eye(len(is_fixed)), trial.hessian)
    trial = trial._replace(gradient=xp.where(is_fixed, 0.0, trial.gradient), hessian=hessian)
    usable = xp.isfinite(trial.value + xp.sum(trial.hessian + trial.gradient))
    # The last Newton steps gain less than the value's rounding error, yet refine the point.
    noise = _NOISE * xp.where(usable, xp.abs(trial.value), 0.0)
    fall = xp.where(usable, search.expansion.value - trial.value + noise, -xp.inf)
    agreement = fall / (search.promised + noise)
    tried = search.point + search.step, trial
    point, expansion = jax.tree.map(partial(xp.where, agreement > 0.01), tried, search[:2])
    length = xp.sqrt(xp.sum(search.step**2))
    grown = xp.clip(2 * length, search.radius, _LARGEST_RADIUS)
    radius = xp.where(agreement > 0.7, grown, search.radius)
    radius = xp.where(agreement > 0.2, radius, length / 3)
    step, promised = _best_step(xp, expansion.gradient, expansion.hessian, radius)
    # Unless the tolerance is met by far, one step more doubles the digits of an estimate.
    tolerance = _GAIN_TOLERANCE + noise / 4
    is_done = (xp.maximum(promised, search.promised) < tolerance) | (promised < tolerance / 100)
    step = xp.where(is_fixed | is_done, 0.0, step)
    return Search(point, expansion, radius, step, promised, search.iterations + 1)


def _unfinished(search: Search, most_iterations: Any, rival: Any = None) -> Any:
    moving = (search.step != 0).any() & (search.radius > _SMALLEST_RADIUS)
    if rival is not None:
        reach = rival + _FAR_BEHIND + search.promised / _CRAWL
        moving &= (search.iterations < _PATIENCE) | (search.expansion.value < reach)
    return (search.iterations < 0) | (moving & (search.iterations < most_iterations))


def _before_the_start(start: Any) -> Search:
    """The first round accepts the start, so that the function appears in a program only once."""
    zeros, identity = np.zeros(len(start)), np.eye(len(start))
    return Search(start, Expansion(np.inf, zeros, identity, zeros, identity), 1.0, zeros, 1.0, -1)


def minimise(
    expansion_at: Callable[[Array], Expansion],
    start: Array,
    is_fixed: Array,
    most_iterations: Any,
    rival: Any = None,
) -> Search:
    """With `most_iterations` 0, only expand the function at the start. If unusable, it is inf.

    `rival` is a value that a search from another start has reached.
    """
    return jax.lax.while_loop(
        lambda search: _unfinished(search, most_iterations, rival),
        lambda at: _advanced(jnp, at, expansion_at(at.point + at.step), is_fixed),
        _before_the_start(start),
    )


def _extrapolated(search: Search) -> Expansion:
    at, step = search.expansion, search.step
    return at._replace(
        value=at.value - search.promised,
        gradient=at.gradient + at.hessian @ step,
        report=at.report + at.report_jacobian @ step,
    )


def minimise_on_host(
    expansion_at: Callable[[np.ndarray], Expansion],
    start: np.ndarray,
    is_fixed: np.ndarray,
    most_iterations: int,
    rival: float | None = None,
) -> Search:
    """The same steps in a Python loop, so that the number of coordinates compiles nothing."""
    search = _before_the_start(start)
    while _unfinished(search, most_iterations, rival):
        is_tiny = 0 < np.abs(search.step).max() < _TINY_STEP and search.radius > _SOUND_RADIUS
        trial = _extrapolated(search) if is_tiny else expansion_at(search.point + search.step)
        with np.errstate(all="ignore"):
            search = _advanced(np, search, trial, is_fixed)
    return search
