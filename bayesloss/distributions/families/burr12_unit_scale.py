from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.burr12 import Burr12
from bayesloss.distributions.family import Family


class Burr12UnitScale(Family):
    """Burr XII distribution with its scale held at 1, so that a fit depends on the currency unit.

    S(x) = (1 + x ** shape) ** -power. Moments exist below ``power * shape``.

    `from_paper` takes ``c = shape`` and ``k = power``.

    Parameters
    ----------
    shape
        The exponent on x. Near 0 the cdf grows as x ** shape, so above 1 the density has a peak
        away from 0. It is also a factor of the tail index. Positive.
    power
        The power of the survival function, and a factor of the tail index. Positive.
    """

    arg_constraints = positive("shape", "power")
    _paper_names = {"c": "shape", "k": "power"}

    def law(self) -> LossDistribution:
        return Burr12(1.0, self.shape, self.power)
