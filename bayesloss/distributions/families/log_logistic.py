from typing import Any

from bayesloss.distributions.baselines import LogLocationScale


class LogLogistic(LogLocationScale):
    """Log-logistic distribution.

    S(x) = 1 / (1 + (x / scale) ** shape). Moments exist below ``shape``.
    In actuar: ``llogis``. In SciPy: ``fisk``.
    """

    _paper_names = {"gamma": "shape", "theta": "scale"}

    def _decay_rates(self) -> tuple[Any, Any]:
        return self._exponent(), self._exponent()
