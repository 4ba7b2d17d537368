from numpyro.distributions import kl_divergence

from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.generalized_gamma import GeneralizedGamma
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.integrals.entropy import divergence


class Gamma(Family):
    """Gamma distribution.

    S(x) = Q(shape, x / scale). All moments exist. In R and SciPy: ``gamma``.

    Q is the regularised upper incomplete gamma function. `from_paper` takes ``a = shape`` and
    ``r = 1 / scale``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The mean is shape * scale, and the coefficient of variation is 1 / sqrt(shape). At 1 the law
        is `Exponential`. Positive.
    """

    arg_constraints = positive("scale", "shape")
    _paper_names = {"a": "shape", "r": "1 / scale"}

    def law(self) -> LossDistribution:
        return GeneralizedGamma(self.scale, 1.0, self.shape)


kl_divergence.register((Gamma, Weibull), Gamma)(divergence)
