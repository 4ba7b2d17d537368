"""The whole-line variable z on which every law is written: log x, or logit x on (0, 1)."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from bayesloss.numerics.logspace import log_sigmoids

# A density with a finite, non-zero limit at an end of the support has reached it by this |z|.
END_OF_AXIS = 1500.0


class LogAxis:
    name = "positive"
    support = constraints.positive
    end = jnp.inf

    def __reduce__(self) -> str:
        """Axes are compared by identity, so a pickle or a copy refers to the same one."""
        return "LOG_AXIS" if self is LOG_AXIS else "LOGIT_AXIS"

    def z(self, x: Any) -> Array:
        return jnp.log(x)

    def log_x(self, z: Array) -> Array:
        return z

    def log_stretch(self, z: Array) -> Array:
        """log dx/dz."""
        return z

    def safe_z(self, x: Any) -> Array:
        """z, with -inf and inf at and beyond the ends of the support, and no NaN gradient."""
        below, above = x <= 0, x >= self.end
        z = self.z(jnp.where(below | above, 0.5, x))
        return jnp.where(below, -jnp.inf, jnp.where(above, jnp.inf, z))


class LogitAxis(LogAxis):
    name = "unit"
    support = constraints.unit_interval
    end = 1.0

    def z(self, x: Any) -> Array:
        return jnp.log(x) - jnp.log1p(-x)

    def log_x(self, z: Array) -> Array:
        return log_sigmoids(z)[0]

    def log_stretch(self, z: Array) -> Array:
        return jnp.add(*log_sigmoids(z))


LOG_AXIS, LOGIT_AXIS = LogAxis(), LogitAxis()
