from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CdfPower


class ExponentiatedExponentialExponential(Family):
    """Exponentiated exponential-exponential mixture, also known as the inverse Pareto.

    S(x) = 1 - (x / (x + scale)) ** power. It has no mean. In actuar: ``invpareto``.

    `from_paper` takes ``alpha = power`` and ``b = scale``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    power
        The power of the cdf. The larger it is, the fewer the small losses. The tail index is always
        1. Positive.
    """

    arg_constraints = positive("scale", "power")
    _paper_names = {"alpha": "power", "b": "scale"}

    def law(self) -> LossDistribution:
        return CdfPower(LogLogistic(self.scale, 1.0), self.power)
