"""A named family: parameters of its own, and a law composed from them."""

from typing import Any

from jax import Array

from bayesloss.distributions.asymptotes import EndPowers, ExponentialTail
from bayesloss.distributions.axis import LogAxis
from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError
from bayesloss.numerics.position import Position


class Family(LossDistribution):
    """Subclass this to name a composition: list its `arg_constraints`, and write `law`."""

    def law(self) -> LossDistribution:
        """Generators applied to a baseline, in terms of this family's parameters."""
        raise InputError(f"{type(self).__name__} must define law().")

    @property
    def _axis(self) -> LogAxis:  # type: ignore[override]
        return self._baseline()._axis

    def _position(self, z: Array) -> Position:
        return self.law()._position(z)

    def _locate(self, position: Position) -> Array:
        return self.law()._locate(position)

    def _decay_rates(self) -> tuple[Any, Any]:
        return self.law()._decay_rates()

    def _log_density(self, z: Array) -> Array:
        return self.law()._log_density(z)

    def _bounds(self) -> tuple[Any, Any] | None:
        return self.law()._bounds()

    def _baseline(self) -> AxisLaw:
        return self.law()._baseline()

    def _tails_are_integrals(self) -> bool:
        return self.law()._tails_are_integrals()

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.law()._draw(key, shape)

    def _exponential_tail(self) -> ExponentialTail:
        return self.law()._exponential_tail()

    def _end_powers(self) -> EndPowers:
        return self.law()._end_powers()
