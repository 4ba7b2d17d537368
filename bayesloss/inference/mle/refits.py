"""One family fitted to many samples in a compiled batch, by any of the estimators."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from bayesloss.compute.devices import current_device, in_parallel
from bayesloss.compute.program import Program
from bayesloss.data.observations import PANELS
from bayesloss.data.samples import Samples, off_the_deductible
from bayesloss.data.tally import Tally
from bayesloss.inference.model.coordinates import Frame, starts_at_scale
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective import status, threshold
from bayesloss.inference.objective.buffers import on_axis
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, Pull, climb
from bayesloss.inference.objective.problem import Problem
from bayesloss.inference.objective.status import Verdict
from bayesloss.likelihood import distances
from bayesloss.likelihood.blocks import Blocks
from bayesloss.likelihood.distances import Ranks

METHODS = ("mle", "mps", *distances.METHODS)
_CAPACITY, _GROWTH = 1024, 8
_MOST_IN_A_BATCH, _VALUES_IN_A_BATCH = 64, 1 << 19
# A spacing between losses this close has lost its digits, so they count as tied.
_TIED = 1e-8


class Refits(NamedTuple):
    theta: np.ndarray
    covariance: np.ndarray
    status: np.ndarray
    # Of those that did not converge.
    verdicts: dict[int, Verdict]

    @property
    def usable(self) -> np.ndarray:
        return (self.status == "converged") | (self.status == "boundary")


@dataclass(frozen=True)
class Task:
    model: Model
    # In step, every search waits for the slowest. That pays only where lanes are free.
    in_step: bool

    @staticmethod
    def of(model: Model) -> "Task":
        return Task(model, current_device().platform != "cpu")

    def over_batch(self, search: Callable[[Any], Any], arguments: Any) -> Any:
        return jax.vmap(search)(arguments) if self.in_step else jax.lax.map(search, arguments)

    @property
    def cache_key(self) -> str | None:
        return self.model.cache_key and f"{self.model.cache_key}/{self.in_step}"


@Program
def climb_each(task: Task, starts: Array, frames: Frame, data: Any, iterations: Array) -> Any:
    def one(arguments: Any) -> Any:
        start = arguments[0]
        found = climb.function(task.model, *arguments, Pull(0 * start, 0 * start))
        if not isinstance(data, Ranks):
            return found, None

        def cdf(theta: Array) -> Array:
            return distances.probabilities(*task.model.unit_law(theta), arguments[2])

        return found, jax.jacfwd(cdf)(found.expansion.report)

    return task.over_batch(one, (starts, frames, data, iterations))


def capacity_for(rows: int) -> int:
    capacity = _CAPACITY
    while capacity < rows:
        capacity *= _GROWTH
    return capacity


def _padded(values: np.ndarray, capacity: int, mode: Any = "edge") -> np.ndarray:
    widths = [(0, 0)] * values.ndim
    widths[1] = (0, capacity - values.shape[1])
    return np.pad(values, widths, mode if values.shape[1] else "constant")


def _blocks(model: Model, x: Any, weight: Any, ends: Any, range_weight: Any) -> Blocks:
    capacity, count = capacity_for(max(x.shape[1], ends.shape[1])), len(x)
    return Blocks(
        _padded(on_axis(model.axis, x), capacity),
        _padded(weight, capacity, "constant"),
        np.full(count, x.shape[1] * weight.any()),
        _padded(on_axis(model.axis, ends), capacity),
        _padded(range_weight, capacity, "constant"),
        np.full(count, ends.shape[1]),
    )


def _for_likelihood(model: Model, samples: Samples) -> Blocks:
    count, size = samples.loss.shape
    if size <= _CAPACITY and (samples.loss == samples.upper).all() and not samples.deductible.any():
        nothing = np.empty((count, 0, 2)), np.empty((count, 0))
        return _blocks(model, samples.loss, np.ones((count, size)), *nothing)
    # No exact pass checks a replicate, so large ones are compressed eight times as finely as usual.
    tallies = [Tally.of(samples.claims(n)).compressed(PANELS[2]) for n in range(count)]

    def stacked(rows: list[tuple[np.ndarray, np.ndarray]], filler: Any) -> tuple[Any, Any]:
        most = max(len(weight) for _, weight in rows)
        values, weights = np.full((count, most, *np.shape(filler)), filler), np.zeros((count, most))
        for n, (own, weight) in enumerate(rows):
            values[n, : len(weight)], weights[n, : len(weight)] = own.T, weight
            if len(weight):
                values[n, len(weight) :] = own.T[-1]
        return values, weights

    exact = stacked([tally.exact for tally in tallies], 0.5)
    return _blocks(model, *exact, *stacked(list(map(Tally.ranges, tallies)), [0.0, np.inf]))


def _for_spacings(model: Model, x: np.ndarray, floor: np.ndarray) -> Blocks:
    """A tie's empty spacing gives way to the density there (Cheng and Amin)."""
    beyond, ones = np.full_like(floor, np.inf), np.ones_like(floor)
    lower = np.hstack([floor, x[:, :-1]])
    is_tied = x - lower < _TIED * x
    ends = np.stack(
        [np.hstack([lower * ~is_tied, x[:, -1:], floor]), np.hstack([x, beyond, beyond])], -1
    )
    weight = np.hstack([~is_tied, ones, -(x.shape[1] + 1) * ones])
    return _blocks(model, x, 1.0 * is_tied, ends, weight)


