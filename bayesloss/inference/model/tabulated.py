"""Laws whose parameters may be arrays, as models, so that every measure over draws applies."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import jax
import numpy as np

from bayesloss.distributions.base import LossDistribution, axis_of
from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.distributions.parametric import parameter_names
from bayesloss.inference.model.model import SEMIPARAMETRIC, Model

# Every law has this many knots, so that each measure is compiled once for all data.
KNOTS = 160
# A law is extended below its start with its mean slope over this much cumulative hazard.
_LOWEST_HAZARD = 0.3


@dataclass(frozen=True)
class Tabulated(Model):
    """theta holds each leaf of the law as it is, such as the knots, hazards and index."""

    # Each leaf has this many entries, or None for a number.
    lengths: tuple[int | None, ...] = ()

    @staticmethod
    def of_law(law: LossDistribution) -> tuple["Tabulated", np.ndarray]:
        """The law's model, and its theta."""
        leaves, structure = jax.tree.flatten(law)
        lengths = tuple(len(leaf) if np.ndim(leaf) else None for leaf in leaves)
        key = SEMIPARAMETRIC if type(law) is Semiparametric else None
        about = key or type(law).__name__, tuple(parameter_names(law)), (), axis_of(law), key
        return Tabulated(structure, *about, None, None, 1, lengths=lengths), np.hstack(leaves)

    @staticmethod
    def with_knots(knots: int = KNOTS) -> "Tabulated":
        leaves = np.ones(knots), np.ones(knots - 1), 1.0
        return Tabulated.of_law(Semiparametric.tree_unflatten(None, leaves))[0]

    @property
    def size(self) -> int:
        return sum(length or 1 for length in self.lengths)

    def values(self, theta: Any) -> list[Any]:
        last = theta.transpose(*range(1, theta.ndim), 0)
        ends = zip(accumulate(length or 1 for length in self.lengths), self.lengths, strict=True)
        return [last[..., end - size : end] if size else last[..., end - 1] for end, size in ends]


def theta_of(knots: np.ndarray, hazards: np.ndarray, index: Any) -> np.ndarray:
    """The inverse of `Tabulated.values`, along the last axis."""
    knots = np.broadcast_to(knots, (*index.shape, knots.shape[-1]))
    return np.concatenate([knots, hazards, index[..., None]], axis=-1)


def extended_down(thetas: np.ndarray, floor: float) -> np.ndarray:
    """Extend each law with a first knot at or below `floor`, and drop its last knot."""
    knots, hazards = thetas[:, :KNOTS], thetas[:, KNOTS:-1]
    z = np.log(knots)
    cumulative = np.cumsum(np.c_[0 * knots[:, 0], np.minimum(hazards, 700)], axis=1)
    reach = np.array([np.interp(_LOWEST_HAZARD, *pair) for pair in zip(cumulative, z, strict=True)])
    start = np.minimum(floor, knots[:, 0] * (1 - 1e-7))
    slope = _LOWEST_HAZARD / np.maximum(reach - z[:, 0], _LOWEST_HAZARD / 5)
    added = slope * (z[:, 0] - np.log(start))
    return theta_of(np.c_[start, knots[:, :-1]], np.c_[added, hazards[:, :-1]], thetas[:, -1])


def conditioned(knots: np.ndarray, hazards: np.ndarray, floor: Any) -> tuple[np.ndarray, ...]:
    """The knots and the hazards of these laws, given that a loss exceeds `floor`."""
    is_below = knots < floor * (1 - 1e-12)
    is_moved = is_below & ~np.roll(is_below, -1, axis=-1)
    moved = np.where(is_moved & (np.roll(knots, -1, axis=-1) > floor), floor, knots)
    shares = np.diff(np.log(moved)) / np.diff(np.log(knots)) * (moved >= floor)[..., :-1]
    with np.errstate(invalid="ignore"):
        kept = np.where(is_below[..., :-1] & np.isfinite(hazards), hazards * shares, hazards)
    return moved, kept
