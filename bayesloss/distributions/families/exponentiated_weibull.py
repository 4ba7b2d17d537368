from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CdfPower


class ExponentiatedWeibull(Family):
    """Exponentiated Weibull distribution.

    S(x) = 1 - (1 - exp(-(x / scale) ** shape)) ** power. All moments exist.
    In SciPy: ``exponweib``.

    `from_paper` takes ``alpha = shape``, ``gamma = scale ** -shape`` and ``lam = power``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. Below 1 the tail is heavier than an exponential's. Positive.
    power
        The power of the cdf. The larger it is, the fewer the small losses. At 1 the law is
        `Weibull`. Positive.
    """

    arg_constraints = positive("scale", "shape", "power")
    _paper_names = {"alpha": "shape", "gamma": "scale ** -shape", "lam": "power"}

    def law(self) -> LossDistribution:
        return CdfPower(Weibull(self.scale, self.shape), self.power)
