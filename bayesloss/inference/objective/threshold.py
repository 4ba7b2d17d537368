"""The threshold of a splice, by profile likelihood.

The likelihood has a kink wherever the threshold passes a claim. Newton's method stalls on those,
and the Hessian misses the curvature that they add up to. With the threshold held, all is smooth.
"""

import numpy as np
from scipy.special import expit

from bayesloss.errors import InputError
from bayesloss.inference.objective.objective import Objective, ThresholdProfile
from bayesloss.inference.objective.starts import starts
from bayesloss.inference.objective.surface import Surface
from bayesloss.numerics.trust_region import Search

# So many candidates are evenly spaced, then where most of the likelihood is, then beside the best.
_GRID, _BY_MASS, _CLOSING_IN = 24, 40, 30
# At every so many points of the grid, the search starts afresh as well.
_AFRESH = 6
_AROUND = (0, -0.03, 0.03, -0.1, 0.1, -0.25, 0.25, -0.5, 0.5, -1, 1, -1.6, 1.6, -2.5, 2.5, -4, 4)

# Each is an objective with its threshold held, and the point to search it from.
Trials = list[tuple[Objective, np.ndarray]]


def require_held(objective: Objective, purpose: str) -> None:
    if (index := objective.free_threshold) is not None:
        name = objective.model.names[index]
        raise InputError(f"{purpose} needs a threshold that is given: use fixed={{{name!r}: ...}}.")


def trials(objective: Objective, points: list[np.ndarray]) -> Trials:
    """The objectives and starts of a refit. It tries a few thresholds, as a profile is too slow."""
    if (index := objective.free_threshold) is None:
        return [(objective, point) for point in points]
    low, high = objective.anchoring.span
    moved = (points[0] + step * np.eye(len(points[0]))[index] for step in _AROUND)
    return [(objective.holding(index, low + (high - low) * expit(at[index])), at) for at in moved]


def at_best_threshold(objective: Objective) -> Objective:
    """The objective with its threshold, if that is free, held at the best place."""
    if (index := objective.free_threshold) is None:
        return objective
    found: dict[float, Search] = {}

    def loss(z: float) -> float:
        return float(found[z].expansion.value)

    def visit(z: float, neighbours: list[float], afresh: bool = False) -> None:
        held = objective.holding(index, z)
        points = [found[near].point for near in neighbours if np.isfinite(loss(near))]
        points += starts(held) if afresh or not points else []
        found[z] = Surface.of(held, 0, float(np.exp(z))).best_search(points)

    lowest, highest = objective.anchoring.span
    grid = np.linspace(lowest, highest, _GRID).tolist()
    for number, z in enumerate(grid):
        visit(z, grid[:number][-1:], number % _AFRESH == 0)
    for z, above in zip(grid[-2::-1], grid[:0:-1], strict=True):
        visit(z, [z, above])
    if not np.isfinite(min(map(loss, found))):
        return objective.holding(index, grid[0])

    def likelihoods() -> tuple[np.ndarray, np.ndarray]:
        z = sorted(found)
        losses = np.array(list(map(loss, z)))
        return np.array(z), np.exp(losses.min() - losses)

    for number in range(_BY_MASS + _CLOSING_IN):
        z, height = likelihoods()
        higher = np.maximum(height[1:], height[:-1])
        gap = np.argmax(np.diff(z) * (higher if number < _BY_MASS else higher == 1))
        visit(float(z[gap : gap + 2].mean()), [min(z[gap : gap + 2].tolist(), key=loss)])

    z, height = likelihoods()
    best = float(z[np.argmax(height)])
    variance = np.trapezoid(height * (z - best) ** 2, z) / np.trapezoid(height, z)
    # The other parameters' slopes in the threshold are taken over about a standard error.
    sides = np.clip(z.searchsorted(best + np.sqrt(variance) * np.array([-0.5, 0.5])), 1, len(z) - 1)
    low, high = z[sides[0] - 1], z[sides[1]]
    path = (found[high].expansion.report - found[low].expansion.report) / (high - low)
    at_end = {grid[0]: -1, grid[-1]: 1}.get(best, 0)
    objective.observations.split_at([float(np.exp(found[best].expansion.report[index]))])
    profile = ThresholdProfile(index, found[best].point, variance * np.outer(path, path), at_end)
    return objective.holding(index, best)._replace(profile=profile)
