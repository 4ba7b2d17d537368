from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG
from bayesloss.distributions.parametric import positive


class BetaWeibull(Family):
    """Beta-Weibull distribution.

    S(x) = I_s(b, a), where s = exp(-(x / scale) ** shape). All moments exist.
    """

    arg_constraints = positive("scale", "shape", "a", "b")

    def law(self) -> LossDistribution:
        return BetaG(Weibull(self.scale, self.shape), self.a, self.b)

    @classmethod
    def _from_paper(cls, a: Any, b: Any, alpha: Any, gamma: Any) -> Self:
        return cls(gamma ** (-1 / alpha), alpha, a, b)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {
            "a": self.a,
            "b": self.b,
            "alpha": self.shape.value,
            "gamma": self.scale**-self.shape,
        }
