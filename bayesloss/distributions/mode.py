"""Where a density is highest: at a smooth peak, a kink, a pole or an end of the support."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.axis import END_OF_AXIS
from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.distributions.integrals.expectation import moving_with_kinks
from bayesloss.distributions.integrals.nodes import BODY_LOGITS, TAIL_LOGITS, quantile_edges
from bayesloss.numerics.quadrature import column, panel_rule

# A slope or a difference of the log density below this is rounding, on a flat stretch.
_FLAT = 1e-10
# The density on either side of a kink, and a little further off.
_BESIDE_KINK = np.array([-1e-5, -1e-12, 1e-12, 1e-5])
_POINTS_PER_PANEL, _BISECTIONS = 6, 60


def _height(law: AxisLaw, z: Array) -> Array:
    return law._log_density(z) - law._axis.log_stretch(z)


def _slope(law: AxisLaw, z: Array) -> Array:
    return jax.jvp(partial(_height, law), (z,), (jnp.ones_like(z),))[1]


def _highest_peak(law: AxisLaw) -> tuple[Array, Array]:
    """The z of the highest local maximum inside the support, and whether there is one."""
    still = jax.lax.stop_gradient(law)
    edges = quantile_edges(still, len(law.batch_shape), logits=np.r_[BODY_LOGITS, TAIL_LOGITS])
    low, high = still._ends()
    edges = jnp.clip(edges, -END_OF_AXIS, END_OF_AXIS)
    # Just inside a finite end, where the slope still has digits.
    grid = panel_rule(jnp.clip(edges, low + 1e-9, high - 1e-9), _POINTS_PER_PANEL)[0]
    height, slope = jax.jvp(partial(_height, still), (grid,), (jnp.ones_like(grid),))
    turns = (slope[:-1] > _FLAT) & (slope[1:] <= _FLAT)
    # A slope that only fades to nothing is no peak.
    turns &= jax.lax.cummin(jnp.nan_to_num(slope[1:]), reverse=True) < -_FLAT
    best = jnp.argmax(jnp.where(turns, jnp.maximum(height[:-1], height[1:]), -jnp.inf), 0)[None]
    found = turns.any(axis=0)
    beside = (jnp.take_along_axis(grid, best + k, 0)[0] for k in (0, 1))
    left, right = (jnp.where(found, point, grid[len(grid) // 2]) for point in beside)

    def bisect(slope_at: Callable[[Array], Array], start: Array) -> Array:
        def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (bracket[0] + bracket[1]) / 2
            rising = slope_at(middle) > 0
            return jnp.where(rising, middle, bracket[0]), jnp.where(rising, bracket[1], middle)

        return jax.lax.fori_loop(0, _BISECTIONS, halve, (start, right))[1]

    def divide(linear: Callable[[Array], Array], change: Array) -> Array:
        curvature = linear(jnp.ones_like(change))
        return change / jnp.where(curvature < 0, curvature, -1.0)

    return jax.lax.custom_root(partial(_slope, law), left, bisect, divide), found


def _with_kinks(law: AxisLaw, peak: Array, found: Array) -> tuple[Array, Array, Array]:
    """The highest of a smooth peak and any at a kink, its height, and whether there is one."""
    still = jax.lax.stop_gradient(law)
    height = jnp.where(found, _height(still, jax.lax.stop_gradient(peak)), -jnp.inf)
    for kink in law._kinks():
        z = jax.lax.stop_gradient(kink) + column(_BESIDE_KINK, peak.ndim)
        z = jnp.where(jnp.isinf(z), 0.0, z)
        around = still._bounded_log_density(z) - still._axis.log_stretch(z)
        top = jnp.max(around[1:3], axis=0)
        is_peak = jnp.isfinite(kink) & (top > jnp.maximum(around[0], around[3]))
        wins = is_peak & (top > height - _FLAT)
        peak, height = jnp.where(wins, kink, peak), jnp.where(wins, top, height)
        found |= wins
    return peak, height, found


@jax.jit
def highest_density(law: AxisLaw, interior: bool) -> Array:
    peak, peak_height, found = _with_kinks(law, *_highest_peak(law))
    still, (low, high) = jax.lax.stop_gradient(law), law._ends()
    start, end, _, inner, inner_at = still._end_powers()
    places = jnp.stack(jnp.broadcast_arrays(low, high, peak))[:2]
    heights = _height(still, jax.lax.stop_gradient(jnp.clip(places, -END_OF_AXIS, END_OF_AXIS)))
    at_start, at_end = (
        jnp.where(power == 1, height, jnp.where(power < 1, jnp.inf, -jnp.inf))
        for power, height in zip((start, end), heights, strict=True)
    )
    if law._baseline()._atom is not None:
        at_end, end = jnp.asarray(jnp.inf), -1.0
    end_wins = jnp.where(jnp.isinf(at_start), end < start, at_end > at_start + _FLAT)
    peak_wins = found & (interior | (peak_height > jnp.maximum(at_start, at_end) + _FLAT))
    z = jnp.where(peak_wins, peak, jnp.where(end_wins, high, low))
    pole_wins = (inner < 1) & (interior | (inner < jnp.minimum(start, end)))
    pole = moving_with_kinks(jnp.broadcast_to(inner_at, z.shape)[None], law)[0]
    return jnp.exp(law._axis.log_x(jnp.where(pole_wins, pole, z)))
