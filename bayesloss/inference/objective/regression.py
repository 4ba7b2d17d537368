"""Maximum likelihood with covariates. The Hessian is X'WX, with W from autodiff term by term."""

import copy
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.data.cell_terms import crowded
from bayesloss.data.claims import Claims
from bayesloss.data.observations import PANELS, Observations
from bayesloss.data.tally import Points
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.errors import InputError
from bayesloss.inference.mle.maximum import Estimate, failed, first_of_the_best
from bayesloss.inference.model.coordinates import Frame, locate
from bayesloss.inference.model.design import Design
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.products import CELLS_AT_ONCE, Slab
from bayesloss.inference.objective import cell_terms as likelihood
from bayesloss.inference.objective import exact_check, status
from bayesloss.inference.objective.cell_terms import Terms
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, Pull, wall_penalty
from bayesloss.inference.objective.collapse import CLOSED_GAP, closed_on, collapse, support_end
from bayesloss.inference.objective.problem import Problem, require_enough, starts
from bayesloss.inference.objective.restart import coordinates_of
from bayesloss.inference.objective.trust_region import Expansion, Search, expand, minimise_on_host

# Several starts are tried on about this many terms, and only the best goes on to all of them.
_TERMS_FOR_STARTS = 4000
# A density this many times what the claims' spread suggests has collapsed onto a claim.
_COLLAPSED = 1e4


@Program
def _average_claim(model: Model, u: Array, frame: Frame, pull: Array) -> Expansion:
    """The walls, theta, and the curvature that its bend gives a function of slope `pull`."""
    model = model.chosen(frame.choices)

    def function(u: Array) -> tuple[Array, Array]:
        theta = locate(model, frame, u).theta
        return wall_penalty(model, frame, u, theta) + jnp.sum(pull * theta), theta

    return expand(function, u)


