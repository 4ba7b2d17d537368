"""Searches on many samples in one compiled batch, where all claims share a law."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, in_batches, padded
from bayesloss.compute.devices import over_batch, runs_in_step
from bayesloss.compute.program import Program
from bayesloss.data.observations import PANELS
from bayesloss.data.samples import Samples, off_the_deductible
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LogAxis
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective import collapse
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, Pull, climb
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.tally_terms import blocks_of, on_axis, packed
from bayesloss.inference.objective.trust_region import Search
from bayesloss.likelihood import distances
from bayesloss.likelihood.blocks import Blocks
from bayesloss.likelihood.distances import Ranks

SMALLEST_BUFFER = 1024
_MOST_IN_A_BATCH, _VALUES_IN_A_BATCH = 64, 1 << 19
# A spacing between losses this close has lost its digits, so they count as tied.
_TIED = 1e-8


class Searched(NamedTuple):
    """A batch of samples, each searched in every trial."""

    # Indexed by sample and trial.
    searches: Search
    # Which samples need judging even if their best search looks sound.
    is_suspect: Any
    # For a distance, the variance of its gradient, indexed as the searches are.
    spread: np.ndarray | None
    # Gives a sample's test for a collapse.
    collapse_of: Callable[[int], Any]


@Program
def _climb_each(
    model: Model,
    starts: Array,
    anchorings: Anchoring,
    data: Any,
    iterations: Array,
    *,
    in_step: bool,
) -> Any:
    def one(arguments: Any) -> Any:
        start = arguments[0]
        found = climb.function(model, *arguments, Pull(0 * start, 0 * start))
        if not isinstance(data, Ranks):
            return found, None

        def cdf(theta: Array) -> Array:
            return distances.probabilities(*model.unit_law(theta), arguments[2])

        return found, jax.jacfwd(cdf)(found.expansion.report)

    return over_batch(one, (starts, anchorings, data, iterations), in_step)


def _for_likelihood(axis: LogAxis, samples: Samples) -> Blocks:
    loss, upper, deductible, seen_below = samples
    is_whole = (loss == upper).all() and not deductible.any() and np.isinf(seen_below).all()
    if is_whole and loss.shape[1] <= SMALLEST_BUFFER:
        return blocks_of(axis, (loss, np.ones(loss.shape)), None, SMALLEST_BUFFER)
    # No exact pass checks a replicate, so large ones are compressed eight times as finely as usual.
    tallies = [Tally.of(samples.claims(n)).compressed(PANELS[2]) for n in range(len(loss))]
    most = max(max(len(tally.exact.x), len(tally.ranges()[1])) for tally in tallies)
    each = (packed(tally, axis, capacity_for(most, SMALLEST_BUFFER)) for tally in tallies)
    return Blocks(*map(np.stack, zip(*each, strict=True)))


def _for_spacings(axis: LogAxis, x: np.ndarray, floor: np.ndarray, ceiling: np.ndarray) -> Blocks:
    """A tie's empty spacing gives way to the density there (Cheng and Amin)."""
    lower, ones = np.hstack([floor, x[:, :-1]]), np.ones_like(floor)
    is_tied = x - lower < _TIED * x
    ends = np.stack(
        [np.hstack([lower * ~is_tied, x[:, -1:], floor]), np.hstack([x, ceiling, ceiling])]
    )
    weight = np.hstack([~is_tied, ones, -(x.shape[1] + 1) * ones])
    return blocks_of(axis, (x, 1.0 * is_tied), (ends, weight), SMALLEST_BUFFER)


def _prepared(axis: LogAxis, method: str, samples: Samples) -> Blocks | Ranks:
    if method == "mle":
        return _for_likelihood(axis, samples)
    floor, ceiling = samples.deductible[:, :1], samples.seen_below[:, :1]
    x = np.sort(off_the_deductible(samples.loss, floor), axis=1)
    if method == "mps":
        return _for_spacings(axis, x, floor, ceiling)
    z = padded(on_axis(axis, x), capacity_for(x.shape[1], SMALLEST_BUFFER), axis=1)
    size, index = (np.full(len(x), n) for n in (x.shape[1], distances.METHODS.index(method)))
    return Ranks(z, size, on_axis(axis, np.hstack([floor, ceiling])), index)


def _variance_of_the_gradient(slopes: np.ndarray, method: str) -> np.ndarray:
    """Of a distance, from the covariance of uniform order statistics: a Brownian bridge's."""
    size = slopes.shape[1]
    _, weight = distances.aims(np.arange(1, size + 1), size, distances.METHODS.index(method))
    beyond = np.cumsum((2 * weight[:, None] * slopes)[:, ::-1], axis=1)
    mean = beyond.sum(axis=1) / (size + 1)
    second = beyond.swapaxes(1, 2) @ beyond / (size + 1)
    return (second - mean[:, :, None] * mean[:, None]) / (size + 2)


def _fitting_in_a_batch(length: int) -> int:
    return int(np.clip(_VALUES_IN_A_BATCH // length, 1, _MOST_IN_A_BATCH))


def plan(
    method: str, objective: Objective, every: Samples, trials: list[tuple[Objective, np.ndarray]]
) -> tuple[int, Callable[[Samples, np.ndarray], Searched]]:
    """How many samples go in a batch, and the search of one."""
    model, points = objective.model, np.array([point for _, point in trials])
    anchorings = jax.tree.map(
        lambda *leaves: np.stack(leaves), *(held.anchoring for held, _ in trials)
    )

    def search(samples: Samples, _: np.ndarray) -> Searched:
        data, (count, size) = _prepared(model.axis, method, samples), samples.loss.shape
        total, parts = count * len(trials), []
        for jobs in in_batches(np.arange(total), _fitting_in_a_batch(data[0].shape[1])):
            sample, trial = np.divmod(jobs, len(trials))
            anchoring, own = (
                jax.tree.map(itemgetter(trial), anchorings),
                jax.tree.map(itemgetter(sample), data),
            )
            if model.starts_at_scale:
                anchoring.scale_cap[:] = np.log(
                    np.minimum(samples.upper, samples.seen_below).min(axis=1)
                )[sample]
                if objective.from_claims:
                    anchoring.fixed_theta[:, model.scale] = anchoring.scale_cap
            steps = MOST_ITERATIONS * (np.diff(jobs, prepend=-1) > 0)  # none for the padding
            parts.append(
                _climb_each(model, points[trial], anchoring, own, steps, in_step=runs_in_step())
            )
        found, spread = jax.tree.map(lambda *leaves: np.concatenate(leaves)[:total], *parts)
        if spread is not None:
            with np.errstate(all="ignore"):
                spread = _variance_of_the_gradient(spread[:, :size], method)
        found, spread = jax.tree.map(lambda a: a.reshape(count, -1, *a.shape[1:]), (found, spread))
        return Searched(
            found,
            False,
            spread,
            lambda n: partial(collapse.in_tally, objective, Tally.of(samples.claims(n))),
        )

    return _fitting_in_a_batch(every.loss.shape[1]), search
