from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import SurvivalPower
from bayesloss.distributions.parametric import positive


class ExponentiatedFrechet(Family):
    """Exponentiated Fréchet distribution.

    S(x) = (1 - exp(-(scale / x) ** shape)) ** power. Moments exist below ``power * shape``.
    """

    arg_constraints = positive("scale", "shape", "power")

    def law(self) -> LossDistribution:
        return SurvivalPower(Frechet(self.scale, self.shape), self.power)

    @classmethod
    def _from_paper(cls, beta: Any, theta: Any, lam: Any) -> Self:
        return cls(beta, lam, theta)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"beta": self.scale, "theta": self.power, "lam": self.shape.value}
