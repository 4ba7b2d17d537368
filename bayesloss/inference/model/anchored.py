"""A family's coordinates u, in which the ridges of the likelihood are nearly straight.

`scale` and `shape` compensate for the generators' parameters, along curved ridges. Each is replaced
by a quantity that the claims determine well, at an anchor point among them:

- `scale` by the log of the cumulative hazard at the anchor;
- `shape`, where it is an exponent, by the log of the distance in log x over which the survival
  function falls from there to a third.

The anchor follows the claims, so this works under a high deductible or `tail=` too. Every other
coordinate is the parameter's own entry of theta.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.inference.model.model import Model
from bayesloss.numerics.fusion import computed_once
from bayesloss.numerics.position import Link, Position

FALL = 3.0
_QUARTILE_HAZARDS = -np.log([0.75, 0.5, 0.25])


class Anchoring(NamedTuple):
    """The values that tie the coordinates to one fit. They are data, so they compile nothing."""

    anchor: Any
    is_fixed: Any
    fixed_theta: Any
    # If a law's support starts at its scale, this is the largest log scale that the claims allow.
    scale_cap: Any
    # In a program that several families share, these pick the family.
    choices: Any = None
    # In a mixture, each component has the index of the one that it must lie above, or -1.
    follows: Any = None
    # In a splice, this is the range of the log of a free threshold.
    span: Any = None


class Located(NamedTuple):
    theta: Array
    # This is log |d theta / d u| over the free coordinates.
    log_jacobian: Array
    # These are the quartiles of log x, for a model with a scale.
    quartiles: Any


def _free(anchoring: Anchoring, u: Array) -> list[Any]:
    return list(jnp.where(anchoring.is_fixed, anchoring.fixed_theta, u))


def sought(
    model: Model, anchoring: Anchoring, u: Array, quartiles: bool = False
) -> tuple[list[Any], Position]:
    """The theta of the law at shape 1, and the positions under it whose roots give the rest."""
    standard = [np.float64(0) if n == model.shape else t for n, t in enumerate(_free(anchoring, u))]
    falls = np.array([0.0, np.log(FALL)] if model.shape is not None else [0.0])
    hazards = jnp.exp(u[model.scale]) + falls
    if quartiles:
        hazards = jnp.concatenate([hazards, _QUARTILE_HAZARDS])
    return standard, Position(Link.UPPER, jnp.log(hazards))


def locate_anchored(
    model: Model, anchoring: Anchoring, u: Array, quartiles: bool = False, w: Any = None
) -> Located:
    """The parameters at u. Without `quartiles`, only `theta` is meaningful.

    `w` has the roots of `sought`, if they are known.
    """
    theta, scale, shape = _free(anchoring, u), model.scale, model.shape
    if scale is None:
        return Located(jnp.stack(theta), jnp.zeros(()), jnp.zeros(3))

    (standard, position), hazard = sought(model, anchoring, u, quartiles), jnp.exp(u[scale])
    if w is None:
        w = computed_once(model.unit_law(standard)[0]._locate(position))

    log_exponent = 0.0
    if shape is not None:
        free = jnp.where(anchoring.is_fixed[scale], 0.0, jnp.log(w[1] - w[0])) - u[shape]
        theta[shape] = jnp.where(anchoring.is_fixed[shape], theta[shape], model.shape_power * free)
        log_exponent = model.shape_power * theta[shape]
    z = w * jnp.exp(-log_exponent)

    # A family's own choice is made in Python: JAX 0.10 aborts on a sampler with a `where` here.
    if model.starts_at_scale is True and anchoring.scale_cap is not None:
        log_scale, log_jacobian = anchoring.scale_cap - hazard, u[scale]
    else:
        log_scale = anchoring.anchor - z[0]
        log_density = model.unit_law(standard)[0]._log_density(w[0]) if quartiles else 0.0
        log_jacobian = u[scale] - hazard - log_density - log_exponent
    if isinstance(model.starts_at_scale, Array):  # as in a carrier, which needs no Jacobian
        log_scale = jnp.where(model.starts_at_scale, anchoring.scale_cap - hazard, log_scale)
    theta[scale] = jnp.where(anchoring.is_fixed[scale], theta[scale], log_scale)
    log_jacobian = jnp.where(anchoring.is_fixed[scale], 0.0, log_jacobian)
    return Located(computed_once(jnp.stack(theta)), log_jacobian, theta[scale] + z[-3:])
