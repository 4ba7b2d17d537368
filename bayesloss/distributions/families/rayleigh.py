from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family


class Rayleigh(Family):
    """Rayleigh distribution.

    S(x) = exp(-(x / scale) ** 2 / 2). All moments exist. In SciPy: ``rayleigh``.

    `from_paper` takes ``sigma = scale``.

    Parameters
    ----------
    scale
        The mode, in their own unit: doubling it doubles every loss. Positive.
    """

    arg_constraints = positive("scale")
    _paper_names = {"sigma": "scale"}

    def law(self) -> LossDistribution:
        return Weibull(2**0.5 * self.scale, 2.0)
