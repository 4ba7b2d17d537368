"""What a law states on the z axis. Its public methods, and every measure, derive from this."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.asymptotes import EndPowers, ExponentialTail
from bayesloss.distributions.axis import LOG_AXIS, LOGIT_AXIS, LogAxis
from bayesloss.distributions.checked_values import is_known
from bayesloss.distributions.parametric import Parametric
from bayesloss.errors import InputError
from bayesloss.numerics.level import Level
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.roots import invert


class AxisLaw(Parametric):
    # Of a baseline with an atom at total loss: the z beyond which that mass is held.
    _atom: float | None = None
    # Of a baseline: the largest |z| at which its formulas hold.
    _furthest_z = 1e300
    # Whether its own formula for the cdf is an integral, which makes that costly.
    _cdf_is_integral = False

    # A law states these two, and `_locate` if it can. The rest has defaults, or is derived.

    def _position(self, z: Array) -> Position:
        """The cdf at a finite z, and its slope."""
        raise NotImplementedError

    def _decay_rates(self) -> tuple[Any, Any]:
        """The rates at which log F and log S fall with z, far to the left and to the right."""
        raise NotImplementedError

    def _locate(self, position: Position) -> Array:
        """The inverse of `_position`: where that is flat, the least z. By default it is sought."""
        target = position.under(Link.LOGIT).value
        start = jnp.zeros(jnp.broadcast_shapes(target.shape, self.batch_shape))
        return invert(_logit_curve, target, self, start + jnp.log(vars(self).get("scale", 1.0)))

    @property
    def _axis(self) -> LogAxis:
        """That of its baseline, or of its parts if it has any."""
        inner = self._baseline()
        return next((law._axis for law in (self._parts() if inner is self else [inner])), LOG_AXIS)

    def _log_density(self, z: Array) -> Array:
        """The log density of z, within `_bounds`."""
        return self._position(z).log_density()

    def _end_powers(self) -> EndPowers:
        if self._bounds() is not None:  # by default, the density jumps from 0 at its start
            return EndPowers(1.0, jnp.inf)
        left, right = self._decay_rates()
        return EndPowers(left, right if self._axis is LOGIT_AXIS else jnp.inf)

    def _exponential_tail(self) -> ExponentialTail:
        if self._axis is LOGIT_AXIS:
            return ExponentialTail(jnp.inf)
        if hasattr(self, "mgf_radius"):
            return ExponentialTail(self.mgf_radius)
        index = self._decay_rates()[1]
        if is_known(index) and np.isinf(index).any():
            raise InputError(
                f"{type(self).__name__} has a light tail, so its moment generating function needs "
                "mgf_radius: define it as the limit of -log S(x) / x."
            )
        return ExponentialTail(0.0)

    def _bounds(self) -> tuple[Any, Any] | None:
        """The ends of the support on the z axis, where parameters set them."""
        return None

    def _baseline(self) -> "AxisLaw":
        """The innermost law."""
        return self

    def _kinks(self) -> tuple[Any, ...]:
        """Each z inside the support at which the density is not smooth."""
        return tuple(kink for part in self._parts() for kink in part._kinks())

    def _waypoints(self) -> tuple[Any, ...]:
        """Further z around which the density can change faster than the quantiles show.

        Each array holds several, along its last axis.
        """
        return tuple(points for part in self._parts() for points in part._waypoints())

    def _marks(self, shape: tuple[int, ...]) -> Array | None:
        """The kinks and waypoints, along a first axis ahead of `shape`."""
        sets = [*(jnp.asarray(kink)[..., None] for kink in self._kinks()), *self._waypoints()]
        if not sets:
            return None
        spread = [jnp.broadcast_to(each, (*shape, each.shape[-1])) for each in sets]
        return jnp.moveaxis(jnp.concatenate(spread, axis=-1), -1, 0)

    def _stops(self) -> tuple[Any, ...]:
        """Each z at which the law or a part of it may end in a pole; inf where it does not end."""
        if parts := self._parts():
            return tuple(stop for part in parts for stop in part._stops())
        high = self._ends()[1]
        return () if isinstance(high, float) else (high,)

    def _locate_level(self, level: Level) -> Array:
        """`_locate`, for a law that can use the last digit of a level."""
        return self._locate(level.position)

    def _cdf(self, z: Array) -> Array:
        return jnp.exp(self._log_tails(z)[0])

    def _tails_are_integrals(self) -> bool:
        return self._cdf_is_integral or any(part._tails_are_integrals() for part in self._parts())

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self._locate(Position(Link.LOGIT, jax.random.logistic(key, shape, float)))

    def _drawn_loss(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jnp.exp(self._axis.log_x(self._draw(key, shape)))

    def _closed_var_and_tvar(self, level: Any, above: Any) -> tuple[Array, Array] | None:
        """Without quadrature, where a law can."""
        return None

    def _closed_layer_cost(self, attachment: Any, limit: Any, above: Any) -> Array | None:
        return None

    def _log_sf_across_atom(self, z: Array) -> tuple[Array, Array, Array] | None:
        """For a law with atoms: whether z is in one, and log S just below and just above it."""
        return None

    def _log_exact(self, z: Array) -> Array:
        """What an exact loss at z adds to a log-likelihood, per unit of z."""
        return self._bounded_log_density(z)

    def _bounded_log_density(self, z: Array) -> Array:
        bounds, log_density = self._bounds(), self._log_density(z)
        if bounds is None:
            return log_density
        return jnp.where((z < bounds[0]) | (z > bounds[1]), -jnp.inf, log_density)

    def _ends(self) -> tuple[Any, Any]:
        return self._bounds() or (-jnp.inf, jnp.inf)

    def _finite_position(self, z: Array) -> Position:
        """`_position`, with a stand-in at an infinite z, for the caller to replace."""
        return self._position(jnp.where(jnp.isinf(z), 0.0, z))

    def _log_tails(self, z: Array) -> tuple[Array, Array]:
        """log F and log S at any z, infinite ones included."""
        low, high = self._ends()
        below, above = z <= low, z >= high
        log_cdf, log_sf = self._finite_position(z).log_tails()
        log_cdf = jnp.where(below, -jnp.inf, jnp.where(above, 0.0, log_cdf))
        return log_cdf, jnp.where(below, 0.0, jnp.where(above, -jnp.inf, log_sf))

    def _hazard_to(self, z: Array) -> Array:
        """-log S at any z, for quick quadrature. A generator may have a shorter way to it."""
        low, high = self._ends()
        inside = self._finite_position(z).hazard()
        return jnp.where(z <= low, 0.0, jnp.where(z >= high, jnp.inf, inside))

    def _quantile(self, logit: Array, cdf: Any = 0.0, is_exact: Any = False) -> Array:
        low, high = self._ends()
        position = Position(Link.LOGIT, jnp.where(jnp.isinf(logit), 0.0, logit))
        z = self._locate_level(Level(position, cdf, is_exact & jnp.isfinite(logit)))
        z = jnp.where(logit == -jnp.inf, low, jnp.where(logit == jnp.inf, high, z))
        return jnp.exp(self._axis.log_x(z))

    def _amount_exceeded(self, log_sf: Array) -> Array:
        """The least amount whose log survival is at most `log_sf`."""
        at_end = (log_sf >= 0) | jnp.isinf(log_sf)
        z = self._locate(Position(Link.UPPER, jnp.log(jnp.where(at_end, 1.0, -log_sf))))
        z = jnp.where(at_end, jnp.where(log_sf >= 0, *self._ends()), z)
        return jnp.exp(self._axis.log_x(z))

    def _own_support(self) -> constraints.Constraint:
        return self._axis.support

    @property
    def tail_index(self) -> Array:
        """The order from which moments are infinite, for each law of the batch.

        Far out, the survival function falls about as x ** -tail_index. So at 1 or less there is no
        mean, and at 2 or less no variance. It is inf where all moments exist.
        """
        index = self._decay_rates()[1] if self._axis is LOG_AXIS else jnp.inf
        return jnp.broadcast_to(jnp.asarray(index, float), self.batch_shape)


def _logit_curve(z: Array, law: AxisLaw) -> tuple[Array, Array]:
    return law._position(z).under(Link.LOGIT)[1:]
