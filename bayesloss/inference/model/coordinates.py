"""The coordinates u of any model: those of `anchored` for each part, and those between parts.

- A component of a mixture is anchored at its own median, which replaces its scale as a coordinate.
  Components of one family are kept in order, so that their labels cannot switch.
- Weights are the softmax of their coordinates. The first free coordinate is unused.
- A free threshold moves within `Anchoring.span`, and a tail's scale is relative to its threshold.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.inference.model.anchored import Anchoring, Located, locate_anchored
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import Part, part_list
from bayesloss.numerics.logspace import log_sigmoids, log_sum

_LOG_HAZARD_AT_MEDIAN = np.log(np.log(2))
# A weight that is excluded from a sum gets this finite value in place of log 0.
_LEFT_OUT = -1e4


def locate(
    model: Model, anchoring: Anchoring, u: Array, quartiles: bool = False, by_median: bool = False
) -> Located:
    """The parameters at u. Without `quartiles`, only `theta` is meaningful.

    A composite model has a row of quartiles for each part. With `by_median`, every part is placed
    as a mixture's component is, which suits a prior that no claims have narrowed.
    """
    if not (model.is_composite or by_median):
        return locate_anchored(model, anchoring, u, quartiles)
    listed = part_list(model)
    is_fixed, fixed_theta = anchoring.is_fixed, anchoring.fixed_theta
    theta, log_jacobian = list(jnp.where(is_fixed, fixed_theta, u)), jnp.zeros(())

    for index in listed.thresholds:
        (low, high), (log_in, log_out) = anchoring.span, log_sigmoids(u[index])
        free = low + (high - low) * jnp.exp(log_in)
        theta[index] = jnp.where(is_fixed[index], theta[index], free)
        log_jacobian += jnp.where(is_fixed[index], 0.0, log_in + log_out)
    for index, threshold in listed.excess_scales:
        theta[index] += jnp.where(is_fixed[index], 0.0, theta[threshold])
    for rows in listed.weights:
        theta[rows], log_shares = _weights(is_fixed[rows], fixed_theta[rows], u[rows])
        log_jacobian += jnp.sum(jnp.where(is_fixed[rows], 0.0, log_shares))

    places, found = jnp.zeros(len(theta)), []
    for part in listed.parts:
        own = Anchoring(anchoring.anchor, is_fixed[part.rows], fixed_theta[part.rows], None)
        if part.is_component or by_median:
            point, place = _placed(part, anchoring, own, u, places)
            places = places.at[part.place].set(place)
        else:
            own = own if part.beyond is None else own._replace(anchor=theta[part.beyond])
            point = locate_anchored(part.model, own, u[part.rows], quartiles)
        theta[part.rows] = point.theta
        log_jacobian += point.log_jacobian
        found.append(point.quartiles)
    return Located(
        jnp.stack(theta), log_jacobian, jnp.stack(found) if quartiles and found else None
    )


def _placed(
    part: Part, anchoring: Anchoring, own: Anchoring, u: Array, places: Array
) -> tuple[Located, Array]:
    """A part, and the value that orders it: its median, or without a scale its first parameter."""
    scale, coordinate = part.model.scale, u[part.place]
    previous = -1 if anchoring.follows is None else anchoring.follows[part.place]
    is_ordered = (previous >= 0) & ~anchoring.is_fixed[part.place]
    log_slope, log_rest = log_sigmoids(coordinate)
    alone = coordinate if scale is None else anchoring.anchor + coordinate
    place = jnp.where(is_ordered, places[previous] - log_rest, alone)
    if scale is None:
        point = locate_anchored(part.model, own, u[part.rows].at[0].set(place))
    else:
        at_median = u[part.rows].at[scale].set(_LOG_HAZARD_AT_MEDIAN)
        point = locate_anchored(part.model, own._replace(anchor=place), at_median, True)
    point = point._replace(log_jacobian=jnp.where(is_ordered, log_slope, 0.0))
    return point, point.theta[0] if scale is None else point.quartiles[1]


def _is_first_free(is_fixed: Any) -> Array:
    return ~is_fixed & (jnp.cumsum(~is_fixed) == 1)


def log_free_shares(is_fixed: Any, log_weights: Array) -> Array:
    """The log of each free weight's share of all the free ones."""
    logs = jnp.where(is_fixed, _LEFT_OUT, log_weights)
    return logs - log_sum(list(logs))


def _weights(is_fixed: Any, fixed_theta: Any, u: Array) -> tuple[Array, Array]:
    """The logits of a mixture's weights. The free ones share what the fixed ones leave."""
    log_held = log_sigmoids(fixed_theta)[0]
    taken = jnp.sum(jnp.where(is_fixed, jnp.exp(log_held), 0.0))
    log_left = jnp.log1p(-jnp.where(jnp.all(is_fixed), 0.0, taken))
    log_shares = log_free_shares(is_fixed, jnp.where(_is_first_free(is_fixed), 0.0, u))
    logs = jnp.where(is_fixed, log_held, log_left + log_shares)
    others = jax.nn.logsumexp(jnp.where(np.eye(len(u)), _LEFT_OUT, logs), axis=1)
    return jnp.where(is_fixed, fixed_theta, logs - others), log_shares


def unused_penalty(model: Model, anchoring: Anchoring, u: Array) -> Array | float:
    """A standard normal penalty on each mixture's unused coordinate, which keeps it proper."""
    return sum(
        jnp.sum(jnp.where(_is_first_free(anchoring.is_fixed[rows]), u[rows] ** 2 / 2, 0.0))
        for rows in part_list(model).weights
    )
