"""Searches on many samples in one compiled batch, where each cell has a law of its own."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, padded, stacked
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.execution import HostProgram
from bayesloss.data.cell_terms import Terms
from bayesloss.data.observations import PANELS
from bayesloss.inference.mle.tally_batches import SMALLEST_BUFFER
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective import cell_search, collapse
from bayesloss.inference.objective.cell_terms import TermBuffer
from bayesloss.inference.objective.climbing import MOST_ITERATIONS
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.surface import CellSurface
from bayesloss.inference.objective.threshold import Trials
from bayesloss.numerics.trust_region import Search, minimise

_BLOCK = 64
# The capacity for slopes doubles from this, so that most formulas share a program.
_FEWEST_SLOPES = 8
_FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH, _VALUES_IN_A_BATCH = 4, 32, 1 << 20


@HostProgram
def _search_each(model: Model, trial: Any, loadings: Array, samples: Any) -> Any:
    """Each sample's search, and the largest log density where it ended."""
    anchoring, start, is_free = trial

    def one(sample: tuple[TermBuffer, TermBuffer]) -> tuple[Search, Array]:
        (exact, ranges), kinds = sample, [partial(kind.summed, size=_BLOCK) for kind in sample]
        expansion_at = partial(cell_search.expansion, model, anchoring, loadings, kinds)
        steps = MOST_ITERATIONS * (exact.filled + ranges.filled > 0)
        found = minimise(expansion_at, start, ~is_free, steps)
        values = cell_search.terms_at(model, loadings, found.expansion.report, exact)
        largest_density = values.max(initial=-jnp.inf)
        return found, jnp.where(exact.filled > 0, largest_density, -jnp.inf)

    return jax.lax.map(one, samples)


def searches(objective: Objective, trials: Trials, samples: list[tuple[Terms, Terms]]) -> Any:
    """By sample: its search in each trial, and whether any of those may have collapsed."""
    design, model, used = objective.design, objective.model, len(objective.is_fixed)
    assert design is not None
    room = capacity_for(max(len(kind.cell) for terms in samples for kind in terms), SMALLEST_BUFFER)
    slopes = capacity_for(used - model.size, _FEWEST_SLOPES, 2)
    size = min(_VALUES_IN_A_BATCH // (room * slopes), _MOST_IN_A_BATCH)
    # The spare slopes are held at 0, and then dropped.
    wide = partial(padded, capacity=model.size + slopes, block=1)

    def alone(terms: tuple[Terms, Terms]) -> tuple[Search, bool]:
        """Search one large sample by itself, in the way that a fit is searched."""
        whole = len(PANELS), True, terms, lambda: terms
        return stacked(CellSurface(held, *whole).search(point) for held, point in trials), True

    def buffer(kinds: tuple[Terms, ...]) -> TermBuffer:
        kinds += (kinds[0].at(slice(0)),) * (size - len(kinds))
        some = stacked(TermBuffer.of(design, kind, room) for kind in kinds)
        return some._replace(columns=padded(some.columns, slopes, 1, axis=2))

    def of_batch(first: int) -> Any:
        buffers = list(map(buffer, zip(*samples[first : first + size], strict=True)))
        each = ((held.anchoring, wide(point), wide(~held.is_fixed)) for held, point in trials)
        return stacked(
            (_search_each(model, own, wide(design.loadings), buffers) for own in each), 1
        )

    if size < _FEWEST_IN_A_BATCH:
        return stacked(in_parallel(alone, samples))
    parts = in_parallel(of_batch, range(0, len(samples), size))
    kept = slice(len(samples)), slice(None), slice(used), slice(used)
    found, densest = jax.tree.map(lambda *own: np.concatenate(own)[kept[: own[0].ndim]], *parts)
    return found, ~(densest <= collapse.highest_log_density(objective)).all(axis=1)
