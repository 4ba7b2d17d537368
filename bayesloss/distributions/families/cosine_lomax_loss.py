from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.lomax import Lomax
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CosineLoss


class CosineLomaxLoss(Family):
    """Cosine Lomax loss distribution (Abonongo, Mwaniki and Aduda, 2024).

    S(x) = sin(pi/2 c s / (c - log s)), where s = (1 + x / scale) ** -shape.
    Moments exist below ``shape``.

    `from_paper` takes ``alpha = shape``, ``lam = scale`` and ``sigma = c``.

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
    _paper_names = {"alpha": "shape", "lam": "scale", "sigma": "c"}

    def law(self) -> LossDistribution:
        return CosineLoss(Lomax(self.scale, self.shape), self.c)
