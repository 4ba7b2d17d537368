from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG
from bayesloss.distributions.parametric import positive


class GB2(Family):
    """Generalised beta distribution of the second kind, or transformed beta.

    S(x) = I_s(b, a), where s = 1 / (1 + (x / scale) ** shape). Moments exist below ``b * shape``.
    In actuar: ``trbeta``.
    """

    arg_constraints = positive("scale", "shape", "a", "b")

    def law(self) -> LossDistribution:
        return BetaG(LogLogistic(self.scale, self.shape), self.a, self.b)

    @classmethod
    def _from_paper(cls, alpha: Any, theta: Any, gamma: Any, tau: Any) -> Self:
        return cls(theta, gamma, tau, alpha)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.b, "theta": self.scale, "gamma": self.shape.value, "tau": self.a}
