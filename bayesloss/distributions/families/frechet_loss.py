from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Loss


class FrechetLoss(Family):
    """Fréchet loss distribution (Abubakari, 2022).

    S(x) = c s / (c - log s), where s = 1 - exp(-(scale / x) ** shape).
    Moments exist below ``shape``.

    `from_paper` takes ``alpha = c``, ``beta = scale`` and ``lam = shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The tail index. The smaller it is, the heavier the tail. Positive.
    c
        The parameter of the `Loss` generator. The smaller it is, the smaller the losses. As it
        grows, the law tends to `Frechet`. Positive.
    """

    arg_constraints = positive("scale", "shape", "c")
    _paper_names = {"alpha": "c", "beta": "scale", "lam": "shape"}

    def law(self) -> LossDistribution:
        return Loss(Frechet(self.scale, self.shape), self.c)
