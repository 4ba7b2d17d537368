"""The law of a year's total under every draw of the parameters, on grids that the draws share.

The mean survival function of a claim over one step of a grid is the cost of a thin layer, which is
known exactly. So the one program here serves every law, and a pass over the draws gives both the
figures of each draw and the predictive law that mixes them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, in_batches, padded
from bayesloss.compute.devices import in_parallel, is_wide
from bayesloss.compute.program import NoModel, Program
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.distributions.payouts.lattice import KEPT, LEFT_DEVIATIONS, Lattice, compounded

# The draws times the points of a transform: in one call on threads, and in memory at once.
_POINTS_A_CALL, _POINTS_AT_ONCE = 2**16, 2**22
# A rough table of the claims has this many knots, each twice the last.
_KNOTS = 30
# Its first cell is this share of the deductible, so that its mean is the probability of a payment.
_THIN = 1e-9


class Reading(NamedTuple):
    """Of laws on a fine grid, and on one twice as coarse. Fields are by law, grid and item."""

    # At each tail probability. It is inf beyond the grid.
    value_at_risk: Any
    # E[min(total, x)] at each mark, and then at each VaR held between the first and last marks.
    limited_mean: Any


@Program
def _transformed(
    _: NoModel, weights: Array, draws: Any, tails: Array, marks: Array
) -> tuple[Reading, list[tuple[Array, Array]]]:
    """Each draw's reading, and for each grid the weighted sum of the draws' laws. All in steps.

    `draws` has each draw's claims, its count, its chance of a payment and its skipped steps.
    """

    def of_draw(stride: int, claims: Array, count: Counts, paying: Array, skipped: Array) -> Any:
        merged = claims.reshape(-1, stride).mean(axis=1)
        cells = compounded(merged, count, skipped / stride, int(len(merged) / KEPT))
        grid = Lattice(skipped + stride * np.arange(len(cells) + 1), cells, count.any_claim(paying))
        var = jnp.where(cells[-2] > tails, jnp.inf, grid.amount_exceeded(tails))
        limits = jnp.append(marks, jnp.clip(var, marks[0], marks[-1]))
        return Reading(var, grid.limited_mean(limits)), (cells, grid.first)

    readings, sums = [], []
    for stride in (1, 2):
        reading, laws = jax.vmap(partial(of_draw, stride))(*draws)
        readings.append(reading)
        sums.append(tuple(weights @ part for part in laws))
    return jax.tree.map(lambda *both: jnp.stack(both, axis=1), *readings), sums


def prepare(size: int, is_poisson: bool) -> None:
    """Compile the threaded path's transform of this size."""
    zeros = np.zeros(max(_POINTS_A_CALL // size, 1))
    claims, asked = np.zeros((len(zeros), int(KEPT * size))), np.zeros((2, 2))
    counts = Counts(zeros, None if is_poisson else zeros, zeros)
    _transformed(NoModel(), zeros, (claims, counts, zeros, zeros), *asked)


@dataclass
class Totals:
    """The totals of a layer's claims, by draw."""

    # From some draws, and layers of one claim's payment: their costs, by layer and draw.
    costs: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    # Each field is by draw.
    counts: Counts
    deductible: float
    # The largest payment, and one that is large but finite.
    limit: float
    large: float
    # By step, origin and size, the mixture of all the draws on each grid that they have shared.
    _mixtures: dict[tuple[float, float, int], Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.counts.rate)

    @cached_property
    def _rough(self) -> tuple[np.ndarray, np.ndarray]:
        """Knots from 0 to the limit, and by draw the area under a claim's survival between them."""
        thin = _THIN * self.deductible
        inner = np.maximum(self.large * 0.5 ** np.arange(_KNOTS), thin)
        knots = np.unique(np.r_[0, thin, inner, self.limit].clip(max=self.limit))
        return knots, self.costs(np.arange(len(self)), knots[:-1], np.diff(knots)).T

    @cached_property
    def mean(self) -> np.ndarray:
        count = self.counts.active * self.counts.rate
        return count * np.where(count > 0, self._rough[1].sum(axis=1), 0.0)

    def _capped(self, rate: float) -> tuple[np.ndarray, ...]:
        """Roughly the claim exceeded at this rate; the total's mean and variance under that cap."""
        (knots, areas), counts = self._rough, self.counts
        if self.limit > self.large:
            knots, areas = knots[:-1], areas[:, :-1]
        middles, widths = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
        is_often = counts.rate[:, None] * areas > rate * widths
        kept = np.where(is_often, areas, 0.0)
        mean = counts.rate * kept.sum(axis=1)
        variance = 2 * counts.rate * (kept @ middles) + self._contagion * mean**2
        return np.append(middles, knots[-1])[is_often.sum(axis=1)], mean, variance

    @cached_property
    def _body(self) -> tuple[np.ndarray, ...]:
        return self._capped(1.0)[1:]

    def window(self, rows: Any = slice(None), step: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Where a grid of this step can start, and how far it must then reach.

        Rounding claims to a grid spreads their total. A claim is cut to the grid's length, so a
        grid that starts above 0 has to be long enough for the claims that bring the total there.
        """
        mean, variance = (part[rows] for part in self._body)
        added = 4 * step * np.minimum(self.counts.rate[rows] * step, mean)
        start = np.fmax(mean - LEFT_DEVIATIONS * np.sqrt(variance + added), 0.0)
        return start, np.where(start > 0, mean, 0.0)

    def likely_bound(self, tail: float) -> np.ndarray:
        """A total somewhat above the one exceeded with this probability: only a first guess."""
        (cap, mean, variance), rarity = self._capped(tail), -np.log(tail / 2)
        jump = np.maximum(cap, self.large / 2**_KNOTS) + rarity / 2 * mean * self._contagion
        return mean + np.sqrt(2 * rarity * variance) + jump

    @property
    def _contagion(self) -> Any:
        return np.maximum(self.counts.excess, 0.0)

    def aligned(self, step: float) -> float:
        """Years of total losses are atoms, which stay sharp if both grids hold the limit."""
        is_near = 2 * step <= self.limit < 1e9 * step
        return self.limit / (2 * np.floor(self.limit / (2 * step))) if is_near else step

    def read(self, rows: np.ndarray, ends: np.ndarray, size: int, *asked: np.ndarray) -> Reading:
        """These draws at some tails and marks, on grids that reach at least to their ends."""
        start, least = self.window(rows)
        ranges = np.maximum(ends, least) - start
        octaves, readings = np.floor(np.log2(ranges.max() / ranges)), []
        for octave in np.unique(octaves):
            own, reach = rows[octaves == octave], ends[octaves == octave]
            step, skipped = _grid_to(reach, size, partial(self.window, own), self.aligned)
            readings.append(self._on_grid(own, step, skipped, size, *asked))
        places = np.argsort(np.argsort(octaves, kind="stable"))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[places], *readings)

    def mixed(self, step: float, skipped: float, size: int) -> Any:
        """The draws' mean `cells` and `first`, on this grid and on one twice as coarse."""
        if (step, skipped, size) not in self._mixtures:
            every, unused = np.arange(len(self)), np.full(2, 0.5)
            self._on_grid(every, step, np.full(len(self), skipped), size, unused, unused)
        return self._mixtures[step, skipped, size]

    def _on_grid(
        self, rows: np.ndarray, step: float, skipped: np.ndarray, size: int, *asked: np.ndarray
    ) -> Reading:
        kept, (knots, areas), (tails, marks) = int(KEPT * size), self._rough, asked
        cells = np.clip(np.ceil(self.limit / step - 1e-9), 1, kept)
        edges = np.minimum(np.arange(cells + 1) * step, self.limit)
        paying = areas[:, 0] / knots[1] if self.deductible else np.ones(len(self))
        at_once, results = max(_POINTS_AT_ONCE // size, 1), []

        def of_batch(first: int, costs: np.ndarray, batch: np.ndarray) -> Any:
            own, count = rows[first + batch], batch[-1] - batch[0] + 1
            claims = np.zeros((len(batch), kept))
            np.divide(costs[:, batch].T, step, claims[:, : len(costs)])
            counts = jax.tree.map(lambda part: part[own], self.counts)
            weights = padded(np.full(count, 1 / len(rows)), len(batch), 1)
            draws = claims, counts, paying[own], skipped[first + batch]
            reading, sums = _transformed(NoModel(), weights, draws, tails, marks / step)
            return Reading(*(step * part[:count] for part in reading)), sums

        for first in range(0, len(rows), at_once):
            some, width = rows[first : first + at_once], max(_POINTS_A_CALL // size, 1)
            batches = in_batches(
                np.arange(len(some)), capacity_for(len(some), width, 4) if is_wide() else width
            )
            costs = self.costs(some, edges[:-1], np.diff(edges))
            results += in_parallel(partial(of_batch, first, costs), batches, True)
        readings, sums = zip(*results, strict=True)
        if len(rows) == len(self) and not np.ptp(skipped):
            self._mixtures[step, skipped[0], size] = jax.tree.map(lambda *parts: sum(parts), *sums)
        return jax.tree.map(lambda *parts: np.concatenate(parts), *readings)


def _grid_to(
    ends: Any, size: int, window: Callable[[float], Any], aligned: Callable[[float], float]
) -> tuple[float, Any]:
    """A step with which a transform reaches these ends, and how many steps lie below its start."""
    step, room = 0.0, KEPT * size - 8
    while True:
        start, least = window(step)
        if not (needed := np.max(np.maximum(ends, least) - start) / room) > step:
            return step, 2 * np.floor(start / (2 * step))
        step = aligned(1.02 * needed)


@dataclass
class Predictive:
    """The one law that mixes every draw of these weighted members. It is read as `Totals` is."""

    members: list[tuple[float, Totals]]

    def __len__(self) -> int:
        return 1

    @property
    def mean(self) -> np.ndarray:
        return np.array([sum(weight * own.mean.mean() for weight, own in self.members)])

    def window(self, rows: Any = None, step: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """That of the draw which starts lowest."""
        starts, ends = np.hstack([own.window(step=step) for _, own in self.members])
        return starts[lowest := [starts.argmin()]], ends[lowest]

    def _grids(self, end: Any, size: int) -> list[Lattice]:
        weights, members = zip(*self.members, strict=True)
        step, (skipped,) = _grid_to(end, size, partial(self.window, None), members[0].aligned)
        parts = [own.mixed(step, skipped, size) for own in members]
        laws = jax.tree.map(lambda *each: sum(map(np.multiply, weights, each)), *parts)
        edges = (skipped + np.arange(int(KEPT * size) + 1)) * step
        return [Lattice(edges[::stride], *law) for stride, law in enumerate(laws, 1)]

    def at(self, totals: np.ndarray, size: int) -> np.ndarray:
        """By grid: the survival function at these rising totals, and its area up to the last."""
        found = []
        for grid in self._grids(totals[-1], size):
            areas = _areas_beyond(grid, totals)
            found.append([np.interp(totals, *grid.outline()), areas - areas[-1]])
        return np.array(found)

    def read(self, rows: np.ndarray, ends: np.ndarray, size: int, *asked: np.ndarray) -> Reading:
        (tails, marks), found = asked, []
        for grid in self._grids(ends, size):
            amounts, heights = grid.outline()
            hazards = -np.log(np.maximum(np.minimum.accumulate(heights), 1e-300))
            var = np.interp(-np.log(tails), hazards, amounts, left=0.0, right=np.inf)
            areas = _areas_beyond(grid, np.r_[0, marks, var.clip(marks[0], marks[-1])])
            found.append((var, areas[0] - areas[1:]))
        return Reading(*(np.array([part]) for part in zip(*found, strict=True)))


def _areas_beyond(grid: Lattice, totals: np.ndarray) -> np.ndarray:
    """Under the survival function, from each total to the end of the grid."""
    edges, cells = np.append(0.0, grid.edges), np.append(grid.first, grid.cells)
    return np.interp(totals, edges, np.append(np.cumsum((np.diff(edges) * cells)[::-1])[::-1], 0))
