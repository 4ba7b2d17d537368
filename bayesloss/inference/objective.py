"""The negative log-likelihood in the fitting coordinates, and the compiled search over it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.program import Program
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.coordinates import Frame, locate
from bayesloss.inference.model import Model
from bayesloss.inference.problem import Problem
from bayesloss.inference.trust_region import Search, minimise
from bayesloss.likelihood import blocks as likelihood
from bayesloss.likelihood import distances
from bayesloss.likelihood.blocks import Blocks

MOST_ITERATIONS = 300
# A ridge can rise for ever. Soft walls on |theta| end the search where the parameters can still
# be written as floats, and the formulas still hold their digits.
_SCALE_WALL = 500.0  # from the anchor
_WALL = 30.0
_BETA_WALL = 20.0  # the beta density loses a + b units in the last place
_UNSCALED_WALL = 200.0  # with no scale, any parameter may carry the size of the claims
# log f(x) - log S(deductible) loses as many units in the last place as the cumulative hazard.
_LOG_HAZARD_WALL = 16.0


def _walls(model: Model) -> np.ndarray:
    walls = np.array([_BETA_WALL if name in ("a", "b") else _WALL for name in model.names])
    if model.scale is None or model.axis is not LOG_AXIS:
        walls[:] = _UNSCALED_WALL
    return np.where(np.arange(len(walls)) == model.scale, _SCALE_WALL, walls)


def within_walls(problem: Problem, index: int) -> tuple[float, float]:
    """Where an entry of theta can go while the others still have room to follow it."""
    model, reach = problem.model, _walls(problem.model)[index]
    if index == model.scale:
        return problem.frame.anchor - _WALL, problem.frame.anchor + _WALL
    reach = np.log(_SCALE_WALL) - 2 if index == model.shape else 0.8 * min(reach, _WALL)
    return -reach, reach if index != model.shape else 0.8 * _WALL


def beyond_walls(model: Model, frame: Frame, u: Array, theta: Array) -> Array:
    """How far each parameter is past its wall; negative inside."""
    is_scale = np.arange(len(model.names)) == model.scale
    past = abs(theta - is_scale * frame.anchor) - _walls(model)
    # The scale moves a hundred times as fast as the rest along its ridges.
    past = past * np.where(is_scale, 0.02, 1.0)
    hazard_past = is_scale * (u - _LOG_HAZARD_WALL) - ~is_scale * 1e9
    further = hazard_past > past
    return ~frame.is_fixed * (further * hazard_past + ~further * past)


class Pull(NamedTuple):
    """A normal penalty on u, which stands in for the default priors in the search for a mode."""

    centre: Any
    precision: Any


@Program
def climb(
    model: Model, start: Array, frame: Frame, blocks: Any, iterations: Array, pull: Pull
) -> Search:
    """On Blocks, or on Ranks for a distance. The search reports theta."""
    model = model.chosen(frame.choices)

    def objective(u: Array) -> tuple[Array, Array]:
        theta = locate(model, frame, u).theta
        penalty = wall_penalty(model, frame, u, theta)
        penalty += jnp.sum(pull.precision * (u - pull.centre) ** 2) / 2
        total = distances.total if isinstance(blocks, distances.Ranks) else likelihood.total
        return penalty - total(*model.unit_law(theta), blocks), theta

    return minimise(objective, start, frame.is_fixed, iterations)


def wall_penalty(model: Model, frame: Frame, u: Array, theta: Array) -> Array:
    past = beyond_walls(model, frame, u, theta)
    return jnp.sum(jnp.where(past > 0, past, 0.0) ** 3)


def search(
    problem: Problem,
    start: np.ndarray,
    blocks: Blocks,
    iterations: int = MOST_ITERATIONS,
    pull: Pull | None = None,
) -> Search:
    seat, pull = problem.seat, pull or Pull(0 * start, 0 * start)
    if seat is None:
        return climb(problem.model, start, problem.frame, blocks, iterations, pull)
    frame, pull = seat.frame(problem.frame), Pull(*map(seat.widened, pull))
    return seat.narrowed(climb(seat.carrier, seat.widened(start), frame, blocks, iterations, pull))
