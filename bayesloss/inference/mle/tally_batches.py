"""Searches on many samples in one compiled batch, where all claims share a law."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from bayesloss.compute.buffers import capacity_for, in_batches, padded, stacked
from bayesloss.compute.execution import HostProgram
from bayesloss.data.observations import PANELS
from bayesloss.data.samples import Samples, off_the_deductible
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LogAxis
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective import collapse
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, L2Penalty, climb
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.tally_terms import blocks_of, on_axis
from bayesloss.inference.objective.threshold import Trials
from bayesloss.likelihood import distances
from bayesloss.likelihood.blocks import Blocks
from bayesloss.likelihood.distances import Ranks
from bayesloss.numerics.trust_region import Search

SMALLEST_BUFFER = 1024
_MOST_IN_A_BATCH, _VALUES_IN_A_BATCH = 64, 1 << 19
# A spacing between losses this close has lost its digits, so they count as tied.
_TIED = 1e-8


class Searched(NamedTuple):
    """A batch of samples, each searched in every trial."""

    # The searches are indexed by sample and trial.
    searches: Search
    # This gives a sample's test for a collapse.
    collapse_of: Callable[[int], Any]
    # These samples need a full verdict even if their best search looks sound.
    is_suspect: Any = False
    # For a minimum-distance method, this is the variance of its gradient, by sample and trial.
    variance: np.ndarray | None = None


# This takes the samples, and the rows of the claims whose covariates they have.
SearchOfBatch = Callable[[Samples, np.ndarray], Searched]


@HostProgram
def _search_each(model: Model, jobs: Any) -> Any:
    """Run `climb` on each job's arguments. For a distance, also give the cdf's gradients."""

    def one(job: Any) -> Any:
        start, anchoring, data, steps = job
        found = climb(model, start, anchoring, data, steps, L2Penalty(0 * start, 0 * start))
        if not isinstance(data, Ranks):
            return found, None
        slopes = jax.jacfwd(lambda theta: distances.probabilities(*model.unit_law(theta), data))
        return found, slopes(found.expansion.report)

    return jax.lax.map(one, jobs)


def _for_likelihood(axis: LogAxis, samples: Samples) -> Blocks:
    loss, upper, deductible, seen_below = samples
    is_whole = (loss == upper).all() and not deductible.any() and np.isinf(seen_below).all()
    if is_whole and loss.shape[1] <= SMALLEST_BUFFER:
        return blocks_of(axis, (loss, np.ones(loss.shape)), None, SMALLEST_BUFFER)
    tallies = [Tally.of(samples.claims(n)) for n in range(len(loss))]
    if loss.shape[1] > SMALLEST_BUFFER:
        # No exact pass checks a replicate, so it is compressed eight times as finely as usual.
        tallies = [tally.compressed(PANELS[2]) for tally in tallies]
    terms = [(tally.exact, tally.ranges()) for tally in tallies]
    room = capacity_for(max(len(weight) for own in terms for _, weight in own), SMALLEST_BUFFER)
    return stacked(blocks_of(axis, *own, room) for own in terms)


def _for_spacings(axis: LogAxis, x: np.ndarray, floor: np.ndarray, ceiling: np.ndarray) -> Blocks:
    """Blocks for the spacings. At a tie, the density replaces the zero spacing (Cheng and Amin)."""
    lower, ones = np.hstack([floor, x[:, :-1]]), np.ones_like(floor)
    is_tied = x - lower < _TIED * x
    ends = np.hstack([lower * ~is_tied, x[:, -1:], floor]), np.hstack([x, ceiling, ceiling])
    weight = np.hstack([~is_tied, ones, -(x.shape[1] + 1) * ones])
    return blocks_of(axis, (x, 1.0 * is_tied), (np.stack(ends), weight), SMALLEST_BUFFER)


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
    """The variance of a distance's gradient, from the covariance of uniform order statistics."""
    size = slopes.shape[1]
    _, weight = distances.aims(np.arange(1, size + 1), size, distances.METHODS.index(method))
    beyond = np.cumsum((2 * weight[:, None] * slopes)[:, ::-1], axis=1)
    mean = beyond.sum(axis=1) / (size + 1)
    second = beyond.swapaxes(1, 2) @ beyond / (size + 1)
    return (second - mean[:, :, None] * mean[:, None]) / (size + 2)


def _batch_size(length: int) -> int:
    return int(np.clip(_VALUES_IN_A_BATCH // length, 1, _MOST_IN_A_BATCH))


def plan(
    method: str, objective: Objective, every: Samples, trials: Trials
) -> tuple[int, SearchOfBatch]:
    """The number of samples in a batch, and the function that searches one batch."""
    model, tried = objective.model, stacked((point, held.anchoring) for held, point in trials)

    def search(samples: Samples, _: np.ndarray) -> Searched:
        data, (count, size) = _prepared(model.axis, method, samples), samples.loss.shape
        total, parts = count * len(trials), []
        length = max(leaf.shape[1] for leaf in data if leaf.ndim > 1)
        for jobs in in_batches(np.arange(total), _batch_size(length)):
            sample, trial = np.divmod(jobs, len(trials))
            start, anchoring = jax.tree.map(itemgetter(trial), tried)
            if model.starts_at_scale:
                ends = np.minimum(samples.upper, samples.seen_below)
                anchoring.scale_cap[:] = np.log(ends.min(axis=1))[sample]
                if objective.from_claims:
                    anchoring.fixed_theta[:, model.scale] = anchoring.scale_cap
            steps = MOST_ITERATIONS * (np.diff(jobs, prepend=-1) > 0)  # none for the padding
            own = start, anchoring, jax.tree.map(itemgetter(sample), data), steps
            parts.append(_search_each(model, own))
        found, variance = jax.tree.map(lambda *leaves: np.concatenate(leaves)[:total], *parts)
        if variance is not None:
            with np.errstate(all="ignore"):
                variance = _variance_of_the_gradient(variance[:, :size], method)
        found, variance = jax.tree.map(
            lambda a: a.reshape(count, -1, *a.shape[1:]), (found, variance)
        )
        test = partial(collapse.in_tally, objective)
        return Searched(
            found, lambda n: partial(test, Tally.of(samples.claims(n))), variance=variance
        )

    return _batch_size(every.loss.shape[1]), search
