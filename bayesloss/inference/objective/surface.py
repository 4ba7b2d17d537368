"""An objective's log-likelihood at one stage of compression: what a method searches and checks.

Without a formula all claims share a law, and a search over their tally is compiled whole. With one,
each cell has its own law, and the Hessian is X'WX: on the host, or on the wide path within a
compiled search. No method needs to know which.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial, reduce
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel, is_wide
from bayesloss.compute.program import Program
from bayesloss.data.cell_terms import Terms, crowded
from bayesloss.data.observations import PANELS
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.design import Design
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.products import CELLS_AT_ONCE, Slab, in_psi
from bayesloss.inference.objective import (
    cell_search,
    cell_terms,
    climbing,
    collapse,
    residual_starts,
    tally_terms,
)
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, Job, L2Penalty
from bayesloss.inference.objective.collapse import UNREAD, Reading
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.objective.objective import Objective
from bayesloss.likelihood.blocks import Blocks, total
from bayesloss.numerics.trust_region import Expansion, Search, expand, minimise_on_host

# The gap between a deductible and the smallest claim is worth a standard exponential of
# log-likelihood, which passes this once in 150 times.
_GAIN_OF_AN_EDGE = 5.0
# With a formula, the starts are tried on about this many terms, and only the best goes on to all.
_TERMS_FOR_STARTS = 4000
# The call that probes for a collapse sums a tally of up to this size too.
_SMALL_TALLY = 4096
_CLOSE_STEP, _CLOSE_BEND = 1e-6, 1e-8


def first_of_the_best(values: Any) -> Any:
    """Along the last axis. Rounding, as in another currency unit, must not decide among equals."""
    best = np.min(values, axis=-1, keepdims=True)
    return np.argmax(values <= best + 1e-7 + 1e-13 * np.abs(best), axis=-1)


class Task(NamedTuple):
    """A surface to search from each of some points."""

    surface: Any
    points: list[np.ndarray]
    l2: L2Penalty | None = None

    @property
    def jobs(self) -> list[Job]:
        return [Job(self.surface.objective, start, self.l2) for start in self.points]


def best_searches(tasks: Sequence[Task]) -> list[Search]:
    """On surfaces of the same claims, stage and `company`."""
    tasks = list(tasks)
    rough = {n: own for n, task in enumerate(tasks) if (own := task.surface.on_a_sample(task))}
    for n, found in zip(rough, _best_of_each(list(rough.values())), strict=True):
        tasks[n] = tasks[n]._replace(points=[found.point])
    return _best_of_each(tasks)


def _best_of_each(tasks: list[Task]) -> list[Search]:
    if not (tasks and is_wide()):
        return [surface.best_of(surface.searches(*rest)) for surface, *rest in tasks]
    found = iter(tasks[0].surface.in_step([job for task in tasks for job in task.jobs]))
    return [
        surface.best_of([surface.noted(*next(found)) for _ in points])
        for surface, points, _ in tasks
    ]


@dataclass(frozen=True)
class Surface:
    objective: Objective
    stage: int
    # Whether this stage compresses nothing.
    is_exact: bool
    # By the psi at which a search ended.
    readings: dict[bytes, Reading] = field(default_factory=dict, init=False, compare=False)

    @staticmethod
    def of(objective: Objective, stage: int, kink: float | None = None) -> "Surface":
        """`kink` is a further loss, besides the observations' own, that no panel may straddle."""
        seen, axis, design = objective.observations, objective.model.axis, objective.design
        kinks = seen.kinks if kink is None else (*seen.kinks, kink)
        if design is None:
            tally = seen.tally.compressed(PANELS[stage], kinks) if kink else seen.compressed(stage)
            blocks = tally_terms.packed(tally, axis)
            return TallySurface(objective, stage, seen.is_exact(stage), tally, blocks)
        cell = design.covariates.cell
        terms = partial(cell_terms.terms_of, seen.seen("a formula"), cell, axis)
        whole, is_exact = cache(terms), not crowded(np.bincount(cell), stage).any()
        own = whole() if is_exact else terms(stage, kinks)
        return CellSurface(objective, stage, is_exact, own, whole)

    def search(self, start: np.ndarray, l2: L2Penalty | None = None) -> Search:
        """For the least of minus the log-likelihood, walls and L2 penalty. It reports psi."""
        raise NotImplementedError

    def derivatives(self, psi: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood of z, and its gradient and Hessian in psi."""
        raise NotImplementedError

    def collapse(self, psi: np.ndarray, walled: bool = False, stalled: bool = False) -> str | None:
        """The cause and the remedy, if the likelihood has no maximum here."""
        raise NotImplementedError

    @staticmethod
    def checks(points: Sequence[tuple[Any, np.ndarray]]) -> list[Check]:
        """At each psi of some surfaces of the same claims and stage."""
        raise NotImplementedError

    def in_step(self, jobs: list[Job]) -> list[tuple[Search, Reading]]:
        """The wide path's searches, of this objective or of others in its `company`."""
        raise NotImplementedError

    def company(self) -> Hashable:
        """Surfaces that have this in common are searched in one call on the wide path."""
        return self.objective.carried.carrier

    def on_a_sample(self, task: Task) -> Task | None:
        """A cheaper task, whose best search stands in for this one's points."""
        return None

    def noted(self, found: Search, reading: Reading) -> Search:
        self.readings[found.expansion.report.tobytes()] = reading
        return found

    def _reading(self, psi: np.ndarray) -> Reading:
        return self.readings.get(psi.tobytes(), UNREAD)

    def best_search(self, points: list[np.ndarray], l2: L2Penalty | None = None) -> Search:
        return best_searches([Task(self, points, l2)])[0]

    def searches(self, points: list[np.ndarray], l2: L2Penalty | None) -> list[Search]:
        return in_parallel(partial(self.search, l2=l2), points)

    def best_of(self, searches: list[Search]) -> Search:
        searches = (len(searches) > 1 and self._without_spikes(searches)) or searches
        return searches[first_of_the_best([found.expansion.value for found in searches])]

    def _without_spikes(self, searches: list[Search]) -> list[Search]:
        """A mixture's likelihood has no bound, so its estimate is the best maximum without a spike.

        Above a deductible, an edge at the smallest claim always gains a little, and is no better.
        """

        def is_regular(found: Search) -> bool:
            return np.isfinite(found.expansion.value) and not self.collapse(found.expansion.report)

        if not self.objective.model.is_mixture:
            best = min(searches, key=lambda found: found.expansion.value)
            if self.objective.design or not self.objective.has_deductibles or is_regular(best):
                return searches
            most = best.expansion.value + _GAIN_OF_AN_EDGE
            searches = [found for found in searches if found.expansion.value < most]
        return list(filter(is_regular, searches))


@Program
def _derivatives_of_tally(model: Model, theta: Array, blocks: Blocks) -> tuple[Array, Array, Array]:
    return expand(lambda theta: (total(*model.unit_law(theta), blocks), theta), theta)[:3]


@dataclass(frozen=True)
class TallySurface(Surface):
    tally: Tally
    blocks: Blocks

    def search(self, start: np.ndarray, l2: L2Penalty | None = None) -> Search:
        return climbing.search(self.objective, start, self.blocks, MOST_ITERATIONS, l2)

    def searches(self, points: list[np.ndarray], l2: L2Penalty | None) -> list[Search]:
        return climbing.race(self.objective, points, self.blocks, l2)

    def derivatives(self, psi: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        return _derivatives_of_tally(self.objective.model, psi, self.blocks)

    def collapse(self, psi: np.ndarray, walled: bool = False, stalled: bool = False) -> str | None:
        if (reading := self._reading(psi)) is UNREAD and not self.objective.model.is_mixture:
            reading = self.readings[psi.tobytes()] = self._read([(self.objective.carried, psi)])[0]
        return collapse.in_tally(self.objective, self._probed(), psi, walled, stalled, reading)

    def _probed(self) -> Tally:
        # A mixture can collapse onto any claim, and a finer tally can show that it has.
        is_own = self.objective.model.is_mixture or not self.stage
        return self.tally if is_own else self.objective.observations.compressed(0)

    def in_step(self, jobs: list[Job]) -> list[tuple[Search, Reading]]:
        found = climbing.searches(jobs, self.blocks, MOST_ITERATIONS)
        ends = zip(jobs, found, strict=True)
        laws = [(job.objective.carried, own.expansion.report) for job, own in ends]
        return list(zip(found, self._read(laws), strict=True))

    def _read(self, laws: list[tuple[CarrierSlot, np.ndarray]]) -> list[Reading]:
        probes = collapse.probes_of(self.objective, self._probed())
        tally = self.tally if (is_small := self.tally.size <= _SMALL_TALLY) else Tally.empty()
        found = tally_terms.log_densities(laws, probes.x.ravel(), tally)
        return [Reading(probes, probed, near=near if is_small else None) for probed, near in found]

    @staticmethod
    def checks(points: Sequence[tuple[Any, np.ndarray]]) -> list[Check]:
        """All share one exact pass, which for a stream is a reading."""
        first, laws = points[0][0], [(each.objective.carried, psi) for each, psi in points]
        of_tally = partial(tally_terms.totals, laws)
        compressed: Any = [each._reading(psi).near for each, psi in points]
        compressed = of_tally(first.tally) if None in compressed else compressed
        exact = compressed if first.is_exact else first.objective.observations.sum_exactly(of_tally)
        pairs = zip(map(float, exact), map(float, compressed), strict=True)
        return [Check(true, 0.0 if true == near else abs(true - near)) for true, near in pairs]


class _Pass(NamedTuple):
    """What the host made of all the terms at one psi."""

    psi: np.ndarray
    derivatives: tuple[float, np.ndarray, np.ndarray]
    densest: tuple[float, int]

    def total_at(self, psi: np.ndarray) -> float | None:
        """The log-likelihood, if psi is so close that the quadratic has every digit of it."""
        (value, gradient, hessian), step = self.derivatives, psi - self.psi
        with np.errstate(all="ignore"):
            bend = step @ hessian @ step / 2
            is_close = np.abs(step).max() < _CLOSE_STEP and abs(bend) < _CLOSE_BEND
            return value + gradient @ step + bend if is_close else None


@dataclass(frozen=True)
class CellSurface(Surface):
    terms: tuple[Terms, Terms]
    # Gives the terms without compression.
    whole: Callable[[], tuple[Terms, Terms]]
    # For a sample of the cells: which they are. `terms` numbers them afresh.
    cells: np.ndarray | None = None

    @property
    def design(self) -> Design:
        assert self.objective.design is not None
        return self.objective.design

    def searches(self, points: list[np.ndarray], l2: L2Penalty | None) -> list[Search]:
        terms = sum(len(kind.cell) for kind in self.terms)
        if len(points) < 3 or not residual_starts.applies(self.objective, terms):
            return super().searches(points, l2)
        found = residual_starts.searches(self.objective, self.search, points, l2)
        return found or super().searches(points, l2)

    def search(
        self,
        start: np.ndarray,
        l2: L2Penalty | None = None,
        steps: int = MOST_ITERATIONS,
        rival: float | None = None,
    ) -> Search:
        if is_wide():
            return self.noted(*self.in_step([Job(self.objective, start, l2)])[0])
        size, l2, passes = self.objective.model.size, l2 or L2Penalty(0 * start, 0 * start), []

        def expansion_at(point: np.ndarray) -> Expansion:
            average = partial(climbing.at_average_claim, self.objective, point[:size])
            psi = np.append(average(np.zeros(size)).report, point[size:])
            with np.errstate(all="ignore"):
                passes.append(self._pass(psi))
                del passes[:-2]
                at = climbing.in_point(psi, passes[-1].derivatives, size, average)
            return l2.added(at, point)

        found = minimise_on_host(expansion_at, start, self.objective.is_fixed, steps, rival)
        for last in reversed(passes):
            if (total := last.total_at(found.expansion.report)) is not None:
                return self.noted(found, Reading(densest=last.densest, near=total))
        return found

    def in_step(self, jobs: list[Job]) -> list[tuple[Search, Reading]]:
        is_alone = self.is_exact or self.cells is not None
        terms = [self.terms] if is_alone else [self.terms, self.whole()]
        return cell_search.searches(jobs, terms, self.cells)

    def company(self) -> Hashable:
        return cell_search.company(self.objective)

    def derivatives(self, psi: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        return self._pass(psi).derivatives

    @cached_property
    def _own_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The design's `with_ones` and offsets, for these cells."""
        if self.cells is None:
            return self.design.with_ones, self.design.offset
        return self.design.with_ones.take(self.cells, 1), self.design.offset[self.cells]

    def _pass(self, psi: np.ndarray) -> _Pass:
        columns, offsets = self._own_rows

        def of_slab(start: int) -> tuple[Any, tuple[float, int]]:
            some = slice(start, start + CELLS_AT_ONCE)
            slab, offset = Slab(columns[:, some], self.design.loadings), offsets[some]
            losses, ranges = (kind.of_cells(start, len(offset)) for kind in self.terms)
            slot, thetas = self.objective.carried, slab.thetas(psi, offset)
            sums, (peak, place) = cell_terms.by_cell(slot, thetas, (losses, ranges))
            place += int(self.terms[0].cell.searchsorted(start))
            return in_psi(slab.blocks, sums, slab.placed), (peak, place)

        slabs = in_parallel(of_slab, range(0, len(offsets), CELLS_AT_ONCE), shard=True)
        parts, peaks = zip(*slabs, strict=True)
        value, gradient, hessian = (reduce(np.add, part) for part in zip(*parts, strict=True))
        return _Pass(psi, (value, gradient, hessian), max(peaks, key=itemgetter(0)))

    def collapse(self, psi: np.ndarray, walled: bool = False, stalled: bool = False) -> str | None:
        losses = self.terms[0]
        if self.cells is not None:
            losses = losses._replace(cell=self.cells[losses.cell])
        return collapse.in_cells(self.objective, losses, psi, walled, stalled, self._reading(psi))

    @staticmethod
    def checks(points: Sequence[tuple[Any, np.ndarray]]) -> list[Check]:
        return in_parallel(lambda point: CellSurface._check(*point), points)

    def _check(self, psi: np.ndarray) -> Check:
        def total(known: float | None, terms: tuple[Terms, Terms]) -> float:
            if known is not None:
                return float(known)
            return cell_terms.log_likelihood(self.objective.carried, self.design.thetas(psi), terms)

        reading, losses = self._reading(psi), self.whole()[0]
        near = total(reading.near, self.terms)
        true = near if self.is_exact else total(reading.true, self.whole())
        stretch = z = losses.z[:, 0]
        if self.objective.model.axis is not LOG_AXIS:
            stretch = -np.logaddexp(0, z) - np.logaddexp(0, -z)
        error = 0.0 if self.is_exact else abs(true - near)
        return Check(true - float(np.sum(stretch * losses.weight)), error)

    def on_a_sample(self, task: Task) -> Task | None:
        points, share = task.points, _TERMS_FOR_STARTS / sum(len(kind.cell) for kind in self.terms)
        # One point at a later stage is the optimum of the stage before.
        if share >= 0.5 or (self.stage and len(points) == 1):
            return None
        is_kept = np.random.default_rng(0).uniform(size=len(self.design.offset)) < share
        if is_kept.sum() <= 20 * len(points[0]):
            return None
        renumbered, few = np.cumsum(is_kept) - 1, (k.at(is_kept[k.cell]) for k in self.terms)
        losses, ranges = (Terms(z, weight / share, renumbered[cell]) for z, weight, cell in few)
        sample = replace(self, terms=(losses, ranges), cells=np.flatnonzero(is_kept))
        # The slight L2 penalty keeps a level that the sample lacks from running off.
        gentle = L2Penalty(
            points[0], 1.0 * (np.arange(len(points[0])) >= self.objective.model.size)
        )
        return Task(sample, points, task.l2 or gentle)
