from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.baselines import Uniform
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG, CdfPower


class SizeBiasedKumaraswamy(Family):
    """Size-biased Kumaraswamy distribution: S(x) = I_(1 - x ** a)(b, 1 + 1/a) on (0, 1).

    I is the regularised incomplete beta function. The density is proportional to x times that of
    `Kumaraswamy`.

    Parameters
    ----------
    a
        The larger it is, the more mass lies towards 1. Near 0 the cdf grows as x ** (a + 1).
        Positive.
    b
        The larger it is, the more mass lies towards 0. Near 1, S falls as (1 - x) ** b. Positive.
    """

    arg_constraints = positive("a", "b")

    def law(self) -> LossDistribution:
        return BetaG(CdfPower(Uniform(), self.a), 1 + 1 / self.a, self.b)
