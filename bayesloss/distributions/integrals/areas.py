"""The area under a survival function, tabulated once so that any number of layers can read it.

Each law of a batch marches up the z axis in panels of its own, as wide as a polynomial through S
dx/dz allows. Every panel is right relative to its least value, so a far layer keeps its digits.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.numerics.in_step import is_in_step

_DEGREE = 15
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
# From a Chebyshev series to the powers of its integral, from the first up.
_POLYNOMIALS = map(chebyshev.cheb2poly, np.eye(_DEGREE + 1))
_TO_POWERS = np.transpose([np.pad(row, (0, _DEGREE + 1 - len(row))) for row in _POLYNOMIALS])
_TO_POWERS /= np.arange(1, _DEGREE + 2)[:, None]
# The bound on a series' last two terms, and on any other relative error.
TOLERANCE = 1e-10
_ROUNDING, _NEGLIGIBLE, _UNDERFLOW = 5e-16, 1e-14, 1e-305
# Further out, the rounding of z itself would show.
_FURTHEST = 3e6


class Panels(NamedTuple):
    """Indexed by panel and law. A panel may be empty, and the last never ends within a layer."""

    starts: Array
    widths: Array
    areas: Array
    # The area of a stretch of each of some panels: from their places, its offset and its width.
    within: Callable[[Array, Any, Array], Array]
    # The z up to which they hold all of the area.
    known_to: Any = jnp.inf

    def area(self, start: Array, width: Array) -> Array:
        """Over stretches of z, indexed by stretch and law. It is NaN where it may be wrong.

        The width comes apart from the start, and no two areas in a panel are subtracted, so that
        a thin stretch keeps its digits.
        """
        count, laws = self.starts.shape
        ends = jnp.stack([start, start + width])

        def halve(place: Array, stride: Any) -> tuple[Array, None]:
            trial = jnp.where(place + stride < count * laws, place + stride, place)
            return jnp.where(entries(self.starts, trial) <= ends, trial, place), None

        strides = laws * 2 ** np.arange((count - 1).bit_length(), dtype=np.int32)[::-1]
        bottom = jnp.broadcast_to(jnp.arange(laws, dtype=np.int32), ends.shape)
        first, last = places = jax.lax.scan(halve, bottom, strides)[0]
        (low, high), room = entries(self.starts, places), entries(self.widths, places)
        second = jnp.minimum(first + laws, last)
        next_low = entries(self.starts, second)
        head = jnp.where(first < last, jnp.minimum(width, next_low - start), width)
        foot = jnp.where(first < last, width - (high - start), 0.0)
        offsets = jnp.stack([start - low, jnp.zeros_like(low)])
        widths = jnp.clip(jnp.stack([head, foot]), 0.0, room)
        head, foot = jnp.where(widths > 0, self.within(places, offsets, widths), 0.0)

        areas = jnp.where((self.widths > 0) & (self.widths < jnp.inf), self.areas, 0.0)
        # Whole panels are summed from whichever end leaves less to cancel.
        before = jnp.cumsum(jnp.pad(areas[:-1], ((1, 0), (0, 0))), axis=0)
        onward = jax.lax.cumsum(areas, reverse=True)
        rising, falling = entries(before, last), entries(onward, second)
        between = jnp.where(
            rising < falling, rising - entries(before, second), falling - entries(onward, last)
        )
        area = head + foot + jnp.where(high > next_low, between, 0.0)
        rounding = jnp.where(high > next_low, _ROUNDING * jnp.minimum(rising, falling), 0.0)
        is_sure = (rounding <= TOLERANCE * area) & ((ends[1] <= self.known_to) | (width == 0))
        return jnp.where(is_sure, area, jnp.nan)


def entries(table: Array, places: Array) -> Array:
    """Of a table read row by row."""
    return table.ravel().at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)


class _March(NamedTuple):
    step: Any
    z: Array
    stride: Array
    # The area from the last start of a layer on, beside which the rest may be negligible.
    gathered: Array
    is_done: Array
    starts: Array
    areas: Array
    powers: Array


def marched(law: AxisLaw, given: Array, starts: Array, stops: Array, steps: int) -> Panels:
    """Over these stretches of z, indexed by stretch and law, for a loss beyond the z `given`."""
    laws, end = starts.shape[1], law._ends()[1]
    first = starts.min(axis=0)
    latest = jnp.where(starts < end, starts, first).max(axis=0)
    goal = jnp.minimum(stops.max(axis=0) + 1e-6, end)
    furthest = jnp.minimum(goal, min(_FURTHEST, law._baseline()._furthest_z))
    breaks = jnp.stack([jnp.broadcast_to(z, laws) for z in (*law._kinks(), furthest)])
    given, least_decay = jnp.broadcast_to(given, (1, laws)), law.tail_index - 1

    def advance(now: _March) -> _March:
        stop = jnp.minimum(now.z + now.stride, jnp.where(breaks > now.z, breaks, jnp.inf).min(0))
        width = stop - now.z
        z = now.z + width * (_NODES[:, None] + 1) / 2
        # The condition rides along, so that the law is compiled only once.
        hazard = law._hazard_to(jnp.concatenate([given, z]))
        values = jnp.exp(hazard[0] - hazard[1:] + law._axis.log_stretch(z))
        series = _TO_SERIES @ values
        least, most = values.min(axis=0), values.max(axis=0)
        # What rounding z does to the values, no narrower panel would mend.
        noise = _ROUNDING * (1 + jnp.abs(stop)) * (most + (most - least) / width)
        excess = jnp.abs(series[-2:]).sum(axis=0) / (TOLERANCE * least + noise + _UNDERFLOW)
        is_taken = (excess <= 1) & is_going(now)
        powers = _TO_POWERS @ series
        area = width * powers[::2].sum(axis=0)
        gathered = now.gathered + jnp.where(is_taken & (now.z >= latest), area, 0.0)
        decay = jnp.fmin(jnp.log(values[-2] / values[-1]) / (z[-1] - z[-2]), least_decay)
        is_spent = values[-1] <= decay * (_NEGLIGIBLE * gathered + _UNDERFLOW)
        growth = jnp.clip(0.85 * excess ** (-1 / (_DEGREE - 1)), 0.25, 3.0)
        # A panel that a kink has cut short says nothing against a longer stride.
        stride = jnp.maximum(width * growth, jnp.where(is_taken & (growth > 1), now.stride, 0.0))
        z = jnp.where(is_taken, stop, now.z)
        return _March(
            now.step + 1,
            z,
            stride,
            gathered,
            now.is_done | (is_taken & (is_spent | (stop >= goal))),
            jax.lax.dynamic_update_index_in_dim(now.starts, z, now.step + 1, 0),
            jax.lax.dynamic_update_index_in_dim(now.areas, area, now.step, 0),
            jax.lax.dynamic_update_index_in_dim(now.powers, powers, now.step, 0),
        )

    def is_going(now: _March) -> Array:
        return ~now.is_done & (now.z < furthest) & (now.stride > 0)

    blank = jnp.zeros((steps + 1, laws))
    table = blank + first, blank, jnp.zeros((steps + 1, _DEGREE + 1, laws))
    now = _March(0, first, jnp.ones(laws), jnp.zeros(laws), first >= goal, *table)
    if is_in_step():
        now = jax.lax.fori_loop(0, steps, lambda _, now: advance(now), now)
    else:
        now = jax.lax.while_loop(lambda now: (now.step < steps) & is_going(now).any(), advance, now)
    edges = jnp.where(jnp.arange(steps + 1)[:, None] > now.step, now.z, now.starts)
    widths = jnp.diff(edges, axis=0, append=edges[-1:])

    def within(places: Array, offset: Any, width: Array) -> Array:
        stretch = 2 / entries(widths, places)
        low, high = offset * stretch - 1, (offset + width) * stretch - 1
        row = places + jax.lax.div(places, np.int32(laws)) * (laws * _DEGREE)
        # Horner's rule for the integral at `low`, and for its chord's slope from there to `high`.
        value: Any = 0.0
        slope: Any = 0.0
        for power in reversed(range(_DEGREE + 1)):
            value = value * low + entries(now.powers, row + power * laws)
            slope = slope * high + value
        return slope * width

    return Panels(edges, widths, now.areas, within, jnp.where(now.is_done, jnp.inf, now.z))
