"""The posterior of log shape in the tail's cells, by independence Metropolis-Hastings.

Under each kind of prior the posterior is close to normal. The mixture of those normal laws is the
proposal, and the exact density gives the acceptance ratio.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesloss.inference.bayes.semiparametric.likelihood import Terms
from bayesloss.inference.bayes.semiparametric.prior import Processes

_MOST_STEPS, _TOLERANCE, _LONGEST_STEP = 100, 1e-4, 1.5
# A chain draws this many proposals at a time, to bound its memory.
_AT_ONCE = 1 << 14
_WARM_UP = 100
# Right truncation can make the log posterior convex in a direction, so curvature has this floor.
_LEAST_CURVATURE = 0.05


class TailCounts(NamedTuple):
    """The statistics of `Cells` and the ranges of `Terms`, where a hazard is length / shape."""

    claims: np.ndarray
    at_risk: np.ndarray
    is_binned: np.ndarray
    length: np.ndarray
    ranges: np.ndarray = np.zeros((0, 0))
    weights: np.ndarray = np.zeros(0)

    def terms(self) -> Terms:
        """A binned cell is a range of its own."""
        size = len(self.claims)
        ranges = np.vstack([np.eye(size)[self.is_binned], self.ranges.reshape(-1, size)])
        weights = np.append(self.claims[self.is_binned], self.weights)
        return Terms(self.claims * ~self.is_binned, self.at_risk, ranges, weights)


class TailDraws(NamedTuple):
    """Draws of the tail, with the chains concatenated along the first axis."""

    log_shape: np.ndarray
    kind: np.ndarray
    log_posterior: np.ndarray
    # This is the share of proposals accepted since the previous draw.
    acceptance: np.ndarray


@lru_cache(8)
def _fixed_deviates(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape)


class TailSampler:
    """For each kind, it proposes from a normal law over the cells that hold claims."""

    def __init__(self, counts: TailCounts, prior: Processes) -> None:
        self.prior, self._terms, self._log_length = prior, counts.terms(), np.log(counts.length)
        size = len(counts.claims)
        self._centre = prior.mean[:, :size]
        # A whitener is the inverse of the Cholesky factor of a kind's prior.
        self._whitener = np.linalg.inv(np.linalg.cholesky(prior.covariance[:, :size, :size]))
        self.mean, self.factor = self._normal_laws(counts)
        # A few draws estimate the kinds' weights well enough, as errors only cause more rejections.
        kinds = np.repeat(np.arange(len(self.mean)), 64)
        log_ratios = self._proposed(kinds, _fixed_deviates(len(kinds), size))[1]
        evidence = np.logaddexp.reduce(log_ratios.reshape(len(self.mean), -1), axis=1)
        self.log_weight = evidence - np.logaddexp.reduce(evidence)

    def _normal_laws(self, counts: TailCounts) -> tuple[np.ndarray, np.ndarray]:
        """Fit by Newton's method, ending on the variational bound to allow for the skew."""
        precision = self._whitener.swapaxes(1, 2) @ self._whitener
        mean = np.log((counts.at_risk * counts.length + np.exp(self._centre)) / (counts.claims + 1))
        variance = np.zeros_like(mean)
        for _ in range(_MOST_STEPS):
            # These are the logs of the hazards' means over the normal law.
            logs = self._log_length - mean + variance / 2
            of_prior = np.einsum("kij,kj->ki", precision, self._centre - mean)
            curvature = precision + self._terms.curvature_at(logs)
            if len(counts.weights):
                values, vectors = np.linalg.eigh(curvature)
                values = np.maximum(np.abs(values), _LEAST_CURVATURE)
                curvature = (vectors * values[:, None]) @ vectors.swapaxes(1, 2)
            covariance = np.linalg.inv(curvature)
            step = np.einsum("kij,kj->ki", covariance, of_prior - self._terms.gradient_at(logs))
            longest = np.abs(step).max(axis=1, keepdims=True)
            mean = mean + step * np.minimum(1, _LONGEST_STEP / np.maximum(longest, 1e-300))
            variance = np.where(longest < 0.5, np.diagonal(covariance, axis1=1, axis2=2), variance)
            if longest.max() < _TOLERANCE:
                break
        return mean, np.linalg.cholesky((covariance + covariance.swapaxes(1, 2)) / 2)

    def _proposed(self, kinds: np.ndarray, deviates: np.ndarray) -> tuple[np.ndarray, ...]:
        """The points of these deviates, their log importance ratios by kind, and log posteriors."""
        points, whitened = np.empty_like(deviates), np.empty_like(deviates)
        for kind in np.unique(kinds):
            own = np.flatnonzero(kinds == kind)
            points[own] = drawn = self.mean[kind] + deviates[own] @ self.factor[kind].T
            whitened[own] = (drawn - self._centre[kind]) @ self._whitener[kind].T
        log_density = (self.prior.log_weight + _log_determinant(self._whitener))[kinds]
        log_density -= np.vecdot(whitened, whitened) / 2
        log_density += self._terms.log_likelihood(self._log_length - points)
        log_normal = -_log_determinant(self.factor)[kinds] - np.vecdot(deviates, deviates) / 2
        return points, log_density - log_normal, log_density

    def _continued(
        self, points: np.ndarray, kinds: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """Append the cells beyond the claims, drawn from the prior given the other cells."""
        size, (_, mean, covariance) = points.shape[1], self.prior
        further = generator.standard_normal((len(kinds), mean.shape[1] - size))
        for kind in np.unique(kinds):
            own, factor = kinds == kind, np.linalg.cholesky(covariance[kind])[size:]
            whitened = (points[own] - self._centre[kind]) @ self._whitener[kind].T
            further[own] = mean[kind, size:] + np.hstack([whitened, further[own]]) @ factor.T
        return np.hstack([points, further])

    def _chain(self, draws: int, thinning: int, generator: np.random.Generator) -> np.ndarray:
        """A row for each draw: its point, and then the other fields of `TailDraws`."""
        weights, size = np.exp(self.log_weight), self.mean.shape[1]
        current, wanted = -np.inf, draws + -(-_WARM_UP // thinning)
        rows = [np.zeros((1, size + 3))]  # the first proposal always replaces this state
        while wanted:
            steps = min(wanted, max(_AT_ONCE // thinning, 1)) * thinning
            kinds = generator.choice(len(weights), steps, p=weights / weights.sum())
            deviates = generator.standard_normal((steps, size))
            points, log_ratio, log_density = self._proposed(kinds, deviates)
            log_ratio -= self.log_weight[kinds]
            thresholds = (log_ratio + generator.exponential(size=steps)).tolist()
            # Index 0 is the chain's state before this batch of proposals.
            visited, place = np.empty(steps, int), 0
            for step, ratio in enumerate(log_ratio.tolist()):
                if thresholds[step] > current:
                    place, current = step + 1, ratio
                visited[step] = place
            states = np.vstack([rows[-1][-1, :-1], np.c_[points, kinds, log_density]])
            accepted = (visited == np.arange(1, steps + 1)).reshape(-1, thinning).mean(axis=1)
            rows.append(np.c_[states[visited[thinning - 1 :: thinning]], accepted])
            wanted -= len(accepted)
        return np.vstack(rows)[-draws:]

    def draws(
        self, shape: tuple[int, int], thinning: int, generator: np.random.Generator
    ) -> TailDraws:
        """`shape` is the number of chains, and the number of draws in each."""
        rows = np.vstack([self._chain(shape[1], thinning, generator) for _ in range(shape[0])])
        points, kinds = rows[:, :-3], rows[:, -3].astype(int)
        return TailDraws(self._continued(points, kinds, generator), kinds, *rows[:, -2:].T.copy())


def _log_determinant(triangles: np.ndarray) -> np.ndarray:
    return np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2))).sum(axis=1)
