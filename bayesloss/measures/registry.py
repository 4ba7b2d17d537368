"""The measures that results report. Each is of a loss known to exceed `above`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from inspect import signature
from typing import Any

import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.conditional import Exceeding
from bayesloss.distributions.integrals import expectation
from bayesloss.measures import pricing
from bayesloss.measures.risk import var_and_tvar, z_at_level


@dataclass(frozen=True)
class Measure:
    """function(law, *arguments) works elementwise, and gives one array or a tuple of them."""

    function: Callable[..., Any]
    # Points go in batches of a fixed size, so that other numbers of them compile nothing.
    batch: int = 64
    # A cheaper form, which gives NaN where it is not sure.
    quick: "Measure | None" = None
    # Whether it asks no more of a law than a program shared among families can give.
    can_share: bool = False


def _quantile(law: LossDistribution, level: Array, above: Array) -> Array:
    if (closed := law._closed_var_and_tvar(level, above)) is not None:
        return closed[0]
    return jnp.exp(law._axis.log_x(z_at_level(law, level, above)))


def _quick_var_and_tvar(law: LossDistribution, level: Array, above: Array) -> tuple[Array, Array]:
    if (closed := law._closed_var_and_tvar(level, above)) is not None:
        return closed
    z = z_at_level(law, level, above)
    var, (excess, is_sure) = jnp.exp(law._axis.log_x(z)), expectation.quick_mean_excess(law, z)
    return var, jnp.where(is_sure, var + excess, jnp.nan)


def _tail_moments(law: LossDistribution, level: Array, above: Array, loading: Array) -> Any:
    z = z_at_level(law, level, above)
    mean, variance = expectation.mean_and_variance_above(law, z)
    premium = mean + loading * jnp.where(loading > 0, variance, 0.0)
    return variance, premium, expectation.mean_excess_above(law, z)


def _body_moments(law: LossDistribution, level: Array, above: Array, order: Array) -> Any:
    z = z_at_level(law, level, above)
    rule = expectation.rule_between(law, law._axis.safe_z(above), z)
    capped = jnp.exp(order * law._axis.log_x(z)) * (1 - level)
    return rule.expect(rule.log_x) / level, rule.expect(order * rule.log_x) + capped


def _hazard_between(law: LossDistribution, loss: Array, above: Array) -> Array:
    log_sf = law._log_tails(law._axis.safe_z(jnp.stack([above, loss])))[1]
    return jnp.where(loss > above, log_sf[0] - log_sf[1], 0.0)


def _mean(law: LossDistribution, above: Array) -> Array:
    rule = expectation.rule_between(
        law, law._axis.safe_z(above), jnp.where(law.tail_index <= 1, -jnp.inf, jnp.inf)
    )
    return jnp.where(law.tail_index <= 1, jnp.inf, rule.expect(rule.log_x))


def _cost(law: LossDistribution, attachment: Array, limit: Array, above: Array) -> Array:
    return pricing.layer_cost(law, attachment, limit, above=above)


def _variance(law: LossDistribution, attachment: Array, limit: Array, above: Array) -> Array:
    return pricing.layer_variance(law, attachment, limit, above=above)


def _wang(law: LossDistribution, attachment: Array, limit: Array, above: Array, by: Array) -> Array:
    return pricing.wang_price(law, attachment, limit, by, above=above)


def _hazard_price(
    law: LossDistribution, attachment: Array, limit: Array, above: Array, by: Array
) -> Array:
    return pricing.proportional_hazard_price(law, attachment, limit, by, above=above)


def _ratio(law: LossDistribution, limit: Array, base: Array, above: Array) -> Array:
    return pricing.increased_limit_factor(law, limit, base, above=above)


PRICES = {
    "cost": Measure(_cost, 32),
    "variance": Measure(_variance, 32),
    "wang": Measure(_wang, 32),
    "proportional_hazard": Measure(_hazard_price, 32),
}
LIMITED_MEAN_RATIO = Measure(_ratio, 32)
QUANTILE = Measure(_quantile, 1024)
QUICK_VAR_AND_TVAR = Measure(_quick_var_and_tvar, 256, can_share=True)
VAR_AND_TVAR = Measure(var_and_tvar, 32, QUICK_VAR_AND_TVAR)
# The tail variance, its premium, and the mean excess over the VaR.
TAIL_MOMENTS = Measure(_tail_moments)
# The mean below the VaR, and the moment limited there.
BODY_MOMENTS = Measure(_body_moments)
CUMULATIVE_HAZARD = Measure(_hazard_between, 4096)
MEAN = Measure(_mean, 256)


def takes_level(function: Callable[..., Any]) -> bool:
    parameters = signature(function).parameters.values()
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) > 1


@lru_cache(maxsize=64)
def of_user(function: Callable[..., Any], is_conditional: bool) -> Measure:
    def measure(law: LossDistribution, level: Array, above: Array) -> Any:
        law = Exceeding(law, above) if is_conditional else law
        return function(law, level) if takes_level(function) else function(law)

    return Measure(measure)
