"""The measures that results report, by name. Each is of a loss known to exceed `above`.

An entry in `RISK_MEASURES` or `LAYER_MEASURES` is all that a new one needs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from inspect import signature
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.conditional import Exceeding
from bayesloss.distributions.integrals import expectation
from bayesloss.errors import InputError
from bayesloss.measures import many_layers, many_levels, pricing
from bayesloss.measures.risk import tail_figures, var_and_tvar, z_at_level

# A heavy tail needs only a few dozen panels.
_BRIEF_PANELS = 63


@dataclass(frozen=True)
class Measure:
    """function(law, *arguments) works elementwise, and gives one array or a tuple of them."""

    function: Callable[..., Any]
    # Points go in batches of a fixed size, so that other numbers of them compile nothing.
    batch: int = 64
    # A cheaper form, which gives NaN where it is not sure. It must have `columns`.
    quick: "Measure | None" = None
    # Whether it asks no more of a law than a program shared among families can give.
    can_share: bool = False
    # From the arguments to, for each output, the tail index that makes it infinite; 0 if none does.
    infinite_at: Callable[..., tuple[Any, ...]] = lambda *arguments: ()
    # If it shares work among its arguments, the numbers of them that a call has room for. They
    # then come along a first axis, and `batch` counts the laws.
    columns: tuple[int, ...] = ()
    # A form that stops its loops sooner, for the wide path, where each runs to its end.
    brief: "Measure | None" = None
    # One point costs one core about this at the least, which decides whether to use a GPU.
    seconds: float = 1e-6


class Listed(NamedTuple):
    """A measure as tables offer it."""

    measure: Measure
    # The same outputs for the claims, from their `EmpiricalCurve` and the measure's arguments.
    of_claims: Callable[..., Any] = lambda curve, *arguments: np.nan
    # Which of the measure's outputs this is.
    output: int = 0
    # The table's keyword, "loading" or "order", whose value is the measure's last argument.
    option: str | None = None
    least_option: float = 0.0
    # Whether it depends on small losses, which a fit with tail= does not model.
    needs_body: bool = False
    # Whether it is an amount of loss, no less than the measure's earlier outputs.
    is_loss: bool = False
    # For a layer: whether it adds up over layers, so that a posterior gives its mean.
    is_price: bool = False
    # For a layer: the most that it can be, given the limit.
    most: Callable[[Any], Any] = lambda limit: np.inf

    def empirical(self, curve: Any, *arguments: float) -> float:
        """The claims' own figure."""
        return np.ravel(self.of_claims(curve, *arguments))[self.output]


def _quantile(law: LossDistribution, level: Array, above: Array) -> Array:
    if (closed := law._closed_var_and_tvar(level, above)) is not None:
        return closed[0]
    return jnp.exp(law._axis.log_x(z_at_level(law, level, above)))


def _tail_moments(law: LossDistribution, level: Array, above: Array, loading: Array) -> Any:
    _, tvar, variance, excess = tail_figures(law, level, above)
    return variance, tvar + loading * jnp.where(loading > 0, variance, 0.0), excess


def _body_moments(law: LossDistribution, level: Array, above: Array, order: Array) -> Any:
    z = z_at_level(law, level, above)
    rule = expectation.rule_between(law, law._axis.safe_z(above), z)
    capped = jnp.exp(order * law._axis.log_x(z)) * (1 - level)
    return rule.expect(rule.log_x) / level, rule.expect(order * rule.log_x) + capped


def _hazard_between(law: LossDistribution, loss: Array, above: Array) -> Array:
    log_sf = law._log_tails(law._axis.safe_z(jnp.stack([above, loss])))[1]
    return jnp.where(loss > above, log_sf[0] - log_sf[1], 0.0)


def _mean(law: LossDistribution, above: Array) -> Array:
    return expectation.moment(law, 1.0, law._axis.safe_z(above))


def _cost(law: LossDistribution, attachment: Array, limit: Array, above: Array) -> Array:
    return pricing.layer_cost(law, attachment, limit, above=above)


def _brief_costs(law: LossDistribution, attachment: Array, limit: Array, above: Array) -> Array:
    return many_layers.costs(law, attachment, limit, above, _BRIEF_PANELS)


def _brief_ratios(law: LossDistribution, limit: Array, base: Array, above: Array) -> Array:
    return many_layers.limited_mean_ratios(law, limit, base, above, _BRIEF_PANELS)


def _wang(law: LossDistribution, attachment: Array, limit: Array, above: Array, by: Array) -> Array:
    return pricing.wang_price(law, attachment, limit, by, above=above)


def _hazard_price(
    law: LossDistribution, attachment: Array, limit: Array, above: Array, by: Array
) -> Array:
    return pricing.proportional_hazard_price(law, attachment, limit, by, above=above)


def _seen_var_and_tvar(curve: Any, level: float, above: float) -> tuple[float, float]:
    return curve.value_at_risk(level), curve.tail_value_at_risk(level)


