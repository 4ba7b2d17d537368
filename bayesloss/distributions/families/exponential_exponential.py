from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family


class ExponentialExponential(Family):
    """Exponential mixture of exponentials.

    S(x) = 1 / (1 + x / scale): a log-logistic law with no mean.

    `from_paper` takes ``b = scale``.

    Parameters
    ----------
    scale
        The median, in their own unit: doubling it doubles every loss. Positive.
    """

    arg_constraints = positive("scale")
    _paper_names = {"b": "scale"}

    def law(self) -> LossDistribution:
        return LogLogistic(self.scale, 1.0)
