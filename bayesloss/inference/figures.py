"""Any measure of a model at many thetas, with or without its gradient, in compiled batches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.inference.model import Model
from bayesloss.inference.sharing import Seat

# Gradients are mostly wanted at a handful of points.
_FEWER_WITH_SLOPES = 8


@dataclass(frozen=True)
class Measure:
    """function(law, *arguments) works elementwise, and gives one array or a tuple of them."""

    function: Callable[..., Any]
    # Points go in batches of a fixed size, so that other numbers of them compile nothing.
    batch: int = 64
    # A cheaper form, which gives NaN where it is not sure.
    quick: "Measure | None" = None
    # Whether it asks no more of a law than a program shared among families can give.
    can_share: bool = False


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
        return jnp.stack([jnp.broadcast_to(part, len(thetas)) for part in parts])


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


def _flat(thetas: np.ndarray, arguments: Any) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
    shape = np.broadcast_shapes(thetas.shape[:-1], *map(np.shape, arguments))
    points = np.broadcast_to(thetas, (*shape, thetas.shape[-1])).reshape(-1, thetas.shape[-1])
    columns = [np.broadcast_to(argument, shape).ravel() for argument in arguments]
    return shape, points, np.array(columns, float).reshape(len(columns), len(points))


def _in_batches(
    program: Program, task: _Task, thetas: np.ndarray, columns: np.ndarray, choices: Any = None
) -> Any:
    size, count = task.measure.batch, len(thetas)

    def of_batch(start: int) -> np.ndarray:
        rows = np.minimum(np.arange(start, start + size), count - 1)
        return program(task, thetas[rows], tuple(columns[:, rows]), choices)

    return np.concatenate(in_parallel(of_batch, range(0, count, size), True), axis=1)[:, :count]


def values(
    measure: Measure, model: Model, thetas: np.ndarray, *arguments: Any, seat: Seat | None = None
) -> np.ndarray:
    """Indexed by output, and then as the arguments broadcast against the leading axes of thetas."""
    shape, thetas, columns = _flat(thetas, arguments)
    first = measure.quick or measure
    if seat and first.can_share:
        task, wide = _Task(first, seat.carrier), seat.theta(thetas)
        found = _in_batches(values_of_batch, task, wide, columns, seat.choices)
    else:
        found = _in_batches(values_of_batch, _Task(first, model), thetas, columns)
    if measure.quick and (doubted := np.isnan(found).any(axis=(0, 2))).any():
        task = _Task(measure, model)
        found[:, doubted] = _in_batches(values_of_batch, task, thetas[doubted], columns[:, doubted])
    return found.reshape(-1, *shape)


def with_slopes(
    measure: Measure, model: Model, thetas: np.ndarray, *arguments: Any
) -> tuple[np.ndarray, np.ndarray]:
    """As `values` with the tail index as a last output, and their gradients in theta."""
    shape, thetas, columns = _flat(thetas, arguments)
    task = _Task(replace(measure, batch=measure.batch // _FEWER_WITH_SLOPES), model)
    found = _in_batches(slopes_of_batch, task, thetas, columns)
    found = found.reshape(len(found), *shape, -1)
    return found[..., 0], found[..., 1:]
