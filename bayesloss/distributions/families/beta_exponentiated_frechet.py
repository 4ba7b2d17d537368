from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.exponentiated_frechet import ExponentiatedFrechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG


class BetaExponentiatedFrechet(Family):
    """Beta exponentiated Fréchet distribution.

    S(x) = I_s(b, a), where s = (1 - exp(-(scale / x) ** shape)) ** power.
    Moments exist below ``b * power * shape``.
    """

    arg_constraints = positive("scale", "shape", "power", "a", "b")
    _paper_names = {"a": "a", "b": "b", "beta": "scale", "theta": "power", "lam": "shape"}

    def law(self) -> LossDistribution:
        return BetaG(ExponentiatedFrechet(self.scale, self.shape, self.power), self.a, self.b)
