from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.asymptotes import ExponentialTail
from bayesloss.distributions.baselines import LogLocationScale
from bayesloss.numerics.normal import normal_inverse, normal_log_density, normal_logit


class Lognormal(LogLocationScale):
    """Lognormal distribution: log X has mean log(scale) and standard deviation ``shape``.

    S(x) = Phi(log(scale / x) / shape). All moments exist. In R: ``lnorm``. In SciPy: ``lognorm``.

    Phi is the standard normal cdf. `from_paper` takes ``mu = log(scale)`` and ``sigma = shape``.

    Parameters
    ----------
    scale
        The median, in their own unit: doubling it doubles every loss. Positive.
    shape
        The standard deviation of log X. The larger it is, the heavier the tail. Positive.
    """

    _shape_power = -1
    _paper_names = {"mu": "log(scale)", "sigma": "shape"}
    _real_in_paper = ("mu",)
    _cdf_is_integral = True

    def _standard_curve(self, w: Array) -> tuple[Array, Any]:
        return normal_logit(w)

    def _standard_inverse(self, value: Array) -> Array:
        return normal_inverse(value)

    def _log_density(self, z: Array) -> Array:
        return normal_log_density(self._standardised(z)) + jnp.log(self._exponent())

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self._restored(jax.random.normal(key, shape, float))

    def _decay_rates(self) -> tuple[Any, Any]:
        return jnp.inf, jnp.inf

    def _exponential_tail(self) -> ExponentialTail:
        return ExponentialTail(0.0)
