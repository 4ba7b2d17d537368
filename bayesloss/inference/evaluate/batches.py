"""Any measure of a model at many thetas, with or without its gradient, in compiled batches."""

from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, in_batches, padded
from bayesloss.compute.devices import in_parallel, is_wide, where_quicker
from bayesloss.compute.execution import MEMORY_BUDGET
from bayesloss.compute.program import Effort, Program
from bayesloss.inference.evaluate import wide_tables
from bayesloss.inference.evaluate.chunks import in_chunks
from bayesloss.inference.evaluate.measured import Measured
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.model import Model
from bayesloss.measures.registry import Measure
from bayesloss.numerics.in_step import is_in_step

# Gradients are mostly wanted at a handful of points.
_FEWER_WITH_SLOPES = 8
# A theta longer than this is not copied for each of many points: they go in tiles of this shape.
_LONG_THETA, _TILE_POINTS, _TILE_LAWS = 64, 256, 8
_LONG_THETAS_A_CALL = 512
# A call costs as much as a batch of a cheap measure, so it takes several, up to these sizes.
_POINTS_A_CALL, _LAWS_A_CALL = 2**16, 512
# Each width of a call is a program to compile. So a narrow one takes the columns in up to so many
# parts, or in many more if the laws fill only one batch.
_MOST_PARTS, _MOST_PARTS_OF_FEW = 3, 48
# For the arguments and results of one wide call.
_WIDE_BYTES, _MOST_ARGUMENTS, _MOST_OUTPUTS = MEMORY_BUDGET // 2, 4, 4


@Program
def _of_batch(static: Measured, thetas: Array, columns: Any, choices: Any, *, slopes: bool) -> Any:
    """Along a last axis: the measure's value, and with `slopes` its gradient in theta."""

    def of_some(some: Any) -> Array:
        own, arguments = thetas[some], tuple(each[some] for each in columns)
        if not slopes:
            return static.outputs(own, arguments, choices)[:, None]

        def moved(change: Array) -> tuple[Array, Array]:
            outputs = static.outputs(own + change, arguments, choices, with_index=True)
            return jnp.where(jnp.isinf(outputs), 0.0, outputs), outputs

        gradients, outputs = jax.jacfwd(moved, has_aux=True)(jnp.zeros(thetas.shape[1]))
        return jnp.concatenate([outputs[:, None], jnp.moveaxis(gradients, -1, 1)], axis=1)

    found = in_chunks(of_some, len(thetas)) if is_in_step() else of_some(slice(None))
    return jnp.moveaxis(found, 1, -1)


@partial(Program, effort=Effort.MOST)
def _crossed_batches(static: Measured, thetas: Array, count: Array, *rest: Any) -> Array:
    """`thetas` has room for several batches, of which `count` are filled."""
    crossed = jax.jit(lambda some: static.crossed(some, *rest))
    room = jnp.zeros((len(thetas), *jax.eval_shape(crossed, thetas[0]).shape))
    return jax.lax.fori_loop(0, count, lambda n, found: found.at[n].set(crossed(thetas[n])), room)


# For the estimates of one fit, or a few.
_crossed_briefly, _FEW_LAWS = Program(_crossed_batches.function, Effort.LEAST), 2


def _tiles(static: Measured, owner: np.ndarray, laws: int, slopes: bool) -> Any:
    """The indices of the points in each call. `owner` says which of the laws each point has.

    A tile is usually one row. For a long theta it may be several, with one law to a column.
    """
    size, length, is_long = static.measure.batch, static.model.size, static.model.size > _LONG_THETA
    if is_long and size > _TILE_POINTS and len(owner) > laws * _TILE_POINTS / 4 and not is_wide():
        by_law = np.argsort(owner, kind="stable").reshape(laws, -1)
        sides = map(in_batches, map(np.arange, by_law.shape), (_TILE_LAWS, _TILE_POINTS))
        return [by_law[some, places[:, None]] for some, places in product(*sides)]
    if is_long:  # each point has a copy of its theta, even in the padding
        size = min(size, _LONG_THETAS_A_CALL)
    if is_wide():
        results = _MOST_OUTPUTS * (length + 1 if slopes else 1)
        most = _WIDE_BYTES // (8 * (length + _MOST_ARGUMENTS + results))
        size = min(capacity_for(len(owner), size, 2), most)
    return in_batches(np.arange(len(owner)), size)


