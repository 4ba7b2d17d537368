from typing import Any

import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.asymptotes import ExponentialTail
from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.numerics.normal import mills_pair, normal_log_density
from bayesloss.numerics.position import Position

# Beyond this |log sqrt(scale / x)| the square of a difference of Mills' ratios underflows.
_FURTHEST = 100.0


class InverseGaussian(LossDistribution):
    """Inverse Gaussian distribution, with mean ``shape * scale`` and variance mean ** 3 / scale.

    S(x) = Phi(-r) - exp(2 / shape) Phi(-r - 2 sqrt(scale / x)), where
    r = sqrt(x / scale) / shape - sqrt(scale / x). All moments exist.
    In actuar and SciPy: ``invgauss``.

    Phi is the standard normal cdf. `from_paper` takes the mean ``mu = shape * scale`` and
    ``theta = scale``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The square of the coefficient of variation. Positive.
    """

    arg_constraints = positive("scale", "shape")
    _paper_names = {"mu": "shape * scale", "theta": "scale"}
    _cdf_is_integral = True

    def _deviates(self, z: Array) -> tuple[Array, Array]:
        """r, and log sqrt(scale / x)."""
        log_root = jnp.clip((jnp.log(self.scale) - z) / 2, -_FURTHEST, _FURTHEST)
        return jnp.exp(-log_root) / self.shape.value - jnp.exp(log_root), log_root

    def _log_density(self, z: Array) -> Array:
        r, log_root = self._deviates(z)
        return normal_log_density(r) + log_root

    def _position(self, z: Array) -> Position:
        r, log_root = self._deviates(z)
        is_lower, sign = r < 0, jnp.where(r < 0, 1.0, -1.0)
        gap = 2 * jnp.where(is_lower, jnp.exp(-log_root) / self.shape.value, jnp.exp(log_root))
        log_ratio = jnp.log(mills_pair(-sign * r, gap, sign))
        log_tail = normal_log_density(r) + log_ratio
        return Position.from_smaller_tail(log_tail, log_root - log_ratio, is_lower)

    def _decay_rates(self) -> tuple[Any, Any]:
        return jnp.inf, jnp.inf

    def _exponential_tail(self) -> ExponentialTail:
        return ExponentialTail(1 / (2 * self.scale * self.shape**2), -1.5)
