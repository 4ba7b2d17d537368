from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import BetaG


class GB2(Family):
    """Generalised beta distribution of the second kind, or transformed beta.

    S(x) = I_s(b, a), where s = 1 / (1 + (x / scale) ** shape). Moments exist below ``b * shape``.
    In actuar: ``trbeta``.

    I is the regularised incomplete beta function. `from_paper` takes ``alpha = b``,
    ``theta = scale``, ``gamma = shape`` and ``tau = a``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. The smaller it is, the wider the spread and heavier the tail. Positive.
    a
        The first parameter of the `BetaG` generator. The larger it is, the fewer the small losses.
        At 1 the law is `Burr12`. Positive.
    b
        The second parameter of the `BetaG` generator. The larger it is, the lighter the tail. At 1
        the law is `Dagum`. Positive.
    """

    arg_constraints = positive("scale", "shape", "a", "b")
    _paper_names = {"alpha": "b", "theta": "scale", "gamma": "shape", "tau": "a"}

    def law(self) -> LossDistribution:
        return BetaG(LogLogistic(self.scale, self.shape), self.a, self.b)
