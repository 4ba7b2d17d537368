"""Developing a listing to ultimate, jointly with each year's cost and frequency levels.

A claim's precedents depend on the cost level of its year, and that level is estimated from the
developed claims. So the two are drawn in turn, in many chains side by side: a Gibbs sampler.
"""

import numpy as np

from bayesloss.book.levels import LevelPosterior, StatedTrend
from bayesloss.book.timeline import Timeline
from bayesloss.data.listings.listing import Histories
from bayesloss.errors import InputError
from bayesloss.experience.developing.delays import Delays
from bayesloss.experience.developing.development import Development
from bayesloss.experience.developing.given_pattern import Patterned
from bayesloss.experience.developing.pattern import Pattern
from bayesloss.experience.developing.ultimates import LateClaims, Ultimates
from bayesloss.experience.level_fit import LevelFit, exact_sizes
from bayesloss.experience.size_bins import Bins, log_size

# These are the numbers of chains in each iteration. The last iteration's chains become the
# versions. Each iteration about halves the influence of the starting values.
_CHAINS = (16, 32, 32, 64, 128, 512)
_VERSIONS = _CHAINS[-1]
_LATE_BINS, _FEWEST_AMOUNTS = 128, 10


def _all_listed(z: np.ndarray) -> np.ndarray:
    return np.ones((1, *z.shape[-2:]))


def with_late_claims(
    fit: LevelFit, posterior: LevelPosterior, generator: np.random.Generator
) -> Ultimates:
    """Simulate each year's unreported claims, by resampling the listed claims at one cost level."""
    timeline, ultimates = fit.timeline, fit.ultimates
    if fit.listed is _all_listed:
        return ultimates
    levels = posterior.draws(np.arange(ultimates.versions), generator)
    size, volume = levels.size[:, :-1], np.exp(levels.frequency[:, :-1]) * timeline.exposure
    coverage, lowest = ultimates.coverage, ultimates.coverage.lowest
    finals = np.array([ultimates.version(number)[0] for number in range(ultimates.versions)])
    sizes = log_size(finals, coverage.floor) - size[:, ultimates.year]
    ends = np.array([(z[z > -np.inf].min(), z.max()) for z in sizes if z.max() > -np.inf])
    bins = Bins(np.median(ends[:, 0]), np.quantile(ends[:, 1], 0.9), _LATE_BINS)
    places = np.where(sizes > -np.inf, np.maximum(bins.of(sizes), 0), _LATE_BINS).astype(np.int16)
    counts = np.array([np.bincount(own, minlength=_LATE_BINS + 1)[:-1] for own in places])

    z = bins.middles + size[..., None]
    above = np.clip((z - np.log(lowest)) / bins.width + 0.5, 0, 1) if lowest else 1.0
    shares = fit.listed(z)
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
    is_censored = finals[version, claim] >= coverage.cap[claim]
    amount = np.where(is_censored, coverage.cap[claim], amount).astype(np.float32)
    when = version.astype(np.int16), year.astype(np.int16)
    return ultimates._replace(late=LateClaims(*when, amount, claim.astype(np.int32)))


def developed_listing(
    histories: Histories,
    timeline: Timeline,
    trend: StatedTrend,
    pattern: Pattern | None,
    generator: np.random.Generator,
) -> LevelFit:
    """The listed claims at ultimate, and the share of each year's claims that they are."""
    reported = Ultimates.of(histories, timeline.years)
    year, sizes = reported.year, exact_sizes(reported, slice(None), reported.latest)
    if (count := len(np.unique(sizes[np.isfinite(sizes)]))) < _FEWEST_AMOUNTS:
        raise InputError(
            f"a forecast needs claims at {_FEWEST_AMOUNTS} distinct amounts from the threshold up, "
            f"and below their limits. The listing has {count}."
        )

    given = pattern and Patterned(pattern, histories, timeline.years, _VERSIONS, generator)
    if given:
        reported = reported._replace(changes=given.changes(year, generator), versions=_VERSIONS)
    is_learnt = not given and histories.is_step.any()

    def developed(size: np.ndarray) -> LevelFit:
        """`size` has the log cost levels by version and year."""
        listed = given.listed if given else _all_listed
        fit = LevelFit(timeline, trend, reported, listed, size.mean(axis=0))
        if not is_learnt:
            return fit
        development = Development(histories, np.exp(fit.cost_level[year]), generator)
        ultimates = reported._replace(changes=development.changes(size, year), versions=len(size))
        fit = fit._replace(ultimates=ultimates)
        return fit._replace(listed=Delays(histories, fit, generator).listed)

    rate = 0 if trend.rates is None else np.median(trend.rates)
    start = trend.path[:-1] + rate * timeline.years
    fit = developed(np.tile(start - start.mean(), (_CHAINS[0], 1)))
    # The levels enter the development, and the weights of claims with different floors.
    for chains in _CHAINS[1:] if is_learnt or np.ptp(reported.coverage.floor) else ():
        fit = developed(fit.posterior(fit.start).draws(np.arange(chains), generator).size[:, :-1])
    return fit
