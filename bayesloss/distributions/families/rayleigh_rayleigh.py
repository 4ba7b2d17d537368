from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family


class RayleighRayleigh(Family):
    """Rayleigh-Rayleigh mixture (Jaroengeratikun, Dankunprasert and Talangtam, 2022).

    S(x) = 1 / (1 + (x / scale) ** 2): a log-logistic law with a mean, and no variance.

    `from_paper` takes ``t = scale``.

    Parameters
    ----------
    scale
        The median, in their own unit: doubling it doubles every loss. Positive.
    """

    arg_constraints = positive("scale")
    _paper_names = {"t": "scale"}

    def law(self) -> LossDistribution:
        return LogLogistic(self.scale, 2.0)
