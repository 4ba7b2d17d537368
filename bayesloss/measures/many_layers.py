"""The costs of many layers under each law of a batch, from one table a law.

Arguments are columns, against a batch with one axis. A figure that may be wrong is NaN.
"""

import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.distributions.integrals import areas

# Up to this share of the smallest amount in question, a loss from 0 is taken to be certain.
_SURELY_EXCEEDED = 1e-16
# A light tail takes nearly all of these panels to reach underflow.
_PANELS = 383


def costs(
    law: LossDistribution, attachment: Array, limit: Array, above: Array, steps: int = _PANELS
) -> Array:
    """A table has at most `steps` panels."""
    axis, floor = law._axis, above[0]
    ends = jnp.stack([attachment, attachment + limit])
    tiny = _SURELY_EXCEEDED * jnp.where(ends > 0, ends, 1.0).min(initial=1.0)
    lowest = law.knots[:, 0] if isinstance(law, Semiparametric) else _lowest(law)
    least = jnp.broadcast_to(jnp.maximum(jnp.maximum(floor, tiny), lowest), law.batch_shape)
    certain = jnp.clip(least - attachment, 0.0, limit)
    low, rest = jnp.maximum(attachment, least), limit - certain
    start = jnp.where(attachment > least, axis.safe_z(attachment), axis.safe_z(least))
    width = jnp.log1p(rest / low)
    if axis.end == 1:
        width = jnp.where(low < 1, width - jnp.log1p(-jnp.minimum(rest / (1 - low), 1.0)), 0.0)
    is_infinite = jnp.isinf(limit) & (law.tail_index <= 1)
    width = jnp.where(is_infinite, 0.0, width)
    if isinstance(law, Semiparametric):
        panels = law._panels(floor)
    else:
        panels = areas.marched(law, axis.safe_z(floor), start, start + width, steps)
    cost = jnp.where(is_infinite, jnp.inf, certain + panels.area(start, width))
    is_sure = (above == floor) & ((least > tiny) | (certain <= areas.TOLERANCE * cost))
    return jnp.where(is_sure, cost, jnp.nan)


def _lowest(law: LossDistribution) -> Array:
    return jnp.exp(law._axis.log_x(jnp.asarray(law._ends()[0])))


def limited_mean_ratios(
    law: LossDistribution, limit: Array, base: Array, above: Array, steps: int = _PANELS
) -> Array:
    limits = jnp.concatenate([limit, base[:1]])
    means = costs(law, jnp.zeros_like(limits), limits, jnp.concatenate([above, above[:1]]), steps)
    ratio = jnp.where(limit == base, 1.0, means[:-1] / means[-1])
    return jnp.where(base == base[0], jnp.where(jnp.isinf(means[-1]), 0.0, ratio), jnp.nan)
