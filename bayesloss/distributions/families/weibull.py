from typing import Any, Self

import jax.numpy as jnp

from bayesloss.distributions.asymptotes import ExponentialTail
from bayesloss.distributions.baselines import LogLocationScale
from bayesloss.numerics.position import Link


class Weibull(LogLocationScale):
    """Weibull distribution.

    S(x) = exp(-(x / scale) ** shape). All moments exist.
    In R: ``weibull``. In SciPy: ``weibull_min``.
    """

    _link = Link.UPPER

    def _decay_rates(self) -> tuple[Any, Any]:
        return self._exponent(), jnp.inf

    def _exponential_tail(self) -> ExponentialTail:
        radius = jnp.where(self.shape == 1, 1 / self.scale, jnp.where(self.shape > 1, jnp.inf, 0.0))
        return ExponentialTail(radius)

    @classmethod
    def _from_paper(cls, alpha: Any, gamma: Any) -> Self:
        return cls(gamma ** (-1 / alpha), alpha)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.shape.value, "gamma": self.scale**-self.shape}
