from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import SurvivalPower


class Burr12(Family):
    """Burr XII distribution.

    S(x) = (1 + (x / scale) ** shape) ** -power. Moments exist below ``power * shape``.
    In actuar: ``burr``. In SciPy: ``burr12``.

    `from_paper` takes ``alpha = power``, ``theta = scale`` and ``gamma = shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. Near 0 the cdf grows as x ** shape, so above 1 the density has a peak
        away from 0. It is also a factor of the tail index. Positive.
    power
        The power of the survival function, and a factor of the tail index. Positive.
    """

    arg_constraints = positive("scale", "shape", "power")
    _paper_names = {"alpha": "power", "theta": "scale", "gamma": "shape"}

    def law(self) -> LossDistribution:
        return SurvivalPower(LogLogistic(self.scale, self.shape), self.power)