def _prepared(model: Model, method: str, samples: Samples) -> Blocks | Ranks:
    if method == "mle":
        return _for_likelihood(model, samples)
    floor = samples.deductible[:, :1]
    x = np.sort(off_the_deductible(samples.loss, floor), axis=1)
    if method == "mps":
        return _for_spacings(model, x, floor)
    z = _padded(on_axis(model.axis, x), capacity_for(x.shape[1]))
    size, index = (np.full(len(x), n) for n in (x.shape[1], distances.METHODS.index(method)))
    return Ranks(z, size, on_axis(model.axis, floor[:, 0]), index)


def _variance_of_the_gradient(slopes: np.ndarray, method: str) -> np.ndarray:
    """Of a distance, from the covariance of uniform order statistics: a Brownian bridge's."""
    size = slopes.shape[1]
    _, weight = distances.aims(np.arange(1, size + 1), size, distances.METHODS.index(method))
    beyond = np.cumsum((2 * weight[:, None] * slopes)[:, ::-1], axis=1)
    mean = beyond.sum(axis=1) / (size + 1)
    second = beyond.swapaxes(1, 2) @ beyond / (size + 1)
    return (second - mean[:, :, None] * mean[:, None]) / (size + 2)


def _of_some(problem: Problem, method: str, samples: Samples, starts: list[np.ndarray]) -> Refits:
    model, (count, size) = problem.model, samples.loss.shape
    data = _prepared(model, method, samples)
    frames = jax.tree.map(lambda leaf: np.repeat(np.asarray(leaf)[None], count, 0), problem.frame)
    if starts_at_scale(model):
        frames.scale_cap[:] = np.log(samples.upper.min(axis=1))
        if problem.from_claims:
            frames.fixed_theta[:, model.scale] = frames.scale_cap

    if (moving := threshold.free_threshold(problem)) is not None:
        starts = threshold.candidates(problem, starts[0])
    task = Task.of(model)
    batch = int(np.clip(_VALUES_IN_A_BATCH // data[0].shape[1], 1, _MOST_IN_A_BATCH))
    total, parts = count * len(starts), []
    for first in range(0, total, batch):
        jobs = np.arange(first, first + batch)
        sample, start = np.divmod(np.minimum(jobs, total - 1), len(starts))
        own = jax.tree.map(lambda leaf, rows=sample: leaf[rows], (frames, data))
        if moving is not None:
            threshold.hold_where_started(own[0], moving, np.array(starts)[start])
        parts.append(
            climb_each(task, np.array(starts)[start], *own, MOST_ITERATIONS * (jobs < total))
        )
    found, slopes = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
    reached = found.expansion.value[:total].reshape(count, -1)
    best = (reached <= reached.min(axis=1, keepdims=True) + 1e-7).argmax(axis=1)
    best += len(starts) * np.arange(count)
    found = jax.tree.map(lambda leaf: leaf[best], found)

    is_plain, covariance = status.plainly_converged(problem, found)
    verdicts = {}
    for n in np.flatnonzero(~is_plain).tolist():
        search = jax.tree.map(lambda leaf, n=n: leaf[n], found)
        verdicts[n] = status.judge(problem, search, Tally.of(samples.claims(n)))
        covariance[n] = verdicts[n].covariance
    if slopes is not None:
        with np.errstate(all="ignore"):
            spread = _variance_of_the_gradient(slopes[best, :size], method)
            covariance = covariance @ spread @ covariance
    statuses = np.array(
        [verdicts[n].status if n in verdicts else "converged" for n in range(count)]
    )
    return Refits(found.expansion.report, covariance, statuses, verdicts)


def refit(problem: Problem, method: str, samples: Samples, starts: list[np.ndarray]) -> Refits:
    """The problem's frame serves every sample, so they must be alike."""
    size = int(np.clip(_VALUES_IN_A_BATCH // samples.loss.shape[1], 1, _MOST_IN_A_BATCH))
    firsts = range(0, len(samples.loss), size)

    def of_batch(first: int) -> Refits:
        some = Samples(*(part[first : first + size] for part in samples))
        return _of_some(problem, method, some, starts)

    parts = in_parallel(of_batch, firsts, shard=True)
    pairs = zip(firsts, parts, strict=True)
    verdicts = {first + n: v for first, part in pairs for n, v in part.verdicts.items()}
    theta, covariance, statuses = (np.concatenate([part[n] for part in parts]) for n in range(3))
    return Refits(theta, covariance, statuses, verdicts)
