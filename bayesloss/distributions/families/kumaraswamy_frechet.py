from bayesloss.distributions.families.exponentiated_frechet import ExponentiatedFrechet


class KumaraswamyFrechet(ExponentiatedFrechet):
    """Kumaraswamy-Fréchet distribution: `ExponentiatedFrechet` under another name.

    S(x) = (1 - exp(-(scale / x) ** shape)) ** power. Moments exist below ``power * shape``.

    `from_paper` takes ``a``, ``b = power``, ``beta`` and ``lam = shape``, where
    ``scale = beta * a ** (1 / lam)``. The printed ``a`` only rescales x, so `paper_params` reports
    it as 1.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. The smaller it is, the wider the spread and heavier the tail. Positive.
    power
        The power of the survival function, and a factor of the tail index. Positive.
    """

    _paper_names = {"a": "power of Frechet cdf", "b": "power", "beta": "scale", "lam": "shape"}
