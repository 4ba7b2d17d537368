from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import SurvivalPower


class Lomax(Family):
    """Lomax, or two-parameter Pareto, distribution.

    S(x) = (1 + x / scale) ** -shape. Moments exist below ``shape``.
    In actuar: ``pareto``. In SciPy: ``lomax``.

    `from_paper` takes ``alpha = shape`` and ``lam = scale``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The tail index. The smaller it is, the heavier the tail. Positive.
    """

    arg_constraints = positive("scale", "shape")
    _paper_names = {"alpha": "shape", "lam": "scale"}

    def law(self) -> LossDistribution:
        return SurvivalPower(LogLogistic(self.scale, 1.0), self.shape)
