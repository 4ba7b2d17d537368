"""The prior on the tail: a mixture of Gaussian processes for the log of the local shape.

The shape is 1 / the local tail index. Each process runs over rarity, t = -log S, and stands for
one kind of tail. The claims weigh the kinds, so that an unusual book is not forced to be usual.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from bayesloss.errors import InputError

_ONE_IN_100 = np.log(100)
# A shape's decline is a power of rarity between these, as a lognormal's is, and level outside.
_STEADY_BELOW, _STEADY_BEYOND = 0.7, 10.0
# Real books thin out over this stretch, beyond what their bodies foretell.
_FAR_FROM, _FAR_TO = 5.0, 11.0
# Under a ceiling, log shape falls in a straight line over this stretch.
_CLOSING_FROM, _CLOSING_TO = 2.0, 14.0
# Below a second regime, such as injuries above damage, lies a thin stretch where log shape rises.
_THIN_RISE, _THIN_DEVIATION, _THIN_WIDTH = 1.3, 0.5, 0.7
_JITTER = 1e-6
_DRAWS_OF_A_BELIEF = 20_000


class TailKind(NamedTuple):
    """Deviations and falls are of log shape. Falls are per unit of rarity."""

    weight: float
    shape: float  # at one claim in 100
    decline: float
    level_deviation: float
    wiggle: float
    wiggle_length: float = 0.5  # in log rarity
    far_fall: float = 0.0
    far_calming: float = 0.0
    closing: float = 0.0
    closing_deviation: float = 0.0
    thin_at: float = np.inf

    def moments(self, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        far = np.clip(rarity, _FAR_FROM, _FAR_TO) - _FAR_FROM
        closed = np.clip(rarity, _CLOSING_FROM, _CLOSING_TO) - _CLOSING_FROM
        declined = np.log(np.clip(rarity, _STEADY_BELOW, _STEADY_BEYOND) / _ONE_IN_100)
        mean = np.log(self.shape) - self.decline * declined
        mean -= self.far_fall * far + self.closing * closed
        wiggle, place = self.wiggle * np.exp(-self.far_calming * far), np.log(rarity + 1e-9)
        covariance = np.outer(wiggle, wiggle) * np.exp(
            -np.abs(place[:, None] - place) / self.wiggle_length
        )
        covariance += self.level_deviation**2 + self.closing_deviation**2 * np.outer(closed, closed)
        thin = np.exp(-(((rarity - self.thin_at) / _THIN_WIDTH) ** 2) / 2)
        covariance += _THIN_DEVIATION**2 * np.outer(thin, thin)
        return mean + _THIN_RISE * thin, covariance + _JITTER * np.eye(len(rarity))


# How these were chosen, and how they score on portfolios left out: docs/explanation/backtest.md.
KINDS = {
    "usual": TailKind(0.5, 0.48, 0.42, 0.2, 0.36, 0.6, far_fall=0.03, far_calming=0.1),
    "irregular": TailKind(0.12, 0.6, 0.2, 0.3, 0.7, 0.4, far_fall=0.14, far_calming=0.1),
    "power": TailKind(0.1, 0.57, 0.0, 0.3, 0.15),
    "no mean": TailKind(0.015, 1.4, 0.0, 0.4, 0.05),
    "light": TailKind(0.08, 0.2, 0.8, 0.45, 0.25),
    "bounded": TailKind(0.03, 0.2, 0.7, 0.6, 0.3, closing=0.45, closing_deviation=0.25),
} | {
    f"second regime at {rarity}": TailKind(0.08, 0.5, 0.0, 0.3, 0.35, 0.4, 0.1, 0.1, thin_at=rarity)
    for rarity in (3.3, 4.0, 4.7)
}


class Processes(NamedTuple):
    """The prior at some rarities, indexed first by kind. The last rarity is the open tail's."""

    log_weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray

    @staticmethod
    def of(rarity: np.ndarray, kinds: Collection[TailKind]) -> "Processes":
        means, covariances = zip(*(kind.moments(rarity) for kind in kinds), strict=True)
        log_weight = np.log([kind.weight for kind in kinds])
        return Processes(log_weight - logsumexp(log_weight), np.array(means), np.array(covariances))

    def ending_in(self, belief: "Belief") -> "Processes":
        """With the belief as the law of the last entry. Given that, the rest is as it was."""
        own, variance = self.mean[:, -1], self.covariance[:, -1, -1]
        slope, spread = self.covariance[:, -1] / variance[:, None], variance + belief.deviation**2
        log_weight = self.log_weight - ((belief.mean - own) ** 2 / spread + np.log(spread)) / 2
        change = (belief.deviation**2 - variance)[:, None, None]
        return Processes(
            log_weight - logsumexp(log_weight),
            self.mean + slope * (belief.mean - own)[:, None],
            self.covariance + change * slope[:, :, None] * slope[:, None],
        )

    def index_quantiles(self, shares: Sequence[float]) -> np.ndarray:
        """Of the local tail index, indexed by share and rarity."""
        deviation = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))
        log_index = np.linspace(-5, 25, 1501)
        cdf = ndtr((log_index[:, None, None] + self.mean) / deviation).swapaxes(0, 2)
        cdf = np.einsum("k,rkg->rg", np.exp(self.log_weight), cdf)
        return np.exp([np.interp(shares, each, log_index) for each in cdf]).T


class Belief(NamedTuple):
    """A user's law for the far tail index: a normal one for log shape, and a map that bends it."""

    mean: float
    deviation: float
    index_at: Callable[[np.ndarray], np.ndarray]

    @staticmethod
    def of(law: Any) -> "Belief":
        """From a positive number, or a NumPyro distribution."""
        if isinstance(law, float):
            return Belief(-np.log(law), 1e-3, lambda log_shape: np.full_like(log_shape, law))
        drawn = np.sort(np.asarray(law.sample(jax.random.key(0), (_DRAWS_OF_A_BELIEF,)), float))
        drawn = drawn[drawn > 0]
        if len(drawn) < _DRAWS_OF_A_BELIEF / 100:
            raise InputError("priors['tail_index'] gives next to no weight to positive values.")
        low, middle, high = np.log(np.quantile(drawn, ndtr([-1, 0, 1])))
        mean, deviation = -middle, max((high - low) / 2, 1e-3)
        scores = ndtri((np.arange(len(drawn)) + 0.5) / len(drawn))
        return Belief(
            mean,
            deviation,
            lambda log_shape: np.interp((mean - log_shape) / deviation, scores, drawn),
        )
