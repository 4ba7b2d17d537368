"""Generators: increasing maps of a cdf, which turn any distribution into a new one."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.asymptotes import EndPowers, ExponentialTail
from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.family import Family
from bayesloss.numerics.incomplete import beta_inverse, beta_log_density, beta_logit
from bayesloss.numerics.logspace import capped_exp, log_sigmoids, log_softplus
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.sine import arcsine_logit, sine_logit


class Generator(LossDistribution):
    """A map of the cdf of `base`, written under `_link`."""

    _components = ("base",)
    _link = Link.LOGIT

    def _forward(self, value: Array) -> tuple[Array, Any]:
        """The new value, and the log of its derivative in the old."""
        raise NotImplementedError

    def _backward(self, value: Array) -> Array:
        raise NotImplementedError

    def _rate_factors(self) -> tuple[Any, Any]:
        """What the left and right decay rates are multiplied by."""
        return 1.0, 1.0

    def _position(self, z: Array) -> Position:
        inner = self.base._position(z).under(self._link)
        return inner.moved(*self._forward(inner.value))

    def _locate(self, position: Position) -> Array:
        value = self._backward(position.under(self._link).value)
        return self.base._locate(Position(self._link, value))

    def _decay_rates(self) -> tuple[Any, Any]:
        (left, right), factors = self.base._decay_rates(), self._rate_factors()
        return scaled_rate(left, factors[0]), scaled_rate(right, factors[1])

    def _bounds(self) -> tuple[Any, Any] | None:
        return self.base._bounds()

    def _baseline(self) -> AxisLaw:
        return self.base._baseline()

    def _exponential_tail(self) -> ExponentialTail:
        (radius, power), factor = self.base._exponential_tail(), self._rate_factors()[1]
        return ExponentialTail(radius * factor, power * factor)

    def _end_powers(self) -> EndPowers:
        base, (left, right) = self.base._end_powers(), self._rate_factors()
        logarithmic = base.logarithmic * left
        if self._bounds() is None:
            return super()._end_powers()._replace(logarithmic=logarithmic)
        return base._replace(start=base.start * left, end=base.end * right, logarithmic=logarithmic)


def scaled_rate(rate: Any, factor: Any) -> Any:
    """rate * factor. A rate that is infinite for all parameters stays a constant, with slope 0."""
    return rate if isinstance(rate, float) and rate == jnp.inf else rate * factor


class SurvivalPower(Generator):
    """A generator that raises the survival function to a power.

    S = S0 ** power, where S0 is the survival function of `base`. It multiplies the tail index.

    Parameters
    ----------
    base
        The law to transform, which may be any `LossDistribution`.
    power
        Above 1 it makes losses smaller, and below 1 larger. A whole number gives the law of the
        smallest of that many losses. Positive.

    Examples
    --------
    >>> law = bl.SurvivalPower(bl.Lomax(1000, 3), power=2)
    >>> round(float(law.sf(1000)), 4), float(law.tail_index)  # the base has 0.125 and 3
    (0.0156, 6.0)
    """

    arg_constraints = positive("power")
    _link = Link.UPPER

    def _forward(self, value: Array) -> tuple[Array, Any]:
        return value + jnp.log(self.power), 0.0

    def _backward(self, value: Array) -> Array:
        return value - jnp.log(self.power)

    def _hazard_to(self, z: Array) -> Array:
        return self.power * self.base._hazard_to(z)

    def _rate_factors(self) -> tuple[Any, Any]:
        return 1.0, self.power


class CdfPower(Generator):
    """A generator that raises the cdf to a power.

    F = F0 ** power, where F0 is the cdf of `base`. The tail index is unchanged.

    Parameters
    ----------
    base
        The law to transform, which may be any `LossDistribution`.
    power
        Above 1 it makes losses larger, and below 1 smaller. A whole number gives the law of the
        largest of that many losses. Positive.

    Examples
    --------
    >>> law = bl.CdfPower(bl.Lomax(1000, 3), power=2)
    >>> round(float(law.sf(1000)), 4), float(law.tail_index)  # the base has 0.125 and 3
    (0.2344, 3.0)
    """

    arg_constraints = positive("power")
    _link = Link.LOWER

    def _forward(self, value: Array) -> tuple[Array, Any]:
        return value - jnp.log(self.power), 0.0

    def _backward(self, value: Array) -> Array:
        return value + jnp.log(self.power)

    def _rate_factors(self) -> tuple[Any, Any]:
        return self.power, 1.0


@jax.jit
def _loss_curve(log_hazard: Array, log_c: Array) -> tuple[Array, Array]:
    """H -> H + log(1 + H / c), from log to log."""
    log_added, log_added_slope = log_softplus(log_hazard - log_c)
    # Far to the left the ratio is c, which the difference of two huge logs would lose.
    log_ratio = jnp.where(log_hazard - log_c < -37, log_c, log_hazard - log_added)
    log_old_share, log_added_share = log_sigmoids(log_ratio)
    slope = jnp.exp(log_old_share) + jnp.exp(log_added_share + log_added_slope)
    return log_hazard - log_old_share, jnp.log(slope)


@jax.custom_jvp
@jax.jit
def _loss_inverse(log_hazard: Array, log_c: Array) -> Array:
    """A Lambert W, solved in logs. The start is within a fifth, so four Newton steps end it."""
    c = capped_exp(log_c)
    size = -log_sigmoids(-(capped_exp(log_hazard) + c + log_c))[0]
    # The root is W - c. Where that difference cancels, the curve is nearly straight.
    rough = 0.97 * size * (1 - jnp.log1p(size) / (2 + size)) - c
    start = jnp.fmax(jnp.log(rough), log_hazard + log_sigmoids(log_c)[0])

    def newton(_: int, root: Array) -> Array:
        value, log_slope = _loss_curve(root, log_c)
        return root - (value - log_hazard) * jnp.exp(-log_slope)

    return jnp.where(jnp.isinf(log_hazard), log_hazard, jax.lax.fori_loop(0, 4, newton, start))


@_loss_inverse.defjvp
def _loss_inverse_jvp(primals: Any, tangents: Any) -> Any:
    root = _loss_inverse(*primals)
    curve = partial(_loss_curve, root)
    _, shift, log_slope = jax.jvp(curve, primals[1:], tangents[1:], has_aux=True)
    return root, (tangents[0] - shift) * jnp.exp(-log_slope)


class Loss(Generator):
    """The Loss generator, which divides the survival function by a slowly growing factor.

    S = c S0 / (c - log S0), where S0 is the survival function of `base`.

    The tail index is unchanged. A power tail gains a factor 1 / log x, so after two applications
    the moment at the index itself is finite; bayesloss still reports it as inf.

    Parameters
    ----------
    base
        The law to transform, which may be any `LossDistribution`.
    c
        The smaller it is, the smaller the losses. As it grows, the law tends to `base`. Positive.

    Examples
    --------
    >>> law = bl.Loss(bl.Lomax(1000, 3), c=2)
    >>> round(float(law.sf(1000)), 4), float(law.tail_index)  # the base has 0.125 and 3
    (0.0613, 3.0)
    """

    arg_constraints = positive("c")
    _link = Link.UPPER

    def _forward(self, value: Array) -> tuple[Array, Any]:
        return _loss_curve(value, jnp.log(self.c))

    def _backward(self, value: Array) -> Array:
        return _loss_inverse(value, jnp.log(self.c))

    def _hazard_to(self, z: Array) -> Array:
        hazard = self.base._hazard_to(z)
        return hazard + jnp.log1p(hazard / self.c)

    def _exponential_tail(self) -> ExponentialTail:
        radius, power = self.base._exponential_tail()
        # S is divided by its cumulative hazard, which grows like x.
        return ExponentialTail(radius, power - 1)


class Sine(Generator):
    """The sine generator, which lightens the tail and adds no parameter.

    F = sin(pi/2 F0), where F0 is the cdf of `base`. The tail index is doubled.

    Parameters
    ----------
    base
        The law to transform, which may be any `LossDistribution`.

    Examples
    --------
    >>> law = bl.Sine(bl.Lomax(1000, 3))
    >>> round(float(law.sf(1000)), 4), float(law.tail_index)  # the base has 0.125 and 3
    (0.0192, 6.0)
    """

    def _forward(self, value: Array) -> tuple[Array, Any]:
        return sine_logit(value)

    def _backward(self, value: Array) -> Array:
        return arcsine_logit(value)[0]

    def _rate_factors(self) -> tuple[Any, Any]:
        return 1.0, 2.0


class Arcsine(Generator):
    """The arcsine generator, which makes the tail heavier and adds no parameter.

    F = 2/pi asin(F0), where F0 is the cdf of `base`. It inverts `Sine`, and halves the tail index.

    Parameters
    ----------
    base
        The law to transform, which may be any `LossDistribution`.

    Examples
    --------
    >>> law = bl.Arcsine(bl.Lomax(1000, 3))
    >>> round(float(law.sf(1000)), 4), float(law.tail_index)  # the base has 0.125 and 3
    (0.3217, 1.5)
    """

    def _forward(self, value: Array) -> tuple[Array, Any]:
        return arcsine_logit(value)

    def _backward(self, value: Array) -> Array:
        return sine_logit(value)[0]

    def _rate_factors(self) -> tuple[Any, Any]:
        return 1.0, 0.5


class Cosine(Generator):
    """F = 1 - cos(pi/2 F0), which is S = sin(pi/2 S0)."""

    def _forward(self, value: Array) -> tuple[Array, Any]:
        mirrored, log_slope = sine_logit(-value)
        return -mirrored, log_slope

    def _backward(self, value: Array) -> Array:
        return -arcsine_logit(-value)[0]

    def _rate_factors(self) -> tuple[Any, Any]:
        return 2.0, 1.0


class CosineLoss(Family):
    """The cosine F-Loss generator (Abonongo, Mwaniki and Aduda, 2024).

    S = sin(pi/2 c S0 / (c - log S0)), where S0 is the survival function of `base`. The tail index
    is unchanged.

    Parameters
    ----------
    base
        The law to transform, which may be any `LossDistribution`.
    c
        The parameter of the `Loss` generator inside the sine. The smaller it is, the smaller the
        losses. As it grows, S tends to sin(pi/2 S0). Positive.

    Examples
    --------
    >>> law = bl.CosineLoss(bl.Lomax(1000, 3), c=2)
    >>> round(float(law.sf(1000)), 4), float(law.tail_index)  # the base has 0.125 and 3
    (0.0961, 3.0)
    """

    _components = ("base",)
    arg_constraints = positive("c")

    def law(self) -> LossDistribution:
        return Cosine(Loss(self.base, self.c))


class KumaraswamyG(Family):
    """The Kumaraswamy generator, which gives each tail a parameter of its own.

    S = (1 - F0 ** a) ** b, where F0 is the cdf of `base`. The tail index is multiplied by `b`.

    Parameters
    ----------
    base
        The law to transform, which may be any `LossDistribution`.
    a
        The larger it is, the fewer the small losses. Positive.
    b
        The larger it is, the lighter the tail. Positive.

    Examples
    --------
    >>> law = bl.KumaraswamyG(bl.Lomax(1000, 3), a=2, b=3)
    >>> round(float(law.sf(1000)), 4), float(law.tail_index)  # the base has 0.125 and 3
    (0.0129, 9.0)
    """

    _components = ("base",)
    arg_constraints = positive("a", "b")

    def law(self) -> LossDistribution:
        return SurvivalPower(CdfPower(self.base, self.a), self.b)


class BetaG(Generator):
    """The beta generator, which gives each tail a parameter of its own.

    F = I_F0(a, b), where F0 is the cdf of `base` and I is the regularised incomplete beta function.
    The tail index is multiplied by `b`. With whole numbers, it is the law of the loss of rank a,
    from the smallest, among a + b - 1.

    Parameters
    ----------
    base
        The law to transform, which may be any `LossDistribution`.
    a
        The larger it is, the fewer the small losses. Positive.
    b
        The larger it is, the lighter the tail. Positive.

    Examples
    --------
    >>> law = bl.BetaG(bl.Lomax(1000, 3), a=2, b=3)
    >>> round(float(law.sf(1000)), 4), float(law.tail_index)  # the base has 0.125 and 3
    (0.0071, 9.0)
    """

    arg_constraints = positive("a", "b")
    _cdf_is_integral = True

    def _forward(self, value: Array) -> tuple[Array, Any]:
        return beta_logit(value, self.a, self.b)

    def _backward(self, value: Array) -> Array:
        return beta_inverse(value, self.a, self.b)

    def _rate_factors(self) -> tuple[Any, Any]:
        return self.a, self.b

    def _log_density(self, z: Array) -> Array:
        inner = self.base._position(z).under(Link.LOGIT)
        return beta_log_density(inner.value, self.a, self.b) + inner.log_slope

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        (for_a, for_b), loggamma = jax.random.split(key), jax.random.loggamma
        logit = loggamma(for_a, self.a, shape) - loggamma(for_b, self.b, shape)
        return self.base._locate(Position(Link.LOGIT, logit))
