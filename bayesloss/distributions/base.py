"""The interface of every distribution, derived from a cdf on the z axis and its inverse."""

import importlib
import inspect
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import constraints, kl_divergence

from bayesloss.distributions import expectation
from bayesloss.distributions.axis import LOG_AXIS, LOGIT_AXIS, LogAxis
from bayesloss.distributions.checked_values import pointwise, probabilities
from bayesloss.distributions.parametric import Parametric, checked_parameter
from bayesloss.errors import InputError
from bayesloss.numerics.level import Level
from bayesloss.numerics.logspace import NIL
from bayesloss.numerics.position import Link, Position

# A density with a finite, non-zero limit at an end of the support has reached it by this |z|.
_END_OF_AXIS = 1500.0


class LossDistribution(Parametric):
    """A NumPyro distribution of a loss, accurate far into both tails."""

    _axis: LogAxis = LOG_AXIS
    # Printed parameters that may be zero or negative.
    _real_in_paper: tuple[str, ...] = ()
    # Of a baseline with an atom at total loss: the z beyond which that mass is held.
    _atom: float | None = None

    # A law states these three. The rest has defaults, or is derived.

    def _position(self, z: Array) -> Position:
        """The cdf at a finite z, and its slope."""
        raise NotImplementedError

    def _locate(self, position: Position) -> Array:
        """The inverse of `_position`: where that is flat, the least z."""
        raise NotImplementedError

    def _decay_rates(self) -> tuple[Any, Any]:
        """The rates at which log F and log S fall with z, far to the left and to the right."""
        raise NotImplementedError

    def _log_density(self, z: Array) -> Array:
        """The log density of z, within `_bounds`."""
        return self._position(z).log_density()

    def _bounds(self) -> tuple[Any, Any] | None:
        """The ends of the support on the z axis, where parameters set them."""
        return None

    def _baseline(self) -> "LossDistribution":
        """The innermost law."""
        return self

    def _kinks(self) -> tuple[Any, ...]:
        """Each z inside the support at which the density is not smooth."""
        inner = self._baseline()
        return () if inner is self else inner._kinks()

    def _waypoints(self) -> tuple[Any, ...]:
        """Further z around which the density can change faster than the quantiles show.

        Each array holds several, along its last axis.
        """
        inner = self._baseline()
        return () if inner is self else inner._waypoints()

    def _marks(self, shape: tuple[int, ...]) -> Array | None:
        """The kinks and waypoints, along a first axis ahead of `shape`."""
        sets = [*(jnp.asarray(kink)[..., None] for kink in self._kinks()), *self._waypoints()]
        if not sets:
            return None
        spread = [jnp.broadcast_to(each, (*shape, each.shape[-1])) for each in sets]
        return jnp.moveaxis(jnp.concatenate(spread, axis=-1), -1, 0)

    def _stops(self) -> tuple[Any, ...]:
        """Each z at which the law or a part of it may end in a pole; inf where it does not end."""
        inner, high = self._baseline(), self._ends()[1]
        if inner is not self:
            return inner._stops()
        return () if isinstance(high, float) else (high,)

    def _locate_level(self, level: Level) -> Array:
        """`_locate`, for a law that can use the last digit of a level."""
        return self._locate(level.position)

    def _cdf(self, z: Array) -> Array:
        return jnp.exp(self._log_tails(z)[0])

    def _tails_are_integrals(self) -> bool:
        return False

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

    def _log_tails(self, z: Array) -> tuple[Array, Array]:
        """log F and log S at any z, infinite ones included."""
        low, high = self._ends()
        below, above = z <= low, z >= high
        log_cdf, log_sf = self._position(jnp.where(jnp.isinf(z), 0.0, z)).log_tails()
        return (
            jnp.where(below, -jnp.inf, jnp.where(above, 0.0, log_cdf)),
            jnp.where(below, 0.0, jnp.where(above, -jnp.inf, log_sf)),
        )

    def _quantile(self, logit: Array, cdf: Any = 0.0, is_exact: Any = False) -> Array:
        low, high = self._ends()
        position = Position(Link.LOGIT, jnp.where(jnp.isinf(logit), 0.0, logit))
        z = self._locate_level(Level(position, cdf, is_exact & jnp.isfinite(logit)))
        z = jnp.where(logit == -jnp.inf, low, jnp.where(logit == jnp.inf, high, z))
        return jnp.exp(self._axis.log_x(z))

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        return self._baseline()._own_support()

    def _own_support(self) -> constraints.Constraint:
        return self._axis.support

    @pointwise
    def log_prob(self, value: Array) -> Array:
        """The log density: -inf outside the support, and its limit at an end."""
        z = self._axis.safe_z(value)
        rate = jnp.where(z < 0, *self._decay_rates())
        at_end = (value == 0) | ((value == self._axis.end) & jnp.isfinite(value))
        has_limit = at_end & (rate == 1)
        stand_in = jnp.where(has_limit, jnp.sign(z) * _END_OF_AXIS, 0.0)
        finite_z = jnp.where(jnp.isinf(z), stand_in, z)
        log_density = self._log_exact(finite_z) - self._axis.log_stretch(finite_z)
        log_density = jnp.where(log_density <= NIL, -jnp.inf, log_density)
        beyond = jnp.where(at_end & (rate < 1), jnp.inf, -jnp.inf)
        log_density = jnp.where(jnp.isinf(z) & ~has_limit, beyond, log_density)
        if (atom := self._baseline()._atom) is None:
            return log_density
        return jnp.where(value == self._axis.end, self._log_tails(jnp.array(atom))[1], log_density)

    @pointwise
    def log_cdf(self, value: Array) -> Array:
        """log P(X <= value)."""
        return self._log_tails(self._axis.safe_z(value))[0]

    @pointwise
    def log_sf(self, value: Array) -> Array:
        """log P(X > value)."""
        return self._log_tails(self._axis.safe_z(value))[1]

    @pointwise
    def cdf(self, value: Array) -> Array:
        """P(X <= value)."""
        return self._cdf(self._axis.safe_z(value))

    @pointwise
    def sf(self, value: Array) -> Array:
        """P(X > value)."""
        return jnp.exp(self.log_sf(value))

    @pointwise
    def hazard(self, value: Array) -> Array:
        """The density divided by the survival function; inf from the end of the support on."""
        z, (low, high) = self._axis.safe_z(value), self._ends()
        finite_z = jnp.where(jnp.isinf(z), 0.0, z)
        # From the slope of log H, since log f - log S cancels where H is large.
        _, log_hazard, log_slope = self._position(finite_z).under(Link.UPPER)
        inside = log_hazard + log_slope - self._axis.log_stretch(finite_z)
        at_start = self.log_prob(value)
        return jnp.where(z >= high, jnp.inf, jnp.exp(jnp.where(z <= low, at_start, inside)))

    def icdf(self, q: ArrayLike) -> Array:
        """The least value with probability `q` at or below it."""
        return _from_logit(self, probabilities("q", q), 1.0)

    def isf(self, s: ArrayLike) -> Array:
        """The least value with no more than probability `s` above it."""
        return _from_logit(self, probabilities("s", s), -1.0)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draws that are differentiable in the parameters."""
        shape = (sample_shape,) if isinstance(sample_shape, int) else tuple(sample_shape)
        return _sample(self, key, shape)

    @property
    def tail_index(self) -> Array:
        """Moments of this order and above are infinite."""
        index = self._decay_rates()[1] if self._axis is LOG_AXIS else jnp.inf
        return jnp.broadcast_to(jnp.asarray(index, float), self.batch_shape)

    @property
    def mean(self) -> Array:
        return expectation.limited_moment(self, np.inf, 1.0)

    @property
    def variance(self) -> Array:
        return expectation.mean_and_variance_above(self, -np.inf)[1]

    @property
    def mode(self) -> Array:
        """Where the density is highest, as `bayesloss.properties.mode` gives it."""
        return _measure("shape").mode(self)

    def entropy(self) -> Array:
        """Shannon's entropy, -E[log f(X)].

        Returns
        -------
        Array
            In nats, with the batch shape.

        Examples
        --------
        >>> round(float(bl.Exponential(1).entropy()), 6)
        1.0
        """
        return _measure("entropy").shannon_entropy(self)

    @classmethod
    def _from_paper(cls, *values: Any, **named: Any) -> Self:
        return cls(*values, **named)

    @classmethod
    def from_paper(cls, *values: Any, **named: Any) -> Self:
        """Build from the parameters as the family's paper prints them."""
        signature = inspect.signature(cls._from_paper)
        if "named" in signature.parameters:
            return cls(*values, **named)
        try:
            given = signature.bind(*values, **named).arguments
        except TypeError:
            names = ", ".join(signature.parameters)
            raise InputError(f"{cls.__name__}.from_paper takes: {names}.") from None
        for name, value in given.items():
            rule = constraints.real if name in cls._real_in_paper else constraints.positive
            given[name] = checked_parameter(cls.__name__, name, value, rule)
        return cls._from_paper(**given)

    @property
    def paper_params(self) -> dict[str, Any]:
        """The arguments of `from_paper` that give this distribution."""
        return {name: vars(self)[name] for name in self._fields()}


def _measure(module: str) -> Any:
    """Imported when called, since measures are built on distributions."""
    return importlib.import_module(f"bayesloss.measures.{module}")


@kl_divergence.register(LossDistribution, LossDistribution)
def _kl_divergence(p: LossDistribution, q: LossDistribution) -> Array:
    return _measure("divergence").kl_divergence(p, q)


@jax.jit
def _from_logit(distribution: LossDistribution, p: Array, sign: float) -> Array:
    return distribution._quantile(sign * LOGIT_AXIS.safe_z(p), p, sign > 0)


@jax.jit(static_argnums=2)
def _sample(distribution: LossDistribution, key: Array, shape: tuple[int, ...]) -> Array:
    axis = distribution._axis
    x = distribution._drawn_loss(key, shape + distribution.batch_shape)
    # A draw that rounds onto an end of the support would have no finite log density.
    largest = axis.end if distribution._baseline()._atom else np.nextafter(axis.end, 0)
    return jnp.clip(x, np.finfo(float).tiny, largest)
