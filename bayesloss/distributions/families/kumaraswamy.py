from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.baselines import Uniform
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import KumaraswamyG


class Kumaraswamy(Family):
    """Kumaraswamy distribution: S(x) = (1 - x ** a) ** b on (0, 1)."""

    arg_constraints = positive("a", "b")

    def law(self) -> LossDistribution:
        return KumaraswamyG(Uniform(), self.a, self.b)
