"""A posterior from start to finish: the mode, the chains, and the check of compression."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.data.observations import PANELS, Observations
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError
from bayesloss.inference.bayes.convergence import Convergence
from bayesloss.inference.bayes.priors import Inputs, Target, default_spread, potential
from bayesloss.inference.bayes.sampler import Launch, Sizes, draw, while_compiling
from bayesloss.inference.bayes.stated_priors import Stated, stated
from bayesloss.inference.objective import exact_check
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, Pull, search
from bayesloss.inference.objective.collapse import collapse as collapse_of
from bayesloss.inference.objective.problem import Problem, starts
from bayesloss.inference.objective.threshold import free_threshold
from bayesloss.inference.objective.trust_region import Search, minimise

# A second mode with more than this share of the best one's mass has chains started in it.
_RIVAL_MASS = 0.05
_EXTREME_DRAWS = 3


class Run(NamedTuple):
    theta: np.ndarray  # (chain, draw, parameter)
    statistics: dict[str, np.ndarray]
    convergence: Convergence
    is_cut_short: bool = False
    runs: int = 1
    check: exact_check.Check = exact_check.Check(np.nan, 0.0)
    collapse: str | None = None


@Program
def find_mode(target: Target, start: Array, inputs: Inputs, iterations: Array) -> Search:
    nothing_fixed = jnp.zeros(len(start), bool)
    return minimise(lambda u: potential(target, inputs, u), start, nothing_fixed, iterations)


def _descend(
    problem: Problem, target: Target, inputs: Inputs, start: np.ndarray, iterations: int
) -> Search:
    if not target.is_default:
        return find_mode(target, start, inputs, iterations)
    # Near enough to start the chains from, and the program is the one that a fit compiles.
    spreads = np.array([default_spread(problem.model, n) for n in range(len(start))])
    return search(problem, start, inputs.blocks, iterations, Pull(starts(problem)[0], spreads**-2))


def sample_posterior(
    problem: Problem,
    observations: Observations,
    priors: Mapping[str, Any] | None,
    sizes: Sizes,
    seed: int,
    exactly: bool = False,
    on_step: Callable[[], Any] = lambda: None,
) -> Run:
    statement = stated(problem, observations, priors)
    problem, target = statement.problem, statement.target
    points = starts(problem, far=False)
    # No compression respects a kink that moves.
    exactly = exactly or free_threshold(problem) is not None
    stage = len(PANELS) if exactly else 0

    def refined(warm_up: np.ndarray) -> Inputs:
        nonlocal stage
        ends = warm_up[np.unique([warm_up.argmin(axis=0), warm_up.argmax(axis=0)])]
        at = [(problem, descend(u, 0).expansion.report) for u in ends]
        stage = exact_check.stage_enough_for(at, observations, stage)
        return statement.inputs(observations.compressed(stage))

    while True:
        inputs = statement.inputs(observations.compressed(stage))
        descend = partial(_descend, problem, target, inputs)
        modes = while_compiling(target, inputs, len(points[0]), partial(_modes, descend, points))
        if not modes:
            raise InputError(
                f"the posterior of {target.model.key} is zero at every start: "
                "the priors, or the family's support, exclude the claims."
            )
        points, at_mode = [mode.point for mode in modes], modes[0].expansion.report
        collapse = collapse_of(problem, at_mode, observations.compressed(0))
        launch, is_fixed = (
            _launch(descend, modes, seed, sizes.chains),
            problem.frame.is_fixed,
        )
        run = Run(
            *draw(
                target,
                inputs,
                launch,
                sizes,
                seed,
                is_fixed,
                on_step,
                not collapse,
                None if collapse else refined,
            )
        )
        at = [(problem, theta) for theta in (at_mode, *extremes(run))]
        worst = max(
            exact_check.check(at, observations, stage),
            key=lambda check: (not check.passed, check.error),
        )
        if worst.passed or collapse or run.is_cut_short or stage == len(PANELS):
            return run._replace(check=worst, collapse=collapse)
        stage += 1


def sample_prior(statement: Stated, sizes: Sizes, seed: int) -> Run:
    """Draws under no claims at all, or only those of a market curve."""
    problem, target = statement.problem, replace(statement.target, by_median=True)
    inputs, size = statement.inputs(Tally.empty()), len(problem.model.names)
    # In these coordinates the prior is round enough for warm-up to find its own way.
    points = list(np.random.default_rng(seed).uniform(-0.5, 0.5, (sizes.chains, size)))
    launch = Launch(np.zeros(size), np.eye(size), points)
    return Run(*draw(target, inputs, launch, sizes, seed, problem.frame.is_fixed, lambda: None))


def _curvatures(mode: Search) -> tuple[np.ndarray, np.ndarray]:
    curvatures, directions = np.linalg.eigh(mode.expansion.hessian)
    return np.maximum(np.abs(curvatures), 0.01), directions


def _modes(descend: Callable[..., Search], points: list[np.ndarray]) -> list[Search]:
    """The distinct modes that carry real mass, the heaviest first."""
    searches = in_parallel(lambda start: descend(start, MOST_ITERATIONS), points)
    searches = [found for found in searches if np.isfinite(found.expansion.value)]

    def log_mass(mode: Search) -> float:
        return float(-mode.expansion.value - np.log(_curvatures(mode)[0]).sum() / 2)

    best = max(map(log_mass, searches), default=0.0)
    modes: list[Search] = []
    for found in sorted(searches, key=lambda found: round(best - log_mass(found), 3)):
        is_new = all(np.abs(found.point - mode.point).max() > 0.01 for mode in modes)
        if is_new and log_mass(found) > best + np.log(_RIVAL_MASS):
            modes.append(found)
    return modes


def _launch(descend: Callable[..., Search], modes: list[Search], seed: int, chains: int) -> Launch:
    """Chains start at random points about the modes, so that R-hat tells if they stay apart."""

    def spread(mode: Search) -> np.ndarray:
        curvatures, directions = _curvatures(mode)
        return (directions / np.sqrt(curvatures)) @ directions.T

    launch = Launch(modes[0].point, spread(modes[0]) @ spread(modes[0]), [])
    for number in range(chains):
        mode = modes[number % len(modes)]
        deviates = np.random.default_rng([seed, number]).standard_normal(len(mode.point))
        for share in (1.0, 0.3, 0.1, 0.0):
            start = mode.point + share * spread(mode) @ deviates
            value = descend(start, 0).expansion.value
            # On a curved ridge, a straight step can land far up the side.
            if value < mode.expansion.value + 20:
                break
        launch.points.append(start)
    return launch


def extremes(run: Run) -> np.ndarray:
    """Where compression is most likely to be off: the least probable draw, and the furthest."""
    theta = run.theta.reshape(-1, run.theta.shape[-1])
    deviations = np.abs(theta - np.median(theta, axis=0)) / np.maximum(theta.std(axis=0), 1e-300)
    furthest = deviations.argmax(axis=0)[np.argsort(-deviations.max(axis=0))]
    chosen = dict.fromkeys([run.statistics["lp"].argmin(), *furthest])
    return theta[list(chosen)[:_EXTREME_DRAWS]]
