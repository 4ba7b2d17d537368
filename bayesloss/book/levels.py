"""The cost level and the frequency of each year, from the claims' counts and sizes together.

In year y, the claims of log size z come at the rate exposure * exp(f[y] + g(z - s[y])). The curve g
is a spline. Above a fixed threshold a rise in s brings more claims as well as larger ones, and
where g is straight, as for a Pareto, it brings only more: then s and f cannot be told apart.

Each of s and f is a straight line, plus a random walk, plus a year's own noise. The likelihood is
taken as normal about its mode, so the levels are drawn exactly, and the deviations from a grid.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, eigh
from scipy.special import ndtri

from bayesloss.book.timeline import Timeline

# Lognormal priors on the deviations of the size's walk and noise, and of the frequency's slope,
# walk and noise: their medians, and the deviations of their logs.
_MEDIANS = np.array([0.025, 0.01, 0.012, 0.045, 0.04])
_SPREADS = np.array([0.8, 0.9, 1.0, 0.9, 1.0])
_GRID = 256
# The grid is Sobol's sequence, which has these direction numbers. SciPy's is slow to import.
_DIRECTIONS = [
    [128, 64, 32, 16, 8, 4, 2, 1],
    [128, 192, 160, 240, 136, 204, 170, 255],
    [128, 192, 96, 144, 232, 92, 142, 197],
    [128, 192, 32, 80, 248, 116, 162, 147],
    [128, 64, 32, 176, 248, 220, 122, 157],
]
_GRAY_BITS = np.array([[(n ^ n >> 1) >> bit & 1 for bit in range(8)] for n in range(_GRID)])
GRID_SHARES = (np.bitwise_xor.reduce(_GRAY_BITS[:, None] * _DIRECTIONS, axis=-1) + 0.5) / _GRID
# A market may turn more sharply than its history shows. That is the chance of a year's step in
# each level that is so many times as large as usual.
_TURN_CHANCE, _TURN_SIZE = 0.1, 3.0
# So many directions carry the doubt about the shares that are listed.
_DOUBTS, _LEAST_LISTED = 16, 1e-6
# An exponential that underflows is slow, so log weights stop here.
_NEGLIGIBLE = -100.0
_MOST_STEPS, _CURVE_PRECISION = 100, 1e-3


class StatedTrend(NamedTuple):
    """What is known of the trend in claim sizes before the claims are seen."""

    # Equally likely logs of a year's growth; or None, if `path` is all.
    rates: np.ndarray | None
    # The log cost level at each of the timeline's `times`, apart from those.
    path: np.ndarray
    words: str
    # The table of an index.
    given: Any = None


class Levels(NamedTuple):
    """Logs, indexed by draw, and then by the timeline's `times`.

    The history's average size is 0, and its average frequency 1, before the log.
    """

    size: np.ndarray
    frequency: np.ndarray
    # The slopes of the two lines.
    size_trend: np.ndarray
    frequency_trend: np.ndarray
    # The variance of the forecast year's own noise, which `frequency` leaves out.
    contagion: np.ndarray


def _chosen(log_weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """One column for each row. This overwrites the weights, of which there are millions."""
    log_weights -= log_weights.max(axis=1, keepdims=True)
    weights = np.exp(log_weights.clip(_NEGLIGIBLE, out=log_weights), out=log_weights)
    totals = weights.cumsum(axis=1, out=weights)
    return np.argmax(totals >= generator.uniform(size=(len(totals), 1)) * totals[:, -1:], axis=1)


def _root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric one, which does not hang on the signs that a library gives its eigenvectors."""
    variances, directions = np.linalg.eigh(covariance)
    scaled = directions * np.sqrt(np.maximum(variances, 0))[..., None, :]
    return scaled @ directions.swapaxes(-1, -2)


class _Prior:
    """On the sizes at all `times`, the frequencies likewise, and last the frequency's slope."""

    def __init__(self, timeline: Timeline, trend: StatedTrend) -> None:
        """The years of the history count in the average size by their exposure."""
        times, count = timeline.times - timeline.years[0], len(timeline.times)
        centred = np.eye(count) - np.append(timeline.exposure / timeline.exposure.sum(), 0)
        line, walk = centred @ times, centred @ np.minimum.outer(times, times) @ centred.T
        noise, none = centred @ np.equal.outer(times, times) @ centred.T, np.zeros((count, count))
        sloped = np.r_[0 * line, line, 1]
        parts = [
            block_diag(walk, none, 0),
            block_diag(noise, none, 0),
            np.outer(sloped, sloped),
            block_diag(none, walk, 0),
            block_diag(none, np.diag(np.arange(count) < count - 1), 0),
        ]
        variances = (_MEDIANS * np.exp(_SPREADS * ndtri(GRID_SHARES))) ** 2
        if trend.rates is None:
            variances[:, :3] = 0
        # The slope is what a unit of the size's trend adds to the mean.
        self.mean, self.slope = (np.r_[part, 0 * line, 0] for part in (centred @ trend.path, line))
        # These are by point of the grid. `steps` has the variances of a year's step in each level.
        self.covariance = np.tensordot(variances, parts, 1)
        self.contagion, self.steps = variances[:, -1], variances[:, [0, 3]]
        # These are equally likely values of the size's trend. It is 0 if the stated path is all.
        self.rates = np.zeros(1) if trend.rates is None else trend.rates