def _seen_masses(curve: Any, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Of each loss on the curve, the probability below the level and that above."""
    above = -np.diff(np.minimum(np.append(1.0, curve.survival), 1 - level))
    return -np.diff(np.append(1.0, curve.survival)) - above, above


def _seen_tail_moments(curve: Any, level: float, above: float, loading: float) -> Any:
    var, tvar = _seen_var_and_tvar(curve, level, above)
    variance = _seen_masses(curve, level)[1] @ (curve.x - tvar) ** 2 / (1 - level)
    return variance, tvar + loading * variance, tvar - var


def _seen_body_moments(curve: Any, level: float, above: float, order: float) -> Any:
    var, below = curve.value_at_risk(level), _seen_masses(curve, level)[0]
    capped = np.minimum(curve.x, var)  # NaN where the claims do not reach the level
    return below @ capped / level, below @ capped**order + (1 - level) * var**order


def _of_layer(function: Callable[..., Any], order: float | None = 1.0, **fields: Any) -> Measure:
    """Without a limit, it is infinite at this tail index, or else at its loading."""

    def infinite_at(attachment: Any, limit: Any, *rest: Any) -> tuple[Any]:
        return ((order or rest[-1]) * np.isinf(limit),)

    return Measure(function, 32, infinite_at=infinite_at, **fields)


def _by_table(quick: Callable[..., Any], brief: Callable[..., Any]) -> Measure:
    measure = Measure(brief, 64, can_share=True, columns=(32, 128, 1024))
    return replace(measure, function=quick, brief=measure)


QUANTILE = Measure(_quantile, 1024, seconds=0.0)
CUMULATIVE_HAZARD = Measure(_hazard_between, 4096, can_share=True, seconds=0.0)
MEAN = Measure(_mean, 256)
LAYER_COST = _of_layer(_cost, quick=_by_table(many_layers.costs, _brief_costs), seconds=2e-7)
LIMITED_MEAN_RATIO = Measure(
    pricing.ratio_of_limited_means,
    32,
    _by_table(many_layers.limited_mean_ratios, _brief_ratios),
    infinite_at=lambda limit, *_: (1.0 * np.isinf(limit),),
)
QUICK_VAR_AND_TVAR = Measure(
    many_levels.var_and_tvar, 64, can_share=True, columns=(many_levels.LEVELS,)
)
VAR_AND_TVAR = Measure(var_and_tvar, 32, QUICK_VAR_AND_TVAR, infinite_at=lambda *_: (0, 1))
_TAIL = Measure(_tail_moments, infinite_at=lambda level, above, loading: (2, 1 + (loading > 0), 1))
_BODY = Measure(_body_moments)

# Each is function(law, level, above), and then any option.
RISK_MEASURES = {
    "VaR": Listed(VAR_AND_TVAR, _seen_var_and_tvar, 0, is_loss=True),
    "TVaR": Listed(VAR_AND_TVAR, _seen_var_and_tvar, 1, is_loss=True),
    "tail_variance": Listed(_TAIL, _seen_tail_moments, 0, "loading"),
    "tail_variance_premium": Listed(_TAIL, _seen_tail_moments, 1, "loading"),
    "mean_excess": Listed(_TAIL, _seen_tail_moments, 2, "loading"),
    "lower_tail_mean": Listed(_BODY, _seen_body_moments, 0, "order", needs_body=True),
    "limited_moment": Listed(_BODY, _seen_body_moments, 1, "order", needs_body=True),
}
# Risk tables, reports and the command show these unasked.
USUAL_RISK_MEASURES = "VaR", "TVaR"

# A price adds up over layers, and is at most the limit.
_price = partial(Listed, is_price=True, most=lambda limit: limit)
# Each is function(law, attachment, limit, above), and then any option.
LAYER_MEASURES = {
    "cost": _price(LAYER_COST, lambda curve, start, limit, _: curve.layer_cost(start, limit)),
    "variance": Listed(_of_layer(pricing.variance, 2.0), most=lambda limit: limit**2 / 4),
    "wang": _price(_of_layer(_wang), option="loading"),
    "proportional_hazard": _price(_of_layer(_hazard_price, None), option="loading", least_option=1),
}


def _takes_level(function: Callable[..., Any]) -> bool:
    parameters = signature(function).parameters.values()
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) > 1


@lru_cache(maxsize=64)
def of_user(function: Callable[..., Any], is_conditional: bool) -> Listed:
    """The function sees one law at a time, so that a sum or a mean in it cannot mix the draws."""

    def of_one(law: LossDistribution, level: Array, above: Array) -> Array:
        law = Exceeding(law, above) if is_conditional else law
        found = function(law, level) if _takes_level(function) else function(law)
        value = jnp.asarray(jax.tree.leaves(found)[0], float)
        if value.size != 1:
            raise InputError(
                f"a measure must give one number for a distribution, not {value.size}. "
                "Pass a function for each."
            )
        return value.reshape(())

    def measure(law: LossDistribution, level: Array, above: Array) -> Array:
        shape = np.broadcast_shapes(law.batch_shape, jnp.shape(level), jnp.shape(above))

        def flat(values: Array, own: tuple[int, ...] = ()) -> Array:
            return jnp.broadcast_to(values, shape + own).reshape(-1, *own)

        return jax.vmap(of_one)(law._mapped(flat), flat(level), flat(above)).reshape(shape)

    return Listed(Measure(measure))
