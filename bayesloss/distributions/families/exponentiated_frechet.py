from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import SurvivalPower


class ExponentiatedFrechet(Family):
    """Exponentiated Fréchet distribution.

    S(x) = (1 - exp(-(scale / x) ** shape)) ** power. Moments exist below ``power * shape``.
    """

    arg_constraints = positive("scale", "shape", "power")
    _paper_names = {"beta": "scale", "theta": "power", "lam": "shape"}

    def law(self) -> LossDistribution:
        return SurvivalPower(Frechet(self.scale, self.shape), self.power)
