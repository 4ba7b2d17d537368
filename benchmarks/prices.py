"""Whether prices are fair on average, and whether the year in 200 is one. Part of the backtest."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

import bayesloss as bl
from benchmarks.portfolios import Truth

CLAIMS_A_YEAR, LEVEL = 200, 0.995
# Fewer than the default, since each draw's year takes a transform.
_DRAWS = 500
# So narrow an interval is the median over the draws.
_NARROW = 1e-9
_STEPS_IN_A_LIMIT, _POINTS = 2048, 2**17


def chance_of_exceeding(losses: np.ndarray, attachment: float, limit: float, totals) -> np.ndarray:
    """For a Poisson year of claims drawn from these losses, by NumPy's transform alone."""
    step = limit / _STEPS_IN_A_LIMIT
    paid = np.rint(np.clip(losses - attachment, 0, limit) / step).astype(int)
    claim = np.fft.rfft(np.bincount(paid) / len(paid), _POINTS)
    year = np.fft.irfft(np.exp(CLAIMS_A_YEAR * (claim - 1)))
    return np.interp(np.divide(totals, step), np.arange(_POINTS) + 0.5, 1 - year.cumsum())


class PriceScores(NamedTuple):
    """Means over runs. The first axis has the median over the draws, and then our estimate."""

    # How often the whole portfolio exceeds the predicted year, in the two layers as one.
    exceeded: np.ndarray
    # By layer: its true cost over its price, and the size of the log of that.
    cost_over_price: np.ndarray
    error: np.ndarray

    @staticmethod
    def of(truth: Truth, size: int, runs: Iterable[int]) -> "PriceScores":
        assert truth.losses is not None
        layer, found = (truth.layers[0][0], truth.layers[1].sum()), []
        for run in runs:
            claims = truth.sample(size, run)
            prices = bl.semiparametric(claims, seed=run).layer(*truth.layers, confidence=_NARROW)
            ratios = truth.figures[-2:] / prices[["lower", "estimate"]].to_numpy().T
            book = bl.semiparametric(claims, _DRAWS, run).book(CLAIMS_A_YEAR)
            year = book.annual([LEVEL], *layer, confidence=_NARROW).loc[1, ["lower", "estimate"]]
            exceeded = chance_of_exceeding(truth.losses, *layer, year.to_numpy(float))
            found.append(PriceScores(exceeded, ratios, np.abs(np.log(ratios))))
        return PriceScores.mean(found)

    @staticmethod
    def mean(several: Iterable["PriceScores"]) -> "PriceScores":
        return PriceScores(*(np.mean(part, axis=0) for part in zip(*several, strict=True)))

    def __str__(self) -> str:
        parts = (
            f"{name}: exceeded {exceeded:.2%}, cost over price {ratio.round(2)}, error {e.round(3)}"
            for name, exceeded, ratio, e in zip(("median", "estimate"), *self, strict=True)
        )
        return " | ".join(parts)
