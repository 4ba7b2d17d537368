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
from bayesloss.distributions.checked_values import PROBABILITY, is_known
from bayesloss.distributions.payouts.distortions import (
    Distortion,
    ProportionalHazard,
    Undistorted,
    Wang,
)
from bayesloss.distributions.payouts.outcomes import Slice, log_reach_of, outcomes_of
from bayesloss.distributions.payouts.payment import Payment, scaled
from bayesloss.errors import InputError, require_known
from bayesloss.measures.arguments import AMOUNT_OR_INF, POSITIVE, Law, any_law, takes
from bayesloss.numerics.logspace import at_least, at_most
from bayesloss.options import AMOUNT, LIMIT

_LAYER: dict[str, Any] = {"attachment": AMOUNT, "limit": AMOUNT_OR_INF, "above": AMOUNT}
_AVERSION = (lambda r: (r >= 1) & (r < np.inf)), "finite, from 1 up"
_SHARE = (lambda c: (c > 0) & (c <= 1)), "above 0, and at most 1"
_RATE = (lambda r: (r > -1) & (r < np.inf)), "finite, and above -1"


@jax.jit
def _price(law: Law, attachment: Any, limit: Any, above: Any, distortion: Distortion) -> Array:
    (log_reach, is_impossible), price = log_reach_of(law, above), None
    if isinstance(law, LossDistribution) and isinstance(distortion, Undistorted):
        price = law._closed_layer_cost(attachment, limit, above)
    if price is None:
        attachment, limit, above, *_ = jnp.broadcast_arrays(attachment, limit, above, *distortion)
        layer = Slice(attachment, at_least(attachment, above), limit, log_reach, distortion)
        price = outcomes_of(law, layer).moment()
    # Some draws of a bounded law may end below `above`. The loss then tends to `above` itself.
    certain = at_most(at_least(above - attachment, 0.0), limit)
    return jnp.where(is_impossible, certain, price)


def variance(law: Law, attachment: Any, limit: Any, above: Any) -> Array:
    return Payment.of_layer(law, attachment, limit, above).variance


@jax.jit
def ratio_of_limited_means(law: Law, limit: Any, base: Any, above: Any) -> Array:
    both = jnp.stack(jnp.broadcast_arrays(limit, base, above, jnp.zeros(law.batch_shape))[:2])
    top, bottom = _price(law, 0.0, both, above, Undistorted())
    endless = jnp.isinf(bottom)
    return jnp.where(endless, 0.0, scaled(top, 1 / jnp.where(endless, 1.0, bottom)))


