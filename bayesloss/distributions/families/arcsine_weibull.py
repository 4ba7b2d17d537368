from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Arcsine


class ArcsineWeibull(Family):
    """Arcsine-Weibull distribution (Tung, Ahmad and Mahmoudi).

    S(x) = 4/pi asin(sqrt(exp(-(x / scale) ** shape) / 2)). All moments exist.

    `from_paper` takes ``alpha = shape`` and ``gamma = scale ** -shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. Below 1 the tail is heavier than an exponential's. Positive.
    """

    arg_constraints = positive("scale", "shape")
    _paper_names = {"alpha": "shape", "gamma": "scale ** -shape"}

    def law(self) -> LossDistribution:
        return Arcsine(Weibull(self.scale, self.shape))
