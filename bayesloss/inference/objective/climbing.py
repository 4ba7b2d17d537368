"""The negative log-likelihood in the fitting coordinates, and the compiled search over it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.program import Program
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.model.coordinates import Frame, idle_penalty, locate
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import layout_of
from bayesloss.inference.objective.problem import Problem
from bayesloss.inference.objective.trust_region import Search, minimise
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
# In a splice or a mixture, a weight or a gap between components can vanish while theta stays put.
_COORDINATE_WALL = 25.0
# The scale moves a hundred times as fast as the rest along its ridges.
_SCALE_PACE = 0.02


def _walls(model: Model) -> np.ndarray:
    walls = np.array([_BETA_WALL if name in ("a", "b") else _WALL for name in model.names])
    if model.scale is None or model.axis is not LOG_AXIS:
        walls[:] = _UNSCALED_WALL
    return np.where(np.arange(len(walls)) == model.scale, _SCALE_WALL, walls)


def within_walls(problem: Problem, index: int) -> tuple[float, float]:
    """Where an entry of theta can go while the others still have room to follow it."""
    model, reach = problem.model, _walls(problem.model)[index]
    if layout_of(model).is_amount[index]:
        return problem.frame.anchor - _WALL, problem.frame.anchor + _WALL
    reach = np.log(_SCALE_WALL) - 2 if index == model.shape else 0.8 * min(reach, _WALL)
    return -reach, reach if index != model.shape else 0.8 * _WALL


def beyond_walls(model: Model, frame: Frame, u: Array, theta: Array) -> Array:
    """How far each parameter is past its wall; negative inside."""
    if model.is_composite:
        return _beyond_composite_walls(model, frame, u, theta)
    is_scale = np.arange(len(model.names)) == model.scale
    past = abs(theta - is_scale * frame.anchor) - _walls(model)
    past = past * np.where(is_scale, _SCALE_PACE, 1.0)
    hazard_past = is_scale * (u - _LOG_HAZARD_WALL) - ~is_scale * 1e9
    further = hazard_past > past
    return ~frame.is_fixed * (further * hazard_past + ~further * past)


def _beyond_composite_walls(model: Model, frame: Frame, u: Array, theta: Array) -> Array:
    layout = layout_of(model)
    anchored = [part.scale for part in layout.parts if not part.is_component]
    is_hazard = np.array([index in anchored for index in range(len(model.names))])
    far = (abs(theta - layout.is_amount * frame.anchor) - _UNSCALED_WALL) * _SCALE_PACE
    shift = is_hazard * (_COORDINATE_WALL - _LOG_HAZARD_WALL) / 2
    wide = abs(u + shift) - (_COORDINATE_WALL - shift)
    return ~frame.is_fixed * ((far > wide) * far + (far <= wide) * wide)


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
    return jnp.sum(jnp.where(past > 0, past, 0.0) ** 3) + idle_penalty(model, frame, u)


def search(
    problem: Problem,
    start: np.ndarray,
    blocks: Blocks,
    iterations: int = MOST_ITERATIONS,
    pull: Pull | None = None,
) -> Search:
    slot, pull = problem.slot, pull or Pull(0 * start, 0 * start)
    if slot is None:
        return climb(problem.model, start, problem.frame, blocks, iterations, pull)
    frame, pull = slot.frame(problem.frame), Pull(*map(slot.widened, pull))
    return slot.narrowed(climb(slot.carrier, slot.widened(start), frame, blocks, iterations, pull))
