"""The posterior density in the fitting coordinates: default priors, and a user's in their place.

Defaults are proper, and do not depend on the currency unit. `scale` and an exponent `shape` get
theirs through the median and the interquartile range of log x, which mean the same in every family.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, biject_to, constraints

from bayesloss.errors import InputError
from bayesloss.inference.coordinates import Frame, locate
from bayesloss.inference.model import Model
from bayesloss.inference.problem import Problem
from bayesloss.likelihood.blocks import total

# The median of log x is Student's t about that of the claims.
MEDIAN_DEGREES, MEDIAN_SPREAD = 4.0, 3.0
# Every other prior is normal about 0, on the log of a positive quantity, with these deviations.
LOG_SPREAD = 2.0
UNSCALED_LOG_SPREAD = 5.0  # with no scale, the parameters must also carry the size of the claims
REAL_SPREAD = 1.0


@dataclass(frozen=True)
class Target:
    """What a compiled posterior depends on."""

    model: Model
    is_default: bool
    # Parameters whose prior is narrower than their range. They are sampled on the prior's support.
    bounded: tuple[int, ...]

    @property
    def cache_key(self) -> str | None:
        return self.model.cache_key if self.is_default else None

    def energy(self, inputs: "Inputs", u: Array) -> tuple[Array, Array]:
        # The likelihood's loops have a length that is data, which reverse mode cannot follow.
        twice = jax.jacfwd(lambda u: (potential(self, inputs, u)[0],) * 2, has_aux=True)
        return twice(u)[::-1]

    def report(self, inputs: "Inputs", u: Array) -> Array:
        return locate(self.model, _held(self, inputs, u)[0], u).theta


class Inputs(NamedTuple):
    frame: Frame
    centre: Any
    priors: tuple[Distribution | None, ...]
    blocks: Any


def checked_priors(
    problem: Problem, priors: Mapping[str, Any] | None
) -> tuple[Target, tuple[Distribution | None, ...]]:
    model = problem.model
    if not isinstance(priors, Mapping | None):
        raise InputError("priors must map parameter names to NumPyro distributions.")
    given: list[Distribution | None] = [None] * len(model.names)
    bounded = []
    for name, prior in (priors or {}).items():
        index = model.index(name)
        require_prior(name, prior)
        if name in problem.fixed:
            raise InputError(f"priors[{name!r}] has no effect: the deductible fixes {name}.")
        low, high = _range(prior.support)
        own_low, own_high = _range(model.constraints[index])
        if low >= own_high or high <= own_low:
            raise InputError(f"priors[{name!r}] gives no weight to any possible value of {name}.")
        if low > own_low or high < own_high:
            bounded.append(index)
        given[index] = prior
    return Target(model, not priors, tuple(sorted(bounded))), tuple(given)


def require_prior(name: str, prior: Any) -> None:
    if not isinstance(prior, Distribution) or prior.shape() or prior.support.is_discrete:
        raise InputError(
            f"priors[{name!r}] must be a continuous NumPyro distribution of one number."
        )


def _range(support: Any) -> tuple[Any, Any]:
    return getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)


def _within_prior(model: Model, index: int, prior: Distribution, u: Array) -> tuple[Array, Array]:
    """One entry of theta inside its prior's support, and the log of its derivative in u."""
    support, rule = prior.support, model.constraints[index]
    if hasattr(support, "upper_bound"):
        low = jnp.maximum(_range(support)[0], _range(rule)[0])
        has_low = hasattr(support, "lower_bound") or hasattr(rule, "lower_bound")
        support = constraints.interval(low, support.upper_bound) if has_low else support
    transform = biject_to(support)
    value = transform(u)
    theta = biject_to(rule).inv(value)
    return theta, transform.log_abs_det_jacobian(u, value) - model.log_jacobian(index, theta)


def _held(target: Target, inputs: Inputs, u: Array) -> tuple[Frame, Array]:
    """The frame with each bounded parameter set from its own coordinate, and the log Jacobian."""
    model, held, density = target.model, inputs.frame, jnp.zeros(())
    for index in target.bounded:
        entry, log_slope = _within_prior(model, index, inputs.priors[index], u[index])
        held = held._replace(
            is_fixed=held.is_fixed.at[index].set(True),
            fixed_theta=held.fixed_theta.at[index].set(entry),
        )
        density += log_slope
    return held, density


def log_prior(target: Target, inputs: Inputs, u: Array) -> tuple[Array, Array]:
    """The log prior density of u, up to a constant, and theta."""
    model, frame = target.model, inputs.frame
    held, density = _held(target, inputs, u)
    theta, log_jacobian, (low, median, high) = locate(model, held, u, quartiles=True)

    # The median and log range are shifts of log scale and log shape, and so need no Jacobian.
    for index, (prior, value) in enumerate(zip(inputs.priors, model.values(theta), strict=True)):
        if prior is not None:
            term = prior.log_prob(value) + model.log_jacobian(index, theta[index])
        elif index == model.scale:
            deviation = (median - inputs.centre) / MEDIAN_SPREAD
            term = -(MEDIAN_DEGREES + 1) / 2 * jnp.log1p(deviation**2 / MEDIAN_DEGREES)
        elif index == model.shape:
            term = -0.5 * (jnp.log(high - low) / LOG_SPREAD) ** 2
        else:
            term = -0.5 * (theta[index] / default_spread(model, index)) ** 2
        # The coordinate of a fixed parameter is idle, and a standard normal keeps it proper.
        density += jnp.where(frame.is_fixed[index], -0.5 * u[index] ** 2, term)
    return density + log_jacobian, theta


def default_spread(model: Model, index: int) -> float:
    if model.scale is None:
        return UNSCALED_LOG_SPREAD
    return REAL_SPREAD if model.constraints[index] is constraints.real else LOG_SPREAD


def potential(target: Target, inputs: Inputs, u: Array) -> tuple[Array, Array]:
    """Minus the log posterior density of u, and theta."""
    density, theta = log_prior(target, inputs, u)
    return -density - total(*target.model.unit_law(theta), inputs.blocks), theta
