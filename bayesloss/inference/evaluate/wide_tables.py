"""A measure at every column of arguments under every draw, whole on the device.

The call recomputes any figure that a quick form leaves as NaN. It can also sort the draws, so that
few numbers return to the host.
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
from bayesloss.measures.registry import Measure

# This many columns times draws are held at once. Each has a few outputs, and sorting copies them.
_MOST_POINTS = MEMORY_BUDGET // 80
# Where no briefer form goes first, the first call can recompute one point in this many.
_POINTS_PER_FAILURE = 64


def columns_at_once(draws: int) -> int:
    """The columns that fit in memory. It is a power of 2, and at least 4."""
    return 1 << max((_MOST_POINTS // draws).bit_length() - 1, 2)


def _recomputed(static: Measured, values: Array, thetas: Array, columns: Array, room: int) -> Array:
    flat = values.reshape(len(values), -1)
    failed = jnp.flatnonzero(jnp.isnan(flat).any(axis=0), size=room, fill_value=flat.shape[1])

    def carefully(some: Array) -> Array:
        column, draw = jnp.divmod(failed[some], len(thetas))
        return static.outputs(thetas[draw], tuple(columns.take(column, 1, mode="clip")), None)

    return flat.at[:, failed].set(in_chunks(carefully, room), mode="drop").reshape(values.shape)


@Program
def _table(
    static: Measured, thetas: Array, parts: Array, choices: Any, ranks: Any, *, room: int
) -> Any:
    """The figures and the number of points left as NaN, by class and part of the columns.

    With `room`, the measure's quick form goes first, and up to that many points are recomputed.
    """
    first = Measured(static.measure.quick or static.measure, static.model) if room else static

    def of_part(own: Array, columns: Array) -> tuple[Array, Array]:
        values = in_chunks(lambda some: first.crossed(own[some], columns, choices), len(own))
        failures = jnp.isnan(values).any(axis=0).sum()
        if room:
            values = _recomputed(static, values, own, columns, room)
        if ranks is not None:
            infinite = jnp.isinf(values).sum(axis=-1, keepdims=True)
            ranked = jnp.sort(values, stable=False)[..., ranks]
            values = jnp.concatenate([ranked, values.mean(axis=-1, keepdims=True), infinite], -1)
        return values, failures

    def of_class(own: Array) -> Any:
        return jax.lax.map(lambda columns: of_part(own, columns), parts)

    if len(thetas) == 1:  # A loop would copy the thetas.
        return jax.tree.map(lambda part: part[None], of_class(thetas[0]))
    return jax.lax.map(of_class, thetas)


def table(
    whole: Measured, thetas: np.ndarray, columns: np.ndarray, slot: CarrierSlot | None, ranks: Any
) -> np.ndarray:
    """The measure by output, class, column and draw. The thetas are by class and draw.

    With `ranks`, the last axis has the draws of those ranks, the mean, and the count of inf.
    """
    measure, quick = whole.measure, whole.measure.quick
    count, draws = columns.shape[1], thetas.shape[1]
    columns_room = capacity_for(count, min((quick or measure).columns, default=1), 2)

    def attempt(form: Measure, room: int = 0) -> tuple[np.ndarray, int]:
        """The figures, and the most NaN points in any part, or 0 if all were recomputed."""
        # The indices of the points to recompute take as much memory again.
        width = min(columns_room, columns_at_once(2 * draws if room else draws))
        parts = padded(columns, count + -count % width, axis=1).reshape(len(columns), -1, width)
        static, own, choices = Measured(form, whole.model).shared(thetas, None if room else slot)
        room = min(room and capacity_for(room, form.batch, 4), width * draws)
        found, failures = _table(static, own, parts.swapaxes(0, 1), choices, ranks, room=room)
        found = np.moveaxis(found, 2, 0)
        found = found.reshape(*found.shape[:2], -1, found.shape[-1])[:, :, :count]
        return found, int(failures.max()) if failures.max() > room else 0

    if quick is None:
        return attempt(measure)[0]
    if quick.brief or (slot and quick.can_share):
        found, failures = attempt(quick.brief or quick)
    else:
        found, failures = attempt(measure, -(-count * draws // _POINTS_PER_FAILURE))
    if failures and quick.brief:
        found, failures = attempt(quick)
    return attempt(measure, failures)[0] if failures else found
