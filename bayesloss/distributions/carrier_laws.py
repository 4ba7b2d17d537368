"""Laws that each stand for many families, so that one compiled program serves them all.

Most families are a few generators in the same order on one of three baselines. A carrier holds
every choice at each place in that order, and which of them apply is data.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.families.generalized_gamma import GeneralizedGamma
from bayesloss.distributions.families.inverse_gamma import InverseGamma
from bayesloss.distributions.families.log_logistic import LogLogistic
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
from bayesloss.numerics.position import Link, Position

_CORES = (
    (SurvivalPower, LogLogistic),
    (SurvivalPower, Weibull),
    (SurvivalPower, Frechet),
    (CdfPower, LogLogistic),
    (CdfPower, Weibull),
)
_BENDS = (None, Cosine, Sine, Arcsine)


class _Core(LossDistribution):
    """One of `_CORES`, with its cdf under a common link."""

    arg_constraints = positive("scale")  # which gives it its batch shape

    def __init__(self, choice: Array, link: Link, scale: Any, shape: Any, power: Any) -> None:
        self._choice, self._link, self.scale = choice, link, scale
        self._laws = [outer(inner(scale, shape), power) for outer, inner in _CORES]

    def _position(self, z: Array) -> Position:
        def through(law: LossDistribution) -> Callable[[], Any]:
            return lambda: _full(law._position(z).under(self._link))

        return Position(self._link, *jax.lax.switch(self._choice, list(map(through, self._laws))))

    def _locate(self, position: Position) -> Array:
        common = position.under(self._link)
        return jax.lax.switch(self._choice, [lambda a=law: a._locate(common) for law in self._laws])

    def _decay_rates(self) -> tuple[Any, Any]:
        return _picked(self._choice, [law._decay_rates() for law in self._laws])


class _Optional(Generator):
    """One of some generators that share a link, or none."""

    def __init__(self, base: LossDistribution, choice: Array, options: Sequence[Any]) -> None:
        self.base, self._choice, self._options = base, choice, options
        self._link = options[0]._link

    def _forward(self, value: Array) -> tuple[Array, Any]:
        maps = [lambda value: (value, jnp.zeros_like(value)), *(o._forward for o in self._options)]
        return jax.lax.switch(self._choice, maps, value)

    def _backward(self, value: Array) -> Array:
        maps = [lambda value: value, *(option._backward for option in self._options)]
        return jax.lax.switch(self._choice, maps, value)

    def _rate_factors(self) -> tuple[Any, Any]:
        return _picked(self._choice, [(1.0, 1.0), *(o._rate_factors() for o in self._options)])


def _picked(choice: Array, pairs: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    left, right = (
        jnp.stack(jnp.broadcast_arrays(*side))[choice] for side in zip(*pairs, strict=True)
    )
    return left, right


def _full(position: Position) -> list[Array]:
    return jnp.broadcast_arrays(position.value, position.log_slope)


def _unchecked(cls: type[LossDistribution], *values: Any) -> Any:
    return cls.tree_unflatten(None, values)


def _plain(choices: Array, scale: Any, shape: Any, power: Any, c: Any) -> LossDistribution:
    core = _Core(choices[0], Link.UPPER, scale, shape, power)
    thinned = _Optional(core, choices[1], [_unchecked(Loss, core, c)])
    return _Optional(thinned, choices[2], [_unchecked(bend, thinned) for bend in _BENDS if bend])


def _beta(choices: Array, scale: Any, shape: Any, power: Any, a: Any, b: Any) -> LossDistribution:
    return _unchecked(BetaG, _Core(choices[0], Link.LOGIT, scale, shape, power), a, b)


class _EitherGamma(GeneralizedGamma):
    """With `_sign` -1, the law of the reciprocal."""

    _sign: Any

    def _standard_curve(self, w: Array) -> tuple[Array, Any]:
        value, log_slope = super()._standard_curve(self._sign * w)
        return self._sign * value, log_slope

    def _standard_inverse(self, value: Array) -> Array:
        return self._sign * super()._standard_inverse(self._sign * value)

    def _log_density(self, z: Array) -> Array:
        log_scale = jnp.log(self.scale)
        return super()._log_density(log_scale + self._sign * (z - log_scale))

    def _decay_rates(self) -> tuple[Any, Any]:
        rates = super()._decay_rates()
        return _picked((self._sign < 0).astype(int), [rates, rates[::-1]])


def _gamma(choices: Array, scale: Any, shape: Any, a: Any) -> LossDistribution:
    law = _unchecked(_EitherGamma, scale, shape, a)
    law._sign = 1.0 - 2 * choices[0]
    return law


# Each takes the choices, and then the parameters of the family by whose key it goes.
CARRIERS: dict[str, Callable[..., LossDistribution]] = {
    "exponentiated_frechet_loss": _plain,
    "beta_exponentiated_frechet": _beta,
    "generalized_gamma": _gamma,
}


def carried(law: Any) -> tuple[str, list[int], list[float]] | None:
    """The key of the carrier that holds this composition, the choices, and its parameters."""

    def peeled(*kinds: Any) -> Any:
        nonlocal law
        if type(law) not in kinds:
            return None
        outer, law = law, law.base
        return outer

    if type(law) is GeneralizedGamma:
        return "generalized_gamma", [0, 0, 0], jax.tree.leaves(law)
    if type(law) is InverseGamma:
        return ("generalized_gamma", [1, 0, 0], [law.scale, 1.0, law.shape.value])
    beta, bend, loss = peeled(BetaG), peeled(*_BENDS), peeled(Loss)
    power = peeled(SurvivalPower, CdfPower)
    core = (type(power) if power else SurvivalPower, type(law))
    if core not in _CORES or (beta and (bend or loss)):
        return None
    choices = [_CORES.index(core), int(loss is not None), _BENDS.index(bend and type(bend))]
    values = [*jax.tree.leaves(law), power.power if power else 1.0]
    if beta:
        return "beta_exponentiated_frechet", choices, [*values, beta.a, beta.b]
    return "exponentiated_frechet_loss", choices, [*values, loss.c if loss else 1.0]
