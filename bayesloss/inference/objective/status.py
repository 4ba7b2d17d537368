"""What a search found: an interior maximum, a ridge, a collapse, or nothing."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpyro.distributions import constraints

from bayesloss.inference.model.parts import part_list
from bayesloss.inference.objective.climbing import ended_beyond_bounds
from bayesloss.inference.objective.objective import Objective
from bayesloss.numerics.trust_region import Search

Status = Literal["converged", "boundary", "degenerate", "failed"]

# Less information than this is a standard error above 100 in a log parameter.
_FLAT = 1e-4
# A search that stopped within this much log-likelihood of its Newton point has converged.
_REMAINING_GAIN = 1e-5
# This far out, with this little information, rounding can swamp the curvature of a ridge. There a
# search has converged only if it has next to nothing left to gain.
_FAR_OUT, _LITTLE_INFORMATION, _NO_GAIN = 10.0, 0.1, 1e-8
# A parameter runs away if it moves by this much for a unit step along a ridge.
_MOVES = 5e-3

# A key is a family, its only parameter that runs away, and whether that grows. It gives the limit.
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
    # This is the covariance of phi, without the directions along any ridges.
    covariance: np.ndarray
    runaway: tuple[str, ...] = ()
    limiting_family: str | None = None


def failure(size: int, reason: str, status: Status = "failed") -> Verdict:
    return Verdict(status, reason, np.full((size, size), np.nan))


def _is_lost_in_rounding(
    point: np.ndarray, curvatures: np.ndarray, remaining: np.ndarray
) -> np.ndarray:
    is_far = np.abs(point).max(axis=-1) > _FAR_OUT
    return is_far & (curvatures[..., 0] < _LITTLE_INFORMATION) & (remaining > _NO_GAIN)


def plainly_converged(objective: Objective, found: Search) -> tuple[np.ndarray, np.ndarray]:
    """Which of a stack of searches have converged and need no `judge`, and their covariances."""
    at = found.expansion
    curvatures, directions = np.linalg.eigh(at.hessian)
    floored = np.maximum(curvatures, _FLAT)
    remaining = np.sum(np.einsum("nij,ni->nj", directions, at.gradient) ** 2 / floored, axis=1) / 2
    moves = at.report_jacobian @ directions
    is_plain = np.isfinite(at.value) & (curvatures[:, 0] >= _FLAT) & (remaining <= _REMAINING_GAIN)
    is_plain &= ~_is_lost_in_rounding(found.point, curvatures, remaining)
    is_plain &= (ended_beyond_bounds(objective, found) <= 0).all(axis=1)
    of_psi = (moves / floored[:, None]) @ moves.swapaxes(1, 2)
    return is_plain, objective.coefficients.covariance_of_phi(of_psi)


def judge(objective: Objective, search: Search, collapse: Callable[..., str | None]) -> Verdict:
    """Classify the end of a search. `collapse` is a test from that module, bound to the claims."""
    at, shown, size = search.expansion, objective.shown, len(objective.coefficients.names)
    if not np.isfinite(at.value):
        return failure(size, "the likelihood is zero, or cannot be computed, at every start.")
    is_past = ended_beyond_bounds(objective, search) > 0
    curvatures, directions = np.linalg.eigh(at.hessian)
    slopes, moves = directions.T @ at.gradient, at.report_jacobian @ directions
    is_flat = curvatures < _FLAT
    remaining = np.sum(slopes[~is_flat] ** 2 / curvatures[~is_flat]) / 2
    stalled = remaining > _REMAINING_GAIN + 1e-13 * abs(at.value)
    is_flat[0] |= _is_lost_in_rounding(search.point, curvatures, remaining)
    if cause := collapse(at.report, bool(is_past.any()), bool(stalled or is_flat.any())):
        return failure(size, cause, "degenerate")
    if is_past.any() or stalled:
        # The ridge is the flattest direction, even where the barrier penalty adds curvature to it.
        free = np.abs(directions[~objective.is_fixed]).sum(axis=0) > 0.5
        is_flat[np.argmax(free)] = True

    model, profile, coefficients = objective.model, objective.profile, objective.coefficients
    of_psi = (moves[:, ~is_flat] / curvatures[~is_flat]) @ moves[:, ~is_flat].T
    if profile and profile.at_end:
        name, end = model.names[profile.threshold], "highest" if profile.at_end > 0 else "lowest"
        message = f"the likelihood is greatest at the {end} {name} that the claims allow."
        return Verdict("boundary", message, coefficients.covariance_of_phi(of_psi), (name,))
    covariance = coefficients.covariance_of_phi(of_psi + profile.covariance if profile else of_psi)
    if not is_flat.any():
        return Verdict("converged", "an interior maximum.", covariance)

    moves, distance = moves[:, is_flat], at.report.copy()
    distance[: model.size] -= part_list(model).is_amount * objective.anchoring.anchor
    furthest = np.maximum(np.abs(distance), model.is_composite * np.abs(search.point))
    if stalled and furthest[~objective.is_fixed].max() < 3:
        return failure(size, "the search stalled short of a maximum, at ordinary parameters.")
    runs, to_phi = (np.abs(moves).max(axis=1) > _MOVES) | is_past, coefficients.to_phi
    # In some coefficients, such as an intercept, the moves of those that run away cancel.
    is_moved = (np.abs(to_phi @ moves) > _MOVES * np.abs(to_phi) @ np.abs(moves)).any(axis=1)
    away = np.flatnonzero((is_moved & (np.abs(to_phi) @ runs > 0)) | (np.abs(to_phi) @ is_past > 0))
    runaway, is_up = tuple(shown.names[n] for n in away), to_phi @ (runs * distance) > 0
    leading = [n for n in np.flatnonzero(runs) if n not in (model.scale, model.shape)]
    keys = [(model.key, shown.names[coefficients.matches[n]], distance[n] > 0) for n in leading]
    limit = _LIMITS.get(keys[0]) if len(keys) == 1 else None
    lowest = ["-inf" if rule is constraints.real else "0" for rule in shown.constraints]
    paths = ", ".join(f"{shown.names[n]} -> {'inf' if is_up[n] else lowest[n]}" for n in away)
    message = f"the likelihood is flat or still rising as {paths or 'the parameters move'}"
    if model.is_composite:  # Its parameters can drift without running to either end.
        message = f"the likelihood is flat or still rising along {', '.join(runaway) or 'a ridge'}"
        message += ". A simpler law fits as well" * model.is_mixture
    message += f", toward {limit}." if limit else "."
    return Verdict("boundary", message, covariance, runaway, limit)
