"""A regression's search compiled whole, with X'WX on the device."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, padded, stacked
from bayesloss.compute.execution import MEMORY_BUDGET
from bayesloss.compute.program import Program
from bayesloss.data.cell_terms import Terms
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.coordinates import locate
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.products import in_psi
from bayesloss.inference.objective import climbing
from bayesloss.inference.objective.cell_terms import BLOCKS, TermBuffer, term, term_derivatives
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, Job, average_claim, in_point
from bayesloss.inference.objective.collapse import Reading, probes_of
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.tally_terms import blocks_of, tight
from bayesloss.likelihood import blocks
from bayesloss.likelihood.blocks import folded, weighted
from bayesloss.numerics.in_step import over_batch
from bayesloss.numerics.trust_region import Expansion, Search, minimise

# Room for slopes grows by this many, so that most formulas share a program.
_SLOPES = 8
_FEWEST_CELLS = 64
# The length of a tight buffer is a multiple of this, or less than it.
_MOST_ROWS = 1 << 15
# A bound on the numbers that are held at once for one term, in one direction of theta.
_LIVE_VALUES = 64

# Gives start plus the sum of function(block) over the blocks of one kind of terms.
Summed = Callable[..., Any]


def terms_at(model: Model, loadings: Array, psi: Array, block: TermBuffer) -> Array:
    return jax.vmap(partial(term, model))(_thetas(block, psi, loadings), block.z)


def _thetas(block: TermBuffer, psi: Array, loadings: Array) -> Array:
    size = loadings.shape[1]
    return block.offset + psi[:size] + (block.columns * psi[size:]) @ loadings[size:]


def expansion(
    model: Model, anchoring: Anchoring, loadings: Array, kinds: Sequence[Summed], point: Array
) -> Expansion:
    """The walls less the log-likelihood."""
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
    return in_point(psi, sums, model.size, partial(average_claim.function, model, u, anchoring))


class _Cells(NamedTuple):
    """A design, from which each block of terms takes its rows."""

    offset: Any
    columns: Any
    loadings: Any

    def folded(self, rows: int, terms: Terms, step: Callable[..., Any], start: Any) -> Any:
        def visit(so_far: Any, first: Array, some: Terms) -> Any:
            own = self.offset[some.cell], self.columns[some.cell]
            return step(so_far, first, TermBuffer(some.z, some.weight, *own, rows))

        return folded(visit, start, (rows, rows), terms, len(terms.z))

    def summed(self, rows: int, terms: Terms, function: Callable[..., Any], start: Any) -> Any:
        def add(so_far: Any, _: Array, block: TermBuffer) -> Any:
            return jax.tree.map(jnp.add, so_far, function(block))

        return self.folded(rows, terms, add, start)


@Program
def _climb(model: Model, jobs: Any, cells: _Cells, terms: Any, probes: Any, *, rows: int) -> Any:
    """`terms` has those to search on, and if they are compressed, those of every claim."""

    def read(model: Model, psi: Array) -> Reading:
        def add(so_far: Any, first: Array, block: TermBuffer) -> Any:
            (total, peak, place), values = so_far, terms_at(model, cells.loadings, psi, block)
            # Padding repeats the last term, and so never comes first.
            place = jnp.where(values.max() > peak, first + values.argmax(), place)
            return total + weighted(block.weight, values).sum(), jnp.fmax(peak, values.max()), place

        nothing = jnp.zeros(()), jnp.full((), -jnp.inf), jnp.zeros((), int)
        found = [[cells.folded(rows, kind, add, nothing) for kind in own] for own in terms]
        totals = [exact[0] + ranges[0] for exact, ranges in found]
        probed = blocks.terms(*model.unit_law(psi[: model.size]), probes)[0]
        return Reading(None, probed, found[0][0][1:], totals[0], totals[-1])

    def one(job: Any) -> tuple[Search, Reading]:
        (start, anchoring, l2), is_fixed = job
        own = model.chosen(anchoring.choices)
        kinds = [partial(cells.summed, rows, k) for k in terms[0]]

        def expansion_at(point: Array) -> Expansion:
            return l2.added(expansion(own, anchoring, cells.loadings, kinds, point), point)

        found = minimise(expansion_at, start, is_fixed, MOST_ITERATIONS)
        return found, read(own, found.expansion.report)

    return over_batch(one, jobs)


def company(objective: Objective) -> Hashable:
    """Regressions with this in common have one design in their carrier's terms."""
    slot, model = objective.carried, objective.model
    assert objective.covariates
    linked = sorted(objective.covariates.texts, key=model.index)
    return slot.carrier, tuple((name, slot.places[model.index(name)]) for name in linked)


def _with_slopes(slot: CarrierSlot, count: int) -> CarrierSlot:
    """The place of a whole point. The spare slopes are held at 0, and then dropped."""
    places = np.append(slot.places, len(slot.origin) + np.arange(count))
    return slot._replace(places=places, origin=np.pad(slot.origin, (0, count + -count % _SLOPES)))


def _padded(terms: Terms, least: int) -> Terms:
    room = tight(len(terms.z), least)
    return Terms(padded(terms.z, room), padded(terms.weight, room, 1), padded(terms.cell, room))


def rows_at_once(lanes: int, size: int, width: int) -> int:
    """For a theta of this size and a point of this width, within the budget."""
    each = _LIVE_VALUES * (size + 1) * (size + 2) // 2 + (2 * size + 2) * width
    return int(np.clip(2 ** int(np.log2(MEMORY_BUDGET / (8 * lanes * each))), 1, _MOST_ROWS))


def searches(
    jobs: Sequence[Job], terms: Sequence[tuple[Terms, Terms]], cells: np.ndarray | None
) -> list[tuple[Search, Reading]]:
    """In one call, for objectives of one `company`. `terms` are as for `_climb`, by `cells`."""
    first, some = jobs[0].objective, slice(None) if cells is None else cells
    design, own = first.design, first.carried
    assert design is not None
    slots = [_with_slopes(job.objective.carried, design.standardised.shape[1]) for job in jobs]
    size, width, offset = own.carrier.size, len(slots[0].origin), own.widened(design.offset[some])
    room = tight(len(offset), _FEWEST_CELLS)
    columns, loadings = np.zeros((room, width - size)), np.eye(width, size)
    columns[: len(offset), : design.standardised.shape[1]] = design.standardised[some]
    loadings[slots[0].places[first.model.size :]] = own.widened(design.loadings[first.model.size :])

    lanes = [
        (job.widened(slot), slot.widened(job.objective.is_fixed, True))
        for job, slot in zip(jobs, slots, strict=True)
    ]
    lanes += lanes[-1:] * (capacity_for(len(lanes), 1, 2) - len(lanes))
    probes = probes_of(first, first.observations.compressed(0))
    x = probes.x.ravel()
    blocks = [[*map(_padded, t, BLOCKS)] for t in terms]
    data = _Cells(padded(offset, room), columns, loadings), blocks
    rows = rows_at_once(len(lanes), size, width)
    probed = blocks_of(first.model.axis, (x, np.ones(len(x))))
    both = _climb(own.carrier, stacked(lanes), *data, probed, rows=rows)

    def of_lane(lane: int) -> tuple[Search, Reading]:
        found, reading = jax.tree.map(itemgetter(lane), both)
        return climbing.narrowed(slots[lane], found), reading._replace(
            probes=probes, probed=reading.probed[: len(x)]
        )

    return list(map(of_lane, range(len(jobs))))
