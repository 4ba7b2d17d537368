"""Where the parts, weights and thresholds of a model lie in its vector of parameters."""

from functools import cache
from typing import NamedTuple

import jax
import numpy as np

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.composite.mixtures import Mixing
from bayesloss.distributions.composite.parts import Role, is_composite, parts_of, roles
from bayesloss.distributions.composite.splices import Spliced
from bayesloss.inference.model.model import Model


class Part(NamedTuple):
    """An ordinary family within a composite one. An ordinary model is its own only part."""

    model: Model
    rows: slice
    # A mixture's component has the indices of the mixture's first weight, and of its own.
    mixture: int | None = None
    weight: int | None = None
    # The tail of a splice has the index of its threshold.
    beyond: int | None = None

    @property
    def is_component(self) -> bool:
        return self.mixture is not None

    @property
    def scale(self) -> int | None:
        return None if self.model.scale is None else self.rows.start + self.model.scale

    @property
    def exponent(self) -> int | None:
        return None if self.model.shape is None else self.rows.start + self.model.shape

    @property
    def place(self) -> int:
        """The coordinate by which components are put in order."""
        return self.rows.start + (self.model.scale or 0)


class PartList:
    def __init__(self, model: Model) -> None:
        self.parts: list[Part] = []
        self.weights: list[slice] = []
        # Each of these pairs is the index of a tail's scale, and that of its threshold.
        self.excess_scales: list[tuple[int, int]] = []
        size = len(model.names)
        if model.is_composite:
            template = model.build(np.ones(size))
            self.roles = roles(template)
            self._add_parts(template, 0)
        else:
            self.roles, self.parts = [Role.PLAIN] * size, [Part(model, slice(0, size))]
        # These are the indices of the thresholds that can be estimated.
        self.thresholds = self.having(Role.THRESHOLD)
        # The kinks are the parameters that are losses at which a composite's density is not smooth.
        is_own = len(self.parts) == 1 and self.parts[0].model.size == size
        starts = [part.place for part in self.parts if not is_own and part.model.starts_at_scale]
        self.kinks = starts + self.having(Role.THRESHOLD, Role.GIVEN)
        # This says whether each parameter is in the claims' units.
        amounts = self.having(Role.THRESHOLD, Role.GIVEN, Role.EXCESS_SCALE)
        scales = [part.scale for part in self.parts if part.scale is not None]
        self.is_amount = np.isin(np.arange(size), amounts + scales)

    def having(self, *wanted: Role) -> list[int]:
        return [index for index, role in enumerate(self.roles) if role in wanted]

    def _add_parts(self, law: LossDistribution, first: int) -> None:
        parts = parts_of(law)
        edges = np.cumsum([first, *(len(jax.tree.leaves(part)) for part in parts)]).tolist()
        own = range(edges[-1], first + len(jax.tree.leaves(law)))
        for number, part in enumerate(parts):
            rows = slice(edges[number], edges[number + 1])
            if is_composite(part):
                self._add_parts(part, rows.start)
            elif rows.stop > rows.start and isinstance(law, Mixing):
                self.parts.append(Part(Model.of(part), rows, own[0], own[number]))
            elif rows.stop > rows.start:
                beyond = own[0] if isinstance(law, Spliced) and number else None
                self.parts.append(Part(Model.of(part), rows, beyond=beyond))
        if isinstance(law, Mixing):
            self.weights.append(slice(own.start, own.stop))
        self.excess_scales += [(n, own[0]) for n in own if self.roles[n] is Role.EXCESS_SCALE]


part_list = cache(PartList)
