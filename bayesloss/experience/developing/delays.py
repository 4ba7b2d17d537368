"""Reporting delays: the share of a year's claims that is listed by now, for each final cost.

The model is of the reverse-time hazard: the share of the claims listed by an age that were new at
that age. It is observed for every year that has reached the age, however many claims are still to
come. The product of its complements over the ages ahead is the share listed so far. Its logit is an
effect of age, plus a spline in size, plus a drift over the years.
"""

import numpy as np
from scipy.special import expit, log_expit, roots_hermitenorm

from bayesloss.data.listings.listing import Histories
from bayesloss.experience.level_fit import LevelFit
from bayesloss.experience.size_bins import Bins, Spline, log_size

_BINS, _KNOTS = 24, 4
# These are the normal priors on the logit at the first age, and on its fall at each later age.
_FIRST_DEVIATION, _FALL, _FALL_DEVIATION = 5.0, 1.0, 1.5
# Later falls have tighter priors. With the first one's deviation, the mean hazard would rise.
_LEAST_FALL_DEVIATION = 0.5
# These are the prior deviations of the spline, its slope's change with age, and the yearly drift.
_CURVE_DEVIATION, _TILT_DEVIATION, _DRIFT_DEVIATION = 1.0, 0.3, 0.07
# Beyond the last age with new claims, the yearly share decays by a factor in this range.
_DECAY = (0.1, 0.5)
# Years differ in reporting speed. Their effects on the logit have at least this deviation.
_LEAST_SIGMA = 0.1
_MOST_STEPS = 80
_NODES, _WEIGHTS = roots_hermitenorm(9)
_WEIGHTS /= _WEIGHTS.sum()


