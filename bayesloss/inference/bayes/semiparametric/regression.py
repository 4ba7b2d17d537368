"""The posterior of the semiparametric law with covariates.

The likelihood has two nearly independent factors: how many claims end in each cell, and which of
those at risk they are. The first gives the common law, just as without a formula. The second gives
the coefficients, from the normal approximation to their likelihood. In each draw the groups' levels
are those under which the rows at risk have, together, the common law's hazard.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.claims import Claims, scaled
from bayesloss.data.tally import Tally
from bayesloss.inference.bayes.semiparametric import balance, scales
from bayesloss.inference.bayes.semiparametric.clock import Clock, Ends
from bayesloss.inference.bayes.semiparametric.posterior import Sampled, sample_law
from bayesloss.inference.bayes.semiparametric.prior import IndexPrior
from bayesloss.inference.model.hazard_design import MODES, SLAB, HazardDesign, HazardRows
from bayesloss.inference.model.links import LINKS, Link
from bayesloss.inference.model.tabulated import extended_down

# This prior deviation of a group's level matters only where the claims do not identify it.
LEVEL_DEVIATION = 3.0
# Newton's method stops once a step would raise the log posterior by less than this.
_TOLERANCE, _MOST_STEPS, _MOST_HALVINGS = 0.25, 40, 12
# While links are compared, the tolerance grows with each block of this many claims.
_BLOCK = 300
# By Armijo's rule a step must achieve this share of its predicted gain, which prevents cycles.
_ARMIJO = 0.8
# The search starts on this many claims. The approximation is checked on this many, and draws.
_SEARCHED, _CHECKED, _CHECKED_DRAWS = 16 * SLAB, 2 * SLAB, 64
# The first link is kept unless another's log evidence is this much higher. The small claims decide
# the evidence, and where it is close the first link prices the large ones best.
_EVIDENCE_MARGIN = 10.0
# The distribution of the claims' shifts is summarised by this many quantiles.
_SHIFTS = 256
# With an offset, the common law is extended down to this share of its start, for larger scales.
_REACH = 1e-6


class Likelihood(NamedTuple):
    """The likelihood of the groups' levels and the coefficients, together called the effects."""

    rows: HazardRows
    ends: Ends
    edges: np.ndarray

    def linked(self, link: Link) -> "Likelihood":
        design = self.rows.design
        return self._replace(rows=self.rows._replace(design=design.fitted_as(design.groups, link)))

    def thinned(self, most: int) -> "Likelihood":
        """A stratified subsample of at most `most` claims, with the same total weight."""
        weight = self.ends.weight
        if len(weight) <= most:
            return self
        shares = (np.arange(most) + np.random.default_rng(0).uniform(size=most)) / most
        rows = np.cumsum(weight).searchsorted(shares * weight.sum())
        ends = self.ends.at(rows)._replace(weight=np.full(most, weight.sum() / most))
        return self._replace(rows=self.rows.at(rows), ends=ends)

    def values(self, effects: np.ndarray) -> np.ndarray:
        """For each row of effects: the log-likelihood, and then its gradient."""
        found = np.zeros((len(effects), 1 + effects.shape[1]))
        for slab, predictors in self.rows.slabs():
            terms = self.ends.at(slab).terms(self.edges)
            for own, one in zip(found, effects, strict=True):
                logs = predictors(one)
                own[0] += terms.log_likelihood(logs).sum()
                own[1:] += predictors.in_effects(terms.gradient_at(logs))
        return found

    def derivatives(self, effects: np.ndarray, levels_only: bool = False) -> Any:
        """The gradient, and minus the Hessian."""
        groups = len(self.edges) - 1
        size = groups if levels_only else len(effects)
        gradient, curvature = np.zeros(size), np.zeros((size, size))
        for slab, predictors in self.rows.slabs():
            logs, terms = predictors(effects), self.ends.at(slab).terms(self.edges)
            by_row = terms.curvature_at(logs)
            gradient += predictors.in_effects(terms.gradient_at(logs))[:size]
            curvature[:groups, :groups] += by_row.sum(axis=0)
            if levels_only:
                continue
            # These are the derivatives of the log hazards in a row's shift and each mode's weight.
            loadings = np.stack(np.broadcast_arrays(predictors.slopes, *predictors.modes.T), axis=1)
            products = loadings @ by_row
            parts = [predictors.columns, *[predictors.shaped] * MODES]
            starts = groups + np.cumsum([0, *(part.shape[1] for part in parts)])
            weights = loadings @ products.swapaxes(1, 2)
            for a, part in enumerate(parts):
                own = slice(starts[a], starts[a + 1])
                before = (weights[:, a, b, None] * parts[b] for b in range(a + 1))
                curvature[own, : own.stop] += part.T @ np.hstack([products[:, a], *before])
        curvature = np.tril(curvature) + np.tril(curvature, -1).T
        # The chance of a range that spans groups is not log-concave, and nor is truncation's term.
        if np.isfinite(np.append(self.ends.upper[self.ends.group < 0], self.ends.top)).any():
            values, vectors = np.linalg.eigh(curvature)
            curvature = vectors * np.maximum(values, 0) @ vectors.T
        return gradient, curvature


