from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CosineLoss
from bayesloss.distributions.parametric import positive


class CosineFrechetLoss(Family):
    """Cosine Fréchet loss distribution (Abonongo, Mwaniki and Aduda, 2024).

    S(x) = sin(pi/2 c s / (c - log s)), where s = 1 - exp(-(scale / x) ** shape).
    Moments exist below ``shape``.
    """

    arg_constraints = positive("scale", "shape", "c")

    def law(self) -> LossDistribution:
        return CosineLoss(Frechet(self.scale, self.shape), self.c)

    @classmethod
    def _from_paper(cls, alpha: Any, beta: Any, sigma: Any) -> Self:
        return cls(alpha ** (1 / beta), beta, sigma)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.scale**self.shape, "beta": self.shape.value, "sigma": self.c}
