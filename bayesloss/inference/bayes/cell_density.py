"""The posterior where each cell has a law of its own, by covariates and pooled classes.

The chain moves in u, the slopes, one standard normal variable per class, and the log of each pool's
deviation. A class's effect is non-centred about its conditional mean under a normal approximation.
For a thin class that is the usual sd * z; for a large one it also avoids the usual funnel.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, biject_to

from bayesloss.compute.buffers import capacity_for
from bayesloss.errors import InputError
from bayesloss.inference.bayes.sampler import Launch, Setup
from bayesloss.inference.bayes.stated_priors import Stated
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.model.priors import PriorForm, PriorValues, default_spread, log_prior
from bayesloss.inference.objective.cell_terms import BLOCKS, TermBuffer, term
from bayesloss.inference.objective.climbing import Pull
from bayesloss.inference.objective.starts import starts
from bayesloss.inference.objective.surface import CellSurface, Surface
from bayesloss.inference.objective.trust_region import Search

# Normal priors on the slopes of standardised covariates, and a half-normal on a pool's deviation.
SCALE_SLOPE_SPREAD, SLOPE_SPREAD, POOL_SPREAD = 2.5, 1.0, 1.0
_TRIAL_POOL_DEVIATION = 0.4
_CAPACITY = 1 << 15


class Conditional(NamedTuple):
    """Near the mode, effect e has log-likelihood e (pull - cross @ x) - information e² / 2."""

    information: Any
    pull: Any
    cross: Any


class CellInputs(NamedTuple):
    base: PriorValues
    slope_spreads: Any
    to_phi: Any
    origin: Any
    conditional: Conditional
    # A user's priors, by place in phi.
    priors: dict[int, Distribution]
    # Exact terms and ranges, or None for a kind that the claims lack.
    terms: list[TermBuffer | None]


class CellDensity(NamedTuple):
    base: PriorForm
    # Each parameter that a formula moves, with the loading of every slope on it.
    linked: tuple[tuple[int, tuple[float, ...]], ...]
    pool_sizes: tuple[int, ...]
    matches: tuple[int, ...]
    # Slopes that are sampled on the support of a user's prior.
    bounded: tuple[int, ...]

    @property
    def cache_key(self) -> str | None:
        return self.base.cache_key and f"{self.base.cache_key}/{self[1:]}"

    def _log_prior(self, inputs: CellInputs, x: Array) -> tuple[Array, tuple[Array, Array]]:
        """With psi, and the logs of the pools' deviations."""
        size, count = len(self.base.model.names), len(self.matches)
        first_effect = count - sum(self.pool_sizes)
        density, theta = log_prior(self.base, inputs.base, x[:size])
        slopes, log_deviations = x[size:first_effect], x[count:]
        for place in self.bounded:
            transform = biject_to(inputs.priors[self.matches[place]].support)
            value = transform(x[place])
            density += transform.log_abs_det_jacobian(x[place], value)
            slopes = slopes.at[place - size].set(value / inputs.to_phi[self.matches[place], place])

        own = log_deviations[np.repeat(np.arange(len(self.pool_sizes)), self.pool_sizes or 0)]
        information, pull, cross = inputs.conditional
        variance = 1 / (information + jnp.exp(-2 * own))
        mean = variance * (pull - cross @ jnp.append(x[:size], slopes))
        effects = mean + jnp.sqrt(variance) * x[first_effect:count]
        density += jnp.sum(jnp.log(variance) / 2 - own - (effects * jnp.exp(-own)) ** 2 / 2)

        psi = jnp.concatenate([theta, slopes, effects])
        phi = jnp.append(inputs.to_phi @ psi + inputs.origin, jnp.exp(log_deviations))
        is_default = np.array([at not in inputs.priors for at in self.matches[size:first_effect]])
        density -= jnp.sum(is_default * (slopes / inputs.slope_spreads) ** 2) / 2
        for place, log_deviation in enumerate(log_deviations, len(inputs.origin)):
            density += log_deviation
            density -= (place not in inputs.priors) * (phi[place] / POOL_SPREAD) ** 2 / 2
        for place, prior in inputs.priors.items():
            density += prior.log_prob(phi[place])
        return density, (psi, log_deviations)

    def energy(self, inputs: CellInputs, x: Array) -> tuple[Array, Array]:
        def prior(x: Array) -> tuple[Array, Array]:
            density, (psi, _) = self._log_prior(inputs, x)
            return density, psi

        (density, psi), backward = jax.vjp(prior, x)
        # The loop's length is data, so the gradient is taken inside it.
        of_block = partial(jax.value_and_grad(self._log_likelihood), psi)
        sums = jnp.zeros(()), jnp.zeros_like(psi)
        for block, kind in zip(BLOCKS, inputs.terms, strict=True):
            sums = sums if kind is None else kind.summed(of_block, block, sums)
        return -density - sums[0], -backward((jnp.ones(()), sums[1]))[0]

    def _log_likelihood(self, psi: Array, block: TermBuffer) -> Array:
        """A parameter without a formula stays a single number, which is far cheaper."""
        model = self.base.model
        theta = list(psi[: model.size])
        for n, own in self.linked:
            moved = block.columns @ (np.array(own, float) * psi[model.size :])
            theta[n] = theta[n] + moved + block.offset[:, n]
        return jnp.sum(block.weight * term(model, theta, block.z.T))

    def report(self, inputs: CellInputs, x: Array) -> Array:
        return jnp.append(*self._log_prior(inputs, x)[1])


