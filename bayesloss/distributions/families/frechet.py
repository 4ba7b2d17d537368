from bayesloss.distributions.baselines import LogLocationScale
from bayesloss.numerics.position import Link


class Frechet(LogLocationScale):
    """Fréchet distribution.

    S(x) = 1 - exp(-(scale / x) ** shape). Moments exist below ``shape``.
    In actuar and SciPy: ``invweibull``.

    `from_paper` takes ``alpha = scale ** shape`` and ``beta = shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The tail index. The smaller it is, the heavier the tail. Positive.
    """

    _link = Link.LOWER
    _paper_names = {"alpha": "scale ** shape", "beta": "shape"}
