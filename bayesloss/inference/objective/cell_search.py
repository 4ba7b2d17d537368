"""A regression's search compiled whole, with X'WX on the device."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, padded
from bayesloss.compute.execution import MEMORY_BUDGET
from bayesloss.compute.program import Program
from bayesloss.data.cell_terms import Terms
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.coordinates import locate
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.products import in_psi
from bayesloss.inference.objective import climbing
from bayesloss.inference.objective.cell_terms import BLOCKS, TermBuffer, term, term_derivatives
from bayesloss.inference.objective.climbing import (
    MOST_ITERATIONS,
    L2Penalty,
    in_point,
    penalty_at,
)
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.tally_terms import tight
from bayesloss.likelihood.blocks import folded, weighted
from bayesloss.numerics.trust_region import Expansion, Search, expand, minimise

# The capacity for slopes grows by this many, so that most formulas share a program.
_SLOPES = 8
_FEWEST_CELLS = 64
# The length of a tight buffer is a multiple of this, or less than it.
_MOST_ROWS = 1 << 15
# At most this many numbers are held at once for one term, in one direction of theta.
_LIVE_VALUES = 64

# This gives `start` plus the sum of function(block) over the blocks of one kind of terms.
Summed = Callable[..., Any]


def terms_at(model: Model, loadings: Array, psi: Array, block: TermBuffer) -> Array:
    return jax.vmap(partial(term, model))(_thetas(block, psi, loadings), block.z)


def _thetas(block: TermBuffer, psi: Array, loadings: Array) -> Array:
    size = loadings.shape[1]
    return block.offset + psi[:size] + (block.columns * psi[size:]) @ loadings[size:]


def expansion(
    model: Model, anchoring: Anchoring, loadings: Array, kinds: Sequence[Summed], point: Array
) -> Expansion:
    """The expansion of the barrier penalty less the log-likelihood."""
    u = point[: model.size]
    psi = point.at[: model.size].set(locate(model, anchoring, u).theta)

    def of_block(block: TermBuffer) -> Any:
        thetas = _thetas(block, psi, loadings)
        x = jnp.hstack([jnp.ones_like(block.offset), block.columns]).T
        in_theta = weighted(block.weight, term_derivatives(model, thetas, block.z))
        return in_psi([own[:, None] * x for own in loadings.T], in_theta)

    sums = jnp.zeros(()), jnp.zeros(len(psi)), jnp.zeros((len(psi), len(psi)))
    for summed in kinds:
        sums = summed(of_block, start=sums)
    penalty = partial(penalty_at, model, anchoring)
    return in_point(psi, sums, model.size, lambda slope: expand(partial(penalty, slope), u))


@Program
def _climb(model: Model, starts: Array, shared: Any, design: Any, terms: Any, *, rows: int) -> Any:
    """Search from all the starts in step. Each block of `rows` terms looks up its cells' design."""
    (anchoring, l2, is_fixed), (offset, columns, loadings) = shared, design
    model = model.chosen(anchoring.choices)

    def summed(kind: Terms, function: Callable[..., Any], start: Any) -> Any:
        def add(so_far: Any, _: Array, some: Terms) -> Any:
            block = TermBuffer(some.z, some.weight, offset[some.cell], columns[some.cell], rows)
            return jax.tree.map(jnp.add, so_far, function(block))

        return folded(add, start, (rows, rows), kind, len(kind.z))

    def expansion_at(point: Array) -> Expansion:
        kinds = [partial(summed, kind) for kind in terms]
        return l2.added(expansion(model, anchoring, loadings, kinds, point), point)

    return jax.vmap(lambda start: minimise(expansion_at, start, is_fixed, MOST_ITERATIONS))(starts)


def _padded(terms: Terms, least: int) -> Terms:
    room = tight(len(terms.z), least)
    return Terms(padded(terms.z, room), padded(terms.weight, room, 1), padded(terms.cell, room))


def _rows_at_once(lanes: int, size: int, width: int) -> int:
    """The terms that fit in the memory budget, for theta of this size and psi of this width."""
    each = _LIVE_VALUES * (size + 1) * (size + 2) // 2 + (2 * size + 2) * width
    return int(np.clip(2 ** int(np.log2(MEMORY_BUDGET / (8 * lanes * each))), 1, _MOST_ROWS))


def searches(
    objective: Objective,
    points: list[np.ndarray],
    l2: L2Penalty | None,
    terms: tuple[Terms, Terms],
    cells: np.ndarray | None,
) -> list[Search]:
    """Search from every point in one call. If the terms are of a sample, `cells` lists it."""
    objective = objective.with_slot(objective.carried.for_cells)
    design, own, some = objective.design, objective.carried, slice(None) if cells is None else cells
    assert design is not None
    size, slopes, offset = own.carrier.size, design.standardised.shape[1], design.offset[some]
    # The slot is extended to a whole point. The spare slopes are held at 0, and then dropped.
    places, width = size + np.arange(slopes), size + slopes + -slopes % _SLOPES
    origin = np.pad(own.origin, (0, width - size))
    slot = own._replace(places=np.append(own.places, places), origin=origin)
    room = tight(len(offset), _FEWEST_CELLS)
    columns, loadings = np.zeros((room, width - size)), np.eye(width, size)
    columns[: len(offset), :slopes] = design.standardised[some]
    loadings[places] = own.widened(design.loadings[objective.model.size :])

    starts = padded(slot.widened(np.array(points)), capacity_for(len(points), 1, 2))
    shared = *climbing.in_carrier(objective, slot, l2), slot.widened(objective.is_fixed, True)
    data = (padded(own.widened(offset), room), columns, loadings), [*map(_padded, terms, BLOCKS)]
    found = _climb(own.carrier, starts, shared, *data, rows=_rows_at_once(len(starts), size, width))
    return [climbing.narrowed(slot, jax.tree.map(itemgetter(n), found)) for n in range(len(points))]
