"""Laws that each stand for many families, so that one compiled program serves them all.

Most families are a few generators in the same order on one of three baselines. A carrier holds
every choice at each place in that order, and which of them apply is data. It is compiled for
some kinds of family, or for them all.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.families.generalized_gamma import GeneralizedGamma
from bayesloss.distributions.families.inverse_gamma import InverseGamma
from bayesloss.distributions.families.inverse_gaussian import InverseGaussian
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.families.lognormal import Lognormal
from bayesloss.distributions.families.pareto import Pareto
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.generators import (
    Arcsine,
    BetaG,
    CdfPower,
    Cosine,
    Generator,
    Loss,
    Sine,
    SurvivalPower,
)
from bayesloss.numerics.chosen_curve import Curve, chosen_curve, unchanged
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.sine import arcsine_logit, sine_logit

# A family's kind is its last generator: one of `_standard_laws`.
KINDS = BETA, GAMMA, NORMAL, INVERSE_GAUSSIAN, PARETO, CLOSED_FORM = tuple(range(6))
INTEGRALS = KINDS[:PARETO]


class Choices(NamedTuple):
    """The parts that a family has. A side of -1 is a mirror, which exchanges F and S."""

    kind: Any = CLOSED_FORM
    # A power of F is a power of S in a mirror.
    power_side: Any = 1
    # The value of the baseline's link, as the power sees it.
    baseline: Any = Link.LOGIT.value
    # The exponent on x / scale is the shape to this power.
    shape_power: Any = 1
    has_loss: Any = 0
    # One of `_BENDS`.
    bend: Any = 0
    # That of the bend, or of the integral.
    outer_side: Any = 1


def _relinked(start: Link, end: Link) -> Curve:
    return lambda value: Position(start, value).under(end)[1:]


# Indexed by 1 + the value of the other link.
_TO_UPPER = (_relinked(Link.LOWER, Link.UPPER), _relinked(Link.LOGIT, Link.UPPER), unchanged)
_FROM_UPPER = (_relinked(Link.UPPER, Link.LOWER), _relinked(Link.UPPER, Link.LOGIT), unchanged)
_BENDS = (unchanged, sine_logit, arcsine_logit)
_INVERSE_BENDS = (unchanged, arcsine_logit, sine_logit)
# The cosine is the sine in a mirror.
_BEND_AND_SIDE = {type(None): (0, 1), Sine: (1, 1), Cosine: (1, -1), Arcsine: (2, 1)}


def _on_side(side: Any, left: Any, right: Any) -> tuple[Array, Array]:
    return jnp.where(side > 0, left, right), jnp.where(side > 0, right, left)


def _unchecked(cls: type[LossDistribution], *values: Any) -> Any:
    return cls.tree_unflatten(None, values)


class _Core(LossDistribution):
    """A power of a log-logistic, Weibull or Frechet law, with its cdf under a common link."""

    arg_constraints = positive("scale")  # which gives it its batch shape

    def __init__(self, choices: Choices, link: Link, theta: Any) -> None:
        self._log_scale, log_shape, self._log_power = theta
        self.scale, self._log_exponent = jnp.exp(self._log_scale), choices.shape_power * log_shape
        self._side, self._baseline_link, self._link = choices.power_side, choices.baseline, link

    def _position(self, z: Array) -> Position:
        w = self._side * jnp.exp(self._log_exponent) * (z - self._log_scale)
        value, inner_slope = chosen_curve(_TO_UPPER, 1 + self._baseline_link, w)
        value, outer_slope = self._across(_FROM_UPPER, value + self._log_power)
        log_slope = self._log_exponent + inner_slope + outer_slope
        return Position(self._link, self._side * value, log_slope)

    def _locate(self, position: Position) -> Array:
        value = self._across(_TO_UPPER, self._side * position.under(self._link).value)[0]
        w = chosen_curve(_FROM_UPPER, 1 + self._baseline_link, value - self._log_power)[0]
        return self._log_scale + self._side * w * jnp.exp(-self._log_exponent)

    def _across(self, curves: tuple[Curve, ...], value: Array) -> tuple[Array, Array]:
        """Between the power's link and the common one, as the power sees them."""
        if self._link is Link.LOGIT:
            return curves[1](value)
        return chosen_curve(curves[::2], jnp.maximum(self._side, 0), value)

    def _decay_rates(self) -> tuple[Any, Any]:
        rate, link = jnp.exp(self._log_exponent), self._baseline_link
        left = jnp.where(link == Link.LOWER.value, jnp.inf, rate)
        right = jnp.where(link == Link.UPPER.value, jnp.inf, rate * jnp.exp(self._log_power))
        return _on_side(self._side, left, right)


class _OptionalLoss(Generator):
    _link = Loss._link

    def __init__(self, base: LossDistribution, choices: Choices, c: Any) -> None:
        self.base, self._has_loss, self._loss = base, choices.has_loss, _unchecked(Loss, base, c)

    def _forward(self, value: Array) -> tuple[Array, Any]:
        return jax.lax.switch(self._has_loss, [unchanged, self._loss._forward], value)

    def _backward(self, value: Array) -> Array:
        return jax.lax.switch(self._has_loss, [lambda value: value, self._loss._backward], value)


