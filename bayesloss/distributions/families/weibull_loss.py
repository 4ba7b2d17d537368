from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Loss


class WeibullLoss(Family):
    """Weibull loss distribution.

    S(x) = c s / (c - log s), where s = exp(-(x / scale) ** shape). All moments exist.

    `from_paper` takes ``alpha = shape``, ``gamma = scale ** -shape`` and ``sigma = c``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. Below 1 the tail is heavier than an exponential's. Positive.
    c
        The parameter of the `Loss` generator. The smaller it is, the smaller the losses. As it
        grows, the law tends to `Weibull`. Positive.
    """

    arg_constraints = positive("scale", "shape", "c")
    _paper_names = {"alpha": "shape", "gamma": "scale ** -shape", "sigma": "c"}

    def law(self) -> LossDistribution:
        return Loss(Weibull(self.scale, self.shape), self.c)
