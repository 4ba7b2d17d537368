"""Prices of cover. Each broadcasts, and is differentiable in every argument.

With `above`, the loss is known to exceed that amount.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import is_known, numbers, probabilities
from bayesloss.distributions.payouts.distortions import (
    Distortion,
    ProportionalHazard,
    Undistorted,
    Wang,
)
from bayesloss.distributions.payouts.outcomes import Outcomes, Slice, log_reach_of, outcomes_of
from bayesloss.distributions.payouts.payment import Payment, scaled
from bayesloss.errors import InputError, unknown_name
from bayesloss.labels import in_one_order
from bayesloss.measures.arguments import (
    Law,
    amounts,
    any_law,
    broadcastable,
    condition,
    limits,
    positive_amounts,
)
from bayesloss.numerics.logspace import at_least, at_most


def _layer(law: Law, attachment: Any, limit: Any, above: Any, distortion: Distortion) -> Outcomes:
    attachment, limit, above, *_ = jnp.broadcast_arrays(attachment, limit, above, *distortion)
    start, log_reach = at_least(attachment, above), log_reach_of(law, above)[0]
    return outcomes_of(law, Slice(attachment, start, limit, log_reach, distortion))


@jax.jit
def _price(law: Law, attachment: Any, limit: Any, above: Any, distortion: Distortion) -> Array:
    price = None
    if isinstance(law, LossDistribution) and isinstance(distortion, Undistorted):
        price = law._closed_layer_cost(attachment, limit, above)
    if price is None:
        price = _layer(law, attachment, limit, above, distortion).moment()
    # Some draws of a bounded law may end below `above`. The loss then tends to `above` itself.
    certain = at_most(at_least(above - attachment, 0.0), limit)
    return jnp.where(log_reach_of(law, above)[1], certain, price)


@jax.jit
def _variance(law: Law, attachment: Any, limit: Any, above: Any) -> Array:
    nil = Payment.of_layer(law, attachment, limit, above).cdf(0.0)
    return _layer(law, attachment, limit, above, Undistorted()).variance(nil)


def _checked(distribution: Any, above: Any, **terms: Any) -> tuple[Law, Any]:
    law = any_law(distribution)
    above = condition(law, above)
    broadcastable(law, above=above, **terms)
    return law, above


def _checked_layer(
    distribution: Any, attachment: Any, limit: Any, above: Any, **terms: Any
) -> tuple[Law, Any, Any, Any]:
    attachment, limit = amounts("attachment", attachment, finite=True), amounts("limit", limit)
    law, above = _checked(distribution, above, attachment=attachment, limit=limit, **terms)
    return law, attachment, limit, above


@jax.jit
def _ratio_of_limited_means(law: Law, limit: Any, base: Any, above: Any) -> Array:
    both = jnp.stack(jnp.broadcast_arrays(limit, base, above, jnp.zeros(law.batch_shape))[:2])
    top, bottom = _price(law, 0.0, both, above, Undistorted())
    endless = jnp.isinf(bottom)
    return jnp.where(endless, 0.0, scaled(top, 1 / jnp.where(endless, 1.0, bottom)))


@in_one_order
def layer_cost(
    distribution: Law, attachment: ArrayLike, limit: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """E[min(max(X - attachment, 0), limit)]. It is finite under any finite limit."""
    return _price(*_checked_layer(distribution, attachment, limit, above), Undistorted())


@in_one_order
def layer_variance(
    distribution: Law, attachment: ArrayLike, limit: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """The variance of what the layer pays on one loss."""
    return _variance(*_checked_layer(distribution, attachment, limit, above))


@in_one_order
def increased_limit_factor(
    distribution: Law, limit: ArrayLike, basic_limit: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """E[min(X, limit)] / E[min(X, basic_limit)]."""
    limit, basic_limit = amounts("limit", limit), positive_amounts("basic_limit", basic_limit)
    law, above = _checked(distribution, above, limit=limit, basic_limit=basic_limit)
    return _ratio_of_limited_means(law, limit, basic_limit, above)


@in_one_order
def loss_elimination_ratio(
    distribution: Law, deductible: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """E[min(X, deductible)] / E[X]; 0 where the mean is infinite."""
    deductible = amounts("deductible", deductible, finite=True)
    law, above = _checked(distribution, above, deductible=deductible)
    return _ratio_of_limited_means(law, deductible, np.asarray(np.inf), above)


@in_one_order
def exposure_curve(
    distribution: Law, share: ArrayLike, maximum_loss: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """E[min(X, share * maximum_loss)] / E[min(X, maximum_loss)]."""
    share, maximum = probabilities("share", share), positive_amounts("maximum_loss", maximum_loss)
    law, above = _checked(distribution, above, share=share, maximum_loss=maximum)
    return _ratio_of_limited_means(law, share * maximum, maximum, above)


@in_one_order
def wang_price(
    distribution: Law,
    attachment: ArrayLike,
    limit: ArrayLike,
    loading: ArrayLike,
    *,
    above: ArrayLike = 0.0,
) -> Array:
    """The layer's cost under the survival function Phi(Phi^-1(S) + loading)."""
    loading = amounts("loading", loading, finite=True)
    layer = _checked_layer(distribution, attachment, limit, above, loading=loading)
    return _price(*layer, Wang(loading))


