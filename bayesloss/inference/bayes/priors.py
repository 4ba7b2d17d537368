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
from bayesloss.inference.model.coordinates import (
    Frame,
    Point,
    idle_penalty,
    locate,
    log_free_shares,
)
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import layout_of
from bayesloss.inference.objective.problem import Problem
from bayesloss.likelihood.blocks import total
from bayesloss.measures.risk import z_at_level
from bayesloss.numerics.logspace import log_sigmoids

# The median of log x is Student's t about that of the claims.
MEDIAN_DEGREES, MEDIAN_SPREAD = 4.0, 3.0
# Every other prior is normal about 0, on the log of a positive quantity, with these deviations.
LOG_SPREAD = 2.0
UNSCALED_LOG_SPREAD = 5.0  # with no scale, the parameters must also carry the size of the claims
REAL_SPREAD = 1.0
# A mixture's weights are Dirichlet. Above 1, this keeps a component from emptying.
CONCENTRATION = 2.0


@dataclass(frozen=True)
class Target:
    """What a compiled posterior depends on."""

    model: Model
    is_default: bool
    # Parameters whose prior is narrower than their range. They are sampled on the prior's support.
    bounded: tuple[int, ...]
    # With a prior on the tail index: the parameter whose coordinate the index takes over, and the
    # power of that parameter to which it is proportional.
    set_by_index: tuple[int, float] | None = None
    # Whether the first of the stated quantiles takes over the coordinate of the scale.
    scale_is_quantile: bool = False
    # Whether no claims narrow the prior, so that other coordinates suit it: see `locate`.
    by_median: bool = False

    @property
    def cache_key(self) -> str | None:
        key = self.model.cache_key if self.is_default else None
        return key and key + " by median" * self.by_median

    def energy(self, inputs: "Inputs", u: Array) -> tuple[Array, Array]:
        # The likelihood's loops have a length that is data, which reverse mode cannot follow.
        twice = jax.jacfwd(lambda u: (potential(self, inputs, u)[0],) * 2, has_aux=True)
        return twice(u)[::-1]

    def report(self, inputs: "Inputs", u: Array) -> Array:
        return _located(self, inputs, u)[0].theta


class Beliefs(NamedTuple):
    """Priors on what the parameters imply."""

    tail_index: Any = None
    # Of a loss given that it exceeds `above`.
    quantiles: tuple[Distribution, ...] = ()
    levels: Any = None
    above: Any = None


class Inputs(NamedTuple):
    frame: Frame
    centre: Any
    priors: tuple[Distribution | None, ...]
    blocks: Any
    beliefs: Beliefs = Beliefs()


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
        given[index] = checked_prior(name, prior, model.constraints[index])
        if name in problem.fixed:
            cause = "this law holds" if model.is_composite else "the deductible fixes"
            raise InputError(f"priors[{name!r}] has no effect: {cause} {name}.")
        if is_narrower(prior.support, model.constraints[index]):
            bounded.append(index)
    return Target(model, not priors, tuple(sorted(bounded))), tuple(given)


def require_prior(name: str, prior: Any) -> None:
    if not isinstance(prior, Distribution) or prior.shape() or prior.support.is_discrete:
        raise InputError(
            f"priors[{name!r}] must be a continuous NumPyro distribution of one number."
        )


def checked_prior(name: str, prior: Any, rule: Any) -> Distribution:
    require_prior(name, prior)
    (low, high), (own_low, own_high) = _range(prior.support), _range(rule)
    if low >= own_high or high <= own_low:
        raise InputError(f"priors[{name!r}] gives no weight to any possible value of {name}.")
    return prior


def is_narrower(support: Any, rule: Any) -> bool:
    (low, high), (own_low, own_high) = _range(support), _range(rule)
    return bool(low > own_low or high < own_high)


def _range(support: Any) -> tuple[Any, Any]:
    return getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)


def _within(prior: Distribution, rule: Any, u: Array, unit: Any = 0.0) -> tuple[Array, Array]:
    """A value that the prior and the rule both allow, and the log of its derivative in u.

    On a half-line, exp(unit) is the distance from its end at u = 0.
    """
    lows, highs = zip(_range(prior.support), _range(rule), strict=True)
    low, high = jnp.maximum(*lows), jnp.minimum(*highs)
    has_low, has_high = (
        hasattr(prior.support, end) or hasattr(rule, end) for end in ("lower_bound", "upper_bound")
    )
    if has_low and has_high:
        log_in, log_out = log_sigmoids(u)
        return low + (high - low) * jnp.exp(log_in), jnp.log(high - low) + log_in + log_out
    if has_low or has_high:
        return low + jnp.exp(u + unit) if has_low else high - jnp.exp(u + unit), u + unit
    return u, jnp.zeros(())


def _holding(frame: Frame, index: int, theta: Any) -> Frame:
    return frame._replace(
        is_fixed=frame.is_fixed.at[index].set(True),
        fixed_theta=frame.fixed_theta.at[index].set(theta),
    )