def _linearised(point: np.ndarray, places: int, curves: Callable) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's log rate, and its slopes in the levels and then in the curve.

    `point` has the levels in so many `places`, as `_Prior` orders them, and then the curve.
    """
    size, frequency = point[: places - 1].reshape(2, -1)[:, :-1]
    values, slopes = curves(size)
    own, curve = np.eye(len(size), len(size) + 1)[:, None], point[places:]
    none = 0 * values[..., :1]
    columns = [-(slopes @ curve)[..., None] * own, own + none, none]
    jacobian = np.concatenate([*columns, values], axis=-1)
    return (values @ curve + frequency[:, None]).ravel(), jacobian.reshape(-1, len(point))


def _mode(
    prior: _Prior, curves: Callable, counts: np.ndarray, exposure: np.ndarray
) -> tuple[np.ndarray, float]:
    """Under an average prior. With the variance of each cell's own noise, as from heaps."""
    knots, spread = curves(np.zeros(1))[0].shape[-1], _robust_variance(prior.rates)
    levels = prior.mean + prior.slope * np.median(prior.rates)
    covariance = prior.covariance.mean(axis=0) + spread * np.outer(prior.slope, prior.slope)
    root = block_diag(_root(covariance), np.eye(knots) / np.sqrt(_CURVE_PRECISION))
    centre = np.append(levels, np.full(knots, np.log(counts.sum() / exposure.sum())))
    deviates, noise = np.zeros(len(centre)), 0.0
    for turn in range(_MOST_STEPS):
        log_rate, jacobian = _linearised(centre + root @ deviates, len(levels), curves)
        expected, slopes = np.maximum(exposure * np.exp(log_rate), 1e-100), jacobian @ root
        weights = 1 / (1 + noise * expected)
        curvature = np.eye(len(centre)) + (slopes.T * expected * weights) @ slopes
        step = np.linalg.solve(curvature, ((counts - expected) * weights) @ slopes - deviates)
        length = np.abs((slopes @ step) * np.sqrt(np.minimum(expected, 1))).max()
        deviates += step / max(length, 1) * (1 if turn < _MOST_STEPS / 2 else 0.3)
        before = noise
        if length < 0.1:
            excess = weights**2 @ ((counts - expected) ** 2 - np.maximum(counts, expected / 2))
            noise = float(np.clip(excess / (weights**2 @ expected**2), 0, 2))
        if length < 1e-3 and abs(noise - before) < 1e-4:
            break
    return centre + root @ deviates, noise


def level_posterior(
    timeline: Timeline, trend: StatedTrend, counts: np.ndarray, curves: Callable, listed: np.ndarray
) -> "LevelPosterior":
    """`counts`, and the shares of the claims that are `listed`, are by version, year and size bin.

    From the years' log cost levels, `curves` gives the values and the slopes of the basis of g, by
    year, bin and function.
    """
    prior = _Prior(timeline, trend)
    logs = np.log(np.maximum(listed, _LEAST_LISTED) * timeline.exposure[:, None])
    logs, places = logs.reshape(len(listed), -1), len(prior.mean)
    counts, exposure = counts.reshape(len(counts), -1), np.exp(logs.mean(axis=0))
    mode, noise = _mode(prior, curves, counts.mean(axis=0), exposure)
    log_rate, jacobian = _linearised(mode, places, curves)
    expected = exposure * np.exp(log_rate)
    weights = 1 / (1 + noise * expected)
    # The doubt about the shares is integrated out with the curve. So a young year, whose count
    # says little, takes its level mostly from the others, as in Bornhuetter-Ferguson.
    doubt = (logs - logs.mean(axis=0)).T / np.sqrt(len(logs))
    weighted = doubt * np.sqrt(expected * weights)[:, None]
    largest = max(len(logs) - _DOUBTS, 0), len(logs) - 1
    doubt = doubt @ eigh(weighted.T @ weighted, subset_by_index=largest)[1]
    jacobian = np.hstack([jacobian, doubt])
    information = (jacobian.T * expected * weights) @ jacobian
    gradient = ((counts - expected) * weights) @ jacobian + mode[:places] @ information[:places]
    levels, curve = slice(places), slice(places, None)
    precision = np.repeat([_CURVE_PRECISION, 1], [len(mode) - places, doubt.shape[1]])
    curve_curvature = information[curve, curve] + np.diag(precision)
    through_curve = np.linalg.solve(curve_curvature, information[curve, levels])
    information = information[levels, levels] - information[levels, curve] @ through_curve
    gradient = gradient[:, levels] - gradient[:, curve] @ through_curve
    return LevelPosterior(timeline, prior, information, gradient)