class _OptionalBend(Generator):
    def __init__(self, base: LossDistribution, choices: Choices) -> None:
        self.base, self._bend, self._side = base, choices.bend, choices.outer_side

    def _forward(self, value: Array) -> tuple[Array, Any]:
        value, log_slope = chosen_curve(_BENDS, self._bend, self._side * value)
        return self._side * value, log_slope

    def _backward(self, value: Array) -> Array:
        return self._side * chosen_curve(_INVERSE_BENDS, self._bend, self._side * value)[0]

    def _rate_factors(self) -> tuple[Any, Any]:
        return _on_side(self._side, 1.0, jnp.array([1.0, 2.0, 0.5])[self._bend])


def _standard_laws(a: Any, b: Any) -> list[LossDistribution]:
    """By kind. The last leaves a logit as it is."""
    one = np.float64(1)
    logistic = _unchecked(LogLogistic, one, one)
    return [
        _unchecked(BetaG, logistic, a, b),
        _unchecked(GeneralizedGamma, one, one, a),
        _unchecked(Lognormal, one, one),
        _unchecked(InverseGaussian, one, a),
        _unchecked(Pareto, one, a),
        logistic,
    ]


class _Standard(Generator):
    """One of these laws, which takes the logit of the base for its own z."""

    def __init__(self, base: LossDistribution, choices: Choices, laws: dict[int, Any]) -> None:
        self.base, self._laws, self._side = base, list(laws.values()), choices.outer_side
        self._choice = sum(choices.kind > kind for kind in list(laws)[:-1])
        self._is_pareto = choices.kind == PARETO if PARETO in laws else None

    def _of_chosen(self, method: Callable[..., Any], value: Array) -> Any:
        branches = [partial(method, law) for law in self._laws]
        return jax.lax.switch(self._choice, branches, self._side * value)

    def _forward(self, value: Array) -> tuple[Array, Any]:
        def logit(law: LossDistribution, z: Array) -> list[Array]:
            return jnp.broadcast_arrays(*law._position(z).under(Link.LOGIT)[1:])

        value, log_slope = self._of_chosen(logit, value)
        return self._side * value, log_slope

    def _backward(self, value: Array) -> Array:
        located = self._of_chosen(lambda law, at: law._locate(Position(Link.LOGIT, at)), value)
        return self._side * located

    def _log_density(self, z: Array) -> Array:
        inner = self.base._position(z).under(Link.LOGIT)
        return self._of_chosen(lambda law, z: law._log_density(z), inner.value) + inner.log_slope

    def _rate_factors(self) -> tuple[Any, Any]:
        sides = zip(*(law._decay_rates() for law in self._laws), strict=True)
        left, right = (jnp.stack(jnp.broadcast_arrays(*side))[self._choice] for side in sides)
        return _on_side(self._side, left, right)

    def _bounds(self) -> tuple[Any, Any] | None:
        if self._is_pareto is None:
            return None
        start, end = _unchecked(Pareto, self._baseline().scale, 1.0)._bounds()
        return jnp.where(self._is_pareto, start, -jnp.inf), end

    def _tails_are_integrals(self) -> bool:
        return True


def carrier_law(kinds: tuple[int, ...], choices: Choices, theta: Any) -> LossDistribution:
    """From the logs of the scale, the shape, the power, and then a and b, or the loss's c."""
    shapes = [jnp.exp(each) for each in theta[3:]]
    if CLOSED_FORM in kinds:
        core = _Core(choices, Link.UPPER, theta[:3])
        base: Any = _OptionalBend(_OptionalLoss(core, choices, shapes[0]), choices)
    else:
        base = _Core(choices, Link.LOGIT, theta[:3])
    if kinds == (CLOSED_FORM,):
        return base
    laws = _standard_laws(*shapes)
    return _Standard(base, choices, {kind: laws[kind] for kind in kinds})


def carried(law: Any) -> tuple[Choices, list[float]] | None:
    """The choices and the parameters with which a carrier is this composition."""

    def peeled(*kinds: Any) -> Any:
        nonlocal law
        if type(law) not in kinds:
            return None
        outer, law = law, law.base
        return outer

    if type(law) is GeneralizedGamma:
        return Choices(GAMMA), [law.scale, law.shape.value, 1, law.a, 1]
    if type(law) is InverseGamma:
        return Choices(GAMMA, outer_side=-1), [law.scale, 1, 1, law.shape.value, 1]
    if type(law) is Lognormal:
        return Choices(NORMAL, shape_power=-1), [law.scale, law.shape.value, 1, 1, 1]
    if type(law) is InverseGaussian:
        return Choices(INVERSE_GAUSSIAN), [law.scale, 1, 1, law.shape.value, 1]
    if type(law) is Pareto:
        return Choices(PARETO), [law.scale, 1, 1, law.shape.value, 1]
    beta, bend, loss = peeled(BetaG), peeled(Sine, Cosine, Arcsine), peeled(Loss)
    power = peeled(SurvivalPower, CdfPower)
    if type(law) not in (LogLogistic, Weibull, Frechet) or (beta and (bend or loss)):
        return None
    side, outer = power._link.value if power else 1, _BEND_AND_SIDE[type(bend)]
    kind = BETA if beta else CLOSED_FORM
    choices = Choices(kind, side, side * law._link.value, 1, bool(loss), *outer)
    shapes = [beta.a, beta.b] if beta else [loss.c if loss else 1, 1]
    return choices, [*jax.tree.leaves(law), power.power if power else 1, *shapes]