class _Expansion:
    """The log posterior's Taylor expansion to second order, without the coefficients' prior."""

    def __init__(
        self, likelihood: Likelihood, effects: np.ndarray, null: np.ndarray, levels_only: bool
    ) -> None:
        """`null` has the levels without covariates, which are the centre of the levels' prior."""
        self.effects, self.groups, levels = effects, len(null), np.arange(len(null))
        self.gradient, self.curvature = likelihood.derivatives(effects, levels_only)
        self.gradient[levels] -= (effects[levels] - null) / LEVEL_DEVIATION**2
        self.curvature[levels, levels] += 1 / LEVEL_DEVIATION**2

    def change_of_levels(self, gradient: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.curvature[: self.groups, : self.groups], gradient)

    def of_coefficients(self) -> scales.NormalLikelihood:
        """The coefficients' normal likelihood, with the levels integrated out."""
        n, cross = self.groups, self.curvature[self.groups :, : self.groups]
        curvature = self.curvature[n:, n:] - cross @ self.change_of_levels(cross.T)
        gradient = self.gradient[n:] - cross @ self.change_of_levels(self.gradient[:n])
        return scales.NormalLikelihood(gradient + curvature @ self.effects[n:], curvature)

    def completed(self, coefficients: np.ndarray) -> np.ndarray:
        """The effects that have these coefficients (on the last axis) and their optimal levels."""
        n = self.groups
        gradient = self.gradient[:n] - (coefficients - self.effects[n:]) @ self.curvature[n:, :n]
        return np.hstack([self.effects[:n] + self.change_of_levels(gradient.T).T, coefficients])


def _null_levels(likelihood: Likelihood, size: int) -> np.ndarray:
    """The levels without covariates. They are not 0 where the prior has smoothed the claims."""
    effects, groups = np.zeros(size), len(likelihood.edges) - 1
    for _ in range(_MOST_STEPS):
        expansion = _Expansion(likelihood, effects, np.zeros(groups), levels_only=True)
        step = expansion.change_of_levels(expansion.gradient)
        effects[:groups] += step / max(np.abs(step).max(), 1)
        if step @ expansion.gradient < _TOLERANCE / 10:
            break
    return effects[:groups]


class _Mode(NamedTuple):
    likelihood: Likelihood
    effects: np.ndarray
    variances: np.ndarray
    expansion: Any = None
    # This is Laplace's approximation to the log marginal likelihood, at those variances.
    evidence: float = -np.inf


def _maximised(start: _Mode, null: np.ndarray, prior: scales.Prior, name: str | None) -> _Mode:
    """Find the mode by Gauss-Newton steps, each of which also updates the prior scales.

    Given the `name` of a link, each step also fits its positions to the shifts so far.
    """
    likelihood, effects, variances, *_ = start
    design, sample = likelihood.rows.design, likelihood.thinned(_CHECKED)
    shifts, link = slice(len(null), len(null) + design.columns.count), design.link
    columns, centre = design.columns(sample.rows.values), np.append(null, np.zeros(prior.size))

    def linked(effects: np.ndarray) -> Likelihood:
        return likelihood.linked(link._replace(centre=effects[shifts]))

    def log_density(effects: np.ndarray) -> float:
        value = linked(effects).values(effects[None])[0, 0]
        return value - precisions @ (effects - centre) ** 2 / 2

    tolerance, spread = _TOLERANCE * max(len(likelihood.ends.weight) / _BLOCK * bool(name), 1), None
    for steps_left in reversed(range(_MOST_STEPS)):
        if name:
            terms = {"weights": sample.ends.weight, "method": "inverted_cdf"}
            latest = np.quantile(columns @ effects[shifts], np.r_[0.5:_SHIFTS] / _SHIFTS, **terms)
            # The link moves only half way, since otherwise it and the shifts would oscillate.
            spread = latest if spread is None else (spread + latest) / 2
            link = Link.of(name, effects[shifts], spread, design.groups.times)
        expansion = _Expansion(linked(effects), effects, null, levels_only=False)
        normal = expansion.of_coefficients()
        variances = scales.estimated(normal, prior, variances)
        own = prior.precisions(variances)
        precisions = np.append(np.full(len(null), LEVEL_DEVIATION**-2), own)
        step = expansion.completed(normal.posterior(own, np.zeros(prior.size))) - effects
        curvature = expansion.curvature + np.diag(np.append(0 * null, own))
        gain, reached = step @ curvature @ step / 2, log_density(effects)
        trials = ((effects + step / 2**n, gain / 2**n) for n in range(_MOST_HALVINGS))
        better = (x for x, predicted in trials if log_density(x) > reached + _ARMIJO * predicted)
        if gain < tolerance or not steps_left or (found := next(better, None)) is None:
            break
        effects = found
    evidence = reached + (np.log(precisions).sum() - np.linalg.slogdet(curvature)[1]) / 2
    return _Mode(linked(effects), effects, variances, expansion, evidence)


