from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG


class GB2(Family):
    """Generalised beta distribution of the second kind, or transformed beta.

    S(x) = I_s(b, a), where s = 1 / (1 + (x / scale) ** shape). Moments exist below ``b * shape``.
    In actuar: ``trbeta``.
    """

    arg_constraints = positive("scale", "shape", "a", "b")
    _paper_names = {"alpha": "b", "theta": "scale", "gamma": "shape", "tau": "a"}

    def law(self) -> LossDistribution:
        return BetaG(LogLogistic(self.scale, self.shape), self.a, self.b)
