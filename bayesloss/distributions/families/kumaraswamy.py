from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.baselines import Uniform
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import KumaraswamyG


class Kumaraswamy(Family):
    """Kumaraswamy distribution: S(x) = (1 - x ** a) ** b on (0, 1).

    Parameters
    ----------
    a
        The larger it is, the more mass lies towards 1. Near 0 the cdf grows as x ** a. Positive.
    b
        The larger it is, the more mass lies towards 0. Near 1, S falls as (1 - x) ** b. Positive.
    """

    arg_constraints = positive("a", "b")

    def law(self) -> LossDistribution:
        return KumaraswamyG(Uniform(), self.a, self.b)
