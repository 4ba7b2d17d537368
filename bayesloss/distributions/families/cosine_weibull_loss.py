from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CosineLoss


class CosineWeibullLoss(Family):
    """Cosine Weibull loss distribution (Abonongo, Mwaniki and Aduda, 2024).

    S(x) = sin(pi/2 c s / (c - log s)), where s = exp(-(x / scale) ** shape). All moments exist.
    """

    arg_constraints = positive("scale", "shape", "c")
    _paper_names = {"alpha": "shape", "gamma": "scale ** -shape", "sigma": "c"}

    def law(self) -> LossDistribution:
        return CosineLoss(Weibull(self.scale, self.shape), self.c)