def _prior(ages: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The prior's precision, and its product with the prior mean."""
    deviations = np.maximum(_FALL_DEVIATION / np.arange(1, ages), _LEAST_FALL_DEVIATION)
    falls = -np.diff(np.eye(size)[:ages], axis=0) / deviations[:, None]
    rest = [*[_CURVE_DEVIATION] * _KNOTS, _TILT_DEVIATION, _DRIFT_DEVIATION]
    own = np.r_[_FIRST_DEVIATION, [np.inf] * (ages - 1), rest] ** -2.0
    return falls.T @ falls + np.diag(own), _FALL / deviations @ falls


def _design(years: np.ndarray, ages: np.ndarray, bins: Bins, sample: np.ndarray) -> np.ndarray:
    """The design array, indexed by year, age, size and coefficient."""
    curves = Spline(sample, _KNOTS).at(np.minimum(bins.middles, np.quantile(sample, 0.99)))[0]
    spread = np.clip((bins.middles - sample.mean()) / max(sample.std(), 0.1), -2, 2)
    tilt = np.log(ages)[:, None, None] * spread[:, None]
    drift = (years - years.mean())[:, None, None, None]
    parts = (np.eye(len(ages))[:, None], curves - curves[_BINS // 2], tilt, drift)
    return np.concatenate([part + 0 * (tilt + drift) for part in parts], axis=-1)


def _coefficients(
    design: np.ndarray, new: np.ndarray, listed: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean at the versions' mean counts, and a draw from each version's posterior.

    The posterior is the variational normal one, whose expected counts match those on record. Where
    few claims are new, the normal law about the mode expects far more than were seen.
    """
    precision, prior_shift = _prior(*design.shape[1::2])
    design = design.reshape(-1, design.shape[-1])
    new, listed = (part.reshape(len(part), -1) for part in (new, listed))
    is_used = listed.any(axis=0)
    design, new, listed = design[is_used], new[:, is_used], listed[:, is_used]
    mean, variance = np.zeros(design.shape[1]), np.zeros(len(design))
    mean_new, mean_listed = new.mean(axis=0), listed.mean(axis=0)
    for _ in range(_MOST_STEPS):
        shares = expit((design @ mean)[:, None] + np.sqrt(variance)[:, None] * _NODES)
        share, weights = shares @ _WEIGHTS, mean_listed * (shares * (1 - shares) @ _WEIGHTS)
        covariance = np.linalg.inv(precision + (design.T * weights) @ design)
        residual = mean_new - mean_listed * share
        step = (residual @ design + prior_shift - precision @ mean) @ covariance
        mean = mean + step / max(np.abs(step).max(), 1)
        change = np.sum((design @ covariance) * design, axis=1) - variance
        if np.abs(step).max() < 1:
            variance += change / 2
        if max(np.abs(step).max(), np.abs(change).max(initial=0)) < 1e-3:
            break
    steps = (new - listed * share - residual) @ design @ covariance
    noise = generator.standard_normal(steps.shape) @ np.linalg.cholesky(covariance).T
    return mean, mean + steps + noise


def _year_sigma(new: np.ndarray, listed: np.ndarray, share: np.ndarray) -> float:
    """The years' standard deviation beyond sampling noise, from counts by year, age and size."""
    information = (listed * share * (1 - share)).sum(axis=(1, 2))
    excess = ((new - listed * share).sum(axis=(1, 2)) ** 2 - information).sum()
    return float(np.sqrt(_LEAST_SIGMA**2 + (excess / (information @ information + 100)).clip(0, 1)))


def _listed_by(age: int, logits: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """The share of claims listed by this age. `logits` is by version, age from 1, and size."""
    beyond = expit(logits[:, -1]) * decay / (1 - decay)
    arrived = beyond * (1 - decay ** max(age - logits.shape[1], 0))
    return np.exp(log_expit(-logits[:, max(age, 0) :]).sum(axis=1)) * (1 + arrived) / (1 + beyond)


class Delays:
    def __init__(self, histories: Histories, fit: LevelFit, generator: np.random.Generator) -> None:
        """The cost levels of `fit` are unused with a threshold, which is nominal."""
        years, ultimates, floor = fit.timeline.years, fit.ultimates, fit.ultimates.coverage.floor
        self._shift = 0 * fit.cost_level if np.median(floor) else fit.cost_level
        sample = log_size(ultimates.version(0)[0], floor) - self._shift[ultimates.year]
        sample = sample[np.isfinite(sample)]
        self._bins = bins = Bins(np.quantile(sample, 0.005), np.quantile(sample, 0.995), _BINS)
        entry = np.maximum(histories.entry_age, 0)
        age_now = histories.last_valued - years
        # `is_seen` says, by year and age, whether the listing shows which claims were new then.
        step = years[:, None] + np.arange(age_now[0] + 2) - 1 - histories.first_valued
        is_seen = np.append(histories.is_step, False)[np.clip(step, -1, len(histories.is_step))]
        oldest = max(np.flatnonzero(is_seen.any(axis=0)).max(initial=1), 1)
        last_entry = entry[is_seen[ultimates.year, entry]].max(initial=0)
        ages = np.arange(1, min(last_entry + 1, oldest) + 1)

        def cell_of(claim: np.ndarray, amount: np.ndarray) -> np.ndarray:
            z = log_size(amount, floor[claim]) - self._shift[ultimates.year[claim]]
            row = ultimates.year[claim] * (len(ages) + 2) + np.minimum(entry[claim], len(ages) + 1)
            return np.where(np.isfinite(z), row * _BINS + np.maximum(bins.of(z), 0), -1)

        shape = (len(years), len(ages) + 2, _BINS)
        counts = ultimates.counts(cell_of, int(np.prod(shape))).reshape(-1, *shape)
        is_seen = is_seen[:, ages, None]
        new, listed = (part[:, :, 1:-1] * is_seen for part in (counts, counts.cumsum(axis=2)))

        design = _design(years, ages, bins, sample)
        mode, drawn = _coefficients(design, new, listed, generator)
        decay = generator.uniform(*_DECAY, (len(drawn), 1))
        deviation = _year_sigma(new.mean(axis=0), listed.mean(axis=0), expit(design @ mode))
        year_effect = generator.normal(0, deviation, (len(drawn), len(years), 1, 1))
        self._shares = np.ones((len(drawn), len(years), _BINS))
        for year, age in enumerate(age_now):
            logits = np.moveaxis(design[year] @ drawn.T, -1, 0) + year_effect[:, year]
            now, part = _listed_by(age, logits, decay), histories.last_step
            if age > 0:
                self._shares[:, year] = part * now + (1 - part) * _listed_by(age - 1, logits, decay)
            else:  # the slower the claims come, the fewer of them come early in the first year
                self._shares[:, year] = now * part ** (2 - now)

    def listed(self, z: np.ndarray) -> np.ndarray:
        """The listed shares at log sizes, which broadcast over version, year and point."""
        place = (z - self._shift[:, None] - self._bins.middles[0]) / self._bins.width
        place = np.clip(place, 0, _BINS - 1) + np.zeros((len(self._shares), 1, 1))
        low = np.minimum(place.astype(int), _BINS - 2)
        below, above = (np.take_along_axis(self._shares, low + n, -1) for n in (0, 1))
        return below + (place - low) * (above - below)
