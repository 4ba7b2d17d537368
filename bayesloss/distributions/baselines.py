"""Laws that generators start from: the kinds that the package's own are built on, and a user's."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.axis import LOG_AXIS, LOGIT_AXIS, LogAxis
from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.errors import InputError
from bayesloss.numerics.position import Link, Position


class LogLocationScale(LossDistribution):
    """A law under which w = shape * log(x / scale) has a standard distribution.

    By default w is the cdf itself, under `_link`.
    """

    arg_constraints = positive("scale", "shape")
    _link = Link.LOGIT
    # The exponent on x / scale is `shape` to this power.
    _shape_power = 1

    def _exponent(self) -> Any:
        return self.shape**self._shape_power

    def _standardised(self, z: Array) -> Array:
        return self._exponent() * (z - jnp.log(self.scale))

    def _restored(self, w: Array) -> Array:
        return jnp.log(self.scale) + w / self._exponent()

    def _standard_curve(self, w: Array) -> tuple[Array, Any]:
        return w, 0.0

    def _standard_inverse(self, value: Array) -> Array:
        return value

    def _position(self, z: Array) -> Position:
        value, log_slope = self._standard_curve(self._standardised(z))
        return Position(self._link, value, log_slope + jnp.log(self._exponent()))

    def _locate(self, position: Position) -> Array:
        return self._restored(self._standard_inverse(position.under(self._link).value))

    def _decay_rates(self) -> tuple[Any, Any]:
        """A tail falls like a power of x, unless the link is the log of its log."""
        left = jnp.inf if self._link is Link.LOWER else self._exponent()
        return left, jnp.inf if self._link is Link.UPPER else self._exponent()


class Baseline(LossDistribution):
    """The base class for a law of your own, to fit as it is or to pass to a generator.

    In a subclass, list the parameters and their ranges in `arg_constraints`, and write
    `log_density`, `log_tails` and `tail_index` with `jax.numpy`. The constructor then takes those
    parameters in that order. Quantiles, draws, moments and prices are derived numerically.

    A parameter called ``scale`` must be a true scale, so that doubling it doubles every loss. The
    support is (0, inf), or (0, 1) with ``support = constraints.unit_interval``. On (0, inf), a law
    whose tail index is inf has a moment generating function at t > 0 only if it also defines
    ``mgf_radius``, the limit of -log S(x) / x.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from numpyro.distributions.constraints import positive
    >>> class HalfLogistic(bl.Baseline):
    ...     arg_constraints = {"scale": positive}
    ...     tail_index = jnp.inf
    ...     def log_density(self, x):
    ...         t = x / self.scale
    ...         return jnp.log(2 / self.scale) + t - 2 * jnp.logaddexp(0, t)
    ...     def log_tails(self, x):
    ...         t = x / self.scale
    ...         return jnp.log(jnp.tanh(t / 2)), jnp.log(2) - jnp.logaddexp(0, t)
    >>> round(float(HalfLogistic(100).icdf(0.5)), 2)  # 100 log 3
    109.86
    """

    _furthest_z = 700.0  # a user's formulas take x, so they end where x overflows

    @property
    def _axis(self) -> LogAxis:
        return LOGIT_AXIS if type(self).support is constraints.unit_interval else LOG_AXIS

    def log_density(self, x: Array) -> Array:
        """The log of the density. A subclass writes this.

        Parameters
        ----------
        x
            A JAX array of losses inside the support, which broadcasts against the parameters.

        Returns
        -------
        Array
            The natural log of the density at each x.
        """
        raise InputError(f"{type(self).__name__} must define log_density(x).")

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        """The logs of the cdf and of the survival function. A subclass writes this.

        Give each a formula of its own. One that is 1 minus the other loses digits in the tail.

        Parameters
        ----------
        x
            A JAX array of losses inside the support, which broadcasts against the parameters.

        Returns
        -------
        tuple of Array
            The natural logs of P(X <= x) and of P(X > x), in that order.
        """
        raise InputError(f"{type(self).__name__} must define log_tails(x).")

    @property
    def tail_index(self) -> Any:
        """The order from which moments are infinite.

        A subclass on (0, inf) defines this, as a number or a property. It is inf for a light tail.
        """
        if self._axis is LOGIT_AXIS:
            return jnp.inf
        raise InputError(f"{type(self).__name__} must define tail_index (inf for a light tail).")

    def _x(self, z: Array) -> Array:
        # Held where x is representable, and distinct from the ends of the support.
        return jnp.exp(self._axis.log_x(jnp.clip(z, -700, 700 if self._axis is LOG_AXIS else 36)))

    def _log_density(self, z: Array) -> Array:
        log_density = self.log_density(self._x(z)) + self._axis.log_stretch(jnp.clip(z, -700, 700))
        return jnp.where(jnp.isnan(log_density) | (z > 700), -jnp.inf, log_density)

    def _position(self, z: Array) -> Position:
        log_cdf, log_sf = (jnp.maximum(part, -1e300) for part in self.log_tails(self._x(z)))
        return Position(Link.LOGIT, log_cdf - log_sf, self._log_density(z) - log_cdf - log_sf)

    def _decay_rates(self) -> tuple[Any, Any]:
        def measured(z: float, side: int) -> Array:
            near, far = (self.log_tails(self._x(jnp.array(at)))[side] for at in (z / 2, z))
            rate = jnp.round((near - far) / abs(z / 2), 3)
            return jnp.where(jnp.isnan(rate), jnp.inf, rate)

        return measured(-100.0, 0), self.tail_index if self._axis is LOG_AXIS else measured(24.0, 1)


class Uniform(LossDistribution):
    """The uniform distribution on (0, 1): the baseline for families on the unit interval.

    S(x) = 1 - x. Pass it to a generator to make a law of rates or shares.
    """

    _axis = LOGIT_AXIS

    def _position(self, z: Array) -> Position:
        return Position(Link.LOGIT, z)

    def _locate(self, position: Position) -> Array:
        return position.under(Link.LOGIT).value

    def _decay_rates(self) -> tuple[Any, Any]:
        return 1.0, 1.0
