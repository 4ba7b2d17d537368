"""The prior scales of a regression's blocks of coefficients, under a normal likelihood.

The coefficients of a block are independent normal variables of one scale. Each scale is half-t, and
one global factor multiplies them all, so that uninformative covariates shrink together. With the
coefficients integrated out, a scale's posterior given the others is cheap on a grid.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.special import softmax

from bayesloss.inference.model.hazard_design import MODES
from bayesloss.inference.model.smooth_columns import SmoothColumns

SCALES, FACTORS = np.geomspace(0.002, 4, 44), np.geomspace(0.05, 1.5, 12)
DEGREES_OF_FREEDOM = 3
# These are the half-t's scales for a shift, a proportional hazard and a change of shape. The basis
# functions of a smooth curve get the last share of them.
_SHIFT, _PROPORTIONAL, _SHAPE, _CURVE_SHARE = 0.18, 0.05, 0.1, 1 / 3
# A thousand claims cannot rule out this much change of shape, and a class's tail depends on it.
_LEAST_SHAPE = 0.05
_WARM_UP, _SWEEPS = 8, 64


class Prior(NamedTuple):
    """By block: the indices of its coefficients, its half-t's scale, and its least deviation."""

    places: list[np.ndarray]
    typical: np.ndarray
    least: np.ndarray

    @staticmethod
    def of(columns: SmoothColumns) -> "Prior":
        places, priors = [], []
        for block, own in zip(columns.blocks, columns.places, strict=True):
            share = _CURVE_SHARE**block.is_curve
            places.append(own)
            priors.append((_SHIFT * share, 0.0))
            if own[-1] < columns.shaped:
                first, *others = columns.count + columns.shaped * np.c_[:MODES] + own
                places += [first, np.ravel(others)]
                priors += [(_PROPORTIONAL * share, 0.0), (_SHAPE * share, _LEAST_SHAPE * share)]
        return Prior(places, *np.reshape(priors, (-1, 2)).T)

    @property
    def size(self) -> int:
        return sum(map(len, self.places))

    def log_weights(self) -> np.ndarray:
        """The log prior probabilities on the grid, by global factor, block and scale."""
        ratios = SCALES / (FACTORS[:, None] * self.typical)[..., None]
        weights = ratios * (1 + ratios**2 / DEGREES_OF_FREEDOM) ** (-(DEGREES_OF_FREEDOM + 1) / 2)
        return np.log(weights / weights.sum(axis=-1, keepdims=True))

    def precisions(self, variances: np.ndarray) -> np.ndarray:
        """The prior precision of each coefficient, from the variance of each block."""
        each = np.empty(self.size)
        for own, variance in zip(self.places, variances, strict=True):
            each[own] = 1 / variance
        return each


class NormalLikelihood(NamedTuple):
    """A likelihood whose log is slope @ b - b @ curvature @ b / 2, in the coefficients b."""

    slope: np.ndarray
    curvature: np.ndarray

    def factor(self, precisions: np.ndarray) -> tuple[np.ndarray, bool]:
        """The Cholesky factor of the posterior precision."""
        return cho_factor(self.curvature + np.diag(precisions), check_finite=False)

    def posterior(self, precisions: np.ndarray, deviates: np.ndarray) -> np.ndarray:
        """A draw for each row of standard normal deviates."""
        root = self.factor(precisions)
        steps = solve_triangular(root[0], deviates.T, check_finite=False).T
        return cho_solve(root, self.slope) + steps


# This picks a block's variance, given its number, and the log-likelihood and variance on a grid.
_Choice = Callable[[int, np.ndarray, np.ndarray], float]


def _sweep(
    likelihood: NormalLikelihood, prior: Prior, variances: np.ndarray, choose: _Choice
) -> np.ndarray:
    """Update each block's variance in turn, given those of the others."""
    order, chosen = np.concatenate([np.arange(0), *prior.places]), variances.copy()
    covariance = cho_solve(likelihood.factor(prior.precisions(variances)), np.eye(len(order)))
    mean, covariance = (covariance @ likelihood.slope)[order], covariance[np.ix_(order, order)]
    for block, size in enumerate(map(len, prior.places)):
        # In this eigenbasis, the block's marginal likelihood factorises.
        eigenvalues, eigenvectors = np.linalg.eigh(covariance[:size, :size])
        curvature = np.maximum(1 / eigenvalues - 1 / variances[block], 0)
        centre, grid = mean[:size] @ eigenvectors, SCALES**2 + prior.least[block] ** 2
        gains = 1 + grid[:, None] * curvature
        logs = (grid[:, None] * (centre / eigenvalues) ** 2 / gains - np.log(gains)).sum(axis=1) / 2
        chosen[block] = choose(block, logs, grid)
        # Woodbury's identity updates the posterior of the blocks that are still to come.
        change = 1 / chosen[block] - 1 / variances[block]
        rest = covariance[size:, :size] @ eigenvectors
        weighted = rest * (change / (eigenvalues * (curvature + 1 / chosen[block])))
        mean, covariance = mean[size:] - weighted @ centre, covariance[size:, size:]
        covariance -= weighted @ rest.T
    return chosen


def estimated(likelihood: NormalLikelihood, prior: Prior, variances: np.ndarray) -> np.ndarray:
    """One sweep that sets each variance to the square of its posterior mean deviation."""
    weights = np.log(np.exp(prior.log_weights()).mean(axis=0))

    def mean(block: int, logs: np.ndarray, grid: np.ndarray) -> float:
        return (softmax(logs + weights[block]) @ np.sqrt(grid)) ** 2

    return _sweep(likelihood, prior, variances, mean)


def drawn_coefficients(
    likelihood: NormalLikelihood,
    prior: Prior,
    variances: np.ndarray,
    draws: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """Draw sets of scales by Gibbs sampling, and each draw of the coefficients given one set."""
    weights, factor = prior.log_weights(), len(FACTORS) - 1
    places = np.zeros(len(variances), int)

    def at_random(logs: np.ndarray) -> int:
        return int(np.argmax(logs + generator.gumbel(size=len(logs))))

    def drawn(block: int, logs: np.ndarray, grid: np.ndarray) -> float:
        places[block] = at_random(logs + weights[factor, block])
        return grid[places[block]]

    coefficients = generator.standard_normal((draws, prior.size))
    sweeps = generator.permutation(draws) % _SWEEPS
    for sweep in range(-_WARM_UP, min(_SWEEPS, draws) * bool(prior.size)):
        variances = _sweep(likelihood, prior, variances, drawn)
        factor = at_random(weights[:, np.arange(len(places)), places].sum(axis=1))
        if (own := sweeps == sweep).any():
            coefficients[own] = likelihood.posterior(prior.precisions(variances), coefficients[own])
    return coefficients
