"""The compound law of one severity on one evenly spaced grid, by tilted FFT.

Claims are moved to the two nearest points of the grid, keeping their mean. The transform is of the
total's survival function, not of its masses, so that a rare layer loses no digits.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.payouts.counts import Counts
from bayesloss.distributions.payouts.survival_table import SurvivalTable
from bayesloss.numerics.logspace import at_least, at_most

# What wraps around the circle is damped by exp(-14) = 8e-7. Undoing the tilt magnifies rounding,
# so the last quarter of the circle is dropped, which keeps that near 1e-12.
_TILT, KEPT = 14.0, 0.75
# A grid starts this many standard deviations below the mean. The left tail of a compound law is
# no heavier than a normal's, so under 1e-14 lies below.
LEFT_DEVIATIONS = 8.0
# A fall this many times those beside it is an atom.
_ATOM = 1.5


class Lattice(NamedTuple):
    """The mean of the survival function between each two `edges`."""

    edges: Any
    cells: Any
    # Its value at the first edge, and below.
    first: Any

    def limited_mean(self, limit: Array) -> Array:
        """E[min(total, limit)], for a limit up to the last edge."""
        widths = jnp.diff(at_most(self.edges, limit[..., None]))
        return self.first * at_most(self.edges[0], limit) + widths @ self.cells

    def outline(self) -> tuple[Array, Array]:
        """The survival function as a broken line, with two points an edge: an atom is vertical."""
        xp = self.cells.__array_namespace__()
        falls = xp.pad(-xp.diff(self.cells), 1, mode="edge")
        own, before, after = falls[1:-1], falls[:-2], falls[2:]
        is_atom = own > _ATOM * xp.maximum(before, after)
        arriving = self.cells[:-1] - xp.where(is_atom, before, own) / 2
        leaving = self.cells[1:] + xp.where(is_atom, after, own) / 2
        heights = xp.append(self.first, xp.stack([arriving, leaving], axis=1))
        return xp.repeat(self.edges[:-1], 2)[1:], heights

    def amount_exceeded(self, sf: Array) -> Array:
        amounts, heights = self.outline()
        after = jnp.argmax(heights.at[-1].set(0.0) <= sf[..., None], axis=-1)
        return jnp.where(sf >= self.first, 0.0, along(heights, amounts, after, sf))


def along(known: Array, wanted: Array, after: Array, at: Array) -> Array:
    """Interpolate on the segment of a broken line that ends at the point `after`."""
    after = jnp.clip(after, 1, len(known) - 1)
    run = known[after] - known[after - 1]
    share = at_least(at_most((at - known[after - 1]) / jnp.where(run == 0, 1.0, run), 1.0), 0.0)
    return wanted[after - 1] + share * (wanted[after] - wanted[after - 1])


def _capped_total(table: SurvivalTable, counts: Counts, tail: Any) -> tuple[Array, Array, Array]:
    """The cap that `tail` claims a year exceed; the mean and variance of the total under it."""
    cap, first, second = table.capped_at(at_most(tail / at_least(counts.rate, 1e-300), 1.0))
    mean = counts.rate * first
    return cap, mean, counts.rate * second + jnp.maximum(counts.excess, 0.0) * mean**2


def tail_bound(table: SurvivalTable, counts: Counts, sf: Any) -> tuple[Array, Array]:
    """A total exceeded with a probability under `sf`, and what small claims add to a large one.

    It is Bernstein's inequality, on claims capped where half of that probability is used up.
    """
    sf = jnp.minimum(sf, counts.rate * table.paying / 4)
    cap, mean, variance = _capped_total(table, counts, sf / 2)
    rarity = jnp.clip(-jnp.log(sf / 2), 4.0, 60.0)
    jump = cap / 3 + jnp.maximum(counts.excess, 0.0) * mean
    return at_least(mean + jnp.sqrt(2 * rarity * variance) + rarity * jump, table.knots[1]), mean


def lowest_total(table: SurvivalTable, counts: Counts, step: Any = 0.0) -> tuple[Array, Array]:
    """Where a grid of this step can start, and the standard deviation that sets it."""
    _, mean, variance = _capped_total(table, counts, 1.0)
    spread = jnp.sqrt(variance + step * jnp.minimum(counts.rate * step / 4, mean))
    return at_least(mean - LEFT_DEVIATIONS * spread, 0.0), spread


def lattices(
    table: SurvivalTable, counts: Counts, end: Array, size: int
) -> tuple[Lattice, Lattice]:
    """Up to `end` by a transform of this size, and by one of half the size to check it."""
    kept = int(KEPT * size)
    still_table, still_counts, end = jax.lax.stop_gradient((table, counts, end))
    step: Any = 0.0
    for _ in range(3):  # a coarser step spreads the total, which widens the grid
        start, spread = lowest_total(still_table, still_counts, 4 * step)
        step = jnp.maximum(end - start, jnp.where(start > 0, 2 * spread, 0.0)) / (kept - 6)
    # Years of total losses are atoms, which stay sharp if both grids hold the limit's multiples.
    is_aligned = (still_table.cap >= 2 * step) & (still_table.cap < 1e9 * step)
    per_unit = jnp.where(is_aligned, 2 * jnp.floor(still_table.cap / (2 * step)), 1.0)
    unit = jnp.where(is_aligned, table.cap, step)
    skipped = 2 * jnp.floor(jax.lax.stop_gradient(start * per_unit / (2 * unit)))

    points = np.arange(kept + 1.0)
    limited = table.limited_mean(points / per_unit * unit)
    edges, first = (skipped + points) / per_unit * unit, counts.any_claim(table.paying)

    def lattice(stride: int, limited: Array) -> Lattice:
        claims = jnp.diff(limited[::stride]) * per_unit / (stride * unit)
        cells = compounded(claims, counts, skipped / stride, size // stride)
        return Lattice(edges[::stride], cells, first)

    # JAX 0.11 can deadlock on two transforms at once, so the second is made to wait for the first.
    fine = lattice(1, limited)
    return fine, lattice(2, jnp.where(jnp.isnan(fine.cells[0]), jnp.nan, limited))


def compounded(claims: Array, counts: Counts, skipped: Array, size: int) -> Array:
    """P(total > skipped + k) from P(claim > k), both in steps of the grid."""
    tilt = np.exp(-_TILT * np.arange(len(claims)) / size)
    log_z = -(_TILT + 2j * np.pi * np.arange(size // 2 + 1)) / size
    gap = -np.expm1(log_z)
    log_total = counts.log_generating(gap * jnp.fft.rfft(claims * tilt, size)) - skipped * log_z
    tilted = jnp.fft.irfft(jnp.expm1(log_total) * (-1 / gap), size)
    return counts.active * tilted[: len(claims)] / tilt
