from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.baselines import Uniform
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG, CdfPower


class SizeBiasedKumaraswamy(Family):
    """Size-biased Kumaraswamy distribution: S(x) = I_(1 - x ** a)(b, 1 + 1/a) on (0, 1)."""

    arg_constraints = positive("a", "b")

    def law(self) -> LossDistribution:
        return BetaG(CdfPower(Uniform(), self.a), 1 + 1 / self.a, self.b)
