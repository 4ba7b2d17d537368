from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Arcsine
from bayesloss.distributions.parametric import positive


class ArcsineWeibull(Family):
    """Arcsine-Weibull distribution (Tung, Ahmad and Mahmoudi).

    S(x) = 4/pi asin(sqrt(exp(-(x / scale) ** shape) / 2)). All moments exist.
    """

    arg_constraints = positive("scale", "shape")

    def law(self) -> LossDistribution:
        return Arcsine(Weibull(self.scale, self.shape))

    @classmethod
    def _from_paper(cls, alpha: Any, gamma: Any) -> Self:
        return cls(gamma ** (-1 / alpha), alpha)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.shape.value, "gamma": self.scale**-self.shape}
