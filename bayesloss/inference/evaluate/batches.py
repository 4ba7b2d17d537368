"""Any measure of a model at many thetas, with or without its gradient, in compiled batches."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import in_batches
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.model import Model
from bayesloss.measures.registry import Measure

# Gradients are mostly wanted at a handful of points.
_FEWER_WITH_SLOPES = 8
# A theta longer than this is not copied for each of many points: they go in tiles of this shape.
_LONG_THETA, _TILE_POINTS, _TILE_LAWS = 64, 256, 8


@dataclass(frozen=True)
class _Measured:
    measure: Measure
    model: Model

    @property
    def cache_key(self) -> str | None:
        function = self.measure.function
        name = f"{function.__module__}.{getattr(function, '__qualname__', '<unnamed>')}"
        is_own = name.startswith("bayesloss.") and "<" not in name
        return f"{name}/{self.model.cache_key}" if is_own and self.model.cache_key else None

    def outputs(
        self, thetas: Array, arguments: Any, choices: Any, with_index: bool = False
    ) -> Array:
        law = self.model.chosen(choices).build(self.model.values(thetas.T))
        parts = jax.tree.leaves(self.measure.function(law, *arguments))
        parts += [law.tail_index] if with_index else []
        shape = np.broadcast_shapes((len(thetas),), *(each.shape for each in arguments))
        return jnp.stack([jnp.broadcast_to(part, shape) for part in parts])


@Program
def values_of_batch(static: _Measured, thetas: Array, arguments: Any, choices: Any) -> Array:
    return static.outputs(thetas, arguments, choices)[..., None]


@Program
def slopes_of_batch(static: _Measured, thetas: Array, arguments: Any, choices: Any) -> Array:
    def moved(change: Array) -> tuple[Array, Array]:
        outputs = static.outputs(thetas + change, arguments, choices, with_index=True)
        return jnp.where(jnp.isinf(outputs), 0.0, outputs), outputs

    slopes, outputs = jax.jacfwd(moved, has_aux=True)(jnp.zeros(thetas.shape[1]))
    return jnp.concatenate([outputs[..., None], slopes], axis=-1)


class _Points(NamedTuple):
    """Each point has the theta that `owner` picks, and a column of arguments."""

    thetas: np.ndarray
    owner: np.ndarray
    columns: np.ndarray

    def at(self, points: np.ndarray) -> "_Points":
        return _Points(self.thetas, self.owner[points], self.columns[:, points])


def _flat(thetas: np.ndarray, arguments: Any) -> tuple[tuple[int, ...], _Points]:
    shape = np.broadcast_shapes(thetas.shape[:-1], *map(np.shape, arguments))
    distinct = thetas.reshape(-1, thetas.shape[-1])
    owner = np.broadcast_to(np.arange(len(distinct)).reshape(thetas.shape[:-1]), shape).ravel()
    columns = np.array([np.broadcast_to(argument, shape).ravel() for argument in arguments], float)
    return shape, _Points(distinct, owner, columns.reshape(len(columns), len(owner)))


def _by_batch(program: Program, static: _Measured, points: _Points, choices: Any = None) -> Any:
    thetas, owner, columns = points

    def of_batch(rows: np.ndarray) -> np.ndarray:
        return program(static, thetas[owner[rows]], tuple(columns[:, rows]), choices)

    parts = in_parallel(of_batch, in_batches(np.arange(len(owner)), static.measure.batch), True)
    return np.concatenate(parts, axis=1)[:, : len(owner)]


def _by_tile(static: _Measured, points: _Points) -> np.ndarray:
    """As `_by_batch`, where every theta has the same large number of points."""
    by_law = np.argsort(points.owner, kind="stable").reshape(len(points.thetas), -1)

    def of_tile(sides: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        laws, places = sides
        tile = by_law[laws, places[:, None]]
        return tile, values_of_batch(static, points.thetas[laws], (*points.columns[:, tile],), None)

    sides = map(in_batches, map(np.arange, by_law.shape), (_TILE_LAWS, _TILE_POINTS))
    parts = in_parallel(of_tile, product(*sides), True)
    found = np.empty((len(parts[0][1]), len(points.owner), 1))
    for tile, part in parts:
        found[:, tile] = part
    return found


def values(
    measure: Measure,
    model: Model,
    thetas: np.ndarray,
    *arguments: Any,
    slot: CarrierSlot | None = None,
) -> np.ndarray:
    """Indexed by output, and then as the arguments broadcast against the leading axes of thetas."""
    shape, points = _flat(thetas, arguments)
    first, each = measure.quick or measure, len(points.owner) / len(points.thetas)
    if slot and first.can_share:
        wide = points._replace(thetas=slot.theta(points.thetas))
        found = _by_batch(values_of_batch, _Measured(first, slot.carrier), wide, slot.choices)
    elif model.size > _LONG_THETA and first.batch > _TILE_POINTS and each > _TILE_POINTS / 4:
        found = _by_tile(_Measured(first, model), points)
    else:
        found = _by_batch(values_of_batch, _Measured(first, model), points)
    if measure.quick and (doubted := np.isnan(found).any(axis=(0, 2))).any():
        found[:, doubted] = _by_batch(
            values_of_batch, _Measured(measure, model), points.at(doubted)
        )
    return found.reshape(-1, *shape)


def with_slopes(
    measure: Measure, model: Model, thetas: np.ndarray, *arguments: Any
) -> tuple[np.ndarray, np.ndarray]:
    """As `values` with the tail index as a last output, and their gradients in theta."""
    shape, points = _flat(thetas, arguments)
    static = _Measured(replace(measure, batch=measure.batch // _FEWER_WITH_SLOPES), model)
    found = _by_batch(slopes_of_batch, static, points)
    found = found.reshape(len(found), *shape, -1)
    return found[..., 0], found[..., 1:]
