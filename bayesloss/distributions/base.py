"""The interface of every distribution, derived from a cdf on the z axis and its inverse."""

from collections.abc import Callable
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
from bayesloss.distributions.parametric import by_name, checked_parameter
from bayesloss.numerics.logspace import NIL
from bayesloss.numerics.position import Link

# Ways in which papers print our scale or our shape. Each has the name of that parameter, the
# printed value from the scale s and the shape k, and that parameter from a printed value p.
_PRINTED_FORMS: dict[str, tuple[str, Callable[..., Any], Callable[..., Any]]] = {
    "1 / scale": ("scale", lambda s, k: 1 / s, lambda p, s, k: 1 / p),
    "log(scale)": ("scale", lambda s, k: jnp.log(s), lambda p, s, k: jnp.exp(p)),
    "scale ** shape": ("scale", lambda s, k: s**k, lambda p, s, k: p ** (1 / k)),
    "scale ** -shape": ("scale", lambda s, k: s**-k, lambda p, s, k: p ** (-1 / k)),
    "shape * scale": ("shape", lambda s, k: k * s, lambda p, s, k: p / s),
    # A power of the Fréchet cdf only changes the scale, so a law prints it as 1.
    "power of Frechet cdf": ("scale", lambda s, k: 1.0, lambda p, s, k: s * p ** (1 / k)),
}


def positive(*names: str) -> dict[str, constraints.Constraint]:
    """The `arg_constraints` of positive parameters."""
    return dict.fromkeys(names, constraints.positive)


