"""Several chains: warmed up together, in rounds that each improve the map, and then checked."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from bayesloss.compute.buffers import capacity_for
from bayesloss.compute.execution import MEMORY_BUDGET, is_wide, kept_on_device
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

# Shares of the warm-up. The map is learnt afresh after each round but the last.
_ROUNDS = (0.1, 0.15, 0.25, 0.3, 0.2)
# A lower one saves under a tenth of an easy run, and makes a hard one diverge and be run again.
_ACCEPTANCE = 0.9
# A run that falls short is made again: with smaller steps if it diverged, and else thinned.
_TRIES = 3
# A run is repeated unless it is this far inside every limit, so that a pass is not mere luck.
_COMFORTABLE = 0.8
_MOST_TO_LEARN_FROM = 4000
# A round of tuning may spend this much of what is left of the budget. The draws get the rest.
_TUNING_SHARE = 0.2
# Of a row of draws in a wide call: with its copies, its idle lanes and a stretch rounded up.
_BYTES_PER_COORDINATE = 512
STEPS_OF_PROGRESS = len(_ROUNDS) + 1


class Sizes(NamedTuple):
    chains: int = 4
    warmup: int = 1000
    draws: int = 1000
    # The gradients that each chain may work out, over its warm-up and all its tries.
    budget: float = np.inf

    @property
    def groups(self) -> int:
        """How many points the chains start from, in turn."""
        return groups_of(self.chains, self.draws)


class Run(NamedTuple):
    # By chain, draw and parameter. With a formula: phi, and the logs of the pools' deviations.
    theta: np.ndarray
    statistics: dict[str, np.ndarray]
    convergence: Convergence
    # Whether the budget ended the run before it was sound.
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
    """With their directions. None is taken to be negative, or all but flat."""
    curvatures, directions = np.linalg.eigh(mode.expansion.hessian)
    return np.maximum(np.abs(curvatures), 0.01), directions


class Setup(NamedTuple):
    """A posterior that is ready to be sampled."""

    density: Density
    inputs: Any
    launch: Launch
    # Of what the density reports.
    is_fixed: np.ndarray


@dataclass
class _Chains:
    density: Density
    inputs: Any
    order: np.ndarray
    straightening: Straightening
    states: list[State]
    on_step: Callable[[], Any]
    # What is left of each chain's budget.
    left: np.ndarray
    stretch: int

    def run(self, steps: int, acceptance: float = 0.0) -> dict[str, np.ndarray]:
        """As many of the steps as every chain can afford."""
        kept_back = self.left * (1 - _TUNING_SHARE) if acceptance else np.zeros(len(self.left))
        kept_back[np.isinf(kept_back)] = 0

        parts: list[list[np.ndarray]] = [[] for _ in self.states]
        counts = np.full(len(parts), steps)
        while counts.any():
            asked = np.minimum(counts, self.stretch)
            terms = (Each(self.states), Each(asked), acceptance, Each(self.left - kept_back))
            found = advance.each(
                self.density, self.inputs, self.straightening, *terms, stretch=self.stretch
            )
            for number, (state, rows, made) in enumerate(found):
                self.states[number] = state
                parts[number].append(rows[:made].copy())
                self.left[number] -= statistics_of(rows[:made])["n_steps"].sum()
                counts[number] = 0 if made < asked[number] else counts[number] - made

        histories = [statistics_of(np.concatenate(part)) for part in parts]
        self.on_step()
        if acceptance:  # each chain has tuned to its own corner; together they have seen the whole
            step_size = np.exp(np.mean([np.log(state.step_size) for state in self.states]))
            self.states = [state._replace(step_size=step_size) for state in self.states]
        made = min(len(part["u"]) for part in histories)
        return {name: np.stack([part[name][-made:] for part in histories]) for name in histories[0]}

    def straighten(self, u: np.ndarray) -> None:
        """Learn the map from these draws, the last of which are where the chains stand."""
        stride = -(-u.shape[0] * u.shape[1] // _MOST_TO_LEARN_FROM)
        with np.errstate(all="ignore"):
            straightening = learn(u[:, ::stride].reshape(-1, u.shape[-1]), self.order)
        if straightening is not None:
            self.straightening = straightening
            starts = (straightening.backward(at, self.order) for at in u[:, -1])
            self.states = [old._replace(v=v) for v, old in zip(starts, self.states, strict=True)]


def _stretch(sizes: Sizes, size: int) -> int:
    """The steps in one call. A wide call holds the rows of every chain, and brings them back."""
    if not is_wide():
        return STRETCH
    needed = capacity_for(max(sizes.draws, round(max(_ROUNDS) * sizes.warmup)), 64, 4)
    affordable = MEMORY_BUDGET // (_BYTES_PER_COORDINATE * (size + 3) * sizes.chains)
    return min(needed, STRETCH, 1 << affordable.bit_length())


def compile_chain(density: Density, inputs: Any, size: int) -> None:
    """For threads, by a call that makes no step."""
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
    """`refined` is shown the points of the warm-up, and gives the inputs to go on with."""
    density, inputs, launch, is_fixed = setup
    # The least informed coordinates run along the ridges, and the others follow them.
    order = np.argsort(-np.diag(launch.covariance), kind="stable")
    straightening = Straightening.normal(launch.mean, launch.covariance, order)
    keys = [child.generate_state(2) for child in np.random.SeedSequence(seed).spawn(sizes.chains)]
    points = [straightening.backward(point, order) for point in launch.points]
    states = [State(point, 0.5, key) for point, key in zip(cycle(points), keys)]
    left = np.full(sizes.chains, float(sizes.budget))
    inputs, stretch = kept_on_device(inputs), _stretch(sizes, len(order))
    chains = _Chains(density, inputs, order, straightening, states, on_step, left, stretch)

    rounds = [max(round(share * sizes.warmup), 1) for share in _ROUNDS]
    seen = np.empty((sizes.chains, 0, len(order)))
    for number, steps in enumerate(rounds[:-1] if sizes.warmup >= 100 else ()):
        u = chains.run(steps, _ACCEPTANCE)["u"]
        seen = np.concatenate([seen, u[:, 0 if number else u.shape[1] // 4 :]], axis=1)
        chains.straighten(seen)
    if refined and seen.size:
        chains.inputs = kept_on_device(refined(seen.reshape(-1, len(order))))
    tuning = rounds[-1] if sizes.warmup >= 100 else max(sizes.warmup, 1)

    runs: list[Run] = []
    # Smaller steps cannot help a run that is simply too short.
    is_short = sizes.chains * sizes.draws < 5 * SMALLEST_ESS
    acceptance, thinning = _ACCEPTANCE, 1
    for _ in range(_TRIES):
        chains.run(tuning, acceptance)
        history = chains.run(sizes.draws * thinning)
        is_whole = history["u"].shape[1] == sizes.draws * thinning
        if runs and not is_whole:
            break
        statistics = {name: values[:, thinning - 1 :: thinning] for name, values in history.items()}
        theta, u = statistics.pop("theta"), statistics.pop("u")
        convergence = Convergence.of(theta, is_fixed, statistics["diverging"])
        runs.append(Run(theta, statistics, convergence))
        is_sound = convergence.shortfall < _COMFORTABLE
        if is_sound or not (retry and is_whole) or (is_short and not convergence.divergent_share):
            break
        if convergence.divergent_share > LARGEST_DIVERGENT_SHARE / 2:
            acceptance = 1 - (1 - acceptance) / 4
        else:
            thinning *= 2
        seen = np.concatenate([seen, u], axis=1)
        chains.straighten(seen)
    best = min(runs, key=lambda run: run.convergence.shortfall)
    is_wanting = best.theta.shape[1] < sizes.draws or best.convergence.shortfall > 1
    return best._replace(is_cut_short=is_wanting and not is_whole, runs=len(runs))
