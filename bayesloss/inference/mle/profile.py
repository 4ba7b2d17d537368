"""The profile likelihood of a parameter or a quantile, and the interval under it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.program import Program
from bayesloss.inference.model.coordinates import Frame, locate
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, search, wall_penalty
from bayesloss.inference.objective.problem import Problem
from bayesloss.inference.objective.trust_region import Search, minimise
from bayesloss.likelihood.blocks import Blocks, total
from bayesloss.measures.risk import z_at_level

# From a start and a value to hold: the search, and the value that it did hold.
Held = Callable[[np.ndarray, float], tuple[Search, float]]

# As a share of the range. Longer steps would lose the ridge that the search is following.
_LONGEST_STEP, _MOST_STEPS = 0.035, 80
_POINTS_TO_DRAW = 25


class Profile(NamedTuple):
    """On the unconstrained scale. An end that the likelihood never rules out is infinite."""

    values: np.ndarray
    drops: np.ndarray
    lower: float
    upper: float


@Program
def _climb_toward(model: Model, start: Array, frame: Frame, blocks: Blocks, aim: Any) -> Search:
    """Wherever a spring on the log quantile settles is a point of that quantile's profile."""
    level, above, target, stiffness = aim

    def objective(u: Array) -> tuple[Array, Array]:
        theta = locate(model, frame, u).theta
        law, shift = model.unit_law(theta)
        log_quantile = law._axis.log_x(z_at_level(law, level, above * jnp.exp(-shift)) + shift)
        penalty = (
            wall_penalty(model, frame, u, theta) + stiffness * (log_quantile - target) ** 2 / 2
        )
        return penalty - total(law, shift, blocks), jnp.full(len(u), log_quantile)

    return minimise(objective, start, frame.is_fixed, jnp.array(MOST_ITERATIONS))


def holding_quantile(
    problem: Problem, blocks: Blocks, level: float, above: float, error: float
) -> Held:
    stiffness = 100 / min(error, 1.0) ** 2

    def held(start: np.ndarray, target: float) -> tuple[Search, float]:
        aim = (level, above, target, stiffness)
        found = _climb_toward(problem.model, start, problem.frame, blocks, aim)
        reached = float(found.expansion.report[0])
        value = found.expansion.value - stiffness * (reached - target) ** 2 / 2
        return found._replace(expansion=found.expansion._replace(value=value)), reached

    return held


def holding_parameter(problem: Problem, blocks: Blocks, index: int) -> Held:
    return lambda start, value: (search(problem.holding(index, value), start, blocks), value)


def trace(
    held: Held,
    best: Search,
    estimate: float,
    error: float,
    cutoff: float,
    walls: tuple[float, float],
) -> Profile:
    """Walk out from the estimate each way, until the log-likelihood has dropped by `cutoff`.

    A fall beyond `walls` would be that of the penalty that ends a ridge, and not the likelihood's.
    """
    from scipy.optimize import brentq  # slow to import

    longest = (walls[1] - walls[0]) * _LONGEST_STEP
    seen = {estimate: (estimate, 0.0, best.point)}

    def excess(target: float) -> float:
        if target not in seen:
            nearest = min(seen, key=lambda other: abs(other - target))
            found, reached = held(seen[nearest][2], target)
            drop = float(found.expansion.value - best.expansion.value)
            seen[target] = (reached, drop, found.point if drop < np.inf else seen[nearest][2])
        return min(seen[target][1], 1e6) - cutoff

    ends = []
    for direction in (-1, 1):
        inside, step, end = estimate, min(error, longest), direction * np.inf
        for _ in range(_MOST_STEPS):
            outside = inside + direction * step
            if direction * (outside - walls[direction > 0]) > 0:
                break
            if excess(outside) > 0:
                end = seen[brentq(excess, inside, outside, xtol=1e-7 * step)][0]
                break
            inside, step = outside, min(1.5 * step, longest)
        ends.append(end)
    for target in np.linspace(min(seen), max(seen), _POINTS_TO_DRAW):
        excess(float(target))
    values, drops = np.array(sorted(entry[:2] for entry in seen.values() if entry[1] < np.inf)).T
    return Profile(values, drops, *ends)
