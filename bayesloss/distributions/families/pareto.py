from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.numerics.logspace import at_least, capped_exp
from bayesloss.numerics.position import Link, Position


class Pareto(LossDistribution):
    """Single-parameter Pareto distribution.

    S(x) = (scale / x) ** shape from ``scale`` up. Moments exist below ``shape``.
    In actuar: ``pareto1``. In SciPy: ``pareto``.

    `from_paper` takes ``alpha = shape`` and ``theta = scale``.

    Parameters
    ----------
    scale
        The smallest possible loss, in their own unit: doubling it doubles every loss. Positive.
    shape
        The tail index. The smaller it is, the heavier the tail. Positive.
    """

    arg_constraints = positive("scale", "shape")
    _paper_names = {"alpha": "shape", "theta": "scale"}

    def _position(self, z: Array) -> Position:
        # The floor keeps log H finite at the scale itself.
        log_distance = jnp.log(at_least(z - jnp.log(self.scale), 1e-100))
        return Position(Link.UPPER, jnp.log(self.shape.value) + log_distance, -log_distance)

    def _locate(self, position: Position) -> Array:
        return jnp.log(self.scale) + capped_exp(position.under(Link.UPPER).value) / self.shape.value

    def _log_density(self, z: Array) -> Array:
        return jnp.log(self.shape.value) - self.shape * (z - jnp.log(self.scale))

    def _bounds(self) -> tuple[Any, Any]:
        # A loss equal to the scale must stay inside, however the two logs round.
        return jnp.log(self.scale * (1 - 4e-16)), jnp.inf

    def _own_support(self) -> constraints.Constraint:
        return constraints.greater_than_eq(self.scale)

    def _decay_rates(self) -> tuple[Any, Any]:
        return jnp.inf, self.shape.value
