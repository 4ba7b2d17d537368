"""One compiled search for many families, since compiling costs far more than searching."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from bayesloss.distributions.anatomy import expanded
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.carrier_laws import CLOSED_FORM, Choices, carried, carrier_law
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.model import Model
from bayesloss.likelihood.blocks import range_block
from bayesloss.numerics.position import Link, Position

# A carrier pays off from this many families, or by default 2. Fewer compile sooner on their own.
_WORTHWHILE_FROM = {CLOSED_FORM: 5}


@dataclass(frozen=True)
class Carrier(Model):
    # The one law whose tail is an integral that it compiles, or None for them all.
    only: int | None = None
    choices: Choices = field(default=Choices(), compare=False)

    def values(self, theta: Any) -> list[Any]:
        """Its law takes the logs as they are, since most would be turned back into logs."""
        return list(theta)

    def build(self, values: Any) -> LossDistribution:
        return carrier_law(self.key, self.choices, values, self.only)

    def chosen(self, choices: Any) -> "Carrier":
        own, bounds = Choices(*choices[: -self.size]), choices[-self.size :]
        return replace(self, choices=own, shape_power=own.shape_power, bounds=bounds)

    def located(self, theta: Any, position: Position) -> Array:
        """The root gets its first two derivatives from two steps of the chord method.

        Those take the law's cdf at a block of the shape that the likelihood gives it. XLA compiles
        equal kernels once, so they cost far less than differentiating the inverse.
        """
        root = super().located(stop_gradient(theta), position.moved(stop_gradient(position.value)))
        law, target = self.unit_law(theta)[0], position.under(Link.LOGIT).value[:, None]

        def step(_: int, w: Array) -> Array:
            reached = law._position(w).under(Link.LOGIT)
            miss = reached.value - target
            return w - (miss - stop_gradient(miss)) * jnp.exp(-stop_gradient(reached.log_slope))

        return jax.lax.fori_loop(0, 2, step, jnp.repeat(root[:, None], range_block(law), 1))[:, 0]


@cache
def _carrier(key: str, only: int | None) -> Carrier:
    model = replace(Model.of(key), cache_key=f"carrier of {key}, {only}")
    return Carrier(**vars(model), only=only)


class CarrierSlot(NamedTuple):
    """A family's place in a carrier."""

    carrier: Model
    # These are the family's `Choices`, and then its soft bounds.
    choices: np.ndarray | None
    # The family's parameters go at these indices. `origin` is the carrier's theta at a family's 0.
    places: np.ndarray
    origin: np.ndarray

    @staticmethod
    def alone(model: Model) -> "CarrierSlot":
        """A family as its own carrier."""
        return CarrierSlot(model, None, np.arange(model.size), np.zeros(model.size))

    def with_own_integral(self) -> "CarrierSlot":
        """In a carrier that compiles no integral but this family's."""
        if self.choices is None or self.carrier.key == CLOSED_FORM:
            return self
        outer = int(self.choices[Choices._fields.index("outer")])
        return self._replace(carrier=_carrier(self.carrier.key, outer))

    def widened(self, values: np.ndarray, others: Any = 0.0) -> np.ndarray:
        wide = np.full((*values.shape[:-1], len(self.origin)), others)
        wide[..., self.places] = values
        return wide

    def theta(self, own: np.ndarray) -> np.ndarray:
        return own if self.choices is None else self.origin + self.widened(own)

    def anchoring(self, anchoring: Anchoring) -> Anchoring:
        is_fixed, theta = self.widened(anchoring.is_fixed, True), self.theta(anchoring.fixed_theta)
        return anchoring._replace(is_fixed=is_fixed, fixed_theta=theta, choices=self.choices)

    def narrowed(self, wide: np.ndarray) -> np.ndarray:
        """The family's entries, along every axis."""
        return wide[np.ix_(*[self.places] * wide.ndim)] if wide.ndim else wide


@cache
def _slot(model: Model) -> CarrierSlot | None:
    probe = np.exp(0.1 * np.arange(1, len(model.names) + 1))
    match = carried(expanded(model.build(probe))) if model.scale == 0 else None
    if match is None or model.cache_key is None:
        return None
    key, choices, values = match
    is_passed = probe[:, None] == np.array(values)
    is_passed[0, 0] = True  # the carrier's scale may be a multiple of the family's
    if (is_passed.sum(axis=1) != 1).any():
        return None
    origin = np.log(values) - np.log(probe) @ is_passed
    slot = CarrierSlot(_carrier(key, None), None, is_passed.argmax(axis=1), origin)
    bounds = slot.widened(model.bounds, slot.carrier.bounds)
    return slot._replace(choices=np.array([*choices, *bounds], np.int32))


def carrier_slots(models: Sequence[Model]) -> list[CarrierSlot | None]:
    """Each model's slot, or None where a program of its own compiles sooner."""
    found = list(map(_slot, models))
    owns = [slot.with_own_integral().carrier for slot in found if slot]

    def chosen(slot: CarrierSlot) -> CarrierSlot | None:
        sharing = [own for own in owns if own.key == slot.carrier.key]
        if len(set(sharing)) > 2:
            return slot
        slot = slot.with_own_integral()
        is_worthwhile = sharing.count(slot.carrier) >= _WORTHWHILE_FROM.get(slot.carrier.key, 2)
        return slot if is_worthwhile else None

    return [slot and chosen(slot) for slot in found]
