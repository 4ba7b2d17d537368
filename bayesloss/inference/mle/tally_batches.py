"""Searches on many samples in one compiled batch, where all claims share a law."""

from operator import itemgetter
from typing import Any

import jax
import numpy as np

from bayesloss.compute.buffers import capacity_for, in_batches, padded, stacked
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.execution import HostProgram
from bayesloss.data.observations import PANELS
from bayesloss.data.samples import Samples, off_the_deductible
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LogAxis
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, L2Penalty, climb
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.tally_terms import blocks_of, on_axis
from bayesloss.inference.objective.threshold import Trials
from bayesloss.likelihood import distances
from bayesloss.likelihood.blocks import Blocks
from bayesloss.likelihood.distances import Ranks
from bayesloss.numerics.trust_region import Search

SMALLEST_BUFFER = 1024
_MOST_JOBS, _VALUES_IN_A_BATCH = 64, 1 << 19
# A spacing between losses this close has lost its digits, so they count as tied.
_TIED = 1e-8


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


@np.errstate(all="ignore")
def _variance_of_gradient(slopes: np.ndarray, method: str) -> np.ndarray:
    """The variance of a distance's gradient, from the covariance of uniform order statistics."""
    size = slopes.shape[1]
    _, weight = distances.aims(np.arange(1, size + 1), size, distances.METHODS.index(method))
    beyond = np.cumsum((2 * weight[:, None] * slopes)[:, ::-1], axis=1)
    mean = beyond.sum(axis=1) / (size + 1)
    second = beyond.swapaxes(1, 2) @ beyond / (size + 1)
    return (second - mean[:, :, None] * mean[:, None]) / (size + 2)


def searches(objective: Objective, trials: Trials, samples: Samples, method: str) -> Any:
    """By sample and trial: the search, and the variance of a distance's gradient or else None."""
    model, (count, size) = objective.model, samples.loss.shape
    tried, total = stacked((point, held.anchoring) for held, point in trials), count * len(trials)

    def of_batch(jobs: np.ndarray) -> tuple[Search, np.ndarray | None]:
        sample, trial = np.divmod(jobs, len(trials))
        some = Samples(*(part[sample[0] : sample[-1] + 1] for part in samples))
        of_jobs = itemgetter(sample - sample[0])
        start, anchoring = jax.tree.map(itemgetter(trial), tried)
        if model.starts_at_scale:
            anchoring.scale_cap[:] = of_jobs(np.log(np.minimum(some.upper, some.seen_below).min(1)))
            if objective.from_claims:
                anchoring.fixed_theta[:, model.scale] = anchoring.scale_cap
        steps = MOST_ITERATIONS * (np.diff(jobs, prepend=-1) > 0)  # none for the padding
        data = jax.tree.map(of_jobs, _prepared(model.axis, method, some))
        found, slopes = _search_each(model, (start, anchoring, data, steps))
        return found, None if slopes is None else _variance_of_gradient(slopes[:, :size], method)

    def joined(*leaves: np.ndarray) -> np.ndarray:
        return np.concatenate(leaves)[:total].reshape(count, -1, *leaves[0].shape[1:])

    at_once = np.clip(_VALUES_IN_A_BATCH // capacity_for(size, SMALLEST_BUFFER), 1, _MOST_JOBS)
    parts = in_parallel(of_batch, in_batches(np.arange(total), at_once), shard=True)
    return jax.tree.map(joined, *parts)
