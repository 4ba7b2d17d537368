from typing import Any, Self

import jax.numpy as jnp

from bayesloss.distributions.baselines import LogLocationScale
from bayesloss.numerics.position import Link


class Frechet(LogLocationScale):
    """Fréchet distribution.

    S(x) = 1 - exp(-(scale / x) ** shape). Moments exist below ``shape``.
    In actuar and SciPy: ``invweibull``.
    """

    _link = Link.LOWER

    def _decay_rates(self) -> tuple[Any, Any]:
        return jnp.inf, self._exponent()

    @classmethod
    def _from_paper(cls, alpha: Any, beta: Any) -> Self:
        return cls(alpha ** (1 / beta), beta)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.scale**self.shape, "beta": self.shape.value}
