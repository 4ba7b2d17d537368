"""The posterior where each cell has a law of its own, by covariates and pooled classes.

The chain moves in u, the slopes, one standard normal variable per class, and the log of each pool's
deviation. A class's effect is non-centred about its conditional mean under a normal approximation.
For a small class that is the usual sd * z. For a large one it also avoids the usual funnel.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, biject_to

from bayesloss.compute.buffers import capacity_for
from bayesloss.compute.devices import is_wide
from bayesloss.data.cell_terms import Terms
from bayesloss.errors import InputError
from bayesloss.inference.bayes.sampler import Launch, Setup, curvatures_at
from bayesloss.inference.bayes.stated_priors import ParsedPriors
from bayesloss.inference.model.design import Design
from bayesloss.inference.model.priors import PriorForm, PriorValues, default_spreads, log_prior
from bayesloss.inference.objective.cell_terms import BLOCKS, TermBuffer, term
from bayesloss.inference.objective.surface import CellSurface, Surface
from bayesloss.inference.objective.tally_terms import tight
from bayesloss.likelihood.blocks import weighted
from bayesloss.numerics.trust_region import Search

# A pool's standard deviation has a half-normal prior with this scale.
_POOL_SPREAD = 1.0
_CAPACITY = 1 << 15


class CellInputs(NamedTuple):
    base: PriorValues
    slope_spreads: Any
    to_phi: Any
    origin: Any
    # Near the mode, effect e has log-likelihood e (gradient - cross @ x) - information e² / 2.
    # These are the information, the gradient and the cross terms.
    conditional: tuple[Any, Any, Any]
    # A user's priors are keyed by index in phi.
    priors: dict[int, Distribution]
    # These are the exact terms and the ranges, with None for a kind that the claims lack.
    terms: list[TermBuffer | None]


class CellDensity(NamedTuple):
    base: PriorForm
    # Each parameter that a formula moves is listed with the loading of every slope on it.
    linked: tuple[tuple[int, tuple[float, ...]], ...]
    pool_sizes: tuple[int, ...]
    matches: tuple[int, ...]
    # These slopes are sampled on the support of a user's prior.
    bounded: tuple[int, ...]

    @property
    def cache_key(self) -> str | None:
        return self.base.cache_key and f"{self.base.cache_key}/{self[1:]}"

    def _log_prior(self, inputs: CellInputs, x: Array) -> tuple[Array, tuple[Array, Array]]:
        """The log prior density, with psi and the logs of the pools' deviations."""
        size, count = len(self.base.model.names), len(self.matches)
        first_effect = count - sum(self.pool_sizes)
        density, theta = log_prior(self.base, inputs.base, x[:size])
        slopes, log_deviations = x[size:first_effect], x[count:]
        for place in self.bounded:
            transform = biject_to(inputs.priors[self.matches[place]].support)
            value = transform(x[place])
            density += transform.log_abs_det_jacobian(x[place], value)
            slopes = slopes.at[place - size].set(value / inputs.to_phi[self.matches[place], place])

        log_sd = log_deviations[np.repeat(np.arange(len(self.pool_sizes)), self.pool_sizes or 0)]
        information, gradient, cross = inputs.conditional
        variance = 1 / (information + jnp.exp(-2 * log_sd))
        mean = variance * (gradient - cross @ jnp.append(x[:size], slopes))
        effects = mean + jnp.sqrt(variance) * x[first_effect:count]
        density += jnp.sum(jnp.log(variance) / 2 - log_sd - (effects * jnp.exp(-log_sd)) ** 2 / 2)

        psi = jnp.concatenate([theta, slopes, effects])
        phi = jnp.append(inputs.to_phi @ psi + inputs.origin, jnp.exp(log_deviations))
        is_default = np.array([at not in inputs.priors for at in self.matches[size:first_effect]])
        density -= jnp.sum(is_default * (slopes / inputs.slope_spreads) ** 2) / 2
        for place, log_deviation in enumerate(log_deviations, len(inputs.origin)):
            density += log_deviation
            density -= (place not in inputs.priors) * (phi[place] / _POOL_SPREAD) ** 2 / 2
        for place, prior in inputs.priors.items():
            density += prior.log_prob(phi[place])
        return density, (psi, log_deviations)

    def energy(self, inputs: CellInputs, x: Array) -> tuple[Array, Array, Array]:
        def prior(x: Array) -> tuple[Any, Any]:
            density, (psi, log_deviations) = self._log_prior(inputs, x)
            return (density, psi), jnp.append(psi, log_deviations)

        (density, psi), pullback, kept = jax.vjp(prior, x, has_aux=True)
        # The loop's length is data, so the gradient is taken inside it.
        of_block = partial(jax.value_and_grad(self._log_likelihood), psi)
        sums = jnp.zeros(()), jnp.zeros_like(psi)
        for block, kind in zip(BLOCKS, inputs.terms, strict=True):
            sums = sums if kind is None else kind.summed(of_block, block, sums)
        return -density - sums[0], -pullback((jnp.ones(()), sums[1]))[0], kept

    def _log_likelihood(self, psi: Array, block: TermBuffer) -> Array:
        """The block's log-likelihood. A parameter without a formula stays a scalar, for speed."""
        model = self.base.model
        theta = list(psi[: model.size])
        for n, own in self.linked:
            moved = block.columns @ (np.array(own, float) * psi[model.size :])
            theta[n] = theta[n] + moved + block.offset[:, n]
        return jnp.sum(weighted(block.weight, term(model, theta, block.z.T)))


