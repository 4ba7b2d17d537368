from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CdfPower
from bayesloss.distributions.parametric import positive


class ExponentiatedExponentialExponential(Family):
    """Exponentiated exponential-exponential mixture, also known as the inverse Pareto.

    S(x) = 1 - (x / (x + scale)) ** power. It has no mean. In actuar: ``invpareto``.
    """

    arg_constraints = positive("scale", "power")

    def law(self) -> LossDistribution:
        return CdfPower(LogLogistic(self.scale, 1.0), self.power)

    @classmethod
    def _from_paper(cls, alpha: Any, b: Any) -> Self:
        return cls(b, alpha)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.power, "b": self.scale}
