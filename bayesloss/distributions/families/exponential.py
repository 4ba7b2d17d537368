from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family


class Exponential(Family):
    """Exponential distribution.

    S(x) = exp(-x / scale). All moments exist. In R: ``exp``. In SciPy: ``expon``.

    `from_paper` takes ``lam = 1 / scale``.

    Parameters
    ----------
    scale
        The mean, in their own unit: doubling it doubles every loss. Positive.
    """

    arg_constraints = positive("scale")
    _paper_names = {"lam": "1 / scale"}

    def law(self) -> LossDistribution:
        return Weibull(self.scale, 1.0)
