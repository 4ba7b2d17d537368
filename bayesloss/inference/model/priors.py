"""The prior density in the fitting coordinates: the defaults, or a user's in their place.

Defaults are proper, and do not depend on the currency unit. `scale` and an exponent `shape` get
theirs through the median and the interquartile range of log x, which mean the same in every family.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, biject_to, constraints

from bayesloss.distributions.composite.parts import Role
from bayesloss.inference.model.anchored import Anchoring, Located
from bayesloss.inference.model.coordinates import locate, log_free_shares, unused_penalty
from bayesloss.inference.model.design import Coefficients
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import part_list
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
# The normal priors on the slopes of standardised covariates have these deviations.
SCALE_SLOPE_SPREAD, SLOPE_SPREAD = 2.5, 1.0
# The search for a mode takes every pool to have this deviation.
_TRIAL_POOL_DEVIATION = 0.4


class PriorForm(NamedTuple):
    """The static part of a prior, on which the compiled program depends."""

    model: Model
    is_default: bool
    # These parameters have a prior narrower than their range, and are sampled on its support.
    bounded: tuple[int, ...]
    # These parameters have no prior here, since the intercept of their formula has one.
    flat: tuple[int, ...]
    # With a prior on the tail index, the index replaces this parameter's coordinate, and is
    # proportional to this power of that parameter.
    set_by_index: tuple[int, float] | None = None
    # This is true if the first of the stated quantiles replaces the coordinate of the scale.
    scale_is_quantile: bool = False
    # This is true when sampling the prior alone, which needs other coordinates: see `locate`.
    by_median: bool = False

    @property
    def cache_key(self) -> str | None:
        key = self.model.cache_key if self.is_default else None
        return key and key + " by median" * self.by_median


class PriorValues(NamedTuple):
    """The prior's values. They are data, so new ones compile nothing."""

    anchoring: Anchoring
    centre: Any
    priors: tuple[Distribution | None, ...]
    tail_index: Any
    # The quantiles are those of a loss given that it exceeds `above`.
    quantiles: tuple[Distribution, ...]
    levels: Any
    above: Any


def ends_of(support: Any) -> tuple[Any, Any]:
    return getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)


def _to_support(
    prior: Distribution, constraint: Any, u: Array, unit: Any = 0.0
) -> tuple[Array, Array]:
    """Map u to a value that the prior and the constraint both allow, with the log Jacobian.

    On a half-line, exp(unit) is the distance from its end at u = 0.
    """
    lows, highs = zip(ends_of(prior.support), ends_of(constraint), strict=True)
    low, high = jnp.maximum(*lows), jnp.minimum(*highs)
    has_low, has_high = (
        hasattr(prior.support, end) or hasattr(constraint, end)
        for end in ("lower_bound", "upper_bound")
    )
    if has_low and has_high:
        log_in, log_out = log_sigmoids(u)
        return low + (high - low) * jnp.exp(log_in), jnp.log(high - low) + log_in + log_out
    if has_low or has_high:
        return low + jnp.exp(u + unit) if has_low else high - jnp.exp(u + unit), u + unit
    return u, jnp.zeros(())


def _with_fixed(anchoring: Anchoring, index: int, theta: Any) -> Anchoring:
    held = anchoring.fixed_theta.at[index].set(theta)
    return anchoring._replace(is_fixed=anchoring.is_fixed.at[index].set(True), fixed_theta=held)


def _locate_under(form: PriorForm, given: PriorValues, u: Array) -> tuple[Located, Anchoring, Any]:
    """`locate`, after fixing each parameter that a prior sets directly from its own coordinate.

    It also gives what is then fixed, and a part of the log prior density: the log Jacobian of the
    bounded parameters, plus the density of any tail index or quantile that replaces a coordinate.
    """
    model, held, density = form.model, given.anchoring, jnp.zeros(())
    for index in form.bounded:
        constraint = model.constraints[index]
        value, log_slope = _to_support(given.priors[index], constraint, u[index])
        entry = biject_to(constraint).inv(value)
        held = _with_fixed(held, index, entry)
        density += log_slope - model.log_jacobian(index, entry)
    if form.set_by_index:
        (index, power), prior = form.set_by_index, given.tail_index
        wanted, log_slope = _to_support(prior, constraints.positive, u[index])
        values = model.values(jnp.where(held.is_fixed, held.fixed_theta, u))
        values[index] = np.float64(1)
        value = (wanted / model.build(values).tail_index) ** (1 / power)
        held = _with_fixed(held, index, biject_to(model.constraints[index]).inv(value))
        density += prior.log_prob(wanted) + log_slope
    if not form.scale_is_quantile or model.scale is None:
        return locate(model, held, u, True, form.by_median), held, density
    prior, held = given.quantiles[0], _with_fixed(held, model.scale, 0.0)
    point = locate(model, held, u, True, form.by_median)
    amount, log_slope = _to_support(prior, constraints.positive, u[model.scale], given.centre)
    log_scale = jnp.log(amount) - z_at_level(model.unit_law(point.theta)[0], given.levels[0])
    point = point._replace(theta=point.theta.at[model.scale].set(log_scale))
    return point, held, density + prior.log_prob(amount) + log_slope


