"""The interface of every distribution, derived from a cdf on the z axis and its inverse."""

import inspect
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from bayesloss.distributions.axis import END_OF_AXIS, LOGIT_AXIS, LogAxis
from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.distributions.checked_values import compiled_on_value, probabilities
from bayesloss.distributions.integrals import expectation
from bayesloss.distributions.integrals.entropy import entropy_of_order
from bayesloss.distributions.mode import highest_density
from bayesloss.distributions.parametric import checked_parameter, signature_of
from bayesloss.errors import InputError
from bayesloss.numerics.logspace import NIL
from bayesloss.numerics.position import Link

# Ways in which papers print a scale: from our scale and shape, and from theirs back to our scale.
_PRINTED_SCALES = {
    "1 / scale": (lambda scale, _: 1 / scale, lambda rate, _: 1 / rate),
    "scale ** shape": (lambda scale, k: scale**k, lambda power, k: power ** (1 / k)),
    "scale ** -shape": (lambda scale, k: scale**-k, lambda rate, k: rate ** (-1 / k)),
}


def positive(*names: str) -> dict[str, constraints.Constraint]:
    """The `arg_constraints` of positive parameters."""
    return dict.fromkeys(names, constraints.positive)


class LossDistribution(AxisLaw):
    """A NumPyro distribution of a loss, accurate far into both tails."""

    # Printed parameters that may be zero or negative.
    _real_in_paper: tuple[str, ...] = ()
    # What each printed parameter is, in the paper's order: one of ours, or of `_PRINTED_SCALES`.
    # Where they differ by more, a family writes `_from_paper` and `paper_params` instead.
    _paper_names: dict[str, str] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if names := vars(cls).get("_paper_names"):

            def renamed(cls: Any, **printed: Any) -> Any:
                ours = {own: printed[name] for name, own in names.items()}
                for form in ours.keys() & _PRINTED_SCALES:
                    ours["scale"] = _PRINTED_SCALES[form][1](ours.pop(form), ours.get("shape"))
                return cls(**ours)

            renamed.__signature__ = signature_of("cls", *names)  # type: ignore[attr-defined]
            cls._from_paper = classmethod(renamed)  # type: ignore[assignment, method-assign]

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        return self._baseline()._own_support()

    @compiled_on_value
    def log_prob(self, value: Array) -> Array:
        """The log density: -inf outside the support, and its limit at an end."""
        z = self._axis.safe_z(value)
        rate = jnp.where(z < 0, *self._decay_rates())
        at_end = (value == 0) | ((value == self._axis.end) & jnp.isfinite(value))
        has_limit = at_end & (rate == 1)
        stand_in = jnp.where(has_limit, jnp.sign(z) * END_OF_AXIS, 0.0)
        finite_z = jnp.where(jnp.isinf(z), stand_in, z)
        log_density = self._log_exact(finite_z) - self._axis.log_stretch(finite_z)
        log_density = jnp.where(log_density <= NIL, -jnp.inf, log_density)
        beyond = jnp.where(at_end & (rate < 1), jnp.inf, -jnp.inf)
        log_density = jnp.where(jnp.isinf(z) & ~has_limit, beyond, log_density)
        if (atom := atom_of(self)) is None:
            return log_density
        return jnp.where(value == self._axis.end, self._log_tails(jnp.array(atom))[1], log_density)

    @compiled_on_value
    def log_cdf(self, value: Array) -> Array:
        """log P(X <= value)."""
        return self._log_tails(self._axis.safe_z(value))[0]

    @compiled_on_value
    def log_sf(self, value: Array) -> Array:
        """log P(X > value)."""
        return self._log_tails(self._axis.safe_z(value))[1]

    @compiled_on_value
    def cdf(self, value: Array) -> Array:
        """P(X <= value)."""
        return self._cdf(self._axis.safe_z(value))

    @compiled_on_value
    def sf(self, value: Array) -> Array:
        """P(X > value)."""
        return jnp.exp(self.log_sf(value))

    @compiled_on_value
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
    def mean(self) -> Array:
        return expectation.limited_moment(self, np.inf, 1.0)

    @property
    def variance(self) -> Array:
        return expectation.mean_and_variance_above(self, -np.inf)[1]

    @property
    def mode(self) -> Array:
        """Where the density is highest, as `bayesloss.properties.mode` gives it."""
        return highest_density(self, False)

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
        return entropy_of_order(self, np.asarray(1.0))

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
        names = self._paper_names or {name: name for name in self._fields()}
        ours = dict(vars(self))
        for form in _PRINTED_SCALES.keys() & names.values():
            ours[form] = _PRINTED_SCALES[form][0](self.scale, ours.get("shape"))
        return {name: ours[own] for name, own in names.items()}


def axis_of(law: LossDistribution) -> LogAxis:
    return law._axis


def atom_of(law: LossDistribution) -> float | None:
    """For a law with an atom at total loss, the z beyond which that mass is held."""
    return law._baseline()._atom


@jax.jit
def _from_logit(distribution: LossDistribution, p: Array, sign: float) -> Array:
    return distribution._quantile(sign * LOGIT_AXIS.safe_z(p), p, sign > 0)


@jax.jit(static_argnums=2)
def _sample(distribution: LossDistribution, key: Array, shape: tuple[int, ...]) -> Array:
    axis = distribution._axis
    x = distribution._drawn_loss(key, shape + distribution.batch_shape)
    # A draw that rounds onto an end of the support would have no finite log density.
    largest = axis.end if atom_of(distribution) else np.nextafter(axis.end, 0)
    return jnp.clip(x, np.finfo(float).tiny, largest)