def _launch(prior: ParsedPriors, mode: Search, effects: int, seed: int, groups: int) -> Launch:
    design, count = prior.objective.coefficients, len(mode.point) - effects
    curvatures, directions = curvatures_at(mode)
    mean = np.r_[mode.point[:count], np.zeros(effects), [-1.0] * len(design.pools)]
    covariance = np.diag(np.r_[np.ones(len(mode.point)), [0.25] * len(design.pools)])
    covariance[:count, :count] = ((directions / curvatures) @ directions.T)[:count, :count]
    for place in prior.bounded:
        law = prior.on_coefficients[design.matches[place]]
        mean[place] = biject_to(law.support).inv(np.median(law.sample(jax.random.key(0), (99,))))
        covariance[place] = covariance[:, place] = np.eye(len(mean))[place]
    # Starts use half the deviation, since a whole one can land far off a curved ridge.
    points = np.random.default_rng(seed).multivariate_normal(mean, covariance / 4, groups)
    return Launch(mean, covariance, list(points))


def _buffer(design: Design, terms: Terms, block: int) -> TermBuffer | None:
    rows = len(terms.z)
    layout = (tight(rows, block), None) if is_wide() else (capacity_for(rows, _CAPACITY), block)
    return TermBuffer.of(design, terms, *layout) if rows else None


def set_up(
    prior: ParsedPriors, surface: Surface, points: list[np.ndarray], seed: int, groups: int
) -> tuple[Setup, list[Search]]:
    """The sampler's setup, and the mode that is found from these points."""
    assert isinstance(surface, CellSurface)
    design, model, penalty = surface.design, prior.form.model, prior.as_penalty()
    mode = surface.best_search(points, penalty)
    if not np.isfinite(mode.expansion.value):
        raise InputError(f"the likelihood of {model.key} is zero at every start.")

    sizes = tuple(len(pool.classes) for pool in design.pools)
    hessian, count = mode.expansion.hessian, len(mode.point) - sum(sizes)
    cross, precision = hessian[count:, :count], penalty.precision[count:]
    information = np.maximum(np.diag(hessian)[count:] - precision, 0)
    gradient = (information + precision) * mode.point[count:] + cross @ mode.point[:count]
    inputs = CellInputs(
        prior.values,
        default_spreads(design)[model.size : count],
        design.to_phi,
        design.origin,
        (information, gradient, cross),
        prior.on_coefficients,
        list(map(partial(_buffer, design), surface.terms, BLOCKS)),
    )
    moved = np.flatnonzero(design.ties[list(map(model.index, design.covariates.texts))].any(axis=0))
    linked = tuple((n, (*design.loadings[model.size :, n].tolist(),)) for n in moved.tolist())
    density = CellDensity(prior.form, linked, sizes, tuple(design.matches.tolist()), prior.bounded)
    is_fixed = np.append(prior.objective.is_fixed, np.zeros(len(sizes), bool))
    return Setup(density, inputs, _launch(prior, mode, sum(sizes), seed, groups), is_fixed), [mode]
