from typing import Any, Self

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.parametric import positive


class ExponentialExponential(Family):
    """Exponential mixture of exponentials.

    S(x) = 1 / (1 + x / scale): a log-logistic law with no mean.
    """

    arg_constraints = positive("scale")

    def law(self) -> LossDistribution:
        return LogLogistic(self.scale, 1.0)

    @classmethod
    def _from_paper(cls, b: Any) -> Self:
        return cls(b)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"b": self.scale}
