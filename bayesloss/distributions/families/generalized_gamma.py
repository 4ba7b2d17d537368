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

    Q is the regularised upper incomplete gamma function. `from_paper` takes ``alpha = a``,
    ``theta = scale`` and ``tau = shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. Below 1 the tail is heavier than an exponential's, and above 1 it is
        lighter. At 1 the law is `Gamma`. Positive.
    a
        The shape of the gamma law that (X / scale) ** shape follows. The larger it is, the fewer
        the small losses. At 1 the law is `Weibull`. Positive.
    """

    arg_constraints = positive("scale", "shape", "a")
    _paper_names = {"alpha": "a", "theta": "scale", "tau": "shape"}
    _cdf_is_integral = True

    def _standard_curve(self, w: Array) -> tuple[Array, Any]:
        return gamma_logit(w, self.a)

    def _standard_inverse(self, value: Array) -> Array:
        return gamma_inverse(value, self.a)

    def _log_density(self, z: Array) -> Array:
        return gamma_log_density(self._standardised(z), self.a) + jnp.log(self._exponent())

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self._restored(jax.random.loggamma(key, self.a, shape))

    def _decay_rates(self) -> tuple[Any, Any]:
        return self.a * self._exponent(), jnp.inf

    def _exponential_tail(self) -> ExponentialTail:
        radius = jnp.where(self.shape == 1, 1 / self.scale, jnp.where(self.shape > 1, jnp.inf, 0.0))
        return ExponentialTail(radius, self.a - 1)
