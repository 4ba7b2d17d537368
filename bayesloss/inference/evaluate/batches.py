"""Any measure of a model at many thetas, with or without its gradient, in compiled batches."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from typing import Any, NamedTuple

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
_WIDE_BYTES, _MOST_OUTPUTS = MEMORY_BUDGET // 2, 4


@Program
def values_of_batch(static: Measured, thetas: Array, arguments: Any, choices: Any) -> Array:
    def of_some(thetas: Array, arguments: Any) -> Array:
        return static.outputs(thetas, arguments, choices)[:, None]

    return _within_budget(of_some, thetas, arguments)


@Program
def slopes_of_batch(static: Measured, thetas: Array, arguments: Any, choices: Any) -> Array:
    def of_some(thetas: Array, arguments: Any) -> Array:
        def moved(change: Array) -> tuple[Array, Array]:
            outputs = static.outputs(thetas + change, arguments, choices, with_index=True)
            return jnp.where(jnp.isinf(outputs), 0.0, outputs), outputs

        slopes, outputs = jax.jacfwd(moved, has_aux=True)(jnp.zeros(thetas.shape[1]))
        return jnp.concatenate([outputs[:, None], slopes.swapaxes(1, 2)], axis=1)

    return _within_budget(of_some, thetas, arguments)


def _within_budget(function: Callable[..., Array], thetas: Array, arguments: Any) -> Array:
    """The function's second axis, of a value and any slopes, goes last."""

    def of_chunk(some: Array) -> Array:
        return function(thetas[some], tuple(each[some] for each in arguments))

    found = in_chunks(of_chunk, len(thetas)) if is_in_step() else function(thetas, arguments)
    return jnp.moveaxis(found, 1, -1)


@partial(Program, effort=Effort.MOST)
def _crossed_batches(static: Measured, thetas: Array, count: Array, *rest: Any) -> Array:
    """`thetas` has room for several batches, of which `count` are filled."""
    crossed = jax.jit(lambda some: static.crossed(some, *rest))
    room = jnp.zeros((len(thetas), *jax.eval_shape(crossed, thetas[0]).shape))
    return jax.lax.fori_loop(0, count, lambda n, found: found.at[n].set(crossed(thetas[n])), room)


# For the estimates of one fit, or a few.
_crossed_briefly, _FEW_LAWS = Program(_crossed_batches.function, Effort.LEAST), 2


class _Points(NamedTuple):
    """Each point has the theta that `owner` picks, and a column of arguments."""

    thetas: np.ndarray
    owner: np.ndarray
    columns: np.ndarray


def _flat(thetas: np.ndarray, arguments: Any) -> tuple[tuple[int, ...], _Points]:
    shape = np.broadcast_shapes(thetas.shape[:-1], *map(np.shape, arguments))
    distinct = thetas.reshape(-1, thetas.shape[-1])
    owner = np.broadcast_to(np.arange(len(distinct)).reshape(thetas.shape[:-1]), shape).ravel()
    columns = np.array([np.broadcast_to(argument, shape).ravel() for argument in arguments], float)
    return shape, _Points(distinct, owner, columns.reshape(len(columns), len(owner)))


def _by_batch(
    program: Program, static: Measured, points: _Points, slot: CarrierSlot | None = None
) -> np.ndarray:
    (_, owner, columns), size = points, static.measure.batch
    if static.model.size > _LONG_THETA:  # each point has a copy of its theta, even in the padding
        size = min(size, _LONG_THETAS_A_CALL)
    static, thetas, choices = static.shared(points.thetas, slot)

    def of_batch(rows: np.ndarray) -> np.ndarray:
        return program(static, thetas[owner[rows]], tuple(columns[:, rows]), choices)

    if is_wide():
        results = _MOST_OUTPUTS * (thetas.shape[1] + 1 if program is slopes_of_batch else 1)
        most = _WIDE_BYTES // (8 * (thetas.shape[1] + len(columns) + results))
        size = min(capacity_for(len(owner), size, 2), most)
    batches = in_batches(np.arange(len(owner)), size)
    parts = list(map(of_batch, batches)) if is_wide() else in_parallel(of_batch, batches, True)
    return np.concatenate(parts, axis=1)[:, : len(owner)]


def _by_tile(static: Measured, points: _Points) -> np.ndarray:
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


def _crossed(
    measure: Measure,
    model: Model,
    thetas: np.ndarray,
    columns: np.ndarray,
    slot: CarrierSlot | None,
) -> np.ndarray:
    """Indexed by output, column and theta, for a measure that shares work among its columns."""
    first, count = measure.quick or measure, columns.shape[1]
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
    if measure.quick and (is_doubted := np.isnan(found).any(axis=0)).any():
        column, owner = np.nonzero(is_doubted)
        points = _Points(thetas, owner, columns[:, column])
        found[:, is_doubted] = _by_batch(values_of_batch, Measured(measure, model), points)[..., 0]
    return found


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
    points = prod(np.broadcast_shapes(thetas.shape[:-1], *map(np.shape, arguments)))
    with where_quicker(points * measure.seconds):
        return _values(measure, model, thetas, arguments, slot)


def _values(
    measure: Measure, model: Model, thetas: np.ndarray, arguments: Any, slot: CarrierSlot | None
) -> np.ndarray:
    laws, asked = thetas.shape[:-1], np.broadcast_shapes(*map(np.shape, arguments))
    is_crossed = prod(laws) * prod(asked) == prod(np.broadcast_shapes(laws, asked))
    is_long = model.size > _LONG_THETA
    if is_crossed and ((measure.quick or measure).columns or (is_long and is_wide())):
        distinct, columns = thetas.reshape(-1, thetas.shape[-1]), columns_of(arguments)
        if is_wide():
            found = wide_tables.table(measure, model, distinct[None], columns, slot)[:, 0]
        else:
            found = _crossed(measure, model, distinct, columns, slot)
        return found[:, np.arange(prod(asked)).reshape(asked), np.arange(prod(laws)).reshape(laws)]
    (shape, points), static = _flat(thetas, arguments), Measured(measure, model)
    each = len(points.owner) / len(points.thetas)
    if is_long and measure.batch > _TILE_POINTS and each > _TILE_POINTS / 4 and not is_wide():
        return _by_tile(static, points).reshape(-1, *shape)
    return _by_batch(values_of_batch, static, points, slot).reshape(-1, *shape)


def with_slopes(
    measure: Measure, model: Model, thetas: np.ndarray, *arguments: Any
) -> tuple[np.ndarray, np.ndarray]:
    """As `values` with the tail index as a last output, and their gradients in theta."""
    shape, points = _flat(thetas, arguments)
    static = Measured(replace(measure, batch=measure.batch // _FEWER_WITH_SLOPES), model)
    found = _by_batch(slopes_of_batch, static, points)
    found = found.reshape(len(found), *shape, -1)
    return found[..., 0], found[..., 1:]
