from typing import Any, Self

from numpyro.distributions import kl_divergence

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.generalized_gamma import GeneralizedGamma
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.integrals.entropy import divergence
from bayesloss.distributions.parametric import positive


class Gamma(Family):
    """Gamma distribution.

    S(x) = Q(shape, x / scale). All moments exist. In R and SciPy: ``gamma``.
    """

    arg_constraints = positive("scale", "shape")

    def law(self) -> LossDistribution:
        return GeneralizedGamma(self.scale, 1.0, self.shape)

    @classmethod
    def _from_paper(cls, a: Any, r: Any) -> Self:
        return cls(1 / r, a)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"a": self.shape.value, "r": 1 / self.scale}


kl_divergence.register((Gamma, Weibull), Gamma)(divergence)
