from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import SurvivalPower


class ExponentiatedFrechet(Family):
    """Exponentiated Fréchet distribution.

    S(x) = (1 - exp(-(scale / x) ** shape)) ** power. Moments exist below ``power * shape``.

    `from_paper` takes ``beta = scale``, ``theta = power`` and ``lam = shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. The smaller it is, the wider the spread and heavier the tail. Positive.
    power
        The power of the survival function, and a factor of the tail index. Positive.
    """

    arg_constraints = positive("scale", "shape", "power")
    _paper_names = {"beta": "scale", "theta": "power", "lam": "shape"}

    def law(self) -> LossDistribution:
        return SurvivalPower(Frechet(self.scale, self.shape), self.power)
