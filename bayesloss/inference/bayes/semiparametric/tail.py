"""The posterior of log shape in the tail's cells, by independence Metropolis-Hastings.

Under each kind of prior the posterior is log-concave and close to normal. The mixture of those
normal laws proposes, and the exact density accepts or refuses. It has under a hundred dimensions
whatever the claims, so NumPy finishes long before a program could be compiled for it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesloss.inference.bayes.semiparametric.prior import Processes

_MOST_STEPS, _SETTLED, _LONGEST_STEP = 100, 1e-4, 1.5
# Proposals at a time, which bounds the memory.
_AT_ONCE = 1 << 14
_WARM_UP = 100


class TailCounts(NamedTuple):
    """As in `Cells`, for cells whose hazard is length / shape."""

    claims: np.ndarray
    at_risk: np.ndarray
    is_binned: np.ndarray
    length: np.ndarray

    def log_likelihood(self, log_shape: np.ndarray) -> np.ndarray:
        hazard, binned = self.length * np.exp(-log_shape), self.is_binned
        total = -log_shape @ (self.claims * ~binned) - hazard @ self.at_risk
        return total + np.log(-np.expm1(-hazard[..., binned])) @ self.claims[binned]

    def slope_and_bend(self, log_shape: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, ...]:
        """The first derivative and minus the second, with the hazard averaged over a normal."""
        hazard = self.length * np.exp(-log_shape)
        ratio = np.where(self.is_binned, hazard / np.expm1(np.minimum(hazard, 700)), 1.0)
        expected = self.at_risk * hazard * np.exp(variance / 2)
        bend = np.where(self.is_binned, self.claims * ratio * (hazard + ratio - 1), 0.0)
        return expected - self.claims * ratio, expected + np.maximum(bend, 0)


class Proposal(NamedTuple):
    """A normal law for each kind, and that kind's prior, over the cells that hold claims."""

    log_weight: np.ndarray
    mean: np.ndarray
    factor: np.ndarray
    prior: Processes
    # The inverse of the prior's Cholesky factor.
    whitener: np.ndarray

    @staticmethod
    def fitted(counts: TailCounts, prior: Processes) -> "Proposal":
        """Newton's method, on the variational bound once it is near: that allows for the skew."""
        size = len(counts.claims)
        centre, identity = prior.mean[:, :size], np.eye(size)
        whitener = np.linalg.inv(np.linalg.cholesky(prior.covariance[:, :size, :size]))
        precision = whitener.swapaxes(1, 2) @ whitener
        exposure = counts.at_risk * counts.length
        mean = np.log((exposure + np.exp(centre)) / (counts.claims + 1))
        variance = np.zeros_like(mean)
        for _ in range(_MOST_STEPS):
            slope, bend = counts.slope_and_bend(mean, variance)
            covariance = np.linalg.inv(precision + bend[..., None] * identity)
            step = _times(covariance, slope - _times(precision, mean - centre))
            longest = np.abs(step).max(axis=1, keepdims=True)
            mean = mean + step * np.minimum(1, _LONGEST_STEP / np.maximum(longest, 1e-300))
            variance = np.where(longest < 0.5, np.diagonal(covariance, axis1=1, axis2=2), variance)
            if longest.max() < _SETTLED:
                break
        factor = np.linalg.cholesky((covariance + covariance.swapaxes(1, 2)) / 2)
        proposal = Proposal(np.zeros(len(mean)), mean, factor, prior, whitener)
        # A few draws weigh the kinds well enough: an error here costs only some refusals.
        generator, kinds = np.random.default_rng(0), np.repeat(np.arange(len(mean)), 64)
        log_ratios = proposal.draw(counts, kinds, generator)[1].reshape(len(mean), -1)
        evidence = logsumexp(log_ratios, axis=1)
        return proposal._replace(log_weight=evidence - logsumexp(evidence))

    def draw(
        self, counts: TailCounts, kinds: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A point of each of `kinds`, the log of posterior over proposal, and the posterior's."""
        size = self.mean.shape[1]
        deviates = generator.standard_normal((len(kinds), size))
        points, log_prior = np.empty_like(deviates), np.empty(len(kinds))
        for kind in np.unique(kinds):
            own = kinds == kind
            points[own] = drawn = self.mean[kind] + deviates[own] @ self.factor[kind].T
            whitened = (drawn - self.prior.mean[kind, :size]) @ self.whitener[kind].T
            log_prior[own] = -_squares(whitened) / 2
        log_prior += (self.prior.log_weight + _log_determinant(self.whitener))[kinds]
        log_posterior = log_prior + counts.log_likelihood(points)
        log_proposal = (self.log_weight - _log_determinant(self.factor))[kinds]
        return points, log_posterior - log_proposal + _squares(deviates) / 2, log_posterior

    def continued(
        self, points: np.ndarray, kinds: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """With the cells beyond the claims, which follow the prior given the rest."""
        size, (_, mean, covariance) = points.shape[1], self.prior
        further = generator.standard_normal((len(kinds), mean.shape[1] - size))
        for kind in np.unique(kinds):
            own, factor = kinds == kind, np.linalg.cholesky(covariance[kind])[size:]
            whitened = (points[own] - mean[kind, :size]) @ self.whitener[kind].T
            further[own] = mean[kind, size:] + np.hstack([whitened, further[own]]) @ factor.T
        return np.hstack([points, further])


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _squares(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", vectors, vectors)


def _log_determinant(triangles: np.ndarray) -> np.ndarray:
    return np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2))).sum(axis=1)


class TailDraws(NamedTuple):
    """Chain after chain along the first axis."""

    log_shape: np.ndarray
    kind: np.ndarray
    log_posterior: np.ndarray
    # The share of proposals taken since the draw before.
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
        points, log_ratio, log_posterior = proposal.draw(counts, kinds, generator)
        # Place 0 is where the chain stood before this stretch.
        stands, place = np.empty(steps, int), 0
        bars = log_ratio + generator.exponential(size=steps)
        for step, (bar, ratio) in enumerate(zip(bars.tolist(), log_ratio.tolist(), strict=True)):
            if bar > current:
                place, current = step + 1, ratio
            stands[step] = place
        offered, kept = (points, kinds, log_posterior), stands[thinning - 1 :: thinning]
        before = state or tuple(part[:1] for part in offered)
        picked = [np.concatenate(pair)[kept] for pair in zip(before, offered, strict=True)]
        taken = (stands == np.arange(1, steps + 1)).reshape(-1, thinning).mean(axis=1)
        rows.append([*picked, taken])
        state, wanted = tuple(part[-1:] for part in picked), wanted - len(kept)
    return [np.concatenate(parts)[-draws:] for parts in zip(*rows, strict=True)]


def draw_tail(
    counts: TailCounts,
    proposal: Proposal,
    shape: tuple[int, int],
    thinning: int,
    generator: np.random.Generator,
) -> TailDraws:
    """`shape` is the chains, and the draws in each."""
    chains = [_chain(counts, proposal, shape[1], thinning, generator) for _ in range(shape[0])]
    points, kinds, *statistics = map(np.concatenate, zip(*chains, strict=True))
    return TailDraws(proposal.continued(points, kinds, generator), kinds, *statistics)