def _mode(likelihood: Likelihood, null: np.ndarray, prior: scales.Prior) -> _Mode:
    """The posterior mode, under the link with the best evidence."""
    start, sample = np.append(null, np.zeros(prior.size)), likelihood.thinned(_SEARCHED)
    modes = [_Mode(sample, start, prior.typical**2)]
    for name in LINKS:
        modes.append(_maximised(modes[-1], null, prior, name))
    best = max(modes[1:], key=lambda mode: mode.evidence + _EVIDENCE_MARGIN * (mode is modes[1]))
    whole = likelihood.linked(best.likelihood.rows.design.link)
    return _maximised(best._replace(likelihood=whole), null, prior, None)


def _remainders(likelihood: Likelihood, about: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """`Likelihood.values` at `effects`, less its second-order expansion at `about`."""
    (gradient, curvature), steps = likelihood.derivatives(about), effects - about
    found, changes = likelihood.values(np.vstack([about, effects])), steps @ curvature
    expected = np.c_[np.sum(steps * (gradient - changes / 2), axis=1), -changes]
    return found[1:] - found[0] - expected


class Regression(NamedTuple):
    design: HazardDesign
    # The effects are the part of phi after the common law's theta, by chain and draw.
    effects: np.ndarray
    # An exact sampler would accept this share of the approximation's draws as proposals.
    acceptance: float


def likelihood_of(design: HazardDesign, claims: Claims, thetas: np.ndarray) -> Likelihood:
    """The claims have been divided by any offset, and `thetas` are draws of their common law."""
    clock, kept = Clock(thetas), np.flatnonzero(claims.weight)
    groups, cell = clock.groups(claims), design.covariates.cell[kept]
    link = Link.of("normal", np.zeros(design.columns.count), np.zeros(1), groups.times)
    rows = design.fitted_as(groups, link).rows()
    rows = rows if np.array_equal(cell, np.arange(len(rows.values))) else rows.at(cell)
    return Likelihood(rows, clock.ends(claims, groups).at(kept), clock.edges(groups))


def drawn_effects(likelihood: Likelihood, draws: int, generator: np.random.Generator) -> Regression:
    prior = scales.Prior.of(likelihood.rows.design.columns)
    null = _null_levels(likelihood, len(likelihood.edges) - 1 + prior.size)
    likelihood, mode, variances, expansion, _ = _mode(likelihood, null, prior)
    remainders = partial(_remainders, likelihood.thinned(_CHECKED), mode)
    # The likelihood is skewed, so the posterior's mean is not its mode. At the mean, the gradient
    # is 0 on average over the draws, and a tilt by the average remainder makes it so.
    deviates = generator.standard_normal((_CHECKED_DRAWS // 2, prior.size))
    normal, precisions = expansion.of_coefficients(), prior.precisions(variances)
    trials = expansion.completed(normal.posterior(precisions, np.vstack([deviates, -deviates])))
    tilt = remainders(trials)[:, 1:].mean(axis=0)
    expansion.gradient += tilt
    normal = expansion.of_coefficients()
    effects = expansion.completed(
        scales.drawn_coefficients(normal, prior, variances, draws, generator)
    )
    log_ratios = remainders(checked := effects[:_CHECKED_DRAWS])[:, 0] - checked @ tilt
    effects[:, : len(null)] -= null
    effects[:, : len(null)] += balance.change_of_levels(*likelihood, effects)
    weights = np.exp(log_ratios - log_ratios.max())
    acceptance = np.minimum(weights[:, None], weights).mean() / weights.mean()
    return Regression(likelihood.rows.design, effects, float(acceptance))


def sample_regression(
    design: HazardDesign, claims: Claims, draws: int, seed: int, stated: IndexPrior | None = None
) -> tuple[Sampled, Regression]:
    if design.has_offset:
        claims = scaled(claims, np.exp(-design.log_scales)[design.covariates.cell])
    common = sample_law(Tally.of(claims), draws, seed, stated)
    shape, thetas = common.theta.shape[:2], common.theta.reshape(draws, -1)
    generator = np.random.default_rng([seed, 1])
    likelihood = likelihood_of(design, claims, thetas)
    design, effects, acceptance = drawn_effects(likelihood, draws, generator)
    if design.has_offset and design.floor:
        extended = extended_down(thetas, _REACH * thetas[0, 0])
        common = common._replace(theta=extended.reshape(*shape, -1))
        starts = design.groups.starts + (design.groups.starts > 0)
        design = design.fitted_as(design.groups._replace(starts=starts), design.link)
    return common, Regression(design, effects.reshape(*shape, -1), acceptance)