def _at_points(
    static: Measured, thetas: np.ndarray, points: Any, choices: Any = None, slopes: bool = False
) -> np.ndarray:
    """`points` has indices of thetas, and then the measure's arguments. They all broadcast."""
    owner, *arguments = np.broadcast_arrays(*points)
    shape, owner, columns = owner.shape, owner.ravel(), columns_of(arguments)
    tiles = _tiles(static, owner, len(thetas), slopes)

    def of_tile(tile: np.ndarray) -> np.ndarray:
        own = thetas[owner[np.atleast_2d(tile)[0]]]
        return _of_batch(static, own, tuple(columns[:, tile]), choices, slopes=slopes)

    parts = list(map(of_tile, tiles)) if is_wide() else in_parallel(of_tile, tiles, True)
    found = np.empty((len(parts[0]), len(owner), parts[0].shape[-1]))
    for tile, part in zip(tiles, parts, strict=True):
        found[:, tile] = part
    return found.reshape(len(found), *shape, -1)


def _crossed(
    whole: Measured, thetas: np.ndarray, columns: np.ndarray, slot: CarrierSlot | None
) -> np.ndarray:
    """Indexed by output, column and theta, for a measure that shares work among its columns."""
    model, first, count = whole.model, whole.measure.quick or whole.measure, columns.shape[1]
    static, own, choices = Measured(first, model).shared(thetas, slot)
    is_few = len(thetas) <= _FEW_LAWS and model.size <= _LONG_THETA
    program, batch = (_crossed_briefly, _FEW_LAWS) if is_few else (_crossed_batches, first.batch)
    most = _MOST_PARTS if len(thetas) > first.batch else _MOST_PARTS_OF_FEW
    width = next((room for room in first.columns if most * room >= count), first.columns[-1])
    parts = in_batches(np.arange(count), width)

    room = 1 if is_few else max(min(_POINTS_A_CALL // width, _LAWS_A_CALL) // batch, 1)

    def of_call(start: int) -> np.ndarray:
        some = own[start : start + room * batch]
        batches = padded(some, room * batch, batch).reshape(room, batch, -1)
        filled = -(-len(some) // batch)
        each = [program(static, batches, filled, columns[:, p], choices) for p in parts]
        found = np.moveaxis(np.concatenate(each, axis=2)[:, :, :count], 0, 2)
        return found.reshape(len(found), count, -1)[..., : len(some)]

    calls = range(0, len(thetas), room * batch)
    found = np.concatenate(in_parallel(of_call, calls, True), axis=2)
    if whole.measure.quick and (is_doubted := np.isnan(found).any(axis=0)).any():
        column, owner = np.nonzero(is_doubted)
        found[:, is_doubted] = _at_points(whole, thetas, (owner, *columns[:, column]))[..., 0]
    return found


def _listed(thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The thetas as rows, and the number of each row in the shape of their leading axes."""
    rows = thetas.reshape(-1, thetas.shape[-1])
    return rows, np.arange(len(rows)).reshape(thetas.shape[:-1])


def columns_of(arguments: Any) -> np.ndarray:
    """A row for each argument, and a column for each place of their common shape."""
    return np.array(np.broadcast_arrays(*arguments), float).reshape(len(arguments), -1)


def values(
    measure: Measure,
    model: Model,
    thetas: np.ndarray,
    *arguments: Any,
    slot: CarrierSlot | None = None,
) -> np.ndarray:
    """Indexed by output, and then as the arguments broadcast against the leading axes of thetas."""
    (thetas, owner), asked = _listed(thetas), np.broadcast_shapes(*map(np.shape, arguments))
    static, points = Measured(measure, model), prod(np.broadcast_shapes(owner.shape, asked))
    with where_quicker(points * measure.seconds):
        is_table = (measure.quick or measure).columns or (model.size > _LONG_THETA and is_wide())
        if not is_table or points != owner.size * prod(asked):
            static, thetas, choices = static.shared(thetas, slot)
            return _at_points(static, thetas, (owner, *arguments), choices)[..., 0]
        columns = columns_of(arguments)
        if is_wide():
            found = wide_tables.table(static, thetas[None], columns, slot, None)[:, 0]
        else:
            found = _crossed(static, thetas, columns, slot)
    return found[:, np.arange(prod(asked)).reshape(asked), owner]


def with_slopes(
    measure: Measure, model: Model, thetas: np.ndarray, *arguments: Any
) -> tuple[np.ndarray, np.ndarray]:
    """As `values` with the tail index as a last output, and their gradients in theta."""
    thetas, owner = _listed(thetas)
    static = Measured(replace(measure, batch=measure.batch // _FEWER_WITH_SLOPES), model)
    found = _at_points(static, thetas, (owner, *arguments), slopes=True)
    return found[..., 0], found[..., 1:]
