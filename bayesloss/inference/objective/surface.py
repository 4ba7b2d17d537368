"""An objective's log-likelihood at one stage of compression: what a method searches and checks.

Without a formula all claims share a law, and a search over their tally is compiled whole. With one,
each cell has its own law, and the Hessian is X'WX on the host. No method needs to know which.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.data.cell_terms import Terms, crowded
from bayesloss.data.observations import PANELS
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.model.design import Design
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.products import CELLS_AT_ONCE, Slab, in_psi
from bayesloss.inference.objective import cell_terms, climbing, collapse, tally_terms
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, Pull
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.objective.objective import Objective
from bayesloss.likelihood.blocks import Blocks, total
from bayesloss.numerics.trust_region import Expansion, Search, expand, minimise_on_host

# The gap between a deductible and the smallest claim is worth a standard exponential of
# log-likelihood, which passes this once in 150 times.
_GAIN_OF_AN_EDGE = 5.0
# With a formula, the starts are tried on about this many terms, and only the best goes on to all.
_TERMS_FOR_STARTS = 4000


def first_of_the_best(values: Any) -> Any:
    """Along the last axis. Rounding, as in another currency unit, must not decide among equals."""
    best = np.min(values, axis=-1, keepdims=True)
    return np.argmax(values <= best + 1e-7 + 1e-13 * np.abs(best), axis=-1)


@dataclass(frozen=True)
class Surface:
    objective: Objective
    stage: int
    # Whether this stage compresses nothing.
    is_exact: bool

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

    def search(self, start: np.ndarray, pull: Pull | None = None) -> Search:
        """For the least of minus the log-likelihood, the walls and the pull. It reports psi."""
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

    def best_search(self, points: list[np.ndarray], pull: Pull | None = None) -> Search:
        searches = in_parallel(lambda start: self.search(start, pull), points)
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

    def search(self, start: np.ndarray, pull: Pull | None = None) -> Search:
        return climbing.search(self.objective, start, self.blocks, MOST_ITERATIONS, pull)

    def derivatives(self, psi: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        return _derivatives_of_tally(self.objective.model, psi, self.blocks)

    def collapse(self, psi: np.ndarray, walled: bool = False, stalled: bool = False) -> str | None:
        # A mixture can collapse onto any claim, and a finer tally can show that it has.
        is_own = self.objective.model.is_mixture or not self.stage
        tally = self.tally if is_own else self.objective.observations.compressed(0)
        return collapse.in_tally(self.objective, tally, psi, walled, stalled)

    @staticmethod
    def checks(points: Sequence[tuple[Any, np.ndarray]]) -> list[Check]:
        """All share one exact pass, which for a stream is a reading."""
        first, laws = points[0][0], [(each.objective.carried, psi) for each, psi in points]
        exact = first.objective.observations.sum_exactly(partial(tally_terms.totals, laws))
        compressed = exact if first.is_exact else tally_terms.totals(laws, first.tally)
        return [
            Check(float(true), 0.0 if true == near else float(abs(true - near)))
            for true, near in zip(exact, compressed, strict=True)
        ]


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

    def search(self, start: np.ndarray, pull: Pull | None = None) -> Search:
        expansion_at = partial(self._expansion, pull or Pull(0 * start, 0 * start))
        return minimise_on_host(expansion_at, start, self.objective.is_fixed, MOST_ITERATIONS)

    def _expansion(self, pull: Pull, point: np.ndarray) -> Expansion:
        size, away = self.objective.model.size, point - pull.centre
        average = partial(climbing.at_average_claim, self.objective, point[:size])
        psi = np.append(average(np.zeros(size)).report, point[size:])
        with np.errstate(all="ignore"):
            at = climbing.in_point(psi, self.derivatives(psi), size, average)
        pulled = pull.precision @ away**2 / 2, pull.precision * away, np.diag(pull.precision)
        return Expansion._make((*map(np.add, at, pulled), psi, at.report_jacobian))

    def derivatives(self, psi: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        design = self.design
        cells = np.arange(len(design.offset)) if self.cells is None else self.cells

        def of_slab(start: int) -> tuple[float, np.ndarray, np.ndarray]:
            some = cells[start : start + CELLS_AT_ONCE]
            slab = Slab(design.standardised, some, design.loadings)
            losses, ranges = (kind.of_cells(start, len(some)) for kind in self.terms)
            thetas = slab.thetas(psi) + design.offset.take(some, axis=0)
            sums = cell_terms.by_cell(self.objective.carried, thetas, (losses, ranges))
            return in_psi(slab.blocks, sums, slab.placed)

        parts = in_parallel(of_slab, range(0, len(cells), CELLS_AT_ONCE), shard=True)
        value, gradient, hessian = (reduce(np.add, part) for part in zip(*parts, strict=True))
        return value, gradient, hessian

    def collapse(self, psi: np.ndarray, walled: bool = False, stalled: bool = False) -> str | None:
        losses = self.terms[0]
        if self.cells is not None:
            losses = losses._replace(cell=self.cells[losses.cell])
        return collapse.in_cells(self.objective, losses, psi, walled, stalled)

    @staticmethod
    def checks(points: Sequence[tuple[Any, np.ndarray]]) -> list[Check]:
        return in_parallel(lambda point: CellSurface._check(*point), points)

    def _check(self, psi: np.ndarray) -> Check:
        total = partial(cell_terms.log_likelihood, self.objective.carried, self.design.thetas(psi))
        true, losses = total(self.whole()), self.whole()[0]
        error = 0.0 if self.is_exact else abs(true - total(self.terms))
        stretch = z = losses.z[:, 0]
        if self.objective.model.axis is not LOG_AXIS:
            stretch = -np.logaddexp(0, z) - np.logaddexp(0, -z)
        return Check(true - float(np.sum(stretch * losses.weight)), error)

    def best_search(self, points: list[np.ndarray], pull: Pull | None = None) -> Search:
        share = _TERMS_FOR_STARTS / sum(len(kind.cell) for kind in self.terms)
        is_kept = np.random.default_rng(0).uniform(size=len(self.design.offset)) < share
        if share < 0.5 and is_kept.sum() > 20 * len(points[0]):
            renumbered, few = np.cumsum(is_kept) - 1, (k.at(is_kept[k.cell]) for k in self.terms)
            losses, ranges = (Terms(z, weight / share, renumbered[cell]) for z, weight, cell in few)
            sample = replace(self, terms=(losses, ranges), cells=np.flatnonzero(is_kept))
            # The slight pull keeps a level that the sample lacks from running off.
            gentle = Pull(points[0], 1.0 * (np.arange(len(points[0])) >= self.objective.model.size))
            points = [Surface.best_search(sample, points, pull or gentle).point]
        return super().best_search(points, pull)
