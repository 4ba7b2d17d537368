from numpyro.distributions import kl_divergence

from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.baselines import Uniform
from bayesloss.distributions.families.kumaraswamy import Kumaraswamy
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG
from bayesloss.distributions.integrals.entropy import divergence


class Beta(Family):
    """Beta distribution: S(x) = I_(1 - x)(b, a) on (0, 1). In R and SciPy: ``beta``.

    I is the regularised incomplete beta function.

    Parameters
    ----------
    a
        The larger it is, the more mass lies towards 1. Near 0 the cdf grows as x ** a. Positive.
    b
        The larger it is, the more mass lies towards 0. Near 1, S falls as (1 - x) ** b. Positive.
    """

    arg_constraints = positive("a", "b")

    def law(self) -> LossDistribution:
        return BetaG(Uniform(), self.a, self.b)


kl_divergence.register((Beta, Kumaraswamy), Beta)(divergence)
