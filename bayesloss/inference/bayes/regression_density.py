"""The posterior with covariates and pooled classes.

The chain moves in u, the slopes, one standard normal variable per class, and the log of each pool's
deviation. A class's effect is non-centred about its conditional mean under a normal approximation.
For a thin class that is the usual sd * z; for a large one it also avoids the usual funnel.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, biject_to, constraints

from bayesloss.data.observations import PANELS
from bayesloss.errors import InputError
from bayesloss.inference.bayes import priors as plain
from bayesloss.inference.bayes.nuts import Run, extremes
from bayesloss.inference.bayes.sampler import Launch, Sizes, draw
from bayesloss.inference.bayes.stated_priors import Between
from bayesloss.inference.objective.buffers import aligned_zeros
from bayesloss.inference.objective.cell_terms import BLOCKS, Terms, term
from bayesloss.inference.objective.climbing import Pull
from bayesloss.inference.objective.regression import Regression
from bayesloss.inference.objective.trust_region import Search

# Normal priors on the slopes of standardised covariates, and a half-normal on a pool's deviation.
SCALE_SLOPE_SPREAD, SLOPE_SPREAD, POOL_SPREAD = 2.5, 1.0, 1.0
_TRIAL_POOL_DEVIATION = 0.4
_CAPACITY, _GROWTH = 1 << 15, 8


class Conditional(NamedTuple):
    """Near the mode, effect e has log-likelihood e (pull - cross @ x) - information e² / 2."""

    information: Any
    pull: Any
    cross: Any


class Inputs(NamedTuple):
    base: plain.Inputs
    slope_spreads: Any
    to_phi: Any
    origin: Any
    conditional: Conditional
    # A user's priors, by place in phi.
    priors: dict[int, Distribution]
    # Exact terms and ranges, each as z, weight, offset, covariates and their number.
    terms: Any


@dataclass(frozen=True)
class Target:
    base: plain.Target
    is_linked: tuple[bool, ...]
    owners: tuple[int, ...]
    pool_sizes: tuple[int, ...]
    matches: tuple[int, ...]
    # Slopes that are sampled on the support of a user's prior.
    bounded: tuple[int, ...]
    is_default: bool

    @property
    def cache_key(self) -> str | None:
        own = self.is_default and self.base.cache_key
        return (
            f"{own}/{self.is_linked}/{self.owners}/{self.pool_sizes}/{self.matches}"
            if own
            else None
        )

    def _log_prior(self, inputs: Inputs, x: Array) -> tuple[Array, tuple[Array, Array]]:
        """With psi, and the logs of the pools' deviations."""
        size, count = len(self.base.model.names), len(self.matches)
        first_effect = count - sum(self.pool_sizes)
        density, theta = plain.log_prior(self.base, inputs.base, x[:size])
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

    def energy(self, inputs: Inputs, x: Array) -> tuple[Array, Array]:
        def prior(x: Array) -> tuple[Array, Array]:
            density, (psi, _) = self._log_prior(inputs, x)
            return density, psi

        (density, psi), backward = jax.vjp(prior, x)
        value, gradient = jnp.zeros(()), jnp.zeros_like(psi)
        for block, kind in zip(BLOCKS, inputs.terms, strict=True):
            if kind is not None:
                value, gradient = self._added(psi, block, kind, (value, gradient))
        return -density - value, -backward((jnp.ones(()), gradient))[0]

    def _added(self, psi: Array, block: int, kind: Any, so_far: Any) -> Any:
        """The loop's length is data, so the gradient is taken inside it."""
        model, size = self.base.model, len(self.base.model.names)

        def of_block(psi: Array, z: Array, weight: Array, offset: Array, values: Array) -> Array:
            theta = list(psi[:size])
            for n in set(self.owners):
                own = jnp.where(np.array(self.owners) == n, psi[size:], 0.0)
                theta[n] = theta[n] + values @ own
            for n in np.flatnonzero(self.is_linked).tolist():
                theta[n] = theta[n] + offset[:, n]
            return jnp.sum(weight * term(model, theta, z.T))

        def add(index: Array, so_far: Any) -> Any:
            parts = (jax.lax.dynamic_slice_in_dim(part, index * block, block) for part in kind[:-1])
            return jax.tree.map(jnp.add, so_far, jax.value_and_grad(of_block)(psi, *parts))

        return jax.lax.fori_loop(0, (kind[-1] + block - 1) // block, add, so_far)

    def report(self, inputs: Inputs, x: Array) -> Array:
        return jnp.append(*self._log_prior(inputs, x)[1])


class _Flat(Distribution):
    """Takes the place of a default prior, where a user's on the intercept is added instead."""

    support = constraints.real

    pytree_aux_fields = ("is_positive",)

    def __init__(self, is_positive: bool) -> None:
        self.is_positive = is_positive
        super().__init__()

    def log_prob(self, value: Array) -> Array:
        return -jnp.log(value) if self.is_positive else 0 * value


def _checked_priors(regression: Regression, priors: Any) -> tuple[Target, Any, dict[int, Any]]:
    design, model = regression.design, regression.problem.model
    if not isinstance(priors, Mapping | None):
        raise InputError("priors must map parameter names to NumPyro distributions.")
    shown, linked = design.shown(), design.covariates.texts
    on_plain, given, bounded = {}, {}, []
    for name, prior in (priors or {}).items():
        if isinstance(prior, Between):
            prior = prior._law(name, shown.constraints[shown.index(name)])
        if name in regression.problem.fixed and isinstance(prior, Real):
            continue
        if name in model.names and name not in linked:
            on_plain[name] = prior
            continue
        place = shown.index(name)
        if isinstance(prior, Real):
            raise InputError(
                f"priors[{name!r}]: a number cannot fix a coefficient. Put its known effect in the "
                "formula, as in offset(0.5 * age), or give a narrow Between."
            )
        plain.require_prior(name, prior)
        if design.coefficient_count <= place < len(design.names):
            raise InputError(f"priors[{name!r}]: a class's prior is set by its pool's sd.")
        given[place] = prior
        if place >= len(design.names):
            if (
                hasattr(prior.support, "upper_bound")
                or getattr(prior.support, "lower_bound", 0) > 0
            ):
                raise InputError(f"priors[{name!r}] must allow every positive value.")
        elif prior.support is not constraints.real:
            (uses,) = np.nonzero(design.to_phi[place])
            if len(uses) > 1 or uses[0] < regression.size:
                raise InputError(f"priors[{name!r}] must allow every real value.")
            bounded.append(int(uses[0]))
    inner, own = plain.checked_priors(regression.problem, on_plain)
    own = tuple(
        _Flat(model.constraints[n] is constraints.positive)
        if design.matches[n] in given and n not in design.without_intercept
        else prior
        for n, prior in enumerate(own)
    )
    sizes, matches = tuple(len(pool.classes) for pool in design.pools), design.matches.tolist()
    is_linked = tuple(name in linked for name in model.names)
    owners = tuple(design.slope_owners)
    return (
        Target(inner, is_linked, owners, sizes, tuple(matches), tuple(bounded), not priors),
        own,
        given,
    )


def _buffers(regression: Regression, terms: Terms, block: int) -> Any:
    count, design, capacity = len(terms.cell), regression.design, _CAPACITY
    if not count:
        return None
    while capacity < count:
        capacity *= _GROWTH
    padded = terms.at(np.minimum(np.arange(-(-count // block) * block), count - 1))
    padded.weight[count:] = 0
    parts = (padded.z, padded.weight, design.offset[padded.cell], design.standardised[padded.cell])
    buffers = [aligned_zeros(capacity, *part.shape[1:]) for part in parts]
    for buffer, part in zip(buffers, parts, strict=True):
        buffer[: len(part)] = part
    return (*buffers, count)


def _pull(regression: Regression, spreads: np.ndarray, given: dict[int, Any]) -> Pull:
    """Normal stand-ins for the priors, under which the mode is found."""
    model, design, size = regression.problem.model, regression.design, regression.size
    own = [plain.default_spread(model, n) for n in range(size)]
    effects = np.full(len(design.matches) - size - len(spreads), _TRIAL_POOL_DEVIATION)
    centre, spread = regression.starts()[0], np.concatenate([own, spreads, effects])
    for place in range(size, size + len(spreads)):
        prior, unit = given.get(design.matches[place]), design.to_phi[design.matches[place], place]
        if prior is not None:
            low, middle, high = np.quantile(
                prior.sample(jax.random.key(0), (200,)), [0.16, 0.5, 0.84]
            )
            centre[place], spread[place] = middle / unit, (high - low) / 2 / abs(unit)
    return Pull(centre, spread**-2.0)


def _launch(target: Target, inputs: Inputs, mode: Search, seed: int, chains: int) -> Launch:
    count = len(mode.point) - sum(target.pool_sizes)
    curvatures, directions = np.linalg.eigh(mode.expansion.hessian)
    inverse = (directions / np.maximum(np.abs(curvatures), 0.01)) @ directions.T
    pools = len(target.pool_sizes)
    mean = np.r_[mode.point[:count], np.zeros(sum(target.pool_sizes)), [-1.0] * pools]
    covariance = np.diag(np.r_[np.ones(len(mode.point)), [0.25] * pools])
    covariance[:count, :count] = inverse[:count, :count]
    for place in target.bounded:
        prior = inputs.priors[target.matches[place]]
        mean[place] = biject_to(prior.support).inv(
            np.median(prior.sample(jax.random.key(0), (99,)))
        )
        covariance[place] = covariance[:, place] = np.eye(len(mean))[place]
    # Half a deviation: on a curved ridge, a whole one can land far up the side.
    points = np.random.default_rng(seed).multivariate_normal(mean, covariance / 4, chains)
    return Launch(mean, covariance, list(points))


def sample_posterior(
    regression: Regression,
    priors: Mapping[str, Any] | None,
    sizes: Sizes,
    seed: int,
    exactly: bool = False,
    on_step: Callable[[], Any] = lambda: None,
) -> Run:
    """The run's theta is phi, followed by the logs of the pools' deviations."""
    problem, design = regression.problem, regression.design
    target, own, given = _checked_priors(regression, priors)
    count = len(design.matches) - sum(target.pool_sizes)
    is_of_scale = regression.owners[: count - regression.size] == problem.model.scale
    spreads = np.where(is_of_scale, SCALE_SLOPE_SPREAD, SLOPE_SPREAD)
    pull, points = _pull(regression, spreads, given), regression.starts(far=False)
    is_fixed = np.append(regression.is_fixed, np.zeros(len(design.pools), bool))

    for stage in [len(PANELS)] if exactly else range(len(PANELS) + 1):
        terms = regression.terms(stage)
        mode = regression.best_search(points, terms, pull)
        if not np.isfinite(mode.expansion.value):
            raise InputError(f"the likelihood of {problem.model.key} is zero at every start.")
        points, hessian = [mode.point], mode.expansion.hessian
        cross, precision = hessian[count:, :count], pull.precision[count:]
        information = np.maximum(np.diag(hessian)[count:] - precision, 0)
        toward = (information + precision) * mode.point[count:] + cross @ mode.point[:count]
        inputs = Inputs(
            plain.Inputs(problem.frame, problem.outline.median, own, None),
            spreads,
            design.to_phi,
            design.origin,
            Conditional(information, toward, cross),
            given,
            [_buffers(regression, *pair) for pair in zip(terms, BLOCKS, strict=True)],
        )
        collapse = regression.collapse(mode.expansion.report, terms)
        launch = _launch(target, inputs, mode, seed, sizes.chains)
        run = Run(*draw(target, inputs, launch, sizes, seed, is_fixed, on_step, not collapse))
        at = [mode.expansion.report, *extremes(run)[:, : len(design.matches)]]
        worst = max((regression.check(psi, terms) for psi in at), key=lambda check: check.error)
        if worst.passed or collapse or run.is_cut_short:
            break

    psi, log_deviations = np.split(run.theta, [len(design.matches)], axis=-1)
    phi = np.concatenate([design.phi(psi), log_deviations], axis=-1)
    is_constant = (phi == phi[0, 0]).all(axis=(0, 1)) & np.isin(
        design.shown().names, [*problem.fixed]
    )
    convergence = run.convergence.of(phi, is_constant, run.statistics["diverging"])
    return run._replace(theta=phi, convergence=convergence, check=worst, collapse=collapse)
