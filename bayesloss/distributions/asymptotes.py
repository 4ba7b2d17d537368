"""How a law behaves at the ends of its support, beyond its tail index.

These decide, by analysis, whether a generating function or an entropy is finite.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp


class ExponentialTail(NamedTuple):
    """S(x) ~ x ** power * exp(-radius * x). The power matters only at a radius in (0, inf)."""

    radius: Any
    power: Any = 0.0


class EndPowers(NamedTuple):
    """F and S vanish like these powers of the distance to each end; inf where there is none."""

    start: Any
    end: Any
    # Where F vanishes more slowly than any power of x, it is (-log x) ** -logarithmic.
    logarithmic: Any = jnp.inf
    # The least such power where a part starts or ends inside the support (0 at an atom); its z.
    inner: Any = jnp.inf
    inner_at: Any = 0.0

    def with_inner(self, power: Any, at: Any, counts: Any) -> "EndPowers":
        wins = counts & (power < self.inner)
        inner, inner_at = jnp.where(wins, power, self.inner), jnp.where(wins, at, self.inner_at)
        return self._replace(inner=inner, inner_at=inner_at)


def of_pieces(support: tuple[Any, Any], pieces: list[tuple[EndPowers, Any, Any, Any]]) -> EndPowers:
    """From each part's powers, its two ends, and a test of whether the law uses it at some z."""
    (first, last), whole = support, EndPowers(jnp.inf, jnp.inf)
    for part, low, high, is_used in pieces:
        starts, ends = is_used(low) & (low <= first), is_used(high) & (high >= last)
        start = jnp.minimum(whole.start, jnp.where(starts, part.start, jnp.inf))
        end = jnp.minimum(whole.end, jnp.where(ends, part.end, jnp.inf))
        logarithmic = jnp.minimum(whole.logarithmic, jnp.where(starts, part.logarithmic, jnp.inf))
        whole = whole._replace(start=start, end=end, logarithmic=logarithmic)
        whole = whole.with_inner(part.start, low, is_used(low) & ~starts)
        whole = whole.with_inner(part.end, high, is_used(high) & ~ends)
        whole = whole.with_inner(part.inner, part.inner_at, is_used(part.inner_at))
    return whole
