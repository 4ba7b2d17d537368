from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG


class BetaWeibull(Family):
    """Beta-Weibull distribution.

    S(x) = I_s(b, a), where s = exp(-(x / scale) ** shape). All moments exist.
    """

    arg_constraints = positive("scale", "shape", "a", "b")
    _paper_names = {"a": "a", "b": "b", "alpha": "shape", "gamma": "scale ** -shape"}

    def law(self) -> LossDistribution:
        return BetaG(Weibull(self.scale, self.shape), self.a, self.b)
