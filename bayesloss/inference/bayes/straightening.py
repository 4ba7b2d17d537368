"""A triangular transport map that straightens a posterior, fitted to the warm-up's draws.

It replaces NUTS's mass matrix, which can rescale a posterior but cannot remove its curvature. Each
coordinate is a smooth function of the standard normal variables before it, plus its own variable
times a scale that depends on them too. Any such map leaves the posterior exact, and a good one
makes it quick to sample.
"""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

# Inputs to the powers saturate at this many deviations, so the map is linear beyond the draws.
_SATURATION = 2.5
# With more coordinates the map is linear, since its terms would outnumber the draws.
_MOST_NONLINEAR = 7
_DRAWS_PER_TERM = 8
# A richer map must gain this much log density per held-out draw.
_LEAST_GAIN = 0.01


class Straightening(NamedTuple):
    """The map u = centre[., i, j, k] (1, v)_i (1, b)_j (1, b)_k + exp(log_spread (1, b)) v.

    Here b is v, saturated by tanh.
    """

    centre: Any
    log_spread: Any

    @staticmethod
    def blank(size: int) -> "Straightening":
        nonlinear = size + 1 if size <= _MOST_NONLINEAR else 1
        return Straightening(
            np.zeros((size, size + 1, nonlinear, nonlinear)), np.zeros((size, size + 1))
        )

    @staticmethod
    def normal(mean: np.ndarray, covariance: np.ndarray, order: np.ndarray) -> "Straightening":
        straightening = Straightening.blank(len(mean))
        factor = np.linalg.cholesky(covariance[np.ix_(order, order)])
        straightening.centre[:, 0, 0, 0] = mean
        straightening.centre[order[:, None], order + 1, 0, 0] = np.tril(factor, -1)
        straightening.log_spread[order, 0] = np.log(np.diag(factor))
        return straightening

    def forward(self, v: Array) -> tuple[Array, Array]:
        """The point u, and log |du / dv|."""
        linear, saturated = (
            jnp.append(1.0, v),
            jnp.append(1.0, _SATURATION * jnp.tanh(v / _SATURATION)),
        )
        nonlinear = saturated[: self.centre.shape[-1]]
        terms = linear[:, None, None] * nonlinear[:, None] * nonlinear
        log_spread = jnp.sum(self.log_spread * saturated, axis=1)
        centre = jnp.sum(self.centre * terms, axis=(1, 2, 3))
        return centre + jnp.exp(log_spread) * v, jnp.sum(log_spread)

    def backward(self, u: np.ndarray, order: np.ndarray) -> np.ndarray:
        v = np.zeros(len(u))
        for index in order:
            linear, saturated = (part[0] for part in _with_ones(v[None]))
            nonlinear = saturated[: self.centre.shape[-1]]
            centre = linear @ (self.centre[index] @ nonlinear @ nonlinear)
            v[index] = (u[index] - centre) * np.exp(-self.log_spread[index] @ saturated)
        return v


def _with_ones(v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ones = np.ones((len(v), 1))
    return np.hstack([ones, v]), np.hstack([ones, _SATURATION * np.tanh(v / _SATURATION)])


def _ridge(design: np.ndarray, response: np.ndarray, penalty: float) -> np.ndarray:
    gram = design.T @ design
    return np.linalg.solve(gram + penalty * np.diag(np.diag(gram) + 1e-30), design.T @ response)


def _normal_regression(
    response: np.ndarray, for_centre: np.ndarray, for_spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients of the mean and of the log deviation, by alternating scoring steps."""
    spread = np.zeros(for_spread.shape[1])
    for _ in range(4 if len(spread) > 1 else 1):
        weight = np.exp(-for_spread @ spread)
        centre = _ridge(for_centre * weight[:, None], response * weight, 1e-7)
        squares = ((response - for_centre @ centre) * weight) ** 2 + 1e-300
        spread[0] += np.log(squares.mean()) / 2
        spread += _ridge(for_spread, np.minimum(squares / squares.mean() - 1, 12) / 2, 0.02)
    return centre, spread


def learn(draws: np.ndarray, order: np.ndarray) -> Straightening | None:
    """The map under which the draws, in the order drawn, look most like standard normal ones."""
    count, size = draws.shape
    if len(np.unique(draws[:, 0])) < _DRAWS_PER_TERM * (size + 1):
        return None
    if size > _MOST_NONLINEAR:
        return Straightening.normal(draws.mean(axis=0), np.cov(draws.T), order)
    straightening, v = Straightening.blank(size), np.zeros_like(draws)
    for place, index in enumerate(order):
        linear, saturated = _with_ones(v)
        earlier, mean = [0, *(order[:place] + 1)], draws[:, index].mean()
        response, options = draws[:, index] - mean, []
        for degree in (1, 2, 3) if place else (1,):
            powers = combinations_with_replacement(earlier[::-1], degree)
            terms = np.array([(*term, 0, 0)[:3] for term in powers]).T
            if degree == 1 or terms.shape[1] * _DRAWS_PER_TERM < count / 2:
                design = linear[:, terms[0]] * saturated[:, terms[1]] * saturated[:, terms[2]]
                options.append((terms, design, earlier if degree > 1 else [0]))
        scores = [
            _held_out_score(response, design, saturated[:, used]) - _LEAST_GAIN * richness
            for richness, (_, design, used) in enumerate(options if len(options) > 1 else ())
        ]
        terms, design, used = options[int(np.argmax(scores or [0]))]
        centre, spread = _normal_regression(response, design, saturated[:, used])
        straightening.centre[index][*terms], straightening.log_spread[index, used] = centre, spread
        straightening.centre[index, 0, 0, 0] += mean
        v[:, index] = (response - design @ centre) * np.exp(-saturated[:, used] @ spread)
    return straightening if np.isfinite(v).all() else None


def _held_out_score(response: np.ndarray, for_centre: np.ndarray, for_spread: np.ndarray) -> float:
    """The mean log density of each half of the draws, under a regression on the other."""
    halves, score = (slice(len(response) // 2), slice(len(response) // 2, None)), 0.0
    for train, held_out in (halves, halves[::-1]):
        centre, spread = _normal_regression(response[train], for_centre[train], for_spread[train])
        log_spread = for_spread[held_out] @ spread
        deviates = (response[held_out] - for_centre[held_out] @ centre) * np.exp(-log_spread)
        # The score uses Student's t, since one half may hold an excursion that the other lacks.
        score -= np.mean(log_spread + 3 * np.log1p(deviates**2 / 5)) / 2
    return float(np.nan_to_num(score, nan=-np.inf))
