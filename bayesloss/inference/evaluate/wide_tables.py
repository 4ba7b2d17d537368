"""A measure at every column of arguments under every draw, whole on the device.

The call mends what a quick form doubts, and can sort the draws too, so that few figures return.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, padded
from bayesloss.compute.execution import MEMORY_BUDGET
from bayesloss.compute.program import Program
from bayesloss.inference.evaluate.chunks import in_chunks
from bayesloss.inference.evaluate.measured import Measured
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.model import Model
from bayesloss.measures.registry import Measure

# Columns times draws that are held at once. Each has a few outputs, and sorting copies them.
_MOST_POINTS = MEMORY_BUDGET // 80
# Where no briefer form goes first, the first call has room to mend one point in so many.
_POINTS_PER_DOUBT = 64


def columns_at_once(draws: int) -> int:
    """A power of 2, and enough for any measure that takes its columns in fours."""
    return 1 << max((_MOST_POINTS // draws).bit_length() - 1, 2)


def _mended(static: Measured, values: Array, thetas: Array, columns: Array, room: int) -> Array:
    flat = values.reshape(len(values), -1)
    doubted = jnp.flatnonzero(jnp.isnan(flat).any(axis=0), size=room, fill_value=flat.shape[1])

    def carefully(some: Array) -> Array:
        column, draw = jnp.divmod(doubted[some], len(thetas))
        return static.outputs(thetas[draw], tuple(columns.take(column, 1, mode="clip")), None)

    return flat.at[:, doubted].set(in_chunks(carefully, room), mode="drop").reshape(values.shape)


@Program
def _table(
    static: Measured, thetas: Array, parts: Array, choices: Any, ranks: Any, *, room: int
) -> Any:
    """By class and part of the columns: the figures, and how many points were in doubt.

    With `room`, the measure's quick form goes first, and up to so many points are mended.
    """
    first = Measured(static.measure.quick or static.measure, static.model) if room else static

    def of_part(own: Array, columns: Array) -> tuple[Array, Array]:
        values = in_chunks(lambda some: first.crossed(own[some], columns, choices), len(own))
        doubts = jnp.isnan(values).any(axis=0).sum()
        if room:
            values = _mended(static, values, own, columns, room)
        if ranks is not None:
            infinite = jnp.isinf(values).sum(axis=-1, keepdims=True)
            ranked = jnp.sort(values, stable=False)[..., ranks]
            values = jnp.concatenate([ranked, values.mean(axis=-1, keepdims=True), infinite], -1)
        return values, doubts

    def of_class(own: Array) -> Any:
        return jax.lax.map(lambda columns: of_part(own, columns), parts)

    if len(thetas) == 1:  # a loop would copy them
        return jax.tree.map(lambda part: part[None], of_class(thetas[0]))
    return jax.lax.map(of_class, thetas)


def table(
    measure: Measure,
    model: Model,
    thetas: np.ndarray,
    columns: np.ndarray,
    slot: CarrierSlot | None = None,
    ranks: np.ndarray | None = None,
) -> np.ndarray:
    """From thetas by class and draw: indexed by output, class, column and draw.

    With `ranks`, the last axis has the draws of those ranks, the mean, and the count of inf.
    """
    quick, count, draws = measure.quick, columns.shape[1], thetas.shape[1]
    columns_room = capacity_for(count, min((quick or measure).columns, default=1), 2)

    def attempt(form: Measure, room: int = 0) -> tuple[np.ndarray, int]:
        """With the most points of a part that are in doubt, unless there was room for all."""
        # The places of doubted points take as much memory again.
        width = min(columns_room, columns_at_once(2 * draws if room else draws))
        parts = padded(columns, count + -count % width, axis=1).reshape(len(columns), -1, width)
        static, own, choices = Measured(form, model).shared(thetas, None if room else slot)
        room = min(room and capacity_for(room, form.batch, 4), width * draws)
        found, doubts = _table(static, own, parts.swapaxes(0, 1), choices, ranks, room=room)
        found = np.moveaxis(found, 2, 0)
        found = found.reshape(*found.shape[:2], -1, found.shape[-1])[:, :, :count]
        return found, int(doubts.max()) if doubts.max() > room else 0

    if quick is None:
        return attempt(measure)[0]
    if quick.brief is None and slot and quick.can_share:
        found, doubts = attempt(quick)
    elif quick.brief is None:
        found, doubts = attempt(measure, -(-count * draws // _POINTS_PER_DOUBT))
    else:
        found, doubts = attempt(quick.brief)
        if doubts:
            found, doubts = attempt(quick)
    return attempt(measure, doubts)[0] if doubts else found