class LossDistribution(AxisLaw):
    """A NumPyro distribution of a loss, accurate far into both tails.

    Every family, generator, mixture and splice is one of these, and has its methods. To define a
    law of your own, subclass `Family` or `Baseline`.

    Parameters are read back as attributes, such as ``law.scale``. Each may be an array. They
    broadcast to the `batch_shape`, and the object then stands for that many laws at once. Methods
    return JAX arrays, and work under `jax.jit`, `jax.vmap` and `jax.grad`.

    In formulas, X is the loss, F its cdf, S = 1 - F its survival function and f its density.

    Examples
    --------
    >>> laws = bl.Lomax(scale=1000, shape=[1, 3])
    >>> np.array(laws.sf(1000)).round(3).tolist()
    [0.5, 0.125]
    >>> laws.tail_index.tolist()
    [1.0, 3.0]
    """

    # Printed parameters that may be zero or negative.
    _real_in_paper: tuple[str, ...] = ()
    # What each printed parameter is, in the paper's order: one of ours, or of `_PRINTED_FORMS`.
    _paper_names: dict[str, str] = {}

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        """The values that a loss can take, as a NumPyro constraint."""
        return self._baseline()._own_support()

    @compiled_on_value
    def log_prob(self, value: Array) -> Array:
        """The log of the density.

        It is -inf outside the support, and at an end of the support it is the limit from inside.
        Where a law has an atom, as `MBBEFD` has at 1, it is the log of the probability there.

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The natural log of the density at each value.

        Examples
        --------
        >>> round(float(np.exp(bl.Lomax(1000, 3).log_prob(1000))), 7)
        0.0001875
        """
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
        """The log of the cdf, log P(X <= value).

        It keeps its digits where the cdf itself rounds to 0 or 1.

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The natural log of the probability of a loss at or below each value.

        Examples
        --------
        >>> round(float(bl.Lomax(1000, 3).log_cdf(1000)), 4)  # log(7/8)
        -0.1335
        """
        return self._log_tails(self._axis.safe_z(value))[0]

    @compiled_on_value
    def log_sf(self, value: Array) -> Array:
        """The log of the survival function, log P(X > value).

        It keeps its digits where the survival function itself rounds to 0 or 1.

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The natural log of the probability of a loss above each value.

        Examples
        --------
        >>> round(float(bl.Lomax(1000, 3).log_sf(1e203) / np.log(10)))  # a probability of 1e-600
        -600
        """
        return self._log_tails(self._axis.safe_z(value))[1]

    @compiled_on_value
    def cdf(self, value: Array) -> Array:
        """The cumulative distribution function, P(X <= value).

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The probability of a loss at or below each value.

        Examples
        --------
        >>> round(float(bl.Lomax(1000, 3).cdf(1000)), 3)
        0.875
        """
        return self._cdf(self._axis.safe_z(value))

    @compiled_on_value
    def sf(self, value: Array) -> Array:
        """The survival function, P(X > value).

        It is not computed as 1 - cdf, so it keeps its digits far into the tail.

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The probability of a loss above each value.

        Examples
        --------
        >>> round(float(bl.Lomax(1000, 3).sf(1000)), 3)
        0.125
        """
        return jnp.exp(self.log_sf(value))

    @compiled_on_value
    def hazard(self, value: Array) -> Array:
        """The hazard rate, which is the density divided by the survival function.

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The rate at each value, per unit of loss. It is inf from the end of the support on.

        Examples
        --------
        >>> round(float(bl.Lomax(1000, 3).hazard(1000)), 6)  # 3 / (1000 + 1000)
        0.0015
        """
        z, (low, high) = self._axis.safe_z(value), self._ends()
        finite_z = jnp.where(jnp.isinf(z), 0.0, z)
        # From the slope of log H, since log f - log S cancels where H is large.
        _, log_hazard, log_slope = self._position(finite_z).under(Link.UPPER)
        inside = log_hazard + log_slope - self._axis.log_stretch(finite_z)
        at_start = self.log_prob(value)
        return jnp.where(z >= high, jnp.inf, jnp.exp(jnp.where(z <= low, at_start, inside)))

    def icdf(self, q: ArrayLike) -> Array:
        """The quantile function, which is the inverse of the cdf.

        For a probability too close to 1 to write down, use `isf`.

        Parameters
        ----------
        q
            A probability from 0 to 1, or an array of them that broadcasts against the batch shape.

        Returns
        -------
        Array
            The least value with probability `q` at or below it. At 0 and 1 it is the start and the
            end of the support.

        Examples
        --------
        >>> round(float(bl.Lomax(1000, 3).icdf(0.999)), 2)
        9000.0
        """
        return _from_logit(self, probabilities("q", q), 1.0)

    def isf(self, s: ArrayLike) -> Array:
        """The inverse of the survival function, which gives quantiles counted from the top.

        Parameters
        ----------
        s
            A probability from 0 to 1, or an array of them that broadcasts against the batch shape.

        Returns
        -------
        Array
            The least value with no more than probability `s` above it.

        Examples
        --------
        >>> round(float(bl.Lomax(1000, 3).isf(1e-6)), 2)  # one loss in a million is larger
        99000.0
        """
        return _from_logit(self, probabilities("s", s), -1.0)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Random losses, which are differentiable in the parameters.

        Parameters
        ----------
        key
            A JAX random key, such as ``jax.random.key(0)``. The same key gives the same draws.
        sample_shape
            How many draws to make, as a number or a shape. By default there is one for each law.

        Returns
        -------
        Array
            The draws, with the shape ``sample_shape + batch_shape``.

        Examples
        --------
        >>> import jax
        >>> bl.Lomax(1000, 3).sample(jax.random.key(0), (1000,)).shape
        (1000,)
        """
        shape = (sample_shape,) if isinstance(sample_shape, int) else tuple(sample_shape)
        return _sample(self, key, shape)

    @property
    def mean(self) -> Array:
        """The expected loss, E[X]. It is inf where the tail index is 1 or less."""
        return expectation.moment(self, 1.0)

    @property
    def variance(self) -> Array:
        """The variance of the loss. It is inf where the tail index is 2 or less."""
        return expectation.excess_and_variance(self, -np.inf)[1]

    @property
    def mode(self) -> Array:
        """Where the density is highest, as `bayesloss.properties.mode` gives it."""
        return highest_density(self, False)

    def entropy(self) -> Array:
        """Shannon's entropy, -E[log f(X)], where f is the density.

        Returns
        -------
        Array
            In nats, with the batch shape.

        Examples
        --------
        >>> round(float(bl.Lomax(1000, 3).entropy()), 4)  # log(1000 / 3) + 1 + 1/3
        7.1425
        """
        return entropy_of_order(self, np.asarray(1.0))

    @classmethod
    def from_paper(cls, *values: Any, **named: Any) -> Self:
        """Build a law from the parameters as the family's paper prints them.

        Each family's docstring lists these, and so does `bayesloss.families()`. Where a docstring
        lists none, they are those of the constructor. `paper_params` goes the other way.

        Parameters
        ----------
        *values
            The paper's parameters, in the order in which the family's docstring lists them.
        **named
            The paper's parameters by name. Lambda is spelt ``lam``.

        Returns
        -------
        LossDistribution
            A law of this family, which holds the constructor's parameters.

        Examples
        --------
        >>> bl.Weibull.from_paper(alpha=2, gamma=1e-6)  # S(x) = exp(-gamma * x ** alpha)
        Weibull(scale=1000, shape=2)
        """
        if not cls._paper_names:
            return cls(*values, **named)
        given = by_name(f"{cls.__name__}.from_paper", list(cls._paper_names), values, named)
        ours = {}
        for name, own in cls._paper_names.items():
            rule = constraints.real if name in cls._real_in_paper else constraints.positive
            ours[own] = checked_parameter(cls.__name__, name, given[name], rule)
        for form in ours.keys() & _PRINTED_FORMS:
            own, _, from_printed = _PRINTED_FORMS[form]
            ours[own] = from_printed(ours.pop(form), ours.get("scale"), ours.get("shape"))
        return cls(**ours)

    @property
    def paper_params(self) -> dict[str, Any]:
        """The arguments of `from_paper` that give this distribution, as a dict by name."""
        names = self._paper_names or {name: name for name in self._fields()}
        ours = dict(vars(self))
        for form in _PRINTED_FORMS.keys() & names.values():
            ours[form] = _PRINTED_FORMS[form][1](self.scale, ours.get("shape"))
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
