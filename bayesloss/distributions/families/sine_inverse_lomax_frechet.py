from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Sine


class SineInverseLomaxFrechet(Family):
    """Sine inverse Lomax Fréchet distribution.

    S(x) = 1 - sin(pi/2 exp(-(scale / x) ** shape)). Moments exist below ``2 * shape``.

    `from_paper` takes ``alpha``, ``gamma`` and ``beta = shape``, where
    ``scale = gamma * alpha ** (1 / beta)``. The printed ``alpha`` only rescales x, so
    `paper_params` reports it as 1.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        Half of the tail index. The smaller it is, the heavier the tail. Positive.
    """

    arg_constraints = positive("scale", "shape")
    _paper_names = {"alpha": "power of Frechet cdf", "gamma": "scale", "beta": "shape"}

    def law(self) -> LossDistribution:
        return Sine(Frechet(self.scale, self.shape))