@in_one_order
def proportional_hazard_price(
    distribution: Law,
    attachment: ArrayLike,
    limit: ArrayLike,
    aversion: ArrayLike,
    *,
    above: ArrayLike = 0.0,
) -> Array:
    """The layer's cost under the survival function S ** (1 / aversion)."""
    aversion = numbers("aversion", aversion, lambda r: (r >= 1) & (r < np.inf), "finite, from 1 up")
    layer = _checked_layer(distribution, attachment, limit, above, aversion=aversion)
    return _price(*layer, ProportionalHazard(aversion))


@in_one_order
def payment(
    distribution: Law,
    deductible: ArrayLike = 0.0,
    limit: ArrayLike = np.inf,
    *,
    coinsurance: ArrayLike = 1.0,
    inflation: ArrayLike = 0.0,
    franchise: bool = False,
    per: str = "loss",
    above: ArrayLike = 0.0,
) -> Payment:
    """The distribution of coinsurance * min(max((1 + inflation) X - deductible, 0), limit).

    A `franchise` deductible is not taken off a loss that exceeds it. With ``per="payment"``, the
    losses that pay nothing are left out. `above` is a condition on X, before inflation.
    """
    if per not in ("loss", "payment"):
        raise unknown_name("per", per, ["loss", "payment"])
    if not isinstance(franchise, bool | np.bool_):
        raise InputError(f"franchise must be True or False, not {franchise!r}.")
    deductible, limit = amounts("deductible", deductible, finite=True), limits("limit", limit)
    rule = "above 0, and at most 1"
    share = numbers("coinsurance", coinsurance, lambda c: (c > 0) & (c <= 1), rule)
    rule = "finite, and above -1"
    rate = numbers("inflation", inflation, lambda r: (r > -1) & (r < np.inf), rule)
    terms = {"deductible": deductible, "limit": limit, "coinsurance": share, "inflation": rate}
    law, above = _checked(distribution, above, **terms)
    growth = 1 + rate
    start = deductible / growth
    if per == "payment":
        above = at_least(above, start)
    is_unconditional = isinstance(above, np.ndarray) and not above.any()
    impossible = False if is_unconditional else log_reach_of(law, above)[1]
    if is_known(impossible) and np.any(impossible):
        raise InputError("no loss exceeds the deductible or `above`: the law ends below it.")
    origin = 0 * start if franchise else start
    return Payment(law, origin, start, share * growth, scaled(limit, share), above)
