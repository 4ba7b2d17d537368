"""Warm up several chains together, draw from them, and repeat a run that fails its checks.

Warm-up tunes the step size and learns a map that straightens the posterior (`Straightening`),
which takes the place of a mass matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from bayesloss.compute.buffers import capacity_for
from bayesloss.compute.devices import is_wide
from bayesloss.compute.execution import MEMORY_BUDGET, kept_on_device
from bayesloss.compute.program import Each
from bayesloss.inference.bayes.chain import STRETCH, Density, State, advance, statistics_of
from bayesloss.inference.bayes.convergence import (
    LARGEST_DIVERGENT_SHARE,
    SMALLEST_ESS,
    Convergence,
    groups_of,
)
from bayesloss.inference.bayes.straightening import Straightening, learn
from bayesloss.inference.objective.exact_check import Check
from bayesloss.numerics.trust_region import Search

# Each round's share of the warm-up. The map is learnt afresh after each round but the last.
_WARMUP_ROUNDS = (0.1, 0.15, 0.25, 0.3, 0.2)
# A lower target saves under a tenth of an easy run, and makes a hard run diverge and be repeated.
_TARGET_ACCEPTANCE = 0.9
# A run that fails is repeated: with smaller steps if it diverged, and otherwise longer and thinned.
_MAX_RUNS = 3
# A run is repeated unless its shortfall is below this, so that it does not pass by sampling noise.
_SAFE_SHORTFALL = 0.8
_MAX_TRAINING_DRAWS = 4000
# A round of tuning may spend this much of what is left of the budget. The draws get the rest.
_TUNING_SHARE = 0.2
# The memory for one coordinate of one draw on the wide path, allowing for copies and padding.
_BYTES_PER_COORDINATE = 512
STEPS_OF_PROGRESS = len(_WARMUP_ROUNDS) + 1


class Sizes(NamedTuple):
    chains: int = 4
    warmup: int = 1000
    draws: int = 1000
    # The gradients that each chain may compute, over its warm-up and all its runs.
    budget: float = np.inf

    @property
    def groups(self) -> int:
        """The number of starting points. The chains are assigned to them in rotation."""
        return groups_of(self.chains, self.draws)


class Run(NamedTuple):
    # The axes are chain, draw and parameter. With a formula, the parameters are the coefficients
    # (phi), followed by the log standard deviation of each pooled effect.
    theta: np.ndarray
    statistics: dict[str, np.ndarray]
    convergence: Convergence
    # Whether the budget ended the run before it passed its checks.
    is_cut_short: bool = False
    # How many runs were made, of which this is the best.
    runs: int = 1
    check: Check = Check(np.nan, 0.0)
    collapse: str | None = None


class Launch(NamedTuple):
    """A normal approximation to the posterior, and the first point of each group of chains."""

    mean: np.ndarray
    covariance: np.ndarray
    points: list[np.ndarray]


def curvatures_at(mode: Search) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian's eigenvalues, made positive and kept away from zero, and its eigenvectors."""
    curvatures, directions = np.linalg.eigh(mode.expansion.hessian)
    return np.maximum(np.abs(curvatures), 0.01), directions


class Setup(NamedTuple):
    """A posterior that is ready to be sampled."""

    density: Density
    inputs: Any
    launch: Launch
    # Whether each parameter that the density reports is held constant.
    is_fixed: np.ndarray


