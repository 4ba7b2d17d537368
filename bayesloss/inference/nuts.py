"""A posterior from start to finish: the mode, the chains, their checks and the retries."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesloss.compute.devices import in_parallel
from bayesloss.data.evidence import PANELS, Evidence
from bayesloss.errors import InputError
from bayesloss.inference import exact, status
from bayesloss.inference.chain import Launch, Schedule, find_mode, run_chain
from bayesloss.inference.convergence import SMALLEST_ESS, Convergence
from bayesloss.inference.mle import MOST_ITERATIONS
from bayesloss.inference.packing import packed
from bayesloss.inference.priors import Inputs, Target, checked_priors
from bayesloss.inference.problem import Problem, starts
from bayesloss.inference.trust_region import Search

# Target acceptance rates. Each further one is tried only if the run before fell short.
_ACCEPTANCE = (0.85, 0.95, 0.99)
# A run is repeated unless it is this far inside every limit, so that a pass is not mere luck.
_COMFORTABLE = 0.6
# A second mode with more than this share of the best one's mass has chains started in it.
_RIVAL_MASS = 0.05
_EXTREME_DRAWS = 3


class Run(NamedTuple):
    theta: np.ndarray  # (chain, draw, parameter)
    statistics: dict[str, np.ndarray]
    convergence: Convergence
    check: exact.Check = exact.Check(np.nan, 0.0)
    collapse: str | None = None


def sample_posterior(
    problem: Problem,
    evidence: Evidence,
    priors: Mapping[str, Any] | None,
    sizes: tuple[int, int, int],
    seed: int,
    exactly: bool = False,
    on_chain: Callable[[], Any] = lambda: None,
) -> Run:
    """`sizes` are the numbers of chains, warm-up steps and draws."""
    chains, warmup, draws = sizes
    target, given = checked_priors(problem, priors)
    schedule, points = Schedule(target, warmup, draws), starts(problem, far=False)
    for stage in [len(PANELS)] if exactly else range(len(PANELS) + 1):
        blocks = packed(evidence.compressed(stage), problem.model.axis)
        inputs = Inputs(problem.frame, problem.outline.median, given, blocks)
        modes = _modes(target, inputs, points)
        points, at_mode = [mode.point for mode in modes], modes[0].expansion.report
        collapse = status.collapse(problem, at_mode, evidence.compressed(0))
        launches = [_launch(target, inputs, modes, seed, number) for number in range(chains)]
        run = _best_run(schedule, launches, inputs, on_chain, retry=not collapse)
        at = [(problem.model, theta) for theta in (at_mode, *_extremes(run))]
        worst = max(
            exact.check(at, evidence, stage), key=lambda check: (not check.passed, check.error)
        )
        if worst.passed or collapse:
            break
    return run._replace(check=worst, collapse=collapse)


def _curvatures(mode: Search) -> tuple[np.ndarray, np.ndarray]:
    curvatures, directions = np.linalg.eigh(mode.expansion.hessian)
    return np.maximum(np.abs(curvatures), 0.01), directions


def _modes(target: Target, inputs: Inputs, points: list[np.ndarray]) -> list[Search]:
    """The distinct modes that carry real mass, the heaviest first."""
    searches = in_parallel(lambda start: find_mode(target, start, inputs, MOST_ITERATIONS), points)
    searches = [search for search in searches if np.isfinite(search.expansion.value)]
    if not searches:
        raise InputError(
            f"the posterior of {target.model.key} is zero at every start: "
            "the priors, or the family's support, exclude the claims."
        )

    def log_mass(mode: Search) -> float:
        return float(-mode.expansion.value - np.log(_curvatures(mode)[0]).sum() / 2)

    best = max(map(log_mass, searches))
    modes: list[Search] = []
    for search in sorted(searches, key=lambda search: round(best - log_mass(search), 3)):
        is_new = all(np.abs(search.point - mode.point).max() > 0.01 for mode in modes)
        if is_new and log_mass(search) > best + np.log(_RIVAL_MASS):
            modes.append(search)
    return modes


def _launch(target: Target, inputs: Inputs, modes: list[Search], seed: int, number: int) -> Launch:
    """Start a chain at a random point about a mode, so that R-hat can tell if they stay apart."""
    mode = modes[number % len(modes)]
    curvatures, directions = _curvatures(mode)
    spread = (directions / np.sqrt(curvatures)) @ directions.T
    offset = spread @ np.random.default_rng([seed, number]).standard_normal(len(spread))
    for share in (1.0, 0.3, 0.1, 0.0):
        start = mode.point + share * offset
        at = find_mode(target, start, inputs, 0).expansion
        # On a curved ridge, a straight step can land far up the side.
        if at.value < mode.expansion.value + 20:
            break
    return Launch(start, spread, at.value, at.gradient, seed, number, _ACCEPTANCE[0])


def _best_run(
    schedule: Schedule,
    launches: list[Launch],
    inputs: Inputs,
    on_chain: Callable[[], Any],
    retry: bool,
) -> Run:
    def chain(launch: Launch) -> dict[str, np.ndarray]:
        history = run_chain(schedule, launch, inputs)
        on_chain()
        return history

    runs = []
    # Smaller steps cannot help a run that is simply too short.
    is_short = len(launches) * schedule.draws < 5 * SMALLEST_ESS
    for acceptance in _ACCEPTANCE:
        aimed = [launch._replace(acceptance=acceptance) for launch in launches]
        histories = in_parallel(chain, aimed, shard=True)
        statistics = {name: np.stack([part[name] for part in histories]) for name in histories[0]}
        theta = statistics.pop("theta")
        convergence = Convergence.of(theta, inputs.frame.is_fixed, statistics["diverging"])
        runs.append(Run(theta, statistics, convergence))
        is_sound = convergence.shortfall < _COMFORTABLE
        if is_sound or not retry or (is_short and not convergence.divergent_share):
            break
    return min(runs, key=lambda run: run.convergence.shortfall)


def _extremes(run: Run) -> np.ndarray:
    """Where compression is most likely to be off: the least probable draw, and the furthest."""
    theta = run.theta.reshape(-1, run.theta.shape[-1])
    deviations = np.abs(theta - np.median(theta, axis=0)) / np.maximum(theta.std(axis=0), 1e-300)
    furthest = deviations.argmax(axis=0)[np.argsort(-deviations.max(axis=0))]
    chosen = dict.fromkeys([run.statistics["lp"].argmin(), *furthest])
    return theta[list(chosen)[:_EXTREME_DRAWS]]
