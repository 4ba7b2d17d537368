from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CosineLoss
from bayesloss.distributions.parametric import positive


class CosineWeibullLoss(Family):
    """Cosine Weibull loss distribution (Abonongo, Mwaniki and Aduda, 2024).

    S(x) = sin(pi/2 c s / (c - log s)), where s = exp(-(x / scale) ** shape). All moments exist.
    """

    arg_constraints = positive("scale", "shape", "c")

    def law(self) -> LossDistribution:
        return CosineLoss(Weibull(self.scale, self.shape), self.c)

    @classmethod
    def _from_paper(cls, alpha: Any, gamma: Any, sigma: Any) -> Self:
        return cls(gamma ** (-1 / alpha), alpha, sigma)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.shape.value, "gamma": self.scale**-self.shape, "sigma": self.c}
