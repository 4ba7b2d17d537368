"""The prior on the tail: a mixture of Gaussian processes for the log of the local shape.

The shape is 1 / the local tail index. Each process runs over rarity, t = -log S, and represents one
kind of tail. The claims update the kinds' weights, so an unusual book can choose a rare kind.
"""

import tomllib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from bayesloss.errors import InputError

KINDS_FILE = Path(__file__).with_name("kinds.toml")
_ONE_IN_100 = np.log(100)
# Between these rarities the shape declines as a power, like a lognormal's. Outside, it is constant.
_STEADY_BELOW, _STEADY_BEYOND = 0.7, 10.0
# Over this range of rarity, a tail may become lighter than its body suggests.
_FAR_FROM, _FAR_TO = 5.0, 11.0
# Below a second regime, such as injuries above damage, claims are sparse and log shape has a bump.
_THIN_RISE, _THIN_DEVIATION, _THIN_WIDTH = 1.3, 0.5, 0.7
# The claims that pass a cap may have a cap of their own not far above, which lowers log shape.
_FALL, _FALL_DEVIATION = 1.5, 0.5
_JITTER = 1e-6
_PRIOR_DRAWS = 20_000


class TailKind(NamedTuple):
    """One Gaussian process. Deviations are of log shape, and falls are per unit of rarity."""

    weight: float
    shape: float  # at one claim in 100
    decline: float
    level_deviation: float
    # An Ornstein-Uhlenbeck process about the mean has this standard deviation and length scale.
    wiggle: float
    wiggle_length: float = 0.5  # in log rarity
    # In the far tail, the mean falls and that deviation decays at these rates.
    far_fall: float = 0.0
    far_calming: float = 0.0
    closing: float = 0.0
    closing_deviation: float = 0.0
    # A second regime's bump is centred at this rarity.
    thin_at: float = np.inf
    # Toward a ceiling, log shape falls at the rate `closing` between these rarities.
    closing_from: float = 2.0
    closing_to: float = 14.0

    def trends(self, rarity: np.ndarray) -> np.ndarray:
        """By column, the mean's derivatives in log `shape`, `decline`, `far_fall` and `closing`."""
        declined = np.log(np.clip(rarity, _STEADY_BELOW, _STEADY_BEYOND) / _ONE_IN_100)
        far = np.clip(rarity, _FAR_FROM, _FAR_TO) - _FAR_FROM
        closed = np.clip(rarity, self.closing_from, self.closing_to) - self.closing_from
        return np.stack(np.broadcast_arrays(1.0, -declined, -far, -closed), axis=-1)

    def moments(self, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fields may be columns, with a row for each of several kinds."""
        ones, declined, far, closed = np.moveaxis(-self.trends(rarity), -1, 0)
        mean = np.log(self.shape) - self.decline * declined - self.far_fall * far
        wiggle, place = self.wiggle * np.exp(-self.far_calming * far), np.log(rarity + 1e-9)
        distance = np.abs(place[:, None] - place) / np.expand_dims(self.wiggle_length, -1)
        covariance = wiggle[..., None] * wiggle[..., None, :] * np.exp(-distance)
        thin = np.exp(-(((rarity - self.thin_at) / _THIN_WIDTH) ** 2) / 2)
        loadings = self.level_deviation * ones, self.closing_deviation * closed
        factor = np.stack([*loadings, _THIN_DEVIATION * thin], axis=-1)
        covariance += factor @ factor.swapaxes(-1, -2) + _JITTER * np.eye(len(rarity))
        return mean - self.closing * closed + _THIN_RISE * thin, covariance


# The file's header says how these were fitted to real books.
KINDS = {
    name: TailKind(**fields)
    for name, fields in tomllib.loads(KINDS_FILE.read_text("utf-8")).items()
}


class Processes(NamedTuple):
    """The prior at some rarities, indexed first by kind. The last rarity is the open tail's."""

    log_weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray

    @staticmethod
    def of(rarity: np.ndarray, kinds: Collection[TailKind]) -> "Processes":
        columns = TailKind(*np.array(list(kinds)).T[..., None])
        weight = np.ravel(columns.weight)
        return Processes(np.log(weight / weight.sum()), *columns.moments(rarity))

    def allowing_cap(self, is_beyond: np.ndarray) -> "Processes":
        """Each kind twice, at even odds: as it is, and with log shape lower beyond a cap."""
        step = is_beyond.astype(float)
        covariance = self.covariance + _FALL_DEVIATION**2 * np.outer(step, step)
        return Processes(
            np.tile(self.log_weight - np.log(2), 2),
            np.concatenate([self.mean, self.mean - _FALL * step]),
            np.concatenate([self.covariance, covariance]),
        )

    def with_index_prior(self, stated: "IndexPrior") -> "Processes":
        """The prior with `stated` as the last entry's marginal, and the same conditional law."""
        own, variance = self.mean[:, -1], self.covariance[:, -1, -1]
        slope, spread = self.covariance[:, -1] / variance[:, None], variance + stated.deviation**2
        log_weight = self.log_weight - ((stated.mean - own) ** 2 / spread + np.log(spread)) / 2
        change = (stated.deviation**2 - variance)[:, None, None]
        return Processes(
            log_weight - logsumexp(log_weight),
            self.mean + slope * (stated.mean - own)[:, None],
            self.covariance + change * slope[:, :, None] * slope[:, None],
        )

    def index_quantiles(self, shares: Sequence[float]) -> np.ndarray:
        """Quantiles of the local tail index, indexed by share and rarity."""
        deviation = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))
        log_index = np.linspace(-5, 25, 1501)
        cdf = ndtr((log_index[:, None, None] + self.mean) / deviation).swapaxes(0, 2)
        cdf = np.einsum("k,rkg->rg", np.exp(self.log_weight), cdf)
        return np.exp([np.interp(shares, each, log_index) for each in cdf]).T


class IndexPrior:
    """A user's prior on the far tail index, as a normal law for log shape and a quantile map."""

    def __init__(self, law: Any) -> None:
        """`law` is a NumPyro distribution, which for a known index is a point mass."""
        drawn = np.sort(np.asarray(law.sample(jax.random.key(0), (_PRIOR_DRAWS,)), float))
        self._drawn = drawn[drawn > 0]
        if len(self._drawn) < _PRIOR_DRAWS / 100:
            raise InputError("priors['tail_index'] gives next to no weight to positive values.")
        low, middle, high = np.log(np.quantile(self._drawn, ndtr([-1, 0, 1])))
        self.mean, self.deviation = -middle, max((high - low) / 2, 1e-3)

    def index_at(self, log_shape: np.ndarray) -> np.ndarray:
        scores = ndtri((np.arange(len(self._drawn)) + 0.5) / len(self._drawn))
        return np.interp((self.mean - log_shape) / self.deviation, scores, self._drawn)
