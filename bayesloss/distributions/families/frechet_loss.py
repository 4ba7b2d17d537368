from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Loss
from bayesloss.distributions.parametric import positive


class FrechetLoss(Family):
    """Fréchet loss distribution (Abubakari, 2022).

    S(x) = c s / (c - log s), where s = 1 - exp(-(scale / x) ** shape).
    Moments exist below ``shape``.
    """

    arg_constraints = positive("scale", "shape", "c")

    def law(self) -> LossDistribution:
        return Loss(Frechet(self.scale, self.shape), self.c)

    @classmethod
    def _from_paper(cls, alpha: Any, beta: Any, lam: Any) -> Self:
        return cls(beta, lam, alpha)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.c, "beta": self.scale, "lam": self.shape.value}
