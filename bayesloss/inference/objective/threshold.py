"""The threshold of a splice, by profile likelihood.

The likelihood has a kink wherever the threshold passes a claim. Newton's method stalls on those,
and the Hessian misses the curvature that they add up to. With the threshold held, all is smooth.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit

from bayesloss.data.observations import PANELS, Observations
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError
from bayesloss.inference.model.coordinates import Frame
from bayesloss.inference.model.parts import layout_of
from bayesloss.inference.objective.buffers import packed
from bayesloss.inference.objective.problem import Problem, ThresholdProfile, starts
from bayesloss.inference.objective.trust_region import Search
from bayesloss.likelihood.blocks import Blocks

Climb = Callable[[Problem, list[np.ndarray], Blocks, Tally], Search]

# Candidates: evenly spaced, then where most of the likelihood lies, then beside the best.
_GRID, _BY_MASS, _CLOSING_IN = 24, 40, 30
# At every so many points of the grid, the search starts afresh as well.
_AFRESH = 6
_AROUND = (0, -0.03, 0.03, -0.1, 0.1, -0.25, 0.25, -0.5, 0.5, -1, 1, -1.6, 1.6, -2.5, 2.5, -4, 4)


def free_threshold(problem: Problem) -> int | None:
    if not problem.model.is_composite:
        return None
    thresholds = layout_of(problem.model).thresholds
    return next((index for index in thresholds if not problem.frame.is_fixed[index]), None)


def require_held(problem: Problem, purpose: str) -> None:
    if (index := free_threshold(problem)) is not None:
        name = problem.model.names[index]
        raise InputError(
            f"{purpose} needs a threshold that is given: pass fixed={{{name!r}: ...}}."
        )


def candidates(problem: Problem, point: np.ndarray) -> list[np.ndarray]:
    """For a refit, which cannot afford a profile: the point, with thresholds around its own."""
    return [point + step * (np.arange(len(point)) == free_threshold(problem)) for step in _AROUND]


def hold_where_started(frames: Frame, index: int, points: np.ndarray) -> None:
    """In a stack of frames, fix each threshold at its own start."""
    frames.is_fixed[:, index] = True
    low, high = frames.span.T
    frames.fixed_theta[:, index] = low + (high - low) * expit(points[:, index])


def settled(problem: Problem, observations: Observations, climb: Climb) -> Problem:
    """The problem with its threshold, if that is free, held at the best place."""
    if (index := free_threshold(problem)) is None:
        return problem
    found: dict[float, Search] = {}

    held_at = partial(problem.holding, index)

    def loss(z: float) -> float:
        return float(found[z].expansion.value)

    def visit(z: float, neighbours: list[float], afresh: bool = False) -> None:
        kinks = (*observations.kinks, float(np.exp(z)))
        tally = observations.tally.compressed(PANELS[0], kinks)
        points = [found[near].point for near in neighbours if np.isfinite(loss(near))]
        points += starts(held_at(z)) if afresh or not points else []
        found[z] = climb(held_at(z), points, packed(tally, problem.model.axis), tally)

    lowest, highest = problem.frame.span
    grid = np.linspace(lowest, highest, _GRID).tolist()
    for number, z in enumerate(grid):
        visit(z, grid[:number][-1:], number % _AFRESH == 0)
    for z, above in zip(grid[-2::-1], grid[:0:-1], strict=True):
        visit(z, [z, above])
    if not np.isfinite(min(map(loss, found))):
        return held_at(grid[0])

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
    # How the other parameters follow the threshold, over about a standard error.
    sides = np.clip(z.searchsorted(best + np.sqrt(variance) * np.array([-0.5, 0.5])), 1, len(z) - 1)
    low, high = z[sides[0] - 1], z[sides[1]]
    path = (found[high].expansion.report - found[low].expansion.report) / (high - low)
    at_end = {grid[0]: -1, grid[-1]: 1}.get(best, 0)
    observations.split_at([float(np.exp(found[best].expansion.report[index]))])
    profile = ThresholdProfile(index, found[best].point, variance * np.outer(path, path), at_end)
    return held_at(best)._replace(profile=profile)
