"""The law of a loss given that it exceeds an amount, or that it does not."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.asymptotes import EndPowers
from bayesloss.distributions.generators import Generator
from bayesloss.numerics.logspace import at_least, at_most, guarded_log, log1mexp
from bayesloss.numerics.position import Link, Position


class _Conditional(Generator):
    """One tail of the base, divided by its value at a cut.

    `_link` is the log of that tail's cumulative hazard, which loses what it had reached at the cut.
    """

    def _cut(self) -> Array:
        (amount,) = self.get_args().values()
        return self._axis.safe_z(amount)

    def _log_spent(self) -> Array:
        log_cdf, log_sf = self.base._log_tails(self._cut())
        return guarded_log(-(log_sf if self._link is Link.UPPER else log_cdf))

    def _signed(self, value: Array) -> Array:
        """Between a value under the link and the log of the cumulative hazard."""
        return value if self._link is Link.UPPER else -value

    def _forward(self, value: Array) -> tuple[Array, Any]:
        log_share_spent = self._log_spent() - self._signed(value)
        log_kept = log1mexp(at_most(at_least(log_share_spent, -800.0), -1e-100))
        return value + self._signed(log_kept), -log_kept

    def _backward(self, value: Array) -> Array:
        own = self._signed(value)
        return self._signed(jnp.logaddexp(own, at_least(self._log_spent(), own - 800.0)))


class Exceeding(_Conditional):
    """S = S0 / S0(above), from `above` up."""

    arg_constraints = {"above": constraints.nonnegative}
    _link = Link.UPPER

    def _locate(self, position: Position) -> Array:
        # The base's least quantile is below `above` if that lies in a gap.
        return at_least(super()._locate(position), self._cut())

    def _log_density(self, z: Array) -> Array:
        return self.base._log_density(z) - self.base._log_tails(self._cut())[1]

    def _bounds(self) -> tuple[Any, Any]:
        low, high = self.base._ends()
        return at_least(self._cut(), low), high

    def _end_powers(self) -> EndPowers:
        base, low = self.base._end_powers(), self._ends()[0]
        powers = EndPowers(jnp.where(low > self.base._ends()[0], 1.0, base.start), base.end)
        return powers.with_inner(base.inner, base.inner_at, base.inner_at > low)


class NotExceeding(_Conditional):
    """F = F0 / F0(below), up to `below`."""

    arg_constraints = {"below": constraints.positive}
    _link = Link.LOWER

    def _bounds(self) -> tuple[Any, Any]:
        low, high = self.base._ends()
        return low, at_most(self._cut(), high)

    def _decay_rates(self) -> tuple[Any, Any]:
        return self.base._decay_rates()[0], jnp.inf
