"""Any measure of a model at many thetas, with or without its gradient, in compiled batches."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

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
class _Task:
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
def values_of_batch(task: _Task, thetas: Array, arguments: Any, choices: Any) -> Array:
    return task.outputs(thetas, arguments, choices)[..., None]


@Program
def slopes_of_batch(task: _Task, thetas: Array, arguments: Any, choices: Any) -> Array:
    def moved(change: Array) -> tuple[Array, Array]:
        outputs = task.outputs(thetas + change, arguments, choices, with_index=True)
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


def _in_batches(program: Program, task: _Task, points: _Points, choices: Any = None) -> Any:
    (thetas, owner, columns), size = points, task.measure.batch

    def of_batch(start: int) -> np.ndarray:
        rows = np.minimum(np.arange(start, start + size), len(owner) - 1)
        return program(task, thetas[owner[rows]], tuple(columns[:, rows]), choices)

    parts = in_parallel(of_batch, range(0, len(owner), size), True)
    return np.concatenate(parts, axis=1)[:, : len(owner)]


def _in_tiles(task: _Task, points: _Points) -> np.ndarray:
    """As `_in_batches`, where every theta has the same large number of points."""
    by_law = np.argsort(points.owner, kind="stable").reshape(len(points.thetas), -1)

    def of_tile(corner: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        laws = np.minimum(corner[0] + np.arange(_TILE_LAWS), len(by_law) - 1)
        places = np.minimum(corner[1] + np.arange(_TILE_POINTS), by_law.shape[1] - 1)
        tile = by_law[laws, places[:, None]]
        return tile, values_of_batch(task, points.thetas[laws], (*points.columns[:, tile],), None)

    corners = product(range(0, len(by_law), _TILE_LAWS), range(0, by_law.shape[1], _TILE_POINTS))
    parts = in_parallel(of_tile, corners, True)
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
        task, wide = _Task(first, slot.carrier), points._replace(thetas=slot.theta(points.thetas))
        found = _in_batches(values_of_batch, task, wide, slot.choices)
    elif model.size > _LONG_THETA and first.batch > _TILE_POINTS and each > _TILE_POINTS / 4:
        found = _in_tiles(_Task(first, model), points)
    else:
        found = _in_batches(values_of_batch, _Task(first, model), points)
    if measure.quick and (doubted := np.isnan(found).any(axis=(0, 2))).any():
        found[:, doubted] = _in_batches(values_of_batch, _Task(measure, model), points.at(doubted))
    return found.reshape(-1, *shape)


def with_slopes(
    measure: Measure, model: Model, thetas: np.ndarray, *arguments: Any
) -> tuple[np.ndarray, np.ndarray]:
    """As `values` with the tail index as a last output, and their gradients in theta."""
    shape, points = _flat(thetas, arguments)
    task = _Task(replace(measure, batch=measure.batch // _FEWER_WITH_SLOPES), model)
    found = _in_batches(slopes_of_batch, task, points)
    found = found.reshape(len(found), *shape, -1)
    return found[..., 0], found[..., 1:]
