from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.parametric import positive


class Exponential(Family):
    """Exponential distribution.

    S(x) = exp(-x / scale). All moments exist. In R: ``exp``. In SciPy: ``expon``.
    """

    arg_constraints = positive("scale")

    def law(self) -> LossDistribution:
        return Weibull(self.scale, 1.0)

    @classmethod
    def _from_paper(cls, lam: Any) -> Self:
        return cls(1 / lam)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"lam": 1 / self.scale}
