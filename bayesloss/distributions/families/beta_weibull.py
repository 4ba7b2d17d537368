from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG


class BetaWeibull(Family):
    """Beta-Weibull distribution.

    S(x) = I_s(b, a), where s = exp(-(x / scale) ** shape). All moments exist.

    I is the regularised incomplete beta function. `from_paper` takes ``a``, ``b``,
    ``alpha = shape`` and ``gamma = scale ** -shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. Below 1 the tail is heavier than an exponential's. Positive.
    a
        The first parameter of `BetaG`. The larger it is, the fewer the small losses. Positive.
    b
        The second parameter of `BetaG`. The larger it is, the lighter the tail. Positive.
    """

    arg_constraints = positive("scale", "shape", "a", "b")
    _paper_names = {"a": "a", "b": "b", "alpha": "shape", "gamma": "scale ** -shape"}

    def law(self) -> LossDistribution:
        return BetaG(Weibull(self.scale, self.shape), self.a, self.b)
