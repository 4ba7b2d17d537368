from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.exponentiated_frechet import ExponentiatedFrechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG
from bayesloss.distributions.parametric import positive


class BetaExponentiatedFrechet(Family):
    """Beta exponentiated Fréchet distribution.

    S(x) = I_s(b, a), where s = (1 - exp(-(scale / x) ** shape)) ** power.
    Moments exist below ``b * power * shape``.
    """

    arg_constraints = positive("scale", "shape", "power", "a", "b")

    def law(self) -> LossDistribution:
        return BetaG(ExponentiatedFrechet(self.scale, self.shape, self.power), self.a, self.b)

    @classmethod
    def _from_paper(cls, a: Any, b: Any, beta: Any, theta: Any, lam: Any) -> Self:
        return cls(beta, lam, theta, a, b)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {
            "a": self.a,
            "b": self.b,
            "beta": self.scale,
            "theta": self.power,
            "lam": self.shape.value,
        }
