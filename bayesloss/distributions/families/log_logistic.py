from bayesloss.distributions.baselines import LogLocationScale


class LogLogistic(LogLocationScale):
    """Log-logistic distribution.

    S(x) = 1 / (1 + (x / scale) ** shape). Moments exist below ``shape``.
    In actuar: ``llogis``. In SciPy: ``fisk``.

    `from_paper` takes ``gamma = shape`` and ``theta = scale``.

    Parameters
    ----------
    scale
        The median, in their own unit: doubling it doubles every loss. Positive.
    shape
        The tail index. The smaller it is, the heavier the tail. Positive.
    """

    _paper_names = {"gamma": "shape", "theta": "scale"}
