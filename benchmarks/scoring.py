"""The methods of the backtest, and their scores.

A method takes claims, two layers and a seed. It gives the estimate, the lower end and the upper end
of each of the five figures.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayesloss as bl
from benchmarks.portfolios import Truth, empirical_figures

SIZES = (150, 500, 2000)
_SHARES = (0.5, 0.025, 0.975)
Method = Callable[[bl.Claims, tuple[np.ndarray, np.ndarray], int], np.ndarray]


def figures_of(result: Any, layers: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    table = pd.concat([result.risk([0.99, 0.995])[:3], result.layer(*layers)])
    return table[["estimate", "lower", "upper"]].to_numpy().T


def semiparametric(claims: bl.Claims, layers: Any, seed: int) -> np.ndarray:
    return figures_of(bl.semiparametric(claims, seed=seed), layers)


def best_family(claims: bl.Claims, layers: Any, seed: int) -> np.ndarray:
    """As `--tail auto --no-bayes` chooses it, with its delta-method intervals."""
    best = bl.analyse(claims, tail="auto", bayes=False, seed=seed).best
    if best.threshold is not None and best.threshold > layers[0].min():
        # A fit to the tail alone prices no layer that starts below it.
        best = bl.analyse(claims, tail="off", bayes=False, seed=seed).best
    return figures_of(best, layers)


def burning_cost(claims: bl.Claims, layers: Any, seed: int) -> np.ndarray:
    resampled = np.random.default_rng(seed).choice(claims.loss, (1000, len(claims)))
    ends = np.quantile(empirical_figures(resampled, layers), _SHARES[1:], axis=1)
    return np.vstack([empirical_figures(claims.loss, layers), ends])


def peaks_over_threshold(claims: bl.Claims, layers: Any, seed: int) -> np.ndarray:
    """A generalised Pareto on the largest tenth, with its posterior on a grid."""
    generator, losses, draws = np.random.default_rng(seed), np.sort(claims.loss), 4000
    threshold = losses[-len(losses) // 10 - 1]
    excess = losses[losses > threshold] - threshold
    shapes, log_scales = np.linspace(-0.99, 2.49, 175), np.linspace(-3, 3, 151)
    shape, scale = (a.ravel() for a in np.meshgrid(shapes, np.median(excess) * np.exp(log_scales)))
    base = 1 + (shape / scale)[:, None] * excess
    loglik = -len(excess) * np.log(scale) - (1 + 1 / shape) * np.log(np.abs(base) + 1e-300).sum(1)
    loglik[base[:, -1] <= 0] = -np.inf
    weight = np.exp(loglik - loglik.max())
    chosen = generator.choice(len(weight), draws, p=weight / weight.sum())
    shape, scale = shape[chosen], scale[chosen]
    share = generator.beta(len(excess) + 0.5, len(losses) - len(excess) + 0.5, draws)

    def limited_mean(limit: float) -> np.ndarray:
        base = np.maximum(1 + shape * max(limit - threshold, 0) / scale, 0)
        beyond = share * scale / (1 - shape) * (1 - base ** (1 - 1 / shape))
        return np.minimum(losses, min(limit, threshold)).mean() + beyond

    var = threshold + scale / shape * ((share / np.array([[0.01], [0.005]])) ** shape - 1)
    tvar = np.where(shape < 1, (var[0] + scale - shape * threshold) / (1 - shape), np.inf)
    costs = [limited_mean(a + limit) - limited_mean(a) for a, limit in zip(*layers, strict=True)]
    return np.quantile([*var, tvar, *costs], _SHARES, axis=1, method="inverted_cdf")


def log_ratios(method: Method, truth: Truth, size: int, runs: Iterable[int]) -> np.ndarray:
    """Of the estimate and each end to the truth, by run and figure."""
    found = np.stack([method(truth.sample(size, n), truth.layers, n) for n in runs], axis=1)
    return np.log(np.clip(found / truth.figures, 0.01, 100))


class Scores(NamedTuple):
    """Means over runs, for each figure."""

    error: np.ndarray
    coverage: np.ndarray
    interval_score: np.ndarray

    @staticmethod
    def of(method: Method, truth: Truth, size: int, runs: Iterable[int]) -> "Scores":
        return Scores.of_ratios(*log_ratios(method, truth, size, runs))

    @staticmethod
    def of_ratios(estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> "Scores":
        missed = np.maximum(lower, 0) + np.maximum(-upper, 0)
        parts = (np.abs(estimate), missed == 0, upper - lower + 40 * missed)
        return Scores(*(part.mean(axis=0) for part in parts))

    @staticmethod
    def mean(several: Iterable["Scores"]) -> "Scores":
        return Scores(*np.mean(list(several), axis=0))

    def over(self, peer: "Scores") -> tuple[float, float]:
        """The mean ratios of error and of interval score."""
        return (
            float(np.mean(self.error / peer.error)),
            float(np.mean(self.interval_score / peer.interval_score)),
        )

    def __str__(self) -> str:
        return " | ".join(" ".join(f"{value:.2f}" for value in part) for part in self)
