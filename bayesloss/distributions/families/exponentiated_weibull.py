from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CdfPower


class ExponentiatedWeibull(Family):
    """Exponentiated Weibull distribution.

    S(x) = 1 - (1 - exp(-(x / scale) ** shape)) ** power. All moments exist.
    In SciPy: ``exponweib``.
    """

    arg_constraints = positive("scale", "shape", "power")
    _paper_names = {"alpha": "shape", "gamma": "scale ** -shape", "lam": "power"}

    def law(self) -> LossDistribution:
        return CdfPower(Weibull(self.scale, self.shape), self.power)
