"""A measure of a model, as a compiled program takes it."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.model import Model
from bayesloss.measures.registry import Measure


@dataclass(frozen=True)
class Measured:
    measure: Measure
    model: Model

    @property
    def cache_key(self) -> str | None:
        function = self.measure.function
        name = f"{function.__module__}.{getattr(function, '__qualname__', '<unnamed>')}"
        is_own = name.startswith("bayesloss.") and "<" not in name
        return f"{name}/{self.model.cache_key}" if is_own and self.model.cache_key else None

    def shared(
        self, thetas: np.ndarray, slot: CarrierSlot | None
    ) -> tuple["Measured", np.ndarray, Any]:
        """The carrier's measure, thetas and choices if its program can serve, or else our own."""
        if slot and self.measure.can_share:
            slot = slot.for_tables if self.measure.columns else slot
            return Measured(self.measure, slot.carrier), slot.theta(thetas), slot.choices
        return self, thetas, None

    def outputs(
        self, thetas: Array, arguments: Any, choices: Any, with_index: bool = False
    ) -> Array:
        law = self.model.chosen(choices).build(self.model.values(thetas.T))
        parts = jax.tree.leaves(self.measure.function(law, *arguments))
        parts += [law.tail_index] if with_index else []
        shape = np.broadcast_shapes((len(thetas),), *(each.shape for each in arguments))
        return jnp.stack([jnp.broadcast_to(part, shape) for part in parts])

    def crossed(self, thetas: Array, columns: Array, choices: Any) -> Array:
        """The measure at every column of arguments and theta, indexed by output, column, theta."""
        return self.outputs(thetas, tuple(columns[..., None]), choices)
