from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.asymptotes import EndPowers, ExponentialTail
from bayesloss.distributions.base import LossDistribution
from bayesloss.numerics import logspace
from bayesloss.numerics.logspace import LARGEST_EXPONENT
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.ratios import log_expm1_ratio, log_log1p_ratio


class GeneralizedPareto(LossDistribution):
    """Generalised Pareto distribution, for a ``shape`` of either sign or zero.

    S(x) = (1 + shape x / scale) ** (-1 / shape). Moments exist below ``1 / shape``. A negative
    shape ends the support at ``-scale / shape``. In evd: ``gpd``. In SciPy: ``genpareto``.

    `from_paper` takes ``b = scale`` and ``s = shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The extreme value index, often written xi. Above 0 the tail is heavy, with tail index
        1 / shape. At 0 the law is `Exponential`, and below 0 it is bounded; in both cases all
        moments exist. Any finite number.
    """

    arg_constraints = {"scale": constraints.positive, "shape": constraints.real}
    _paper_names = {"b": "scale", "s": "shape"}
    _real_in_paper = ("s",)

    def _position(self, z: Array) -> Position:
        w, shape = z - jnp.log(self.scale), self.shape.value
        t = logspace.at_least(shape * logspace.capped_exp(w), -1 + 2e-16)
        log_ratio = log_log1p_ratio(t)
        near = logspace.at_most(w, LARGEST_EXPONENT) + log_ratio, -jnp.log1p(t) - log_ratio
        # A heavy tail is integrated far beyond where x overflows.
        is_far, log_shape = t > 1, jnp.log(jnp.where(t > 1, shape, 1.0))
        far = logspace.log_softplus(w + log_shape)
        value = jnp.where(is_far, far[0] - log_shape, near[0])
        return Position(Link.UPPER, value, jnp.where(is_far, far[1], near[1]))

    def _locate(self, position: Position) -> Array:
        log_hazard = position.under(Link.UPPER).value
        t = self.shape * logspace.capped_exp(log_hazard)
        return jnp.log(self.scale) + log_hazard + log_expm1_ratio(t)

    def _decay_rates(self) -> tuple[Any, Any]:
        heavy = self.shape > 0
        return 1.0, jnp.where(heavy, 1 / jnp.where(heavy, self.shape.value, 1.0), jnp.inf)

    def _bounds(self) -> tuple[Any, Any]:
        bounded = self.shape < 0
        end = jnp.log(self.scale) - jnp.log(jnp.where(bounded, -self.shape, 1.0))
        return -jnp.inf, jnp.where(bounded, end, jnp.inf)

    def _exponential_tail(self) -> ExponentialTail:
        curved = jnp.where(self.shape < 0, jnp.inf, 0.0)
        return ExponentialTail(jnp.where(self.shape == 0, 1 / self.scale, curved))

    def _end_powers(self) -> EndPowers:
        return EndPowers(1.0, jnp.where(self.shape < 0, -1 / self.shape, jnp.inf))
