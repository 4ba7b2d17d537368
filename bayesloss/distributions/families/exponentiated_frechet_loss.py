from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Loss, SurvivalPower


class ExponentiatedFrechetLoss(Family):
    """Exponentiated Fréchet loss distribution (Abubakari, 2022).

    S(x) = c s / (c - log s), where s = (1 - exp(-(scale / x) ** shape)) ** power.
    Moments exist below ``power * shape``. As c grows it tends to `ExponentiatedFrechet`.

    `from_paper` takes ``alpha = c``, ``beta = scale``, ``theta = power`` and ``lam = shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. The smaller it is, the wider the spread and heavier the tail. Positive.
    power
        The power of the survival function, and a factor of the tail index. Positive.
    c
        The parameter of the `Loss` generator. The smaller it is, the smaller the losses. As it
        grows, S tends to s. Positive.
    """

    arg_constraints = positive("scale", "shape", "power", "c")
    _paper_names = {"alpha": "c", "beta": "scale", "theta": "power", "lam": "shape"}

    def law(self) -> LossDistribution:
        return Loss(SurvivalPower(Frechet(self.scale, self.shape), self.power), self.c)
