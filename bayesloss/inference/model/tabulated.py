"""The semiparametric law as a model, so that every measure over draws serves it too."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.inference.model.model import SEMIPARAMETRIC, Model

# Every law has this many, so that one program of each measure serves every file.
KNOTS = 160


@dataclass(frozen=True)
class Tabulated(Model):
    """theta holds the knots, the hazards and the index, each as it is."""

    knots: int = KNOTS

    @staticmethod
    def with_knots(knots: int = KNOTS) -> "Tabulated":
        return Tabulated(
            structure=jax.tree.structure(Semiparametric.tree_unflatten(None, [1.0] * 3)),
            key=SEMIPARAMETRIC,
            names=tuple(Semiparametric.arg_constraints),
            constraints=tuple(Semiparametric.arg_constraints.values()),
            axis=LOG_AXIS,
            cache_key=SEMIPARAMETRIC,
            scale=None,
            shape=None,
            shape_power=1,
            knots=knots,
        )

    def __reduce__(self) -> Any:
        return Tabulated.with_knots, (self.knots,)

    @property
    def size(self) -> int:
        return 2 * self.knots

    def values(self, theta: Any) -> list[Any]:
        last = theta.transpose(*range(1, theta.ndim), 0)
        return [last[..., : self.knots], last[..., self.knots : -1], last[..., -1]]


def theta_of(knots: np.ndarray, hazards: np.ndarray, index: Any) -> np.ndarray:
    """The inverse of `Tabulated.values`, along the last axis."""
    knots = np.broadcast_to(knots, (*index.shape, knots.shape[-1]))
    return np.concatenate([knots, hazards, index[..., None]], axis=-1)
