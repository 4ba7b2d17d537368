from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.asymptotes import ExponentialTail
from bayesloss.distributions.base import positive
from bayesloss.distributions.baselines import LogLocationScale
from bayesloss.numerics.incomplete import gamma_inverse, gamma_log_density, gamma_logit


class GeneralizedGamma(LogLocationScale):
    """Generalised, or transformed, gamma distribution.

    S(x) = Q(a, (x / scale) ** shape). All moments exist.
    In actuar: ``trgamma``. In SciPy: ``gengamma``.
    """

    arg_constraints = positive("scale", "shape", "a")
    _paper_names = {"alpha": "a", "theta": "scale", "tau": "shape"}

    def _standard_curve(self, w: Array) -> tuple[Array, Any]:
        return gamma_logit(w, self.a)

    def _standard_inverse(self, value: Array) -> Array:
        return gamma_inverse(value, self.a)

    def _tails_are_integrals(self) -> bool:
        return True

    def _log_density(self, z: Array) -> Array:
        return gamma_log_density(self._standardised(z), self.a) + jnp.log(self._exponent())

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self._restored(jax.random.loggamma(key, self.a, shape))

    def _decay_rates(self) -> tuple[Any, Any]:
        return self.a * self._exponent(), jnp.inf

    def _exponential_tail(self) -> ExponentialTail:
        radius = jnp.where(self.shape == 1, 1 / self.scale, jnp.where(self.shape > 1, jnp.inf, 0.0))
        return ExponentialTail(radius, self.a - 1)