@takes(any_law, **_LAYER)
def layer_cost(
    distribution: Law, attachment: ArrayLike, limit: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """The expected payment of the layer `limit` xs `attachment` on one loss.

    It is E[min(max(X - attachment, 0), limit)], and is finite under any finite limit. With no
    limit, it is inf where the tail index is 1 or less.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    attachment
        The loss at which the layer starts to pay. It is finite, and 0 or more.
    limit
        The most that the layer pays on one loss, from 0 to inf. It ends at attachment + limit.
    above
        The figure is for a loss that is known to exceed this amount. With 0, for any loss.

    Returns
    -------
    Array
        The cost per loss, in the unit of the losses. Losses that miss the layer count as 0.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.pricing.layer_cost(loss, attachment=1000, limit=3000)), 2)
    105.0
    >>> round(float(bl.pricing.layer_cost(loss, 1000, 3000, above=1000)), 2)  # per loss over 1000
    840.0
    """
    return _price(distribution, attachment, limit, above, Undistorted())


@takes(any_law, **_LAYER)
def layer_variance(
    distribution: Law, attachment: ArrayLike, limit: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """The variance of what the layer `limit` xs `attachment` pays on one loss.

    It is the variance of min(max(X - attachment, 0), limit), and is finite under any finite limit.
    With no limit, it is inf where the tail index is 2 or less.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    attachment
        The loss at which the layer starts to pay. It is finite, and 0 or more.
    limit
        The most that the layer pays on one loss, from 0 to inf. It ends at attachment + limit.
    above
        The figure is for a loss that is known to exceed this amount. With 0, for any loss.

    Returns
    -------
    Array
        The variance, in the square of the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.pricing.layer_variance(loss, attachment=1000, limit=3000)))
    168975
    """
    return variance(distribution, attachment, limit, above)


@takes(any_law, limit=AMOUNT_OR_INF, basic_limit=POSITIVE, above=AMOUNT)
def increased_limit_factor(
    distribution: Law, limit: ArrayLike, basic_limit: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """The cost of cover up to a limit, as a multiple of the cost up to a basic limit.

    It is E[min(X, limit)] / E[min(X, basic_limit)]. It is inf only with no limit, where the tail
    index is 1 or less.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    limit
        The policy limit to price. It is 0 or more, and may be inf.
    basic_limit
        The limit whose factor is 1. It is positive and finite.
    above
        The figure is for a loss that is known to exceed this amount. With 0, for any loss.

    Returns
    -------
    Array
        The factor, with no loading for risk or expenses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.pricing.increased_limit_factor(loss, 4000, basic_limit=1000)), 4)
    1.28
    """
    return ratio_of_limited_means(distribution, limit, basic_limit, above)


@takes(any_law, deductible=AMOUNT, above=AMOUNT)
def loss_elimination_ratio(
    distribution: Law, deductible: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """The share of the expected loss that a deductible removes.

    It is E[min(X, deductible)] / E[X]. Where the tail index is 1 or less, the mean is infinite and
    the ratio is 0.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    deductible
        The amount taken off each loss. It is finite, and 0 or more.
    above
        The figure is for a loss that is known to exceed this amount. With 0, for any loss.

    Returns
    -------
    Array
        The ratio, from 0 to 1.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.pricing.loss_elimination_ratio(loss, deductible=1000)), 4)
    0.75
    """
    return ratio_of_limited_means(distribution, deductible, np.asarray(np.inf), above)


@takes(any_law, share=PROBABILITY, maximum_loss=POSITIVE, above=AMOUNT)
def exposure_curve(
    distribution: Law, share: ArrayLike, maximum_loss: ArrayLike, *, above: ArrayLike = 0.0
) -> Array:
    """The part of a risk's expected loss that lies below a share of its maximum loss.

    It is E[min(X, share * maximum_loss)] / E[min(X, maximum_loss)], and is always finite.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    share
        The retention as a share of the maximum loss, from 0 to 1.
    maximum_loss
        The amount at which losses are capped, such as the sum insured. It is positive and finite.
        For a law of destruction rates, such as `MBBEFD`, give 1.
    above
        The figure is for a loss that is known to exceed this amount. With 0, for any loss.

    Returns
    -------
    Array
        The part of the expected loss that is retained, from 0 to 1.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.pricing.exposure_curve(loss, 0.25, maximum_loss=4000)), 3)
    0.781
    """
    return ratio_of_limited_means(distribution, share * maximum_loss, maximum_loss, above)


@takes(any_law, **_LAYER, loading=AMOUNT)
def wang_price(
    distribution: Law,
    attachment: ArrayLike,
    limit: ArrayLike,
    loading: ArrayLike,
    *,
    above: ArrayLike = 0.0,
) -> Array:
    """The price of a layer on one loss, loaded for risk by Wang's transform.

    It is the layer's expected payment when the survival function S is replaced by
    Phi(Phi^-1(S) + loading), where Phi is the standard normal cdf. It is finite under any finite
    limit. With no limit, it is inf where the tail index is 1 or less.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    attachment
        The loss at which the layer starts to pay. It is finite, and 0 or more.
    limit
        The most that the layer pays on one loss, from 0 to inf. It ends at attachment + limit.
    loading
        The market price of risk, in standard deviations of a normal law. It is finite, and 0 or
        more. At 0 the price is `layer_cost`.
    above
        The figure is for a loss that is known to exceed this amount, and S is the survival function
        of such a loss. The default, 0, sets no condition.

    Returns
    -------
    Array
        The price per loss, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.pricing.wang_price(loss, 1000, 3000, loading=0.25)), 1)  # unloaded, 105
    172.0
    """
    return _price(distribution, attachment, limit, above, Wang(loading))


@takes(any_law, **_LAYER, aversion=_AVERSION)
def proportional_hazard_price(
    distribution: Law,
    attachment: ArrayLike,
    limit: ArrayLike,
    aversion: ArrayLike,
    *,
    above: ArrayLike = 0.0,
) -> Array:
    """The price of a layer on one loss, loaded for risk by the proportional hazard transform.

    It is the layer's expected payment when the survival function S is replaced by
    S ** (1 / aversion). It is finite under any finite limit. With no limit, it is inf where the
    tail index is `aversion` or less.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    attachment
        The loss at which the layer starts to pay. It is finite, and 0 or more.
    limit
        The most that the layer pays on one loss, from 0 to inf. It ends at attachment + limit.
    aversion
        The index of risk aversion. It is finite, and 1 or more. At 1 the price is `layer_cost`.
    above
        The figure is for a loss that is known to exceed this amount, and S is the survival function
        of such a loss. The default, 0, sets no condition.

    Returns
    -------
    Array
        The price per loss, in the unit of the losses.

    Examples
    --------
    >>> loss = bl.Lomax(1000, 3)
    >>> round(float(bl.pricing.proportional_hazard_price(loss, 1000, 3000, aversion=1.5)), 2)
    300.0
    """
    return _price(distribution, attachment, limit, above, ProportionalHazard(aversion))


@takes(any_law, deductible=AMOUNT, limit=LIMIT, coinsurance=_SHARE, inflation=_RATE, above=AMOUNT)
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
    """The distribution of what a policy pays on one loss.

    The payment is coinsurance * min(max((1 + inflation) X - deductible, 0), limit). Under a finite
    limit all its moments exist, and otherwise it has the tail index of X.

    Parameters
    ----------
    distribution
        The law of the loss X: a `LossDistribution`, a `Payment` or an `AnnualLoss`.
    deductible
        The amount taken off each loss. It is finite, and 0 or more.
    limit
        The largest payment, after the deductible and before coinsurance: positive, or inf.
    coinsurance
        The share that the insurer pays, above 0 and at most 1.
    inflation
        The growth in the loss, such as 0.05 for 5%. It must be above -1. The deductible and the
        limit do not grow.
    franchise
        If True, a loss that exceeds the deductible is paid in full, up to the limit.
    per
        With "loss", the losses that pay nothing are an atom at 0. With "payment", they are gone.
    above
        The loss X, before inflation, is known to exceed this amount. With 0, it is any loss.

    Returns
    -------
    Payment
        A distribution with `mean`, `variance`, `cdf`, `sf`, `icdf`, `sample` and more.
        `bayesloss.risk`, `bayesloss.pricing` and `bayesloss.annual_loss` accept it.

    Examples
    --------
    >>> paid = bl.pricing.payment(bl.Lomax(1000, 3), deductible=1000, limit=3000)
    >>> round(float(paid.cdf(0)), 3)  # the share of losses that pay nothing
    0.875
    >>> round(float(paid.mean), 2)
    105.0
    """
    require_known("per", per, ["loss", "payment"])
    if not isinstance(franchise, bool | np.bool_):
        raise InputError(f"franchise must be True or False, not {franchise!r}.")
    growth = 1 + inflation
    start = deductible / growth
    if per == "payment":
        above = at_least(jnp.asarray(above), start)
    is_unconditional = isinstance(above, np.ndarray) and not above.any()
    impossible = False if is_unconditional else log_reach_of(distribution, above)[1]
    if is_known(impossible) and np.any(impossible):
        raise InputError("no loss exceeds the deductible or `above`: the law ends below it.")
    origin = 0 * start if franchise else start
    share, cap = coinsurance * growth, scaled(limit, coinsurance)
    return Payment(distribution, origin, start, share, cap, above)
