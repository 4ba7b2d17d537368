from numpyro.distributions import kl_divergence

from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.baselines import Uniform
from bayesloss.distributions.families.kumaraswamy import Kumaraswamy
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG
from bayesloss.distributions.integrals.entropy import divergence


class Beta(Family):
    """Beta distribution: S(x) = I_(1 - x)(b, a) on (0, 1). In R and SciPy: ``beta``."""

    arg_constraints = positive("a", "b")

    def law(self) -> LossDistribution:
        return BetaG(Uniform(), self.a, self.b)


kl_divergence.register((Beta, Kumaraswamy), Beta)(divergence)
