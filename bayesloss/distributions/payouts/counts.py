"""The number of claims in a year, as far as a compound law needs it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array

from bayesloss.distributions.checked_values import numbers, probabilities
from bayesloss.errors import InputError

# Below here log1p(x) / x is 1 - x / 2 to double precision.
_NEARLY_POISSON = 1e-8


class Counts(NamedTuple):
    """With probability `active`, a count of variance rate + contagion * rate ** 2; otherwise 0.

    The contagion is None for a Poisson, positive for a negative binomial, and -1 / n for a
    binomial.
    """

    rate: Any
    contagion: Any = None
    active: Any = 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, jax.tree.leaves(self)))

    @property
    def excess(self) -> Any:
        """The contagion as a number."""
        return 0.0 if self.contagion is None else self.contagion

    def log_generating(self, shortfall: Any) -> Array:
        """log E[(1 - shortfall) ** N] in an active year."""
        expected = self.rate * shortfall
        if self.contagion is None:
            return -expected
        x = self.contagion * expected
        small = jnp.abs(x) < _NEARLY_POISSON
        x_or_one = jnp.where(small, 1.0, x)
        return -expected * jnp.where(small, 1 - x / 2, jnp.log1p(x_or_one) / x_or_one)

    def any_claim(self, paying: Array) -> Array:
        """The probability that some claim pays, if each does with probability `paying`."""
        return self.active * (0.0 - jnp.expm1(self.log_generating(paying)))


def counts_of(frequency: Any, above: Any) -> Counts:
    """From a Poisson rate, a NumPyro count distribution, or a fitted frequency.

    Each is taken to count the losses over `above`, unless it was fitted with a severity.
    """
    if hasattr(frequency, "_counts_above"):
        return frequency._counts_above(above)
    is_law = isinstance(frequency, dist.Distribution)
    rate, contagion, active = _parameters(frequency) if is_law else Counts(frequency)
    rule = "a count distribution or an expected count, finite and zero or more"
    rate = numbers("frequency", rate, lambda n: (n >= 0) & (n < np.inf), rule)
    if contagion is not None:
        contagion = numbers("the dispersion of frequency", contagion, np.isfinite, "finite")
    rate = rate + np.zeros(frequency.batch_shape) if is_law else rate
    return Counts(rate, contagion, probabilities("the gate of frequency", active))


def _parameters(law: Any) -> Counts:
    if isinstance(law, dist.ExpandedDistribution):
        return _parameters(law.base_dist)
    if isinstance(law, dist.Poisson):
        return Counts(law.rate)
    if isinstance(law, dist.GammaPoisson):
        return Counts(law.mean, 1.0 / law.concentration)
    if isinstance(law, dist.GeometricProbs | dist.GeometricLogits):
        return Counts(law.mean, 1.0)
    if isinstance(law, dist.BinomialProbs | dist.BinomialLogits):
        return Counts(law.mean, -1.0 / jnp.maximum(law.total_count, 1))
    if isinstance(law, dist.BernoulliProbs | dist.BernoulliLogits):
        return Counts(law.mean, -1.0)
    if isinstance(law, dist.discrete.ZeroInflatedProbs):
        inner = _parameters(law.base_dist)
        return inner._replace(active=inner.active * (1 - law.gate))
    raise InputError(
        f"frequency cannot be a {type(law).__name__}. Use a Poisson, negative binomial, geometric, "
        "binomial or Bernoulli distribution, or a zero-inflated one of these."
    )
