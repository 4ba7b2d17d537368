from typing import Any

import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.kumaraswamy import Kumaraswamy
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Generator
from bayesloss.numerics.incomplete import gamma_inverse, gamma_log_density, gamma_logit
from bayesloss.numerics.position import Link


class _GammaOdds(Generator):
    """The odds F0 / S0 have a gamma distribution with scale alpha and shape beta."""

    arg_constraints = positive("alpha", "beta")
    _cdf_is_integral = True

    def _forward(self, value: Array) -> tuple[Array, Any]:
        return gamma_logit(value - jnp.log(self.alpha), self.beta)

    def _backward(self, value: Array) -> Array:
        return gamma_inverse(value, self.beta) + jnp.log(self.alpha)

    def _decay_rates(self) -> tuple[Any, Any]:
        return self.base._decay_rates()[0] * self.beta, jnp.inf

    def _log_density(self, z: Array) -> Array:
        inner = self.base._position(z).under(Link.LOGIT)
        return gamma_log_density(inner.value - jnp.log(self.alpha), self.beta) + inner.log_slope


class GammaKumaraswamy(Family):
    """Gamma-Kumaraswamy distribution.

    S(x) = Q(beta, ((1 - x ** a) ** -b - 1) / alpha) on (0, 1).

    Q is the regularised upper incomplete gamma function.

    Parameters
    ----------
    a
        The first parameter of the `Kumaraswamy` baseline. The larger it is, the more mass lies
        towards 1. Positive.
    b
        The baseline's second parameter. The larger it is, the more mass lies towards 0. Positive.
    alpha
        The scale of the gamma law that the baseline's odds, F / S, follow. The larger it is, the
        more mass lies towards 1. Positive.
    beta
        The shape of that gamma law. Near 0 the cdf grows as x ** (a * beta). Positive.
    """

    arg_constraints = positive("a", "b", "alpha", "beta")

    def law(self) -> LossDistribution:
        return _GammaOdds(Kumaraswamy(self.a, self.b), self.alpha, self.beta)
