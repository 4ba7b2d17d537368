"""Laws that generators start from: the kinds that the package's own are built on, and a user's."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.axis import LOG_AXIS, LOGIT_AXIS
from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.errors import InputError
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.roots import invert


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


class NumericallyInverted(LossDistribution):
    """A law whose quantiles have no closed form."""

    def _locate(self, position: Position) -> Array:
        target = position.under(Link.LOGIT).value
        start = jnp.zeros(jnp.broadcast_shapes(target.shape, self.batch_shape))
        return invert(logit_curve, target, self, start + jnp.log(vars(self).get("scale", 1.0)))


def logit_curve(z: Array, law: LossDistribution) -> tuple[Array, Array]:
    return law._position(z).under(Link.LOGIT)[1:]


class Baseline(NumericallyInverted):
    """Subclass this for a law of your own, to fit as it is or to pass to a generator.

    Name the parameters in `arg_constraints`, and write `log_density`, `log_tails` and
    `tail_index` with jax.numpy. A parameter called ``scale`` must be a true scale. The support is
    (0, inf), or (0, 1) with ``support = constraints.unit_interval``.
    """

    _furthest_z = 700.0  # a user's formulas take x, so they end where x overflows

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        unit = cls.support is constraints.unit_interval
        cls._axis = LOGIT_AXIS if unit else LOG_AXIS

    def log_density(self, x: Array) -> Array:
        """The log density at an x inside the support."""
        raise InputError(f"{type(self).__name__} must define log_density(x).")

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        """log F and log S at an x inside the support. Neither should come from 1 - the other."""
        raise InputError(f"{type(self).__name__} must define log_tails(x).")

    @property
    def tail_index(self) -> Any:
        """Moments of this order and above are infinite."""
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
    """The uniform distribution on (0, 1): the baseline for families on the unit interval."""

    _axis = LOGIT_AXIS

    def _position(self, z: Array) -> Position:
        return Position(Link.LOGIT, z)

    def _locate(self, position: Position) -> Array:
        return position.under(Link.LOGIT).value

    def _decay_rates(self) -> tuple[Any, Any]:
        return 1.0, 1.0
