from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Loss


class WeibullLoss(Family):
    """Weibull loss distribution.

    S(x) = c s / (c - log s), where s = exp(-(x / scale) ** shape). All moments exist.
    """

    arg_constraints = positive("scale", "shape", "c")
    _paper_names = {"alpha": "shape", "gamma": "scale ** -shape", "sigma": "c"}

    def law(self) -> LossDistribution:
        return Loss(Weibull(self.scale, self.shape), self.c)
