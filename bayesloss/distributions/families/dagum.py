from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CdfPower
from bayesloss.distributions.parametric import positive


class Dagum(Family):
    """Dagum, Burr III or inverse Burr distribution.

    S(x) = 1 - (1 + (scale / x) ** shape) ** -power. Moments exist below ``shape``.
    In actuar: ``invburr``. In SciPy: ``burr``.
    """

    arg_constraints = positive("scale", "shape", "power")

    def law(self) -> LossDistribution:
        return CdfPower(LogLogistic(self.scale, self.shape), self.power)

    @classmethod
    def _from_paper(cls, alpha: Any, beta: Any, lam: Any) -> Self:
        return cls(lam ** (1 / alpha), alpha, beta)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.shape.value, "beta": self.power, "lam": self.scale**self.shape}
