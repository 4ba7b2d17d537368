"""From parameters back to the search's coordinates, so that a search can start at a known law."""

import numpy as np

from bayesloss.data.tally import Tally
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.coordinates import FALL, starts_at_scale
from bayesloss.inference.objective.buffers import packed
from bayesloss.inference.objective.climbing import search
from bayesloss.inference.objective.problem import Problem, starts
from bayesloss.measures.registry import CUMULATIVE_HAZARD, QUANTILE

_NEWTON_STEPS, _CLOSE = 60, 1e-9


def _by_newton(problem: Problem, theta: np.ndarray) -> np.ndarray:
    """A search of no steps, on no claims, gives theta and its Jacobian."""
    u, nothing = starts(problem)[0], packed(Tally.empty(), problem.model.axis)
    for _ in range(_NEWTON_STEPS):
        at = search(problem, u, nothing, 0).expansion
        if not np.isfinite(at.value):
            return starts(problem)[0]
        step = np.linalg.lstsq(at.report_jacobian, theta - at.report)[0]
        u = u + step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < _CLOSE:
            break
    return u


def coordinates_of(problem: Problem, theta: np.ndarray) -> np.ndarray:
    """The inverse of `coordinates.locate`."""
    model, frame, u = problem.model, problem.frame, theta.copy()
    if model.is_composite:
        return _by_newton(problem, theta)
    if model.scale is None:
        return u
    anchor = np.exp(frame.anchor)
    if frame.is_fixed[model.scale] or starts_at_scale(model):
        u[model.scale] = 0.0
        if model.shape is not None:
            u[model.shape] = -model.shape_power * theta[model.shape]
        return u
    with np.errstate(divide="ignore", invalid="ignore"):
        u[model.scale] = np.log(batches.values(CUMULATIVE_HAZARD, model, theta, anchor, 0.0)[0])
        if model.shape is not None:
            reached = batches.values(QUANTILE, model, theta, 1 - 1 / FALL, anchor)[0]
            u[model.shape] = np.log(np.log(reached) - frame.anchor)
    return u if np.isfinite(u).all() else starts(problem)[0]
