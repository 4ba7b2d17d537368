"""An objective's log-likelihood at one stage of compression: what a method searches and checks.

Without a formula all claims share a law, and a search over their tally is compiled whole. With one,
each cell has its own law, and the Hessian is X'WX: on the host, or on the wide path within a
compiled search. No method needs to know which.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial, reduce
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel, is_wide
from bayesloss.compute.execution import HostProgram
from bayesloss.data.cell_terms import Terms, crowded
from bayesloss.data.observations import PANELS
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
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
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, L2Penalty
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.status import judge
from bayesloss.likelihood.blocks import Blocks, total
from bayesloss.numerics.trust_region import Expansion, Search, expand, minimise_on_host

# A law that starts at the smallest claim, and not at the deductible, gains a standard exponential
# amount of log-likelihood. That exceeds this once in 150 times.
_GAIN_OF_AN_EDGE = 5.0
# With a formula, the starts are tried on about this many terms, and only the best goes on to all.
_TERMS_FOR_STARTS = 4000
# The call that probes for a collapse sums a tally of up to this size too.
_SMALL_TALLY = 4096
# A quadratic expansion is exact to rounding within this step, if its last term is this small.
_CLOSE_STEP, _CLOSE_QUADRATIC = 1e-6, 1e-8


def first_of_the_best(values: Any) -> Any:
    """The index of the least on the last axis. Rounding, as in another currency, breaks no tie."""
    best = np.min(values, axis=-1, keepdims=True)
    return np.argmax(values <= best + 1e-7 + 1e-13 * np.abs(best), axis=-1)


@dataclass(frozen=True)
class Surface:
    objective: Objective
    stage: int
    # Whether this stage compresses nothing.
    is_exact: bool
    # Earlier passes have left these log-likelihoods of this stage's terms, keyed by psi.
    totals: dict[bytes, float] = field(default_factory=dict, init=False, compare=False)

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
        """Minimise the barrier and L2 penalties less the log-likelihood. The search reports psi."""
        return self.searches([start], l2)[0]

    def searches(self, points: list[np.ndarray], l2: L2Penalty | None) -> list[Search]:
        """Search from these points. Those that cannot lead to the best maximum may be dropped."""
        raise NotImplementedError

    def derivatives(self, psi: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood of z, and its gradient and Hessian in psi."""
        raise NotImplementedError

    def collapse(
        self, psi: np.ndarray, at_bound: bool = False, stalled: bool = False
    ) -> str | None:
        """The cause and the remedy, if the likelihood has no maximum here."""
        raise NotImplementedError

    @staticmethod
    def checks(points: Sequence[tuple[Any, np.ndarray]]) -> list[Check]:
        """Check each pair of a surface and a psi. The surfaces share their claims and stage."""
        raise NotImplementedError

    def best_search(self, points: list[np.ndarray], l2: L2Penalty | None = None) -> Search:
        searches = self.searches(points, l2)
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


@HostProgram
def _derivatives_of_tally(model: Model, theta: Array, blocks: Blocks) -> tuple[Array, Array, Array]:
    return expand(lambda theta: (total(*model.unit_law(theta), blocks), theta), theta)[:3]


