from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.parametric import positive


class Rayleigh(Family):
    """Rayleigh distribution.

    S(x) = exp(-(x / scale) ** 2 / 2). All moments exist. In SciPy: ``rayleigh``.
    """

    arg_constraints = positive("scale")

    def law(self) -> LossDistribution:
        return Weibull(2**0.5 * self.scale, 2.0)

    @classmethod
    def _from_paper(cls, sigma: Any) -> Self:
        return cls(sigma)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"sigma": self.scale}