def _robust_variance(rates: np.ndarray) -> float:
    return float(np.ptp(np.quantile(rates, [0.025, 0.975])) / 3.92) ** 2


class LevelPosterior:
    """The log-likelihood of levels x is gradient @ x - x @ information @ x / 2, by version."""

    def __init__(
        self, timeline: Timeline, prior: _Prior, information: np.ndarray, gradient: np.ndarray
    ) -> None:
        self._timeline, self._prior, self._information = timeline, prior, information
        self._years_ahead = max(timeline.year - timeline.years[-1], 0)
        self._gradient = gradient - prior.mean @ information
        widened = np.eye(len(information)) + information @ prior.covariance
        self._inverse, self._log_volume = np.linalg.inv(widened), np.linalg.slogdet(widened)[1]
        covariance = prior.covariance @ self._inverse
        self._covariance = (covariance + covariance.swapaxes(1, 2)) / 2

    @property
    def error_from_sizes(self) -> float:
        """The standard error of the size's trend, if any frequency were possible in each year."""
        count, slope, information = len(self._timeline.times), self._prior.slope, self._information
        shared, own = slope @ information[:, count:], information[count:, count:]
        left = slope @ information @ slope - shared @ np.linalg.pinv(own, 1e-9) @ shared
        return float(max(left, 1e-12) ** -0.5)

    def draws(self, versions: np.ndarray, generator: np.random.Generator) -> Levels:
        """One for each entry of `versions`."""
        prior, gradient = self._prior, self._gradient[versions % len(self._gradient)]
        rates = prior.rates
        # By grid point, the log-likelihood of the trend t is slope * t - curvature * t ** 2 / 2.
        through = prior.slope @ self._inverse
        slope, curvature = gradient @ through.T, through @ self._information @ prior.slope
        centre, spread = np.median(rates), _robust_variance(rates)
        squares = gradient[:, :, None] * gradient[:, None]
        evidence = np.tensordot(squares, self._covariance, ((1, 2), (1, 2))) - self._log_volume
        evidence += 2 * slope * centre - curvature * centre**2 - np.log1p(curvature * spread)
        evidence += (slope - curvature * centre) ** 2 * spread / (1 + curvature * spread)
        point = _chosen(evidence / 2, generator)
        slopes = np.c_[slope[np.arange(len(gradient)), point], curvature[point]]
        trend = rates[_chosen(slopes @ [rates, -(rates**2) / 2], generator)]

        line = trend[:, None] * prior.slope
        deviates = generator.standard_normal((*gradient.shape, 1))
        drawn = self._covariance[point] @ (gradient - line @ self._information)[..., None]
        used, place = np.unique(point, return_inverse=True)
        noise = _root(self._covariance[used])[place] @ deviates
        drawn = prior.mean + line + (drawn + noise)[..., 0]
        (size, frequency), exposure = np.hsplit(drawn[:, :-1], 2), self._timeline.exposure
        turns = generator.binomial(self._years_ahead, _TURN_CHANCE, (len(point), 1))
        variance = turns * prior.steps[point] * (_TURN_SIZE**2 - 1)
        jumps = generator.normal(-variance / 2, np.sqrt(variance))
        size[:, -1] += jumps[:, 0]
        frequency[:, -1] += jumps[:, 1] + prior.contagion[point] / 2
        frequency -= np.log(np.exp(frequency[:, :-1]) @ exposure / exposure.sum())[:, None]
        # A given index has no one rate, so its mean is shown.
        span = max(self._timeline.year - self._timeline.years[0], 1)
        trend = trend + (prior.mean[size.shape[1] - 1] - prior.mean[0]) / span
        return Levels(size, frequency, trend, drawn[:, -1], np.expm1(prior.contagion[point]))
