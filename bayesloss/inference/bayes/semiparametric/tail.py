"""The posterior of log shape in the tail's cells, by independence Metropolis-Hastings.

Under each kind of prior the posterior is close to normal. The mixture of those normal laws is the
proposal, and the exact density gives the acceptance ratio.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesloss.inference.bayes.semiparametric.log_posterior import Terms, log_posterior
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
        binned = self.claims * self.is_binned if self.is_binned.any() else None
        ranges = self.ranges.reshape(-1, len(self.claims))
        return Terms(self.claims * ~self.is_binned, self.at_risk, binned, ranges, self.weights)

    def log_posteriors(self, log_shape: np.ndarray, deviates: np.ndarray) -> np.ndarray:
        """The log posterior at each row. With deviates of 0, it is the log-likelihood."""
        return log_posterior(np.log(self.length) - log_shape, self.terms(), deviates)

    def derivatives(
        self, log_shape: np.ndarray, deviates: np.ndarray, whitener: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By kind, the gradient of `log_posteriors` in log shape, and minus its Hessian."""
        hazards, cells = self.length * np.exp(-log_shape), np.eye(len(self.claims))
        slopes, curvature = self.at_risk * hazards, whitener.swapaxes(1, 2) @ whitener
        # A binned cell is a range of its own.
        if len(weights := np.append(self.claims[self.is_binned], self.weights)):
            ranges = np.vstack([cells[self.is_binned], self.terms().ranges])
            parts = ranges * hazards[:, None]
            totals = np.maximum(parts.sum(axis=2, keepdims=True), 1e-100)
            parts /= -np.expm1(-totals)
            weighted = parts * weights[:, None] * np.exp(-totals)
            slopes -= weighted.sum(axis=1)
            curvature += weighted.swapaxes(1, 2) @ parts
        gradient = slopes - self.claims * ~self.is_binned - (deviates[:, None] @ whitener)[:, 0]
        curvature += slopes[:, None] * cells
        if len(self.weights):
            values, vectors = np.linalg.eigh(curvature)
            values = np.maximum(np.abs(values), _LEAST_CURVATURE)
            curvature = (vectors * values[:, None]) @ vectors.swapaxes(1, 2)
        return gradient, curvature


