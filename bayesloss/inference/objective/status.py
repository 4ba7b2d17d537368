"""What a search found: an interior maximum, a ridge, a collapse, or nothing."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpyro.distributions import constraints

from bayesloss.data.tally import Tally
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import layout_of
from bayesloss.inference.objective.climbing import beyond_walls
from bayesloss.inference.objective.collapse import closes_on_largest, collapse
from bayesloss.inference.objective.problem import Problem
from bayesloss.inference.objective.trust_region import Search

Status = Literal["converged", "boundary", "degenerate", "failed"]

# Less information than this is a standard error above 100 in a log parameter.
_FLAT = 1e-4
# A search that stopped within this much log-likelihood of its Newton point has converged.
_REMAINING_GAIN = 1e-5
# A parameter runs away if it moves by this much for a unit step along a ridge.
_MOVES = 5e-3

# The gap between a deductible and the smallest claim is worth a standard exponential of
# log-likelihood, which passes this once in 150 times.
_GAIN_OF_AN_EDGE = 5.0

# (family, parameter, whether it grows) -> the law that it tends to, if nothing else runs away.
_LIMITS = {
    ("cosine_burr3_loss", "power", True): "cosine_frechet_loss",
    ("cosine_lomax_loss", "shape", True): "cosine_weibull_loss with shape 1",
    ("exponentiated_frechet_loss", "c", True): "exponentiated_frechet",
    ("frechet_loss", "c", True): "frechet",
    ("weibull_loss", "c", True): "weibull",
    ("lomax", "shape", True): "exponential",
    ("burr12", "power", True): "weibull",
    ("power_lomax", "power", True): "weibull",
    ("dagum", "power", True): "frechet",
    ("exponentiated_exponential_exponential", "power", True): "frechet with shape 1",
    ("exponentiated_weibull", "power", True): "frechet",
    ("exponentiated_frechet", "power", True): "weibull",
    ("kumaraswamy_frechet", "power", True): "weibull",
    ("generalized_gamma", "a", True): "lognormal",
    ("gb2", "b", True): "generalized_gamma",
    ("gb2", "a", True): "the inverse generalised gamma law",
    ("inverse_gaussian", "shape", True): "inverse_gamma with shape 1/2",
}


class Verdict(NamedTuple):
    status: Status
    message: str
    # Of theta, with the ridges held still.
    covariance: np.ndarray
    runaway: tuple[str, ...] = ()
    limiting_family: str | None = None


def failure(size: int, reason: str, status: Status = "failed") -> Verdict:
    return Verdict(status, reason, np.full((size, size), np.nan))


class Shown(NamedTuple):
    """A regression's coefficients, as a linear map of what its search reports."""

    names: Sequence[str]
    of_report: np.ndarray
    is_signed: np.ndarray

    def heading(
        self, runs: np.ndarray, is_past: np.ndarray, moves: np.ndarray, distance: np.ndarray
    ) -> dict[str, bool]:
        """Those that run away, and whether upward. Moves cancel in the rest, as in an intercept."""
        sizes = np.abs(self.of_report)
        is_moved = (np.abs(self.of_report @ moves) > _MOVES * sizes @ np.abs(moves)).any(axis=1)
        away = np.flatnonzero((is_moved & (sizes @ runs > 0)) | (sizes @ is_past > 0)).tolist()
        return {self.names[n]: bool(self.of_report[n] @ (runs * distance) > 0) for n in away}


def _end(model: Model, name: str, up: bool, shown: Shown | None) -> str:
    if shown:
        is_signed = shown.is_signed[shown.names.index(name)]
    else:
        is_signed = model.constraints[model.index(name)] is constraints.real
    return "inf" if up else "-inf" if is_signed else "0"


def plainly_converged(problem: Problem, found: Search) -> tuple[np.ndarray, np.ndarray]:
    """For a stack of searches: which need no `judge`, and their covariances."""
    at, size = found.expansion, len(problem.model.names)  # a regression's slopes have no walls
    past = beyond_walls(problem.model, problem.frame, found.point[:, :size], at.report[:, :size])
    curvatures, directions = np.linalg.eigh(at.hessian)
    informed = np.maximum(curvatures, _FLAT)
    remaining = np.sum(np.einsum("nij,ni->nj", directions, at.gradient) ** 2 / informed, axis=1) / 2
    moves = at.report_jacobian @ directions
    is_plain = np.isfinite(at.value) & (curvatures[:, 0] >= _FLAT) & (remaining <= _REMAINING_GAIN)
    is_plain &= (past <= 0).all(axis=1)
    return is_plain, (moves / informed[:, None]) @ moves.swapaxes(1, 2)


