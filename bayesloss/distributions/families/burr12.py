from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import SurvivalPower


class Burr12(Family):
    """Burr XII distribution.

    S(x) = (1 + (x / scale) ** shape) ** -power. Moments exist below ``power * shape``.
    In actuar: ``burr``. In SciPy: ``burr12``.
    """

    arg_constraints = positive("scale", "shape", "power")
    _paper_names = {"alpha": "power", "theta": "scale", "gamma": "shape"}

    def law(self) -> LossDistribution:
        return SurvivalPower(LogLogistic(self.scale, self.shape), self.power)