def log_prior(form: PriorForm, given: PriorValues, u: Array) -> tuple[Array, Array]:
    """The log prior density of u, up to a constant, and theta."""
    model, anchoring = form.model, given.anchoring
    point, held, density = _locate_under(form, given, u)
    theta, terms = point.theta, _default_terms(model, held, point, given.centre)
    for index, (prior, value) in enumerate(zip(given.priors, model.values(theta), strict=True)):
        if prior is not None:
            term = prior.log_prob(value) + model.log_jacobian(index, theta[index])
        elif index in form.flat:  # for a weight, in its logit
            is_weight = index in part_list(model).having(Role.WEIGHT)
            term = -log_sigmoids(theta[index])[0] if is_weight else 0.0
        else:  # the tail index or a quantile may have replaced this parameter's prior
            term = jnp.where(held.is_fixed[index], 0.0, terms[index])
        # The coordinate of a fixed parameter is unused, and a standard normal keeps it proper.
        density += jnp.where(anchoring.is_fixed[index], -0.5 * u[index] ** 2, term)
    density += _further_quantiles(form, given, theta) - unused_penalty(model, held, u)
    return density + point.log_jacobian, theta


def _default_terms(model: Model, held: Anchoring, point: Located, centre: Any) -> list[Any]:
    """Each parameter's term of the default log prior density."""
    listed, theta = part_list(model), point.theta
    terms = [-0.5 * (entry / _default_spread(model, n)) ** 2 for n, entry in enumerate(theta)]
    for index, constraint in enumerate(model.constraints):
        if model.is_composite and hasattr(constraint, "upper_bound"):  # a share is uniform
            terms[index] = jnp.add(*log_sigmoids(theta[index]))
    # The median and log range are shifts of log scale and log shape, and so need no Jacobian.
    for number, part in enumerate(listed.parts):
        low, median, high = point.quartiles.reshape(-1, 3)[number]
        for own, index in enumerate(range(part.rows.start, part.rows.stop)):
            terms[index] = -0.5 * (theta[index] / _default_spread(part.model, own)) ** 2
        if part.scale is not None:
            deviation = (median - centre) / MEDIAN_SPREAD
            terms[part.scale] = -(MEDIAN_DEGREES + 1) / 2 * jnp.log1p(deviation**2 / MEDIAN_DEGREES)
        if part.exponent is not None:
            terms[part.exponent] = -0.5 * (jnp.log(high - low) / LOG_SPREAD) ** 2
    for index in listed.thresholds:  # its log is uniform over the span
        terms[index] = 0.0
    for index, threshold in listed.excess_scales:
        terms[index] = -0.5 * ((theta[index] - theta[threshold]) / LOG_SPREAD) ** 2
    for rows in listed.weights:
        log_shares = log_free_shares(held.is_fixed[rows], log_sigmoids(theta[rows])[0])
        terms[rows] = (CONCENTRATION - 1) * log_shares
    return terms


def _further_quantiles(form: PriorForm, given: PriorValues, theta: Array) -> Array | float:
    """The log density, on the z axis, of each quantile prior that replaces no coordinate."""
    first = int(form.scale_is_quantile)
    if not given.quantiles[first:]:
        return 0.0
    law = form.model.build(form.model.values(theta))
    places = z_at_level(law, given.levels[first:], given.above)
    return sum(
        prior.log_prob(jnp.exp(form.model.axis.log_x(z))) + form.model.axis.log_stretch(z)
        for prior, z in zip(given.quantiles[first:], places, strict=True)
    )


def _default_spread(model: Model, index: int) -> float:
    if model.scale is None and not model.is_composite:
        return UNSCALED_LOG_SPREAD
    return REAL_SPREAD if model.constraints[index] is constraints.real else LOG_SPREAD


def default_spreads(coefficients: Coefficients) -> np.ndarray:
    """The default prior's standard deviation for each entry of psi."""
    model, effects = coefficients.model, len(coefficients.names) - coefficients.coefficient_count
    loadings = coefficients.loadings[model.size : len(coefficients.loadings) - effects]
    slopes = np.where(loadings @ part_list(model).is_amount, SCALE_SLOPE_SPREAD, SLOPE_SPREAD)
    own = [_default_spread(model, n) for n in range(model.size)]
    return np.r_[own, slopes, [_TRIAL_POOL_DEVIATION] * effects]