def without_spikes(problem: Problem, searches: list[Search], tally: Tally) -> list[Search]:
    """Those to choose the estimate from.

    A mixture's likelihood has no bound, so its estimate is the best maximum without a spike. Above
    a deductible, an edge at the smallest claim always gains a little, and is no better a law.
    """
    if len(searches) == 1 or not (problem.model.is_mixture or problem.truncated):
        return searches

    def is_regular(search: Search) -> bool:
        at = search.expansion
        return np.isfinite(at.value) and not collapse(problem, at.report, tally)

    if problem.model.is_mixture:
        return list(filter(is_regular, searches)) or searches
    best = min(searches, key=lambda search: search.expansion.value)
    if is_regular(best):
        return searches
    near = [s for s in searches if s.expansion.value < best.expansion.value + _GAIN_OF_AN_EDGE]
    return list(filter(is_regular, near)) or searches


def judge(problem: Problem, search: Search, tally: Tally, shown: Shown | None = None) -> Verdict:
    model, at = problem.model, search.expansion
    size = len(model.names)
    if not np.isfinite(at.value):
        return failure(size, "the likelihood is zero, or cannot be computed, at every start.")
    past = beyond_walls(model, problem.frame, search.point, at.report)
    if cause := collapse(problem, at.report, tally, bool((past > 0).any())):
        return failure(size, cause, "degenerate")

    curvatures, directions = np.linalg.eigh(at.hessian)
    slopes, moves = directions.T @ at.gradient, at.report_jacobian @ directions
    is_flat = curvatures < _FLAT
    remaining = np.sum(slopes[~is_flat] ** 2 / curvatures[~is_flat]) / 2
    stalled = remaining > _REMAINING_GAIN + 1e-13 * abs(at.value)
    if (stalled or is_flat.any()) and (cause := closes_on_largest(problem, at.report, tally)):
        return failure(size, cause, "degenerate")
    if (past > 0).any() or stalled:
        # The ridge is the least informed direction, even where a wall has stiffened it.
        free = np.abs(directions[~problem.frame.is_fixed]).sum(axis=0) > 0.5
        is_flat[np.argmax(free)] = True
    covariance = (moves[:, ~is_flat] / curvatures[~is_flat]) @ moves[:, ~is_flat].T
    if profile := problem.profile:
        if profile.at_end:
            name, end = (
                model.names[profile.threshold],
                "highest" if profile.at_end > 0 else "lowest",
            )
            message = f"the likelihood is greatest at the {end} {name} that the claims allow."
            return Verdict("boundary", message, covariance, (name,))
        covariance = covariance + profile.covariance
    if not is_flat.any():
        return Verdict("converged", "an interior maximum.", covariance)

    runs = (np.abs(moves[:, is_flat]).max(axis=1) > _MOVES) | (past > 0)
    distance, is_amount = at.report.copy(), layout_of(model).is_amount
    distance[: len(is_amount)] -= is_amount * problem.frame.anchor  # a regression's slopes follow
    furthest = np.maximum(np.abs(distance), model.is_composite * np.abs(search.point))
    if stalled and furthest[~problem.frame.is_fixed].max() < 3:
        return failure(size, "the search stalled short of a maximum, at ordinary parameters.")
    heading = {model.names[n]: bool(distance[n] > 0) for n in np.flatnonzero(runs)}
    leading = {
        name: up
        for name, up in heading.items()
        if model.index(name) not in (model.scale, model.shape)
    }
    if shown:
        heading = shown.heading(runs, np.asarray(past) > 0, moves[:, is_flat], distance)
    limit = _LIMITS.get((model.key, *next(iter(leading.items())))) if len(leading) == 1 else None
    paths = ", ".join(f"{name} -> {_end(model, name, up, shown)}" for name, up in heading.items())
    message = f"the likelihood is flat or still rising as {paths or 'the parameters move'}"
    if model.is_composite:  # its parameters can drift without running to either end
        message = f"the likelihood is flat or still rising along {', '.join(heading) or 'a ridge'}"
        message += ". A simpler law fits as well" * model.is_mixture
    message += f", toward {limit}." if limit else "."
    return Verdict("boundary", message, covariance, tuple(heading), limit)
