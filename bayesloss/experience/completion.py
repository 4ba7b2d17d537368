"""A listing brought to ultimate, together with its levels.

A claim's precedents depend on the cost level of its year, and that level is estimated from the
developed claims. So the two are drawn in turn, in many chains side by side: a Gibbs sampler.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesloss.book.levels import LevelModel, LevelPosterior, Levels, StatedTrend
from bayesloss.book.timeline import Timeline
from bayesloss.data.listings.listing import Histories
from bayesloss.errors import InputError
from bayesloss.experience.developing.delays import Delays
from bayesloss.experience.developing.development import Development
from bayesloss.experience.developing.given_pattern import Patterned
from bayesloss.experience.developing.pattern import Pattern
from bayesloss.experience.developing.ultimates import LateClaims, Ultimates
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
    generator: np.random.Generator,
) -> LateClaims:
    """At one cost level, each listed claim stands for those like it that each year lacks."""
    size, volume = levels.size[:, :-1], np.exp(levels.frequency[:, :-1]) * timeline.exposure
    coverage, lowest = ultimates.coverage, ultimates.coverage.lowest
    finals = [ultimates.version(number)[0] for number in range(ultimates.versions)]
    sizes = log_size(np.array(finals), coverage.floor) - size[:, ultimates.year]
    ends = np.array([(z[z > -np.inf].min(), z.max()) for z in sizes if z.max() > -np.inf])
    bins = Bins.over(np.median(ends[:, 0]), np.quantile(ends[:, 1], 0.9), _LATE_BINS)
    places = np.where(sizes > -np.inf, np.maximum(bins.of(sizes), 0), _LATE_BINS).astype(np.int16)
    counts = np.array([np.bincount(own, minlength=_LATE_BINS + 1)[:-1] for own in places])

    z = bins.middles + size[..., None]
    above = np.clip((z - np.log(lowest)) / bins.width + 0.5, 0, 1) if lowest else 1.0
    shares = listed(z)
    seen = np.maximum((volume[..., None] * shares * above).sum(axis=1), 1e-300)
    rate = generator.gamma(counts) * (seen > 1e-6 * volume.min(axis=1, keepdims=True)) / seen
    late = generator.poisson(rate[:, None] * volume[..., None] * (1 - shares) * above)
    version, year, place = (np.repeat(part, late[late > 0]) for part in np.nonzero(late))
    top = z[version, year, place] + bins.width / 2
    room = bins.width * np.broadcast_to(above, z.shape)[version, year, place]
    amount = np.exp(top - room * generator.uniform(size=len(top)))

    # A late claim has the policy of a listed claim in its bin, and is censored if that one is.
    rank = counts.cumsum(axis=1)[version, place] - 1 - generator.integers(counts[version, place])
    claim = np.argsort(places, axis=1, kind="stable")[version, rank]
    is_censored = (np.array(finals) >= coverage.cap)[version, claim]
    amount = np.where(is_censored, coverage.cap[claim], amount).astype(np.float32)
    return LateClaims(
        version.astype(np.int16), year.astype(np.int16), amount, claim.astype(np.int32)
    )


def _all_listed(z: np.ndarray) -> np.ndarray:
    return np.ones((1, *z.shape[-2:]))


def completed(
    histories: Histories,
    timeline: Timeline,
    trend: StatedTrend,
    pattern: Pattern | None,
    generator: np.random.Generator,
) -> Completed:
    reported, years = Ultimates.of(histories, timeline.years), len(timeline.years)
    year, coverage = reported.year, reported.coverage

    def exact_size(claim: Any, amount: np.ndarray) -> np.ndarray:
        return log_size(amount * (amount < coverage.cap[claim]), coverage.floor[claim])

    sizes = exact_size(slice(None), reported.latest)
    if (count := len(np.unique(sizes[np.isfinite(sizes)]))) < _FEWEST_AMOUNTS:
        raise InputError(
            f"a forecast needs claims at {_FEWEST_AMOUNTS} distinct amounts from the threshold up, "
            f"and below their limits. The listing has {count}."
        )

    def with_levels(ultimates: Ultimates, listed: Listed, size: np.ndarray) -> LevelPosterior:
        """Censored claims are left out of the counts, and their policies out of the exposure."""
        sample = exact_size(slice(None), amounts := ultimates.version(0)[0])
        sample, floor = sample[np.isfinite(sample)], np.quantile(coverage.floor, _SMALLEST_SHARE)
        start = np.log(floor) if floor else np.quantile(sample, _SMALLEST_SHARE)
        bins = Bins.over(start, sample.max(), _BINS)
        # A suppler curve would match one year's wiggles to another's, and be sure of a false shift.
        spline = Spline(sample[sample >= start], int(np.clip(np.log10(len(sample)) + 1.5, 3, 6)))

        def cell_of(claim: np.ndarray, amount: np.ndarray) -> np.ndarray:
            own = bins.of(exact_size(claim, amount))
            return np.where(own < 0, -1, year[claim] * _BINS + own)

        counts = ultimates.counts(cell_of, years * _BINS).reshape(-1, years, _BINS)
        model = LevelModel(timeline, trend, counts, lambda s: spline.at(bins.middles - s[:, None]))
        shares = listed(bins.middles + np.zeros((years, 1)))
        if not coverage.is_plain:
            weights = coverage.weights(amounts, np.exp(size.mean(axis=0))[year])
            shares = shares * coverage.shown(bins, year, years, weights)
        return model.posterior(shares)

    given = pattern and Patterned(pattern, histories, timeline.years, _VERSIONS, generator)
    if given:
        reported = reported._replace(changes=given.changes(year, generator), versions=_VERSIONS)
    is_learnt = not given and histories.is_step.any()

    def developed(size: np.ndarray) -> tuple[Ultimates, Listed]:
        if not is_learnt:
            return reported, given.listed if given else _all_listed
        usual = size.mean(axis=0)
        changes = Development(histories, np.exp(usual[year]), generator).changes(
            size, year, generator
        )
        ultimates = reported._replace(changes=changes, versions=len(size))
        return ultimates, Delays(histories, timeline, ultimates, usual, generator).listed

    rate = 0 if trend.rates is None else np.median(trend.rates)
    start = trend.path[:-1] + rate * timeline.years
    size = np.tile(start - start.mean(), (_CHAINS[0], 1))
    # The levels enter the development, and the weights of claims with different floors.
    for chains in _CHAINS[1:] if is_learnt or np.ptp(coverage.floor) else ():
        size = with_levels(*developed(size), size).draws(np.arange(chains), generator).size[:, :-1]
    ultimates, listed = developed(size)
    posterior = with_levels(ultimates, listed, size)
    levels = posterior.draws(np.arange(ultimates.versions), generator)
    if listed is not _all_listed:
        late = _late_claims(ultimates, listed, levels, timeline, generator)
        ultimates = ultimates._replace(late=late)
    return Completed(ultimates, levels, posterior)
