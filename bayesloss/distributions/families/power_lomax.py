from bayesloss.distributions.families.burr12 import Burr12


class PowerLomax(Burr12):
    """Power Lomax distribution: `Burr12` under another name.

    S(x) = (1 + (x / scale) ** shape) ** -power. Moments exist below ``power * shape``.

    `from_paper` takes ``alpha = power``, ``beta = shape`` and ``lam = scale ** shape``.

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

    _paper_names = {"alpha": "power", "beta": "shape", "lam": "scale ** shape"}
