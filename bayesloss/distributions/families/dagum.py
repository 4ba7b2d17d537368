from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CdfPower


class Dagum(Family):
    """Dagum, Burr III or inverse Burr distribution.

    S(x) = 1 - (1 + (scale / x) ** shape) ** -power. Moments exist below ``shape``.
    In actuar: ``invburr``. In SciPy: ``burr``.

    `from_paper` takes ``alpha = shape``, ``beta = power`` and ``lam = scale ** shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The tail index. The smaller it is, the heavier the tail. Positive.
    power
        The power of the cdf. The larger it is, the fewer the small losses. It leaves the tail index
        as it is. Positive.
    """

    arg_constraints = positive("scale", "shape", "power")
    _paper_names = {"alpha": "shape", "beta": "power", "lam": "scale ** shape"}

    def law(self) -> LossDistribution:
        return CdfPower(LogLogistic(self.scale, self.shape), self.power)
