from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.exponentiated_frechet import ExponentiatedFrechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG


class BetaExponentiatedFrechet(Family):
    """Beta exponentiated Fréchet distribution.

    S(x) = I_s(b, a), where s = (1 - exp(-(scale / x) ** shape)) ** power.
    Moments exist below ``b * power * shape``.

    I is the regularised incomplete beta function. `from_paper` takes ``a``, ``b``,
    ``beta = scale``, ``theta = power`` and ``lam = shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. The smaller it is, the wider the spread and heavier the tail. Positive.
    power
        The power of the survival function, and a factor of the tail index. Positive.
    a
        The first parameter of `BetaG`. The larger it is, the fewer the small losses. Positive.
    b
        The second parameter of `BetaG`. The larger it is, the lighter the tail. Positive.
    """

    arg_constraints = positive("scale", "shape", "power", "a", "b")
    _paper_names = {"a": "a", "b": "b", "beta": "scale", "theta": "power", "lam": "shape"}

    def law(self) -> LossDistribution:
        return BetaG(ExponentiatedFrechet(self.scale, self.shape, self.power), self.a, self.b)
