from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CdfPower
from bayesloss.distributions.parametric import positive


class ExponentiatedWeibull(Family):
    """Exponentiated Weibull distribution.

    S(x) = 1 - (1 - exp(-(x / scale) ** shape)) ** power. All moments exist.
    In SciPy: ``exponweib``.
    """

    arg_constraints = positive("scale", "shape", "power")

    def law(self) -> LossDistribution:
        return CdfPower(Weibull(self.scale, self.shape), self.power)

    @classmethod
    def _from_paper(cls, alpha: Any, gamma: Any, lam: Any) -> Self:
        return cls(gamma ** (-1 / alpha), alpha, lam)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.shape.value, "gamma": self.scale**-self.shape, "lam": self.power}