def _pull(stated: Stated, spreads: np.ndarray) -> Pull:
    """Normal stand-ins for the priors, under which the mode is found."""
    model, design, given = stated.form.model, stated.objective.coefficients, stated.on_coefficients
    size = model.size
    own = [default_spread(model, n) for n in range(size)]
    effects = np.full(len(design.matches) - size - len(spreads), _TRIAL_POOL_DEVIATION)
    centre, spread = starts(stated.objective)[0], np.concatenate([own, spreads, effects])
    for place in range(size, size + len(spreads)):
        prior, unit = given.get(design.matches[place]), design.to_phi[design.matches[place], place]
        if prior is not None:
            low, middle, high = np.quantile(
                prior.sample(jax.random.key(0), (200,)), [0.16, 0.5, 0.84]
            )
            centre[place], spread[place] = middle / unit, (high - low) / 2 / abs(unit)
    return Pull(centre, spread**-2.0)


def _launch(
    density: CellDensity, inputs: CellInputs, mode: Search, seed: int, chains: int
) -> Launch:
    count = len(mode.point) - sum(density.pool_sizes)
    curvatures, directions = np.linalg.eigh(mode.expansion.hessian)
    inverse = (directions / np.maximum(np.abs(curvatures), 0.01)) @ directions.T
    pools = len(density.pool_sizes)
    mean = np.r_[mode.point[:count], np.zeros(sum(density.pool_sizes)), [-1.0] * pools]
    covariance = np.diag(np.r_[np.ones(len(mode.point)), [0.25] * pools])
    covariance[:count, :count] = inverse[:count, :count]
    for place in density.bounded:
        prior = inputs.priors[density.matches[place]]
        mean[place] = biject_to(prior.support).inv(
            np.median(prior.sample(jax.random.key(0), (99,)))
        )
        covariance[place] = covariance[:, place] = np.eye(len(mean))[place]
    # Half a deviation: on a curved ridge, a whole one can land far up the side.
    points = np.random.default_rng(seed).multivariate_normal(mean, covariance / 4, chains)
    return Launch(mean, covariance, list(points))


def set_up(
    prior: Stated, surface: Surface, points: list[np.ndarray], seed: int, chains: int
) -> tuple[Setup, list[Search]]:
    """With the mode that is found from these points."""
    assert isinstance(surface, CellSurface)
    design, model, pool_sizes = (
        surface.design,
        prior.form.model,
        [len(p.classes) for p in surface.design.pools],
    )
    count = len(design.matches) - sum(pool_sizes)
    is_of_scale = design.loadings[model.size : count] @ part_list(model).is_amount
    spreads = np.where(is_of_scale, SCALE_SLOPE_SPREAD, SLOPE_SPREAD)
    mode = surface.best_search(points, pull := _pull(prior, spreads))
    if not np.isfinite(mode.expansion.value):
        raise InputError(f"the likelihood of {model.key} is zero at every start.")

    hessian, precision = mode.expansion.hessian, pull.precision[count:]
    cross, information = (
        hessian[count:, :count],
        np.maximum(np.diag(hessian)[count:] - precision, 0),
    )
    toward = (information + precision) * mode.point[count:] + cross @ mode.point[:count]
    buffers = [
        TermBuffer.of(design, kind, capacity_for(len(kind.z), _CAPACITY), block)
        if len(kind.z)
        else None
        for kind, block in zip(surface.terms, BLOCKS, strict=True)
    ]
    conditional = Conditional(information, toward, cross)
    inputs = CellInputs(
        prior.values,
        spreads,
        design.to_phi,
        design.origin,
        conditional,
        prior.on_coefficients,
        buffers,
    )
    moved = np.flatnonzero(design.ties[list(map(model.index, design.covariates.texts))].any(axis=0))
    linked = tuple((n, (*design.loadings[model.size :, n].tolist(),)) for n in moved.tolist())
    density = CellDensity(
        prior.form, linked, (*pool_sizes,), (*design.matches.tolist(),), prior.bounded
    )
    return Setup(density, inputs, _launch(density, inputs, mode, seed, chains)), [mode]
