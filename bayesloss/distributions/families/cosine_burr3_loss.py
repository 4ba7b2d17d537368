from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.dagum import Dagum
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CosineLoss
from bayesloss.distributions.parametric import positive


class CosineBurr3Loss(Family):
    """Cosine Burr III loss distribution (Abonongo, Mwaniki and Aduda, 2024).

    S(x) = sin(pi/2 c s / (c - log s)), where s = 1 - (1 + (scale / x) ** shape) ** -power.
    Moments exist below ``shape``.
    """

    arg_constraints = positive("scale", "shape", "power", "c")

    def law(self) -> LossDistribution:
        return CosineLoss(Dagum(self.scale, self.shape, self.power), self.c)

    @classmethod
    def _from_paper(cls, alpha: Any, beta: Any, lam: Any, sigma: Any) -> Self:
        return cls(lam ** (1 / alpha), alpha, beta, sigma)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {
            "alpha": self.shape.value,
            "beta": self.power,
            "lam": self.scale**self.shape,
            "sigma": self.c,
        }
