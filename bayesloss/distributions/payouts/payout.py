"""The interface of a distribution with atoms: a payment under a cover, or a year's total."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints

from bayesloss.boundary.shield import Shielded
from bayesloss.distributions.checked_values import compiled_on_value, numbers, probabilities
from bayesloss.distributions.payouts.outcomes import Outcomes, Slice
from bayesloss.numerics.logspace import log1mexp


class Payout(Shielded, Distribution):
    """A NumPyro distribution on [0, inf) that may have atoms."""

    support = constraints.nonnegative
    _event_shape = ()
    # The attributes that are its leaves.
    _parts: tuple[str, ...] = ()
    # Quantiles that are exceeded more rarely than this are not known.
    _rarest = 0.0

    def __init__(self, *parts: Any) -> None:
        self.__dict__.update(zip(self._parts, parts, strict=True))

    # A law states these three, with its `batch_shape` and `tail_index`.

    def _log_sf(self, value: Array) -> Array:
        """At a value of 0 or more."""
        raise NotImplementedError

    def _amount_exceeded(self, log_sf: Array) -> Array:
        raise NotImplementedError

    def _outcomes(self, part: Slice) -> Outcomes:
        raise NotImplementedError

    @compiled_on_value
    def log_sf(self, value: Array) -> Array:
        """The log of the survival function, log P(Y > value).

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The natural log of the probability of paying more than each value.

        Examples
        --------
        >>> paid = bl.pricing.payment(bl.Lomax(1000, 3), deductible=1000, limit=3000)
        >>> round(float(paid.log_sf(0)), 4)  # log(1/8)
        -2.0794
        """
        return jnp.where(value < 0, 0.0, self._log_sf(jnp.where(value < 0, 0.0, value)))

    @compiled_on_value
    def sf(self, value: Array) -> Array:
        """The survival function, P(Y > value).

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The probability of paying more than each value.

        Examples
        --------
        >>> paid = bl.pricing.payment(bl.Lomax(1000, 3), deductible=1000, limit=3000)
        >>> round(float(paid.sf(0)), 3)  # the share of losses that pay something
        0.125
        """
        return jnp.exp(self.log_sf(value))

    @compiled_on_value
    def cdf(self, value: Array) -> Array:
        """The cumulative distribution function, P(Y <= value).

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The probability of paying each value or less.

        Examples
        --------
        >>> paid = bl.pricing.payment(bl.Lomax(1000, 3), deductible=1000, limit=3000)
        >>> round(float(paid.cdf(0)), 3)  # the share of losses that pay nothing
        0.875
        """
        return 0.0 - jnp.expm1(self.log_sf(value))

    @compiled_on_value
    def log_cdf(self, value: Array) -> Array:
        """The log of the cdf, log P(Y <= value).

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The natural log of the probability of paying each value or less.

        Examples
        --------
        >>> paid = bl.pricing.payment(bl.Lomax(1000, 3), deductible=1000, limit=3000)
        >>> round(float(paid.log_cdf(0)), 4)  # log(7/8)
        -0.1335
        """
        log_sf = self.log_sf(value)
        return jnp.where(log_sf == 0, -jnp.inf, log1mexp(jnp.where(log_sf == 0, -1.0, log_sf)))

    def _refuse_beyond_reach(self, s: Any) -> None:
        rule = f"0, or at least {self._rarest:g}, where the grid ends"
        numbers("the probability above", s, lambda s: (s == 0) | (s > 0.99 * self._rarest), rule)

    def icdf(self, q: ArrayLike) -> Array:
        """The quantile function, which is the inverse of the cdf.

        Parameters
        ----------
        q
            A probability from 0 to 1, or an array of them that broadcasts against the batch shape.
            For an annual loss it is at most 1 - 1e-9, or else 1.

        Returns
        -------
        Array
            The least amount with at least probability `q` at or below it.

        Examples
        --------
        >>> paid = bl.pricing.payment(bl.Lomax(1000, 3), deductible=1000, limit=3000)
        >>> round(float(paid.icdf(0.5))), round(float(paid.icdf(0.999)))  # nothing, and the limit
        (0, 3000)
        """
        q = probabilities("q", q)
        self._refuse_beyond_reach(1 - q)
        return _quantile(self, q, True)

    def isf(self, s: ArrayLike) -> Array:
        """The inverse of the survival function, which gives quantiles counted from the top.

        Parameters
        ----------
        s
            A probability from 0 to 1, or an array of them that broadcasts against the batch shape.
            For an annual loss it is at least 1e-9, or else 0.

        Returns
        -------
        Array
            The least amount with at most probability `s` above it.

        Examples
        --------
        >>> paid = bl.pricing.payment(bl.Lomax(1000, 3), deductible=1000, limit=3000)
        >>> round(float(paid.isf(1 / 64)))
        2000
        """
        s = probabilities("s", s)
        self._refuse_beyond_reach(s)
        return _quantile(self, s, False)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Random amounts, drawn by inverting the survival function.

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
        >>> paid = bl.pricing.payment(bl.Lomax(1000, 3), deductible=1000, limit=3000)
        >>> round(float(paid.sample(jax.random.key(0), (1000,)).max()))
        3000
        """
        shape = (sample_shape,) if isinstance(sample_shape, int) else tuple(sample_shape)
        return _quantile(self, jax.random.uniform(key, shape + self.batch_shape, float), True)

    @property
    def mean(self) -> Array:
        """The expected amount paid, E[Y]. It is inf where the tail index is 1 or less."""
        return _mean_and_variance(self)[0]

    @property
    def variance(self) -> Array:
        """The variance of the amount paid. It is inf where the tail index is 2 or less."""
        return _mean_and_variance(self)[1]

    def _moments(self) -> tuple[Array, Array]:
        outcomes = self._outcomes(Slice(0.0, 0.0, jnp.inf, 0.0))
        return outcomes.moment(), outcomes.variance(self.cdf(0.0))

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return tuple(vars(self)[name] for name in self._parts), None

    @classmethod
    def tree_unflatten(cls, aux_data: Any, params: Any) -> Self:
        return cls(*params)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with batch shape {self.batch_shape}>"


@jax.jit
def _quantile(law: Payout, p: Array, is_below: Array) -> Array:
    below, above = jnp.where(is_below, p, 0.0), jnp.where(is_below, 1.0, p)
    return law._amount_exceeded(jnp.log1p(-below) + jnp.log(above))


@jax.jit
def _mean_and_variance(law: Payout) -> tuple[Array, Array]:
    return law._moments()