@dataclass
class _Chains:
    density: Density
    inputs: Any
    order: np.ndarray
    straightening: Straightening
    states: list[State]
    on_step: Callable[[], Any]
    # The gradients that each chain may still compute.
    budgets: np.ndarray
    stretch: int

    def run(self, steps: int, acceptance: float = 0.0) -> dict[str, np.ndarray]:
        """Make as many of the steps as every chain can afford. An `acceptance` turns on tuning."""
        reserve = self.budgets * (1 - _TUNING_SHARE) if acceptance else np.zeros(len(self.budgets))
        reserve[np.isinf(reserve)] = 0

        parts: list[list[np.ndarray]] = [[] for _ in self.states]
        counts = np.full(len(parts), steps)
        while counts.any():
            asked = np.minimum(counts, self.stretch)
            terms = (Each(self.states), Each(asked), acceptance, Each(self.budgets - reserve))
            found = advance.each(
                self.density, self.inputs, self.straightening, *terms, stretch=self.stretch
            )
            for number, (state, rows, made) in enumerate(found):
                self.states[number] = state
                parts[number].append(rows[:made].copy())
                self.budgets[number] -= statistics_of(rows[:made])["n_steps"].sum()
                counts[number] = 0 if made < asked[number] else counts[number] - made

        histories = [statistics_of(np.concatenate(part)) for part in parts]
        self.on_step()
        if acceptance:
            # Each chain has tuned to the region that it visited, so their mean suits the whole.
            step_size = np.exp(np.mean([np.log(state.step_size) for state in self.states]))
            self.states = [state._replace(step_size=step_size) for state in self.states]
        made = min(len(part["u"]) for part in histories)
        return {name: np.stack([part[name][-made:] for part in histories]) for name in histories[0]}

    def straighten(self, u: np.ndarray) -> None:
        """Learn the map from these draws, the last of which are the chains' current positions."""
        stride = -(-u.shape[0] * u.shape[1] // _MAX_TRAINING_DRAWS)
        with np.errstate(all="ignore"):
            straightening = learn(u[:, ::stride].reshape(-1, u.shape[-1]), self.order)
        if straightening is not None:
            self.straightening = straightening
            starts = (straightening.backward(at, self.order) for at in u[:, -1])
            self.states = [old._replace(v=v) for v, old in zip(starts, self.states, strict=True)]


def _stretch(sizes: Sizes, size: int) -> int:
    """The number of steps in one call. On the wide path, all chains' draws must fit in memory."""
    if not is_wide():
        return STRETCH
    needed = capacity_for(max(sizes.draws, round(max(_WARMUP_ROUNDS) * sizes.warmup)), 64, 4)
    affordable = MEMORY_BUDGET // (_BYTES_PER_COORDINATE * (size + 3) * sizes.chains)
    return min(needed, STRETCH, 1 << affordable.bit_length())


def compile_chain(density: Density, inputs: Any, size: int) -> None:
    """Compile the threaded path's program ahead of time, by a call that makes no step."""
    idle = (Straightening.blank(size), State(np.zeros(size), 1.0, np.zeros(2, np.uint32)))
    advance(density, inputs, *idle, 0, 0.0, 0.0, stretch=STRETCH)


def draw(
    setup: Setup,
    sizes: Sizes,
    seed: int,
    on_step: Callable[[], Any],
    retry: bool = True,
    refined: Callable[[np.ndarray], Any] | None = None,
) -> Run:
    """Sample the posterior. `refined` maps the warm-up's draws to the inputs for the rest."""
    density, inputs, launch, is_fixed = setup
    # The widest coordinates run along the ridges, so the map conditions the others on them.
    order = np.argsort(-np.diag(launch.covariance), kind="stable")
    straightening = Straightening.normal(launch.mean, launch.covariance, order)
    keys = [child.generate_state(2) for child in np.random.SeedSequence(seed).spawn(sizes.chains)]
    points = [straightening.backward(point, order) for point in launch.points]
    states = [State(point, 0.5, key) for point, key in zip(cycle(points), keys)]
    budgets = np.full(sizes.chains, float(sizes.budget))
    inputs, stretch = kept_on_device(inputs), _stretch(sizes, len(order))
    chains = _Chains(density, inputs, order, straightening, states, on_step, budgets, stretch)

    rounds = [max(round(share * sizes.warmup), 1) for share in _WARMUP_ROUNDS]
    visited = np.empty((sizes.chains, 0, len(order)))
    for number, steps in enumerate(rounds[:-1] if sizes.warmup >= 100 else ()):
        u = chains.run(steps, _TARGET_ACCEPTANCE)["u"]
        visited = np.concatenate([visited, u[:, 0 if number else u.shape[1] // 4 :]], axis=1)
        chains.straighten(visited)
    if refined and visited.size:
        chains.inputs = kept_on_device(refined(visited.reshape(-1, len(order))))
    tuning = rounds[-1] if sizes.warmup >= 100 else max(sizes.warmup, 1)

    runs: list[Run] = []
    # Smaller steps cannot help a run that is simply too short.
    is_short = sizes.chains * sizes.draws < 5 * SMALLEST_ESS
    acceptance, thinning = _TARGET_ACCEPTANCE, 1
    for _ in range(_MAX_RUNS):
        chains.run(tuning, acceptance)
        history = chains.run(sizes.draws * thinning)
        is_complete = history["u"].shape[1] == sizes.draws * thinning
        if runs and not is_complete:
            break
        statistics = {name: values[:, thinning - 1 :: thinning] for name, values in history.items()}
        theta, u = statistics.pop("theta"), statistics.pop("u")
        convergence = Convergence.of(theta, is_fixed, statistics["diverging"])
        runs.append(Run(theta, statistics, convergence))
        is_futile = is_short and not convergence.divergent_share
        if convergence.shortfall < _SAFE_SHORTFALL or is_futile or not (retry and is_complete):
            break
        if convergence.divergent_share > LARGEST_DIVERGENT_SHARE / 2:
            acceptance = 1 - (1 - acceptance) / 4
        else:
            thinning *= 2
        visited = np.concatenate([visited, u], axis=1)
        chains.straighten(visited)
    best = min(runs, key=lambda run: run.convergence.shortfall)
    has_failed = best.theta.shape[1] < sizes.draws or best.convergence.shortfall > 1
    return best._replace(is_cut_short=has_failed and not is_complete, runs=len(runs))
