"""The law of a loss given that it exceeds an amount, or that it does not."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.asymptotes import EndPowers
from bayesloss.distributions.generators import Generator
from bayesloss.numerics.logspace import at_least, at_most, guarded_log, log1mexp
from bayesloss.numerics.position import Link, Position


class Exceeding(Generator):
    """S = S0 / S0(above), from `above` up."""

    arg_constraints = {"above": constraints.nonnegative}
    _link = Link.UPPER

    def _start(self) -> Array:
        return self._axis.safe_z(self.above)

    def _log_spent(self) -> Array:
        """The log of the cumulative hazard up to `above`."""
        return guarded_log(-self.base._log_tails(self._start())[1])

    def _forward(self, value: Array) -> tuple[Array, Any]:
        log_kept = _log_kept(self._log_spent(), value)
        return value + log_kept, -log_kept

    def _backward(self, value: Array) -> Array:
        return _log_with(self._log_spent(), value)

    def _locate(self, position: Position) -> Array:
        # The base's least quantile is below `above` if that lies in a gap.
        return at_least(super()._locate(position), self._start())

    def _log_density(self, z: Array) -> Array:
        return self.base._log_density(z) - self.base._log_tails(self._start())[1]

    def _bounds(self) -> tuple[Any, Any]:
        low, high = self.base._ends()
        return at_least(self._start(), low), high

    def _end_powers(self) -> EndPowers:
        base, low = self.base._end_powers(), self._ends()[0]
        powers = EndPowers(jnp.where(low > self.base._ends()[0], 1.0, base.start), base.end)
        return powers.with_inner(base.inner, base.inner_at, base.inner_at > low)


class NotExceeding(Generator):
    """F = F0 / F0(below), up to `below`."""

    arg_constraints = {"below": constraints.positive}
    _link = Link.LOWER

    def _end(self) -> Array:
        return self._axis.safe_z(self.below)

    def _log_spent(self) -> Array:
        return guarded_log(-self.base._log_tails(self._end())[0])

    def _forward(self, value: Array) -> tuple[Array, Any]:
        log_kept = _log_kept(self._log_spent(), -value)
        return value - log_kept, -log_kept

    def _backward(self, value: Array) -> Array:
        return -_log_with(self._log_spent(), -value)

    def _bounds(self) -> tuple[Any, Any]:
        low, high = self.base._ends()
        return low, at_most(self._end(), high)

    def _decay_rates(self) -> tuple[Any, Any]:
        return self.base._decay_rates()[0], jnp.inf


def _log_kept(log_spent: Array, log_hazard: Array) -> Array:
    """The log of the share of a cumulative hazard that is left, less what was spent."""
    return log1mexp(at_most(at_least(log_spent - log_hazard, -800.0), -1e-100))


def _log_with(log_spent: Array, log_hazard: Array) -> Array:
    return jnp.logaddexp(log_hazard, at_least(log_spent, log_hazard - 800.0))
