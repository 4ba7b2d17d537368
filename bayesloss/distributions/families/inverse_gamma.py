from typing import Any

import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.gamma import Gamma
from bayesloss.numerics.position import Position


class InverseGamma(LossDistribution):
    """Inverse gamma distribution.

    S(x) = P(shape, scale / x). Moments exist below ``shape``. In actuar and SciPy: ``invgamma``.

    P is the regularised lower incomplete gamma function. `from_paper` takes ``alpha = shape`` and
    ``theta = scale``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The tail index. The smaller it is, the heavier the tail. Positive.
    """

    arg_constraints = positive("scale", "shape")
    _paper_names = {"alpha": "shape", "theta": "scale"}
    _cdf_is_integral = True

    def _reciprocal(self) -> LossDistribution:
        return Gamma(1 / self.scale, self.shape)

    def _position(self, z: Array) -> Position:
        return self._reciprocal()._position(-z).mirrored()

    def _locate(self, position: Position) -> Array:
        return -self._reciprocal()._locate(position.mirrored())

    def _log_density(self, z: Array) -> Array:
        return self._reciprocal()._log_density(-z)

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return -self._reciprocal()._draw(key, shape)

    def _decay_rates(self) -> tuple[Any, Any]:
        return jnp.inf, self.shape.value
