from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.dagum import Dagum
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CosineLoss


class CosineBurr3Loss(Family):
    """Cosine Burr III loss distribution (Abonongo, Mwaniki and Aduda, 2024).

    S(x) = sin(pi/2 c s / (c - log s)), where s = 1 - (1 + (scale / x) ** shape) ** -power.
    Moments exist below ``shape``.
    """

    arg_constraints = positive("scale", "shape", "power", "c")
    _paper_names = {"alpha": "shape", "beta": "power", "lam": "scale ** shape", "sigma": "c"}

    def law(self) -> LossDistribution:
        return CosineLoss(Dagum(self.scale, self.shape, self.power), self.c)
