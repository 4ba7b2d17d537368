from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.parametric import positive


class RayleighRayleigh(Family):
    """Rayleigh-Rayleigh mixture (Jaroengeratikun, Dankunprasert and Talangtam, 2022).

    S(x) = 1 / (1 + (x / scale) ** 2): a log-logistic law with a mean, and no variance.
    """

    arg_constraints = positive("scale")

    def law(self) -> LossDistribution:
        return LogLogistic(self.scale, 2.0)

    @classmethod
    def _from_paper(cls, t: Any) -> Self:
        return cls(t)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"t": self.scale}
