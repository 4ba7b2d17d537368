from typing import Any, Self

from bayesloss.distributions.baselines import LogLocationScale


class LogLogistic(LogLocationScale):
    """Log-logistic distribution.

    S(x) = 1 / (1 + (x / scale) ** shape). Moments exist below ``shape``.
    In actuar: ``llogis``. In SciPy: ``fisk``.
    """

    def _decay_rates(self) -> tuple[Any, Any]:
        return self._exponent(), self._exponent()

    @classmethod
    def _from_paper(cls, gamma: Any, theta: Any) -> Self:
        return cls(theta, gamma)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"gamma": self.shape.value, "theta": self.scale}
