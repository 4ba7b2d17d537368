from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import SurvivalPower
from bayesloss.distributions.parametric import positive


class Burr12(Family):
    """Burr XII distribution.

    S(x) = (1 + (x / scale) ** shape) ** -power. Moments exist below ``power * shape``.
    In actuar: ``burr``. In SciPy: ``burr12``.
    """

    arg_constraints = positive("scale", "shape", "power")

    def law(self) -> LossDistribution:
        return SurvivalPower(LogLogistic(self.scale, self.shape), self.power)

    @classmethod
    def _from_paper(cls, alpha: Any, theta: Any, gamma: Any) -> Self:
        return cls(theta, gamma, alpha)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.power, "theta": self.scale, "gamma": self.shape.value}
