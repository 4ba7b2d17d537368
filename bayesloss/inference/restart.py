"""From parameters back to the search's coordinates, so that a search can start at a known law."""

import numpy as np

from bayesloss.inference import figures
from bayesloss.inference.coordinates import FALL, starts_at_scale
from bayesloss.inference.problem import Problem, starts
from bayesloss.inference.quantities import CUMULATIVE_HAZARD, QUANTILE


def coordinates_of(problem: Problem, theta: np.ndarray) -> np.ndarray:
    """The inverse of `coordinates.locate`."""
    model, frame, u = problem.model, problem.frame, theta.copy()
    if model.scale is None:
        return u
    anchor = np.exp(frame.anchor)
    if frame.is_fixed[model.scale] or starts_at_scale(model):
        u[model.scale] = 0.0
        if model.shape is not None:
            u[model.shape] = -model.shape_power * theta[model.shape]
        return u
    with np.errstate(divide="ignore", invalid="ignore"):
        u[model.scale] = np.log(figures.values(CUMULATIVE_HAZARD, model, theta, anchor, 0.0)[0])
        if model.shape is not None:
            reached = figures.values(QUANTILE, model, theta, 1 - 1 / FALL, anchor)[0]
            u[model.shape] = np.log(np.log(reached) - frame.anchor)
    return u if np.isfinite(u).all() else starts(problem)[0]