class Proposal(NamedTuple):
    """A normal law for each kind, and that kind's prior, over the cells that hold claims."""

    log_weight: np.ndarray
    mean: np.ndarray
    factor: np.ndarray
    prior: Processes
    # This is the inverse of the prior's Cholesky factor.
    whitener: np.ndarray

    @staticmethod
    def fitted(counts: TailCounts, prior: Processes) -> "Proposal":
        """Fit by Newton's method, ending on the variational bound to allow for the skew."""
        size = len(counts.claims)
        centre = prior.mean[:, :size]
        whitener = np.linalg.inv(np.linalg.cholesky(prior.covariance[:, :size, :size]))
        exposure = counts.at_risk * counts.length
        mean = np.log((exposure + np.exp(centre)) / (counts.claims + 1))
        variance = np.zeros_like(mean)
        for _ in range(_MOST_STEPS):
            # The mean of a hazard over the normal law is its value at this log shape.
            at_mean_hazard, deviates = mean - variance / 2, _times(whitener, mean - centre)
            gradient, curvature = counts.derivatives(at_mean_hazard, deviates, whitener)
            covariance = np.linalg.inv(curvature)
            step = _times(covariance, gradient)
            longest = np.abs(step).max(axis=1, keepdims=True)
            mean = mean + step * np.minimum(1, _LONGEST_STEP / np.maximum(longest, 1e-300))
            variance = np.where(longest < 0.5, np.diagonal(covariance, axis1=1, axis2=2), variance)
            if longest.max() < _TOLERANCE:
                break
        factor = np.linalg.cholesky((covariance + covariance.swapaxes(1, 2)) / 2)
        proposal = Proposal(np.zeros(len(mean)), mean, factor, prior, whitener)
        # A few draws estimate the kinds' weights well enough, as errors only cause more rejections.
        kinds = np.repeat(np.arange(len(mean)), 64)
        log_ratios = proposal.at(counts, kinds, _fixed_deviates(len(kinds), size))[1]
        evidence = np.logaddexp.reduce(log_ratios.reshape(len(mean), -1), axis=1)
        return proposal._replace(log_weight=evidence - np.logaddexp.reduce(evidence))

    def at(
        self, counts: TailCounts, kinds: np.ndarray, deviates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points of these normal deviates, their log importance ratios and log posteriors."""
        size = self.mean.shape[1]
        points, whitened = np.empty_like(deviates), np.empty_like(deviates)
        for kind in np.unique(kinds):
            own = np.flatnonzero(kinds == kind)
            points[own] = drawn = self.mean[kind] + deviates[own] @ self.factor[kind].T
            whitened[own] = (drawn - self.prior.mean[kind, :size]) @ self.whitener[kind].T
        log_density = (self.prior.log_weight + _log_determinant(self.whitener))[kinds]
        log_density += counts.log_posteriors(points, whitened)
        log_proposal = (self.log_weight - _log_determinant(self.factor))[kinds]
        return points, log_density - log_proposal + _squares(deviates) / 2, log_density

    def continued(
        self, points: np.ndarray, kinds: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """Append the cells beyond the claims, drawn from the prior given the other cells."""
        size, (_, mean, covariance) = points.shape[1], self.prior
        further = generator.standard_normal((len(kinds), mean.shape[1] - size))
        for kind in np.unique(kinds):
            own, factor = kinds == kind, np.linalg.cholesky(covariance[kind])[size:]
            whitened = (points[own] - mean[kind, :size]) @ self.whitener[kind].T
            further[own] = mean[kind, size:] + np.hstack([whitened, further[own]]) @ factor.T
        return np.hstack([points, further])


@lru_cache(4)
def _fixed_deviates(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _squares(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", vectors, vectors)


def _log_determinant(triangles: np.ndarray) -> np.ndarray:
    return np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2))).sum(axis=1)


class TailDraws(NamedTuple):
    """Draws of the tail, with the chains concatenated along the first axis."""

    log_shape: np.ndarray
    kind: np.ndarray
    log_posterior: np.ndarray
    # This is the share of proposals accepted since the previous draw.
    acceptance: np.ndarray


def _chain(
    counts: TailCounts,
    proposal: Proposal,
    draws: int,
    thinning: int,
    generator: np.random.Generator,
) -> list[np.ndarray]:
    weights, rows = np.exp(proposal.log_weight), []
    state: tuple[np.ndarray, ...] = ()
    current, wanted = -np.inf, draws + -(-_WARM_UP // thinning)
    while wanted:
        steps = min(wanted, max(_AT_ONCE // thinning, 1)) * thinning
        kinds = generator.choice(len(weights), steps, p=weights / weights.sum())
        deviates = generator.standard_normal((steps, len(counts.claims)))
        points, log_ratio, log_density = proposal.at(counts, kinds, deviates)
        # Index 0 is the chain's state before this batch of proposals.
        visited, place = np.empty(steps, int), 0
        thresholds = log_ratio + generator.exponential(size=steps)
        for step, (threshold, ratio) in enumerate(
            zip(thresholds.tolist(), log_ratio.tolist(), strict=True)
        ):
            if threshold > current:
                place, current = step + 1, ratio
            visited[step] = place
        proposed, kept = (points, kinds, log_density), visited[thinning - 1 :: thinning]
        before = state or tuple(part[:1] for part in proposed)
        picked = [np.concatenate(pair)[kept] for pair in zip(before, proposed, strict=True)]
        accepted = (visited == np.arange(1, steps + 1)).reshape(-1, thinning).mean(axis=1)
        rows.append([*picked, accepted])
        state, wanted = tuple(part[-1:] for part in picked), wanted - len(kept)
    return [np.concatenate(parts)[-draws:] for parts in zip(*rows, strict=True)]


def draw_tail(
    counts: TailCounts,
    proposal: Proposal,
    shape: tuple[int, int],
    thinning: int,
    generator: np.random.Generator,
) -> TailDraws:
    """`shape` is the number of chains, and the number of draws in each."""
    chains = [_chain(counts, proposal, shape[1], thinning, generator) for _ in range(shape[0])]
    points, kinds, *statistics = map(np.concatenate, zip(*chains, strict=True))
    return TailDraws(proposal.continued(points, kinds, generator), kinds, *statistics)