@dataclass(frozen=True)
class TallySurface(Surface):
    tally: Tally
    blocks: Blocks
    # These are the results of `collapse`, keyed by its arguments.
    causes: dict[Any, str | None] = field(default_factory=dict, init=False, compare=False)

    def searches(self, points: list[np.ndarray], l2: L2Penalty | None) -> list[Search]:
        return climbing.searches(self.objective, points, self.blocks, l2)

    def derivatives(self, psi: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        return _derivatives_of_tally(self.objective.model, psi, self.blocks)

    def collapse(
        self, psi: np.ndarray, at_bound: bool = False, stalled: bool = False
    ) -> str | None:
        objective, is_mixture = self.objective, self.objective.model.is_mixture

        def also_summing(x: np.ndarray) -> np.ndarray:
            found = tally_terms.log_densities(objective.carried, psi, x, self.tally)
            self.totals[psi.tobytes()] = found[1]
            return found[0]

        if (key := (psi.tobytes(), at_bound, stalled)) not in self.causes:
            # A mixture can collapse onto any claim, and a finer tally can show that it has.
            is_own = is_mixture or not self.stage
            tally = self.tally if is_own else objective.observations.compressed(0)
            probe = also_summing if self.tally.size <= _SMALL_TALLY and not is_mixture else None
            self.causes[key] = collapse.in_tally(objective, tally, psi, at_bound, stalled, probe)
        return self.causes[key]

    @staticmethod
    def checks(points: Sequence[tuple[Any, np.ndarray]]) -> list[Check]:
        """All the points share one exact pass, since a stream must be read again for each pass."""
        first, laws = points[0][0], [(each.objective.carried, psi) for each, psi in points]
        of_tally = partial(tally_terms.totals, laws)
        compressed: Any = [each.totals.get(psi.tobytes()) for each, psi in points]
        compressed = of_tally(first.tally) if None in compressed else compressed
        exact = compressed if first.is_exact else first.objective.observations.sum_exactly(of_tally)
        pairs = zip(map(float, exact), map(float, compressed), strict=True)
        return [Check(true, 0.0 if true == near else abs(true - near)) for true, near in pairs]


class _Pass(NamedTuple):
    """The result of one pass over all the terms, at one psi."""

    psi: np.ndarray
    derivatives: tuple[float, np.ndarray, np.ndarray]
    densest: tuple[float, int]

    def total_at(self, psi: np.ndarray) -> float | None:
        """The log-likelihood, if psi is so close that the quadratic expansion is exact."""
        (value, gradient, hessian), step = self.derivatives, psi - self.psi
        with np.errstate(all="ignore"):
            quadratic = step @ hessian @ step / 2
            is_close = np.abs(step).max() < _CLOSE_STEP and abs(quadratic) < _CLOSE_QUADRATIC
            return value + gradient @ step + quadratic if is_close else None


@dataclass(frozen=True)
class CellSurface(Surface):
    terms: tuple[Terms, Terms]
    # This gives the terms without compression.
    whole: Callable[[], tuple[Terms, Terms]]
    # If the terms are of a sample of the cells, this lists those. `terms` numbers them afresh.
    cells: np.ndarray | None = None
    # Earlier passes have left the largest exact term and its index, keyed by psi.
    densest: dict[bytes, Any] = field(default_factory=dict, init=False, compare=False)

    @property
    def design(self) -> Design:
        assert self.objective.design is not None
        return self.objective.design

    def best_search(self, points: list[np.ndarray], l2: L2Penalty | None = None) -> Search:
        # One point at a later stage is the optimum of the stage before.
        if (len(points) > 1 or not self.stage) and (sample := self._sample()):
            # The slight L2 penalty keeps a level that the sample lacks from running off.
            is_slope = np.arange(len(points[0])) >= self.objective.model.size
            slight = L2Penalty(points[0], 1.0 * is_slope)
            points = [Surface.best_search(sample, points, l2 or slight).point]
        return super().best_search(points, l2)

    def _sample(self) -> "CellSurface | None":
        """The surface of a random sample of the cells, if they are many enough to need one."""
        if (share := _TERMS_FOR_STARTS / sum(len(kind.cell) for kind in self.terms)) >= 0.5:
            return None
        is_kept = np.random.default_rng(0).uniform(size=len(self.design.offset)) < share
        if is_kept.sum() <= 20 * len(self.design.loadings):
            return None
        renumbered, few = np.cumsum(is_kept) - 1, (k.at(is_kept[k.cell]) for k in self.terms)
        losses, ranges = (Terms(z, weight / share, renumbered[cell]) for z, weight, cell in few)
        return replace(self, terms=(losses, ranges), cells=np.flatnonzero(is_kept))

    def searches(self, points: list[np.ndarray], l2: L2Penalty | None) -> list[Search]:
        if is_wide():
            return cell_search.searches(self.objective, points, l2, self.terms, self.cells)
        found, terms = [], sum(len(kind.cell) for kind in self.terms)
        if len(points) >= 3 and residual_starts.applies(self.objective, terms):
            found = residual_starts.searches(self.objective, self.search, points, l2)
        # Ties among the claims are not ties among the residuals, so a collapse can mislead there.
        best = min(found, key=lambda each: each.expansion.value, default=None)
        if best and judge(self.objective, best, self.collapse).status in ("converged", "boundary"):
            return found
        return found + in_parallel(partial(self.search, l2=l2), points)

    def search(
        self,
        start: np.ndarray,
        l2: L2Penalty | None = None,
        steps: int = MOST_ITERATIONS,
        incumbent: float | None = None,
    ) -> Search:
        size, l2, passes = self.objective.model.size, l2 or L2Penalty(0 * start, 0 * start), []

        def expansion_at(point: np.ndarray) -> Expansion:
            average = partial(climbing.at_average_claim, self.objective, point[:size])
            psi = np.append(average().report, point[size:])
            with np.errstate(all="ignore"):
                passes.append(self._pass(psi))
                del passes[:-2]
                at = climbing.in_point(psi, passes[-1].derivatives, size, average)
            return l2.added(at, point)

        found = minimise_on_host(expansion_at, start, self.objective.is_fixed, steps, incumbent)
        psi = found.expansion.report
        for last in passes:
            if (total := last.total_at(psi)) is not None:
                self.totals[psi.tobytes()], self.densest[psi.tobytes()] = total, last.densest
        return found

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

    def collapse(
        self, psi: np.ndarray, at_bound: bool = False, stalled: bool = False
    ) -> str | None:
        losses = self.terms[0]
        if self.cells is not None:
            losses = losses._replace(cell=self.cells[losses.cell])
        densest = self.densest.get(psi.tobytes())
        return collapse.in_cells(self.objective, losses, psi, at_bound, stalled, densest)

    @staticmethod
    def checks(points: Sequence[tuple[Any, np.ndarray]]) -> list[Check]:
        return in_parallel(lambda point: CellSurface._check(*point), points)

    def _check(self, psi: np.ndarray) -> Check:
        def total(terms: tuple[Terms, Terms]) -> float:
            return cell_terms.log_likelihood(self.objective.carried, self.design.thetas(psi), terms)

        near, losses = float(self.totals.get(psi.tobytes()) or total(self.terms)), self.whole()[0]
        true = near if self.is_exact else total(self.whole())
        stretch = z = losses.z[:, 0]
        if self.objective.model.axis is not LOG_AXIS:
            stretch = -np.logaddexp(0, z) - np.logaddexp(0, -z)
        error = 0.0 if self.is_exact else abs(true - near)
        return Check(true - float(np.sum(stretch * losses.weight)), error)
