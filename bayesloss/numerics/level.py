"""The level of a quantile, as it compares with a level at which a cdf is flat."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from bayesloss.numerics.position import Position

# What a few sums, logs and exponentials can do to a probability.
_ROUNDING = 2e-15
# However close to 1 a level is, rounding is never blamed for more than this share of its tail.
_MOST_OF_TAIL = 1e-6


class Level(NamedTuple):
    """Across a flat stretch the quantile jumps, so the last digit of a level can matter.

    Where `is_exact`, `cdf` is the caller's own number. Elsewhere only `position` counts.
    """

    position: Position
    cdf: Any = 0.0
    is_exact: Any = False

    def beyond(self, below: Array, above: Array) -> tuple[Array, Array]:
        """By how much it exceeds `below`, whose complement is `above`; and whether it ties."""
        log_cdf, log_sf = self.position.log_tails()
        cdf = jnp.where(self.is_exact, self.cdf, jnp.exp(log_cdf))
        sf = jnp.where(self.is_exact, 1 - self.cdf, jnp.exp(log_sf))
        excess = jnp.where(cdf < 0.5, cdf - below, above - sf)
        is_same = (cdf == below) | ((cdf > 0.5) & (cdf == 1 - above))
        is_tie = jnp.where(self.is_exact, is_same, jnp.abs(excess) <= rounding(log_cdf, log_sf))
        return excess, is_tie & (below > 0) & (above > 0)


def rounding(log_cdf: Array, log_sf: Array) -> Array:
    """How far a computed probability may lie from the one that was meant."""
    return jnp.minimum(
        _ROUNDING * jnp.exp(log_cdf) * (1 - log_cdf), _MOST_OF_TAIL * jnp.exp(log_sf)
    )
