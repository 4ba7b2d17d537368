from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.burr12 import Burr12
from bayesloss.distributions.family import Family


class Burr12UnitScale(Family):
    """Burr XII distribution with its scale held at 1, so that a fit depends on the currency unit.

    S(x) = (1 + x ** shape) ** -power. Moments exist below ``power * shape``.
    """

    arg_constraints = positive("shape", "power")
    _paper_names = {"c": "shape", "k": "power"}

    def law(self) -> LossDistribution:
        return Burr12(1.0, self.shape, self.power)
