"""The profile likelihood of a parameter or a quantile, and its likelihood-ratio interval."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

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

# The values on the unconstrained scale, followed by the interval's two ends, and the drop in the
# log-likelihood at each value. An end that the likelihood never rules out is inf.
Profile = tuple[np.ndarray, np.ndarray]
# From a start and a target: the value reached, minus the log-likelihood there, and the point.
_SearchAt = Callable[[np.ndarray, float], tuple[float, float, np.ndarray]]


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


class Profiler:
    """It walks out from an estimate each way, until the log-likelihood has dropped by `cutoff`."""

    def __init__(self, objective: Objective, estimate: Estimate, cutoff: float) -> None:
        require_held(objective, "a profile")
        self.objective, self.phi, self.cutoff = objective.with_slot(None), estimate.theta, cutoff
        self.surface = Surface.of(self.objective, estimate.stage)
        self.best = self.surface.search(point_of(self.objective, self.phi))

    def of_quantile(self, level: float, above: float, log_value: float, error: float) -> Profile:
        """`log_value` is the quantile's log estimate, with rough standard `error`."""
        objective, surface, strength = self.objective, self.surface, 100 / min(error, 1.0) ** 2
        if not isinstance(surface, TallySurface):
            raise InputError("with a formula, VaR has no profile. Use bootstrap(), or a posterior.")

        def search_at(start: np.ndarray, target: float) -> tuple[float, float, np.ndarray]:
            data = objective.anchoring, surface.blocks, (level, above, target, strength)
            point, at, *_ = _penalised_search(objective.model, start, *data)
            return at.report[0], at.value - strength * (at.report[0] - target) ** 2 / 2, point

        return self._traced(search_at, log_value, error, log_value + np.array([-30, 30]))

    def of_parameter(self, index: int, error: float) -> Profile:
        """Of an entry of phi, whose standard error is `error`, or inf if it has none."""
        objective, to_phi = self.objective, self.objective.coefficients.to_phi[index]
        (place, *others), name = np.flatnonzero(to_phi).tolist(), objective.shown.names[index]
        if others or objective.coefficients.origin[index]:
            raise InputError(f"{name} has no profile: only slopes and plain parameters do.")

        def search_at(start: np.ndarray, value: float) -> tuple[float, float, np.ndarray]:
            if place >= objective.model.size:
                start = np.where(np.arange(len(start)) == place, value / to_phi[place], start)
            found = replace(self.surface, objective=objective.holding(place, value)).search(start)
            return value, found.expansion.value, found.point

        bounds = to_phi[place] * np.array(inner_bounds(objective, place))
        return self._traced(search_at, self.phi[index], error, bounds)

    def _traced(self, search_at: _SearchAt, estimate: float, error: float, bounds: Any) -> Profile:
        """Beyond `bounds`, any drop would come from the barrier penalty, not the likelihood."""
        from scipy.optimize import brentq  # slow to import

        longest = (bounds[1] - bounds[0]) * _LONGEST_STEP
        seen = {estimate: (estimate, 0.0, self.best.point)}

        def excess(target: float) -> float:
            if target not in seen:
                start = seen[min(seen, key=lambda other: abs(other - target))][2]
                reached, value, point = search_at(start, target)
                drop = float(value - self.best.expansion.value)
                seen[target] = reached, drop, point if drop < np.inf else start
            return min(seen[target][1], 1e6) - self.cutoff

        ends = []
        for direction in (-1, 1):
            inside, step, end = estimate, min(error, longest), direction * np.inf
            for _ in range(_MOST_STEPS):
                outside = inside + direction * step
                if direction * (outside - bounds[int(direction > 0)]) > 0:
                    break
                if excess(outside) > 0:
                    end = seen[brentq(excess, inside, outside, xtol=1e-7 * step)][0]
                    break
                inside, step = outside, min(1.5 * step, longest)
            ends.append(end)
        for target in np.linspace(min(seen), max(seen), _POINTS_TO_DRAW):
            excess(float(target))
        values, drops = np.array(sorted(each[:2] for each in seen.values() if each[1] < np.inf)).T
        return np.append(values, ends), drops
