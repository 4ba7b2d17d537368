"""One compiled search for many families, since compiling costs far more than searching."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayesloss.distributions.anatomy import expanded
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.carrier_laws import CARRIERS, carried
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.model import Model

# A carrier pays off from this many families, or by default 2. Fewer compile sooner on their own.
_WORTHWHILE_FROM = {"exponentiated_frechet_loss": 5}


@dataclass(frozen=True)
class Carrier(Model):
    choices: Any = field(default=(0, 0, 0), compare=False)

    def build(self, values: Any) -> LossDistribution:
        return CARRIERS[self.key](self.choices, *values)

    def chosen(self, choices: Any) -> "Carrier":
        return replace(self, choices=choices)

    def __reduce__(self) -> Any:
        return _carrier, (self.key,)


@cache
def _carrier(key: str) -> Carrier:
    return Carrier(**vars(replace(Model.of(key), cache_key=f"carrier of {key}")))


class CarrierSlot(NamedTuple):
    """A family's place in a carrier."""

    carrier: Model
    choices: np.ndarray | None
    # The family's parameters go at these indices. `origin` is the carrier's theta at a family's 0.
    places: np.ndarray
    origin: np.ndarray

    @staticmethod
    def alone(model: Model) -> "CarrierSlot":
        """A family as its own carrier."""
        return CarrierSlot(model, None, np.arange(model.size), np.zeros(model.size))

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
    return CarrierSlot(_carrier(key), np.array(choices), is_passed.argmax(axis=1), origin)


def carrier_slots(models: Sequence[Model]) -> list[CarrierSlot | None]:
    """Each model's slot, or None where a program of its own compiles sooner."""
    found = list(map(_slot, models))
    carriers = [slot.carrier.key for slot in found if slot]
    shared = [key for key in carriers if carriers.count(key) >= _WORTHWHILE_FROM.get(key, 2)]
    return [slot if slot and slot.carrier.key in shared else None for slot in found]
