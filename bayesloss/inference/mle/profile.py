"""The profile likelihood of a parameter or a quantile, and its likelihood-ratio interval."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.execution import HostProgram
from bayesloss.errors import InputError
from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, inner_bounds, penalty_at
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.starts import point_of
from bayesloss.inference.objective.surface import Surface, TallySurface
from bayesloss.inference.objective.threshold import require_held
from bayesloss.likelihood.blocks import Blocks, total
from bayesloss.measures.risk import z_at_level
from bayesloss.numerics.trust_region import Search, expand, minimise

# A step is at most this share of the range, since a longer one would lose the ridge.
_LONGEST_STEP, _MOST_STEPS = 0.035, 80
_POINTS_TO_DRAW = 25


class Profile(NamedTuple):
    """A profile on the unconstrained scale. An end that the likelihood never rules out is inf."""

    values: np.ndarray
    drops: np.ndarray
    lower: float
    upper: float


@HostProgram
def _penalised_search(
    model: Model, start: Array, anchoring: Anchoring, blocks: Blocks, goal: Any
) -> Search:
    """The optimum under a quadratic penalty on the log quantile is a point of its profile."""
    level, above, target, strength = goal

    def function(u: Array) -> tuple[Array, Array]:
        penalty, theta = penalty_at(model, anchoring, 0.0, u)
        law, shift = model.unit_law(theta)
        log_quantile = model.axis.log_x(z_at_level(law, level, above * jnp.exp(-shift)) + shift)
        penalty += strength * (log_quantile - target) ** 2 / 2
        return penalty - total(law, shift, blocks), jnp.full(len(u), log_quantile)

    return minimise(partial(expand, function), start, anchoring.is_fixed, MOST_ITERATIONS)


def _at_the_estimate(objective: Objective, estimate: Estimate) -> tuple[Surface, Search]:
    require_held(objective, "a profile")
    surface = Surface.of(objective.with_slot(None), estimate.stage)
    return surface, surface.search(point_of(surface.objective, estimate.theta))


def of_quantile(
    objective: Objective,
    estimate: Estimate,
    level: float,
    above: float,
    log_value: float,
    error: float,
    cutoff: float,
) -> Profile:
    """The profile of a quantile. `log_value` is its log estimate, with rough standard `error`."""
    if objective.design:
        raise InputError("with a formula, VaR has no profile. Use bootstrap(), or a posterior.")
    (surface, best), strength = (_at_the_estimate(objective, estimate), 100 / min(error, 1.0) ** 2)
    assert isinstance(surface, TallySurface)

    def search_at(start: np.ndarray, target: float) -> tuple[Search, float]:
        goal = (level, above, target, strength)
        found = _penalised_search(objective.model, start, objective.anchoring, surface.blocks, goal)
        reached = float(found.expansion.report[0])
        value = found.expansion.value - strength * (reached - target) ** 2 / 2
        return found._replace(expansion=found.expansion._replace(value=value)), reached

    return _trace(search_at, best, log_value, error, cutoff, (log_value - 30, log_value + 30))


def of_parameter(
    objective: Objective, estimate: Estimate, index: int, error: float, cutoff: float
) -> Profile:
    """The profile of an entry of phi, whose standard error is `error`, or inf if it has none."""
    name, to_phi = objective.shown.names[index], objective.coefficients.to_phi
    if name in objective.fixed:
        raise InputError(f"{name} is held at {objective.fixed[name]:g}, and has no profile.")
    place, *others = np.flatnonzero(to_phi[index]).tolist()
    if others or objective.coefficients.origin[index]:
        raise InputError(f"{name} has no profile: only slopes and plain parameters do.")
    (surface, best), unit = _at_the_estimate(objective, estimate), to_phi[index, place]

    def search_at(start: np.ndarray, value: float) -> tuple[Search, float]:
        if place >= objective.model.size:
            start = np.where(np.arange(len(start)) == place, value / unit, start)
        holding = surface.objective.holding(place, value)
        return replace(surface, objective=holding).search(start), value

    low, high = inner_bounds(objective, place)
    return _trace(search_at, best, estimate.theta[index], error, cutoff, (low * unit, high * unit))


def _trace(
    search_at: Callable[[np.ndarray, float], tuple[Search, float]],
    best: Search,
    estimate: float,
    error: float,
    cutoff: float,
    bounds: tuple[float, float],
) -> Profile:
    """Walk out from the estimate each way, until the log-likelihood has dropped by `cutoff`.

    Given a start and a target, `search_at` returns the search and the value that it reached. Beyond
    `bounds`, any drop would come from the barrier penalty and not from the likelihood.
    """
    from scipy.optimize import brentq  # slow to import

    longest = (bounds[1] - bounds[0]) * _LONGEST_STEP
    seen = {estimate: (estimate, 0.0, best.point)}

    def excess(target: float) -> float:
        if target not in seen:
            nearest = min(seen, key=lambda other: abs(other - target))
            found, reached = search_at(seen[nearest][2], target)
            drop = float(found.expansion.value - best.expansion.value)
            seen[target] = (reached, drop, found.point if drop < np.inf else seen[nearest][2])
        return min(seen[target][1], 1e6) - cutoff

    ends = []
    for direction in (-1, 1):
        inside, step, end = estimate, min(error, longest), direction * np.inf
        for _ in range(_MOST_STEPS):
            outside = inside + direction * step
            if direction * (outside - bounds[direction > 0]) > 0:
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
