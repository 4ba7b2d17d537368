"""One compiled search for many families, since compiling costs far more than searching."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayesloss.distributions.anatomy import expanded
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.carrier_laws import (
    BETA,
    CLOSED_FORM,
    INTEGRALS,
    KINDS,
    PARETO,
    Choices,
    carried,
    carrier_law,
)
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.model import Model

# A carrier pays off from this many families, or by default 2. Fewer compile sooner on their own.
_WORTHWHILE_FROM = {CLOSED_FORM: 5}


@dataclass(frozen=True)
class Carrier(Model):
    kinds: tuple[int, ...] = KINDS
    choices: Choices = field(default=Choices(), compare=False)

    def values(self, theta: Any) -> list[Any]:
        """Its law takes the logs as they are, since most would be turned back into logs."""
        return list(theta)

    def build(self, values: Any) -> LossDistribution:
        return carrier_law(self.kinds, self.choices, values)

    def chosen(self, choices: Any) -> "Carrier":
        own, bounds = Choices(*choices[: len(Choices._fields)]), choices[len(Choices._fields) :]
        anatomy = {"shape_power": own.shape_power, "starts_at_scale": own.kind == PARETO}
        return replace(self, choices=own, bounds=bounds[: self.size], **anatomy)


@cache
def _carrier(kinds: tuple[int, ...]) -> Carrier:
    key = "exponentiated_frechet_loss" if kinds == (CLOSED_FORM,) else "beta_exponentiated_frechet"
    return Carrier(**vars(replace(Model.of(key), cache_key=f"carrier of {kinds}")), kinds=kinds)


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

    @property
    def kind(self) -> int:
        assert self.choices is not None
        return int(self.choices[0])

    def among(self, *kinds: int) -> "CarrierSlot":
        """In its carrier cut down to these kinds, or to its own kind if that is not one of them."""
        if not isinstance(self.carrier, Carrier):
            return self
        kept = kinds if self.kind in kinds else (self.kind,)
        carrier = _carrier(tuple(kind for kind in self.carrier.kinds if kind in kept))
        return self._replace(carrier=carrier, origin=self.origin[: carrier.size])

    @property
    def for_tables(self) -> "CarrierSlot":
        """A table takes long to compile for each integral, and few families need the others."""
        return self.among(BETA, CLOSED_FORM)

    @property
    def for_cells(self) -> "CarrierSlot":
        """Over many cells, a closed form gains by having a parameter fewer to differentiate in."""
        return self.among(*INTEGRALS)

    @property
    def for_many_ranges(self) -> "CarrierSlot":
        """Apart from the integrals, a closed form takes ranges in blocks, and not one by one."""
        return self.among() if self.choices is not None and self.kind == CLOSED_FORM else self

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
def slot_among_all(model: Model) -> CarrierSlot | None:
    """Its place in the carrier of every kind, if it has one."""
    probe = np.exp(0.1 * np.arange(1, len(model.names) + 1))
    match = carried(expanded(model.build(probe))) if model.scale == 0 else None
    if match is None or model.cache_key is None:
        return None
    choices, values = match
    is_passed = probe[:, None] == np.array(values)
    is_passed[0, 0] = True  # the carrier's scale may be a multiple of the family's
    if (is_passed.sum(axis=1) != 1).any():
        return None
    origin = np.log(values) - np.log(probe) @ is_passed
    slot = CarrierSlot(_carrier(KINDS), None, is_passed.argmax(axis=1), origin)
    bounds = slot.widened(model.bounds, slot.carrier.bounds)
    return slot._replace(choices=np.array([*choices, *bounds], np.int32))


def carrier_slots(models: Sequence[Model]) -> list[CarrierSlot | None]:
    """Each model's slot, or None where a program of its own compiles sooner."""
    found = list(map(slot_among_all, models))
    kinds = [slot.kind for slot in found if slot]
    if len(set(kinds) & set(INTEGRALS)) > 2:
        return found
    shared = {kind for kind in kinds if kinds.count(kind) >= _WORTHWHILE_FROM.get(kind, 2)}
    return [slot.among() if slot and slot.kind in shared else None for slot in found]