class Regression:
    """A design put to some claims. Its coordinates are psi, with u in place of theta."""

    def __init__(self, problem: Problem, design: Design, observations: Observations) -> None:
        self.design, self.size = design, len(problem.model.names)
        for name in problem.fixed.keys() & design.covariates.texts.keys():
            raise InputError(f"{name} cannot both be fixed and have a formula.")
        is_fixed = problem.frame.is_fixed.copy()
        is_fixed[design.without_intercept] = True
        self.problem = problem._replace(frame=problem.frame._replace(is_fixed=is_fixed))
        self.owners = np.array(design.slope_owners, int)
        owners = np.append(np.arange(self.size), self.owners)
        self.places = [np.flatnonzero(owners == n) for n in range(self.size)]
        self.is_fixed = np.append(is_fixed, np.zeros(len(self.owners), bool))
        self.free_count = problem.free_count - self.size + design.coefficient_count
        require_enough(observations, self.free_count, f"the formula, up to {design.names[-1]!r},")
        self.claims: Claims = observations.seen("a formula")
        self.tally = observations.compressed(0)

    def terms(self, stage: int) -> tuple[Terms, Terms]:
        cell, axis = self.design.covariates.cell, self.problem.model.axis
        if not crowded(np.bincount(cell), stage).any():
            return self.all_terms
        return likelihood.terms_of(self.claims, cell, axis, stage)

    @cached_property
    def all_terms(self) -> tuple[Terms, Terms]:
        cell, axis = self.design.covariates.cell, self.problem.model.axis
        return likelihood.terms_of(self.claims, cell, axis, len(PANELS))

    def thetas(self, psi: np.ndarray) -> np.ndarray:
        slopes = psi[self.size :, None] * np.eye(self.size)[self.owners]
        design = self.design
        thetas = (slopes.T @ design.standardised.T).T  # quicker on a column-major design
        return thetas + design.offset + psi[: self.size]

    def derivatives(
        self, psi: np.ndarray, terms: tuple[Terms, Terms], cells: Any = None
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood of z, and its gradient and Hessian in psi."""
        design = self.design
        cells = np.arange(len(design.offset)) if cells is None else cells

        def of_slab(start: int) -> tuple[float, np.ndarray, np.ndarray]:
            some = cells[start : start + CELLS_AT_ONCE]
            slab = Slab(design.standardised, some, self.places)
            losses, ranges = (kind.of_cells(start, len(some)) for kind in terms)
            thetas = slab.thetas(psi) + design.offset.take(some, axis=0)
            sums = likelihood.by_cell(self.problem, thetas, (losses, ranges))
            return float(sums[0].sum()), *slab.in_psi(sums[1:])

        parts = in_parallel(of_slab, range(0, len(cells), CELLS_AT_ONCE), shard=True)
        value, gradient, hessian = (reduce(np.add, part) for part in zip(*parts, strict=True))
        return value, gradient, hessian

    def _average(self, u: np.ndarray, pull: np.ndarray) -> Expansion:
        problem, slot = self.problem, self.problem.slot
        if slot is None:
            return _average_claim(problem.model, u, problem.frame, pull)
        frame = slot.frame(problem.frame)
        return slot.own_part(
            _average_claim(slot.carrier, slot.widened(u), frame, slot.widened(pull))
        )

    def expansion(self, point: np.ndarray, terms: Any, cells: Any, pull: Pull) -> Expansion:
        size, away = self.size, point - pull.centre
        walls = self._average(point[:size], np.zeros(size))
        psi, jacobian = np.append(walls.report, point[size:]), np.eye(len(point))
        jacobian[:size, :size] = walls.report_jacobian
        with np.errstate(all="ignore"):
            value, gradient, hessian = self.derivatives(psi, terms, cells)
            hessian = np.diag(pull.precision) - jacobian.T @ hessian @ jacobian
            hessian[:size, :size] += self._average(point[:size], -gradient[:size]).hessian
            gradient = pull.precision * away - gradient @ jacobian
        gradient[:size] += walls.gradient
        value = walls.value + pull.precision @ away**2 / 2 - value
        return Expansion(value, gradient, hessian, psi, jacobian)

    def search(
        self, start: np.ndarray, terms: Any, pull: Pull | None = None, cells: Any = None
    ) -> Search:
        pull = pull or Pull(0 * start, 0 * start)
        return minimise_on_host(
            lambda point: self.expansion(point, terms, cells, pull),
            start,
            self.is_fixed,
            MOST_ITERATIONS,
        )

    def score_and_hessian(self, phi: np.ndarray, stage: int) -> tuple[np.ndarray, np.ndarray]:
        to_psi = self.design.to_psi()
        _, gradient, hessian = self.derivatives(
            to_psi @ (phi - self.design.origin), self.terms(stage)
        )
        return gradient @ to_psi, to_psi.T @ hessian @ to_psi

    def point_of(self, phi: np.ndarray) -> np.ndarray:
        psi = self.design.to_psi() @ (phi - self.design.origin)
        return np.append(coordinates_of(self.problem, psi[: self.size]), psi[self.size :])

    def holding(self, place: int, value: float) -> "Regression":
        """With one entry of psi held: a parameter at `value`, or a slope where it starts."""
        held = copy.copy(self)
        held.is_fixed = self.is_fixed | (np.arange(len(self.is_fixed)) == place)
        if place < self.size:
            held.problem = self.problem.holding(place, value)
        return held

    def starts(self, far: bool = True) -> list[np.ndarray]:
        slopes = np.zeros(len(self.owners))
        model, design = self.problem.model, self.design
        if model.scale in design.without_intercept:
            own = self.owners == model.scale
            aim = self.problem.outline.median - design.offset[:, model.scale]
            slopes[own] = np.linalg.lstsq(design.standardised[:, own], aim)[0]
        return [np.append(point, slopes) for point in starts(self.problem, far)]

    def best_search(self, points: list[np.ndarray], terms: Any, pull: Pull | None = None) -> Search:
        share = _TERMS_FOR_STARTS / sum(len(kind.cell) for kind in terms)
        is_kept = np.random.default_rng(0).uniform(size=len(self.design.offset)) < share
        if share < 0.5 and is_kept.sum() > 20 * len(self.is_fixed):
            renumbered = np.cumsum(is_kept) - 1
            few = [kind.at(is_kept[kind.cell]) for kind in terms]
            few = [Terms(z, weight / share, renumbered[cell]) for z, weight, cell in few]
            # The slight pull keeps a level that the sample lacks from running off.
            gentle = pull or Pull(points[0], 1.0 * (np.arange(len(points[0])) >= self.size))
            cells = np.flatnonzero(is_kept)
            found = in_parallel(lambda start: self.search(start, few, gentle, cells), points)
            points = [first_of_the_best(found).point]
        return first_of_the_best(in_parallel(lambda at: self.search(at, terms, pull), points))

    def check(self, psi: np.ndarray, terms: tuple[Terms, Terms]) -> exact_check.Check:
        theta, whole = self.thetas(psi), self.all_terms
        true = near = likelihood.log_likelihood(self.problem, theta, whole)
        if terms is not whole:
            near = likelihood.log_likelihood(self.problem, theta, terms)
        z = whole[0].z[:, 0]
        stretch = (
            z if self.problem.model.axis is LOG_AXIS else -np.logaddexp(0, z) - np.logaddexp(0, -z)
        )
        return exact_check.Check(true - float(np.sum(stretch * whole[0].weight)), abs(true - near))

    @property
    def log_density_of_a_collapse(self) -> float:
        return np.log(_COLLAPSED / self.problem.outline.spread)

    def collapse(
        self, psi: np.ndarray, terms: tuple[Terms, Terms], walled: bool = False
    ) -> str | None:
        if len(terms[0].cell):
            density = likelihood.each(self.problem, self.thetas(psi), terms[0], False)[0]
            if density.max() > self.log_density_of_a_collapse:
                row = self.design.covariates.first[terms[0].cell[density.argmax()]] + 1
                return (
                    f"the density collapses onto the claims like row {row}, which the formula fits "
                    "exactly. Use fewer terms, or merge thin classes."
                )
        return collapse(self.problem, psi[: self.size], self.tally, walled)

    def _closes_on_a_claim(self, psi: np.ndarray, losses: Terms) -> str | None:
        ends = support_end(self.problem.model, self.thetas(psi))
        gaps = np.broadcast_to(ends, len(self.design.offset))[losses.cell] - losses.z[:, 0]
        if not (gaps < CLOSED_GAP).any():
            return None
        row = self.design.covariates.first[losses.cell[gaps.argmin()]] + 1
        return closed_on(f"the largest of the claims like row {row}")

    def judge(self, found: Search, terms: tuple[Terms, Terms]) -> status.Verdict:
        """As for a plain fit, with the coefficients as further parameters."""
        problem, design = self.problem, self.design
        names = tuple(design.names[n] for n in design.matches)
        wide = problem._replace(
            model=replace(problem.model, names=names),
            frame=problem.frame._replace(is_fixed=self.is_fixed),
        )
        nothing_exact = self.tally._replace(exact=Points(np.empty(0), np.empty(0)))
        is_signed = [rule is constraints.real for rule in design.shown().constraints]
        shown = status.Shown(design.names, design.to_phi, np.array(is_signed))
        verdict, psi = status.judge(wide, found, nothing_exact, shown), found.expansion.report
        cause = None
        if verdict.status != "converged" and np.isfinite(found.expansion.value):
            cause = self._closes_on_a_claim(psi, terms[0])
        if verdict.status != "failed":
            cause = cause or self.collapse(psi, terms, verdict.status == "boundary")
        if cause:
            verdict = status.failure(len(names), cause, "degenerate")
        return verdict._replace(covariance=design.covariance_of_phi(verdict.covariance))


def maximise(regression: Regression, exactly: bool = False) -> Estimate:
    """The estimate's theta is phi."""
    design, points = regression.design, regression.starts()
    if design.pools:
        raise InputError(f"(1 | {design.pools[0].column}) needs a posterior: use bayesloss.sample.")
    for stage in [len(PANELS)] if exactly else range(len(PANELS) + 1):
        terms = regression.terms(stage)
        found = regression.best_search(points, terms)
        verdict, psi, points = regression.judge(found, terms), found.expansion.report, [found.point]
        if verdict.status == "failed":
            return failed(design.shown(), verdict.message)
        check = regression.check(psi, terms)
        if check.passed or verdict.status == "degenerate":
            break
    return Estimate(design.phi(psi), verdict, check.loglik, stage, check)
