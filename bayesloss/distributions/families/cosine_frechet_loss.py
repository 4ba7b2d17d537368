from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CosineLoss


class CosineFrechetLoss(Family):
    """Cosine Fréchet loss distribution (Abonongo, Mwaniki and Aduda, 2024).

    S(x) = sin(pi/2 c s / (c - log s)), where s = 1 - exp(-(scale / x) ** shape).
    Moments exist below ``shape``.

    `from_paper` takes ``alpha = scale ** shape``, ``beta = shape`` and ``sigma = c``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The tail index. The smaller it is, the heavier the tail. Positive.
    c
        The parameter of the `Loss` generator. The smaller it is, the smaller the losses. As it
        grows, S tends to sin(pi/2 s). Positive.
    """

    arg_constraints = positive("scale", "shape", "c")
    _paper_names = {"alpha": "scale ** shape", "beta": "shape", "sigma": "c"}

    def law(self) -> LossDistribution:
        return CosineLoss(Frechet(self.scale, self.shape), self.c)
