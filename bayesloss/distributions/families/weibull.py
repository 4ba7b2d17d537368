import jax.numpy as jnp

from bayesloss.distributions.asymptotes import ExponentialTail
from bayesloss.distributions.baselines import LogLocationScale
from bayesloss.numerics.position import Link


class Weibull(LogLocationScale):
    """Weibull distribution.

    S(x) = exp(-(x / scale) ** shape). All moments exist.
    In R: ``weibull``. In SciPy: ``weibull_min``.

    `from_paper` takes ``alpha = shape`` and ``gamma = scale ** -shape``.

    Parameters
    ----------
    scale
        The size of the losses, in their own unit: doubling it doubles every loss. Positive.
    shape
        The exponent on x. Below 1 the tail is heavier than an exponential's. Positive.
    """

    _link = Link.UPPER
    _paper_names = {"alpha": "shape", "gamma": "scale ** -shape"}

    def _exponential_tail(self) -> ExponentialTail:
        radius = jnp.where(self.shape == 1, 1 / self.scale, jnp.where(self.shape > 1, jnp.inf, 0.0))
        return ExponentialTail(radius)
