"""A listing brought to ultimate, together with its levels.

A claim's precedents depend on the cost level of its year, and that level is estimated from the
developed claims. So the two are drawn in turn, in many chains side by side: a Gibbs sampler.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesloss.book.levels import LevelModel, LevelPosterior, Levels, StatedTrend
from bayesloss.book.timeline import Timeline
from bayesloss.data.listings.listing import Histories
from bayesloss.errors import InputError
from bayesloss.experience.developing.delays import Delays
from bayesloss.experience.developing.development import Development
from bayesloss.experience.developing.given_pattern import Patterned
from bayesloss.experience.developing.pattern import Pattern
from bayesloss.experience.developing.ultimates import Changes, LateClaims, Ultimates
from bayesloss.experience.size_bins import Bins, Spline, log_size

# How many chains each iteration has. The last are the versions. Each iteration about halves the
# influence of the starting values.
_CHAINS = (16, 32, 32, 64, 128, 512)
_VERSIONS = _CHAINS[-1]
_BINS, _LATE_BINS = 32, 128
# Without a threshold, the levels leave out this share of the claims: the smallest differ in kind.
_SMALLEST_SHARE = 0.1
_FEWEST_AMOUNTS = 10
# The share of each year's claims that is listed, at log sizes by version, year and point.
Listed = Callable[[np.ndarray], np.ndarray]


class Completed(NamedTuple):
    ultimates: Ultimates
    # With a draw for each version.
    levels: Levels
    posterior: LevelPosterior


def _late_claims(
    ultimates: Ultimates,
    listed: Listed,
    levels: Levels,
    timeline: Timeline,
    threshold: float,
    generator: np.random.Generator,
) -> LateClaims:
    """At one cost level, each listed claim stands for those like it that each year lacks."""
    size, volume = levels.size[:, :-1], np.exp(levels.frequency[:, :-1]) * timeline.exposure
    known = [ultimates.version(number) for number in range(ultimates.versions)]
    sizes = [log_size(x, threshold) - own[year] for (x, year), own in zip(known, size, strict=True)]
    sizes = [z[np.isfinite(z)] for z in sizes]
    ends = np.array([(z.min(), z.max()) for z in sizes if len(z)])
    bins = Bins.over(np.median(ends[:, 0]), np.quantile(ends[:, 1], 0.9), _LATE_BINS)
    counts = [np.bincount(np.maximum(bins.of(z), 0), minlength=_LATE_BINS) for z in sizes]

    z = bins.middles + size[..., None]
    above = np.clip((z - np.log(threshold)) / bins.width + 0.5, 0, 1) if threshold else 1.0
    shares = listed(z)
    seen = np.maximum((volume[..., None] * shares * above).sum(axis=1), 1e-300)
    rate = generator.gamma(counts) * (seen > 1e-6 * volume.min(axis=1, keepdims=True)) / seen
    late = generator.poisson(rate[:, None] * volume[..., None] * (1 - shares) * above)
    version, year, place = (np.repeat(part, late[late > 0]) for part in np.nonzero(late))
    top = z[version, year, place] + bins.width / 2
    room = bins.width * np.broadcast_to(above, z.shape)[version, year, place]
    amount = np.exp(top - room * generator.uniform(size=len(top)))
    return LateClaims(version.astype(np.int16), year.astype(np.int16), amount.astype(np.float32))


def _all_listed(z: np.ndarray) -> np.ndarray:
    return np.ones((1, *z.shape[-2:]))


def completed(
    histories: Histories,
    timeline: Timeline,
    trend: StatedTrend,
    pattern: Pattern | None,
    generator: np.random.Generator,
) -> Completed:
    first, threshold = timeline.years[0], histories.threshold
    year, years = histories.origin - first, len(timeline.years)
    costs = histories.latest[np.isfinite(log_size(histories.latest, threshold))]
    if (count := len(np.unique(costs))) < _FEWEST_AMOUNTS:
        raise InputError(
            f"a forecast needs claims at {_FEWEST_AMOUNTS} distinct amounts from the threshold up, "
            f"and the listing has {count}."
        )

    def with_levels(ultimates: Ultimates, listed: Listed) -> LevelPosterior:
        sample = log_size(ultimates.version(0)[0], threshold)
        sample = sample[np.isfinite(sample)]
        start = np.log(threshold) if threshold else np.quantile(sample, _SMALLEST_SHARE)
        bins = Bins.over(start, sample.max(), _BINS)
        # A suppler curve would match one year's wiggles to another's, and be sure of a false shift.
        spline = Spline(sample[sample >= start], int(np.clip(np.log10(len(sample)) + 1.5, 3, 6)))

        def cell_of(claim: np.ndarray, amount: np.ndarray) -> np.ndarray:
            own = bins.of(log_size(amount, threshold))
            return np.where(own < 0, -1, ultimates.year[claim] * _BINS + own)

        counts = ultimates.counts(cell_of, years * _BINS).reshape(-1, years, _BINS)
        model = LevelModel(timeline, trend, counts, lambda s: spline.at(bins.middles - s[:, None]))
        return model.posterior(listed(bins.middles + np.zeros((years, 1))))

    def learnt(size: np.ndarray) -> tuple[Ultimates, Listed]:
        usual = size.mean(axis=0)
        development = Development(histories, np.exp(usual[year]), generator)
        changes = development.changes(size, year, generator)
        ultimates = Ultimates.of(histories, first, changes, len(size))
        return ultimates, Delays(histories, timeline, ultimates, usual, generator).listed

    listed: Listed = _all_listed
    ultimates = Ultimates.of(histories, first, Changes.of(*np.empty((3, 0))), 1)
    if pattern:
        given = Patterned(pattern, histories, timeline.years, _VERSIONS, generator)
        ultimates = Ultimates.of(histories, first, given.changes(year, generator), _VERSIONS)
        listed = given.listed
    elif histories.is_step.any():
        rate = 0 if trend.rates is None else np.median(trend.rates)
        start = trend.path[:-1] + rate * np.arange(years)
        size = np.tile(start - start.mean(), (_CHAINS[0], 1))
        for chains in _CHAINS[1:]:
            size = with_levels(*learnt(size)).draws(np.arange(chains), generator).size[:, :-1]
        ultimates, listed = learnt(size)
    posterior = with_levels(ultimates, listed)
    levels = posterior.draws(np.arange(ultimates.versions), generator)
    if listed is not _all_listed:
        late = _late_claims(ultimates, listed, levels, timeline, threshold, generator)
        ultimates = ultimates._replace(late=late)
    return Completed(ultimates, levels, posterior)