def _held(target: Target, inputs: Inputs, u: Array) -> tuple[Frame, Array]:
    """The frame with each parameter that a prior places, set from its own coordinate.

    Beside it, the log Jacobian of the bounded ones, and the log density of the tail index.
    """
    model, held, density = target.model, inputs.frame, jnp.zeros(())
    for index in target.bounded:
        rule = model.constraints[index]
        value, log_slope = _within(inputs.priors[index], rule, u[index])
        entry = biject_to(rule).inv(value)
        held = _holding(held, index, entry)
        density += log_slope - model.log_jacobian(index, entry)
    if target.set_by_index:
        (index, power), prior = target.set_by_index, inputs.beliefs.tail_index
        wanted, log_slope = _within(prior, constraints.positive, u[index])
        values = model.values(jnp.where(held.is_fixed, held.fixed_theta, u))
        values[index] = np.float64(1)
        value = (wanted / model.build(values).tail_index) ** (1 / power)
        held = _holding(held, index, biject_to(model.constraints[index]).inv(value))
        density += prior.log_prob(wanted) + log_slope
    return held, density


def _located(target: Target, inputs: Inputs, u: Array) -> tuple[Point, Frame, Array]:
    """`locate` under the priors: the point, and what `_held` gives."""
    model, beliefs = target.model, inputs.beliefs
    held, density = _held(target, inputs, u)
    if not target.scale_is_quantile or model.scale is None:
        return locate(model, held, u, True, target.by_median), held, density
    prior, held = beliefs.quantiles[0], _holding(held, model.scale, 0.0)
    point = locate(model, held, u, True, target.by_median)
    amount, log_slope = _within(prior, constraints.positive, u[model.scale], inputs.centre)
    log_scale = jnp.log(amount) - z_at_level(model.unit_law(point.theta)[0], beliefs.levels[0])
    point = point._replace(theta=point.theta.at[model.scale].set(log_scale))
    return point, held, density + prior.log_prob(amount) + log_slope


def log_prior(target: Target, inputs: Inputs, u: Array) -> tuple[Array, Array]:
    """The log prior density of u, up to a constant, and theta."""
    model, frame = target.model, inputs.frame
    point, held, density = _located(target, inputs, u)
    theta, terms = point.theta, _default_terms(model, held, point, inputs.centre)
    for index, (prior, value) in enumerate(zip(inputs.priors, model.values(theta), strict=True)):
        if prior is not None:
            term = prior.log_prob(value) + model.log_jacobian(index, theta[index])
        else:  # held but not fixed, a parameter has given way to the tail index or a quantile
            term = jnp.where(held.is_fixed[index], 0.0, terms[index])
        # The coordinate of a fixed parameter is idle, and a standard normal keeps it proper.
        density += jnp.where(frame.is_fixed[index], -0.5 * u[index] ** 2, term)
    density += _further_quantiles(target, inputs.beliefs, theta) - idle_penalty(model, held, u)
    return density + point.log_jacobian, theta


def _default_terms(model: Model, held: Frame, point: Point, centre: Any) -> list[Any]:
    """The default log density that stands for each parameter."""
    layout, theta = layout_of(model), point.theta
    terms = [-0.5 * (entry / default_spread(model, n)) ** 2 for n, entry in enumerate(theta)]
    for index, rule in enumerate(model.constraints):
        if model.is_composite and hasattr(rule, "upper_bound"):  # a share is uniform
            terms[index] = jnp.add(*log_sigmoids(theta[index]))
    # The median and log range are shifts of log scale and log shape, and so need no Jacobian.
    for number, part in enumerate(layout.parts):
        low, median, high = point.quartiles.reshape(-1, 3)[number]
        for own, index in enumerate(range(part.rows.start, part.rows.stop)):
            terms[index] = -0.5 * (theta[index] / default_spread(part.model, own)) ** 2
        if part.scale is not None:
            deviation = (median - centre) / MEDIAN_SPREAD
            terms[part.scale] = -(MEDIAN_DEGREES + 1) / 2 * jnp.log1p(deviation**2 / MEDIAN_DEGREES)
        if part.exponent is not None:
            terms[part.exponent] = -0.5 * (jnp.log(high - low) / LOG_SPREAD) ** 2
    for index in layout.thresholds:  # its log is uniform over the span
        terms[index] = 0.0
    for index, threshold in layout.excess_scales:
        terms[index] = -0.5 * ((theta[index] - theta[threshold]) / LOG_SPREAD) ** 2
    for rows in layout.weights:
        log_shares = log_free_shares(held.is_fixed[rows], log_sigmoids(theta[rows])[0])
        terms[rows] = (CONCENTRATION - 1) * log_shares
    return terms


def _further_quantiles(target: Target, beliefs: Beliefs, theta: Array) -> Array | float:
    """Each quantile that replaces nothing multiplies the prior by its density on the z axis."""
    first = int(target.scale_is_quantile)
    if not beliefs.quantiles[first:]:
        return 0.0
    law = target.model.build(target.model.values(theta))
    places = z_at_level(law, beliefs.levels[first:], beliefs.above)
    return sum(
        prior.log_prob(jnp.exp(law._axis.log_x(z))) + law._axis.log_stretch(z)
        for prior, z in zip(beliefs.quantiles[first:], places, strict=True)
    )


def default_spread(model: Model, index: int) -> float:
    if model.scale is None and not model.is_composite:
        return UNSCALED_LOG_SPREAD
    return REAL_SPREAD if model.constraints[index] is constraints.real else LOG_SPREAD


def potential(target: Target, inputs: Inputs, u: Array) -> tuple[Array, Array]:
    """Minus the log posterior density of u, and theta."""
    density, theta = log_prior(target, inputs, u)
    return -density - total(*target.model.unit_law(theta), inputs.blocks), theta
