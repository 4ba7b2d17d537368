from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.dagum import Dagum
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CosineLoss


class CosineBurr3Loss(Family):
    """Cosine Burr III loss distribution (Abonongo, Mwaniki and Aduda, 2024).

    S(x) = sin(pi/2 c s / (c - log s)), where s = 1 - (1 + (scale / x) ** shape) ** -power.
    Moments exist below ``shape``.

    `from_paper` takes ``alpha = shape``, ``beta = power``, ``lam = scale ** shape`` and
    ``sigma = c``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The tail index. The smaller it is, the heavier the tail. Positive.
    power
        The power of the baseline's cdf. The larger it is, the fewer the small losses. It leaves the
        tail index as it is. Positive.
    c
        The parameter of the `Loss` generator. The smaller it is, the smaller the losses. As it
        grows, S tends to sin(pi/2 s). Positive.
    """

    arg_constraints = positive("scale", "shape", "power", "c")
    _paper_names = {"alpha": "shape", "beta": "power", "lam": "scale ** shape", "sigma": "c"}

    def law(self) -> LossDistribution:
        return CosineLoss(Dagum(self.scale, self.shape, self.power), self.c)
