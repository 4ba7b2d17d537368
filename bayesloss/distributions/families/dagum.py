from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import CdfPower


class Dagum(Family):
    """Dagum, Burr III or inverse Burr distribution.

    S(x) = 1 - (1 + (scale / x) ** shape) ** -power. Moments exist below ``shape``.
    In actuar: ``invburr``. In SciPy: ``burr``.
    """

    arg_constraints = positive("scale", "shape", "power")
    _paper_names = {"alpha": "shape", "beta": "power", "lam": "scale ** shape"}

    def law(self) -> LossDistribution:
        return CdfPower(LogLogistic(self.scale, self.shape), self.power)
