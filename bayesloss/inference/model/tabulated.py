"""Laws whose parameters may be arrays, as models, so that every measure over draws serves them."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import jax
import numpy as np

from bayesloss.distributions.base import LossDistribution, axis_of
from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.distributions.parametric import parameter_names
from bayesloss.inference.model.model import SEMIPARAMETRIC, Model

# Every law has this many, so that one program of each measure serves every file.
KNOTS = 160


@dataclass(frozen=True)
class Tabulated(Model):
    """theta holds each leaf of the law as it is, such as the knots, hazards and index."""

    # How many entries each leaf has, or None for a number.
    lengths: tuple[int | None, ...] = ()

    @staticmethod
    def of_law(law: LossDistribution) -> tuple["Tabulated", np.ndarray]:
        """With its theta."""
        leaves, structure = jax.tree.flatten(law)
        lengths = tuple(len(leaf) if np.ndim(leaf) else None for leaf in leaves)
        key = SEMIPARAMETRIC if type(law) is Semiparametric else None
        about = key or type(law).__name__, tuple(parameter_names(law)), (), axis_of(law), key
        return Tabulated(structure, *about, None, None, 1, lengths=lengths), np.hstack(leaves)

    @staticmethod
    def with_knots(knots: int = KNOTS) -> "Tabulated":
        leaves = np.ones(knots), np.ones(knots - 1), 1.0
        return Tabulated.of_law(Semiparametric.tree_unflatten(None, leaves))[0]

    def __reduce__(self) -> Any:
        return _unpickled, (self.build(self.values(np.ones(self.size))),)

    @property
    def size(self) -> int:
        return sum(length or 1 for length in self.lengths)

    def values(self, theta: Any) -> list[Any]:
        last = theta.transpose(*range(1, theta.ndim), 0)
        ends = zip(accumulate(length or 1 for length in self.lengths), self.lengths, strict=True)
        return [last[..., end - size : end] if size else last[..., end - 1] for end, size in ends]


def _unpickled(law: LossDistribution) -> Tabulated:
    return Tabulated.of_law(law)[0]


def theta_of(knots: np.ndarray, hazards: np.ndarray, index: Any) -> np.ndarray:
    """The inverse of `Tabulated.values`, along the last axis."""
    knots = np.broadcast_to(knots, (*index.shape, knots.shape[-1]))
    return np.concatenate([knots, hazards, index[..., None]], axis=-1)
