"""A cdf that is straight between knots: the form in which the claims themselves become a law."""

from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.asymptotes import EndPowers, ExponentialTail
from bayesloss.distributions.axis import LOG_AXIS, LOGIT_AXIS
from bayesloss.distributions.base import LossDistribution
from bayesloss.numerics.logspace import at_least, at_most
from bayesloss.numerics.position import Link, Position

_LEAST_TAIL = 1e-100


class Ogive(LossDistribution):
    """The cdf rises from 0 to 1 through `levels`, at the ascending `losses`. Both are constants."""

    def __init__(self, losses: Any, levels: Any, on_unit_interval: bool = False) -> None:
        self.losses, self.levels = tuple(map(float, losses)), tuple(map(float, levels))
        self.on_unit_interval = bool(on_unit_interval)

    @classmethod
    def _fields(cls) -> tuple[str, ...]:
        return "losses", "levels", "on_unit_interval"

    def tree_flatten(self) -> Any:
        return (), super().tree_flatten()[0]

    @classmethod
    def tree_unflatten(cls, aux_data: Any, params: Any) -> Self:
        return super().tree_unflatten(None, aux_data)

    def __repr__(self) -> str:
        return f"<Ogive: {len(self.losses)} knots from {self.losses[0]:g} to {self.losses[-1]:g}>"

    @property
    def _axis(self) -> Any:
        return LOGIT_AXIS if self.on_unit_interval else LOG_AXIS

    def _knots(self) -> np.ndarray:
        x = np.array(self.losses)
        return np.log(x) - (np.log1p(-x) if self.on_unit_interval else 0)

    def _piece(self, knots: Any, value: Array) -> tuple[Array, Array, Array, Array]:
        """Where value lies among the knots: log x at the start, the relative width, both levels."""
        log_x, levels = np.log(self.losses), jnp.array(self.levels)
        at = jnp.clip(jnp.searchsorted(jnp.asarray(knots), value) - 1, 0, len(log_x) - 2)
        widths = jnp.asarray(np.expm1(np.diff(log_x)))
        return jnp.asarray(log_x)[at], widths[at], levels[at], levels[at + 1]

    def _position(self, z: Array) -> Position:
        first, last = self._bounds()
        log_x = self._axis.log_x(z := at_most(at_least(z, first), last))
        start, width, low, high = self._piece(self._knots(), z)
        across = jnp.expm1(log_x - start) / width
        log_cdf = jnp.log(at_least(low + (high - low) * across, _LEAST_TAIL))
        log_sf = jnp.log(at_least(1 - high + (high - low) * (1 - across), _LEAST_TAIL))
        log_density = jnp.log((high - low) / width) - start + self._axis.log_stretch(z)
        return Position(Link.LOGIT, log_cdf - log_sf, log_density - log_cdf - log_sf)

    def _locate(self, position: Position) -> Array:
        level = jnp.exp(position.log_tails()[0])
        start, width, low, high = self._piece(np.array(self.levels), level)
        log_x = start + jnp.log1p(width * (level - low) / (high - low))
        return log_x if self._axis is LOG_AXIS else self._axis.z(jnp.exp(log_x))

    def _bounds(self) -> tuple[Any, Any]:
        return self._knots()[0], self._knots()[-1]

    def _decay_rates(self) -> tuple[Any, Any]:
        return jnp.inf, jnp.inf

    def _kinks(self) -> tuple[Any, ...]:
        return tuple(self._knots()[1:-1])

    def _exponential_tail(self) -> ExponentialTail:
        return ExponentialTail(jnp.inf)

    def _end_powers(self) -> EndPowers:
        return EndPowers(1.0, 1.0)
