"""Searches on many samples in one compiled batch, where each cell has a law of its own."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, padded, stacked
from bayesloss.compute.execution import HostProgram
from bayesloss.data.cell_terms import Terms
from bayesloss.data.observations import PANELS
from bayesloss.data.samples import Samples
from bayesloss.inference.mle.tally_batches import SMALLEST_BUFFER, Searched, SearchOfBatch
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective import cell_search, collapse
from bayesloss.inference.objective.cell_terms import TermBuffer, terms_of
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


def plan(objective: Objective, every: Samples, trials: Trials) -> tuple[int, SearchOfBatch]:
    """The number of samples in a batch, and the function that searches one batch."""
    design, model, used = objective.design, objective.model, len(objective.is_fixed)
    assert design is not None
    is_truncated = (every.deductible > 0) | np.isfinite(every.seen_below)
    most_ranges = ((every.loss != every.upper).sum(axis=1) + is_truncated.sum(axis=1)).max()
    room = capacity_for(max(every.loss.shape[1], int(most_ranges)), SMALLEST_BUFFER)
    slopes = capacity_for(used - model.size, _FEWEST_SLOPES, 2)
    size = min(_VALUES_IN_A_BATCH // (room * slopes), _MOST_IN_A_BATCH)
    # The spare slopes are held at 0, and then dropped.
    wide = partial(padded, capacity=model.size + slopes, block=1)

    def buffer(kinds: tuple[Terms, ...]) -> TermBuffer:
        kinds += (kinds[0].at(slice(0)),) * (size - len(kinds))
        some = stacked(TermBuffer.of(design, kind, room) for kind in kinds)
        return some._replace(columns=padded(some.columns, slopes, 1, axis=2))

    def compiled(terms: list[tuple[Terms, Terms]]) -> tuple[Search, np.ndarray]:
        data = wide(design.loadings), [*map(buffer, zip(*terms, strict=True))]
        search_batch = partial(_search_each, model)
        each = ((held.anchoring, wide(point), wide(~held.is_fixed)) for held, point in trials)
        runs = stacked((search_batch(trial, *data) for trial in each), 1)
        kept = (slice(len(terms)), slice(None), slice(used), slice(used))
        found, largest_density = jax.tree.map(lambda leaf: leaf[kept[: leaf.ndim]], runs)
        return found, ~(largest_density <= collapse.highest_log_density(objective)).all(axis=1)

    def alone(terms: tuple[Terms, Terms]) -> tuple[Search, bool]:
        """Search one large sample by itself, in the way that a fit is searched."""
        whole = len(PANELS), True, terms, lambda: terms
        each = (CellSurface(held, *whole).search(point) for held, point in trials)
        return stacked([stacked(each)]), True

    def search(samples: Samples, rows: np.ndarray) -> Searched:
        cells = enumerate(design.covariates.cell[rows])
        terms = [terms_of(samples.claims(n), cell, model.axis) for n, cell in cells]
        found, is_suspect = compiled(terms) if size >= _FEWEST_IN_A_BATCH else alone(*terms)
        test = partial(collapse.in_cells, objective)
        return Searched(found, lambda n: partial(test, terms[n][0]), is_suspect)

    return size if size >= _FEWEST_IN_A_BATCH else 1, search
