"""The terms of the likelihood by cell, and their derivatives in each cell's own theta."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import padded
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.execution import HostProgram
from bayesloss.data.cell_terms import Terms, cell_terms
from bayesloss.data.claims import Claims
from bayesloss.data.observations import PANELS
from bayesloss.distributions.axis import LogAxis
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.design import Design
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.tally_terms import on_axis
from bayesloss.likelihood.blocks import folded
from bayesloss.likelihood.terms import exact_term, range_term
from bayesloss.numerics.trust_region import expand_columns

# One call takes this many terms, and a chain on the wide path works on this many at once.
_CHUNK, _IN_STEP = 1 << 15, 8192
BLOCKS = (256, 32)  # These are the sizes of a block of exact terms, and of ranges.
_LONG_BLOCK = 512


def terms_of(
    claims: Claims, cell: np.ndarray, axis: LogAxis, stage: int = len(PANELS), kinks: Any = ()
) -> tuple[Terms, Terms]:
    return cell_terms(claims, cell, partial(on_axis, axis), stage, kinks)


class TermBuffer(NamedTuple):
    """One kind of terms, each with its row of the design. The first `filled` are in use."""

    z: Any
    weight: Any
    offset: Any
    columns: Any
    filled: Any

    @staticmethod
    def of(design: Design, terms: Terms, capacity: int, block: int | None = None) -> "TermBuffer":
        rows = (terms.z, design.offset[terms.cell], design.standardised[terms.cell])
        z, offset, columns = (padded(part, capacity, block) for part in rows)
        return TermBuffer(z, padded(terms.weight, capacity, 1), offset, columns, len(terms.cell))

    def summed(self, function: Callable[["TermBuffer"], Any], size: int, start: Any) -> Any:
        """`start`, plus the function of each block of this size that is in use."""

        def add(so_far: Any, _: Array, block: Any) -> Any:
            return jax.tree.map(jnp.add, so_far, function(TermBuffer._make((*block, size))))

        return folded(add, start, (size, _IN_STEP), self[:-1], self.filled)


def term(model: Model, theta: Any, z: Array, is_open: bool = False) -> Array:
    """Terms of the log-likelihood. The first axis of theta is by parameter, and that of z by end.

    Deductibles and limits give ranges with no upper end. `is_open` skips that end's arithmetic.
    """
    law, shift = model.unit_law(theta)
    if len(z) == 1:
        return exact_term(law, z[0] - shift)
    return range_term(law, (z[:1] if is_open else z) - shift)


def term_derivatives(model: Model, theta: Array, z: Array, is_open: bool = False) -> Array:
    """For each row of theta and z, a column of the term, its gradient and its lower Hessian."""
    return expand_columns(lambda own: term(model, own, z.T, is_open), theta.T)


@HostProgram
def _of_chunk(
    model: Model,
    theta: Array,
    z: Array,
    count: Array,
    choices: Any,
    *,
    derived: bool,
    is_open: bool,
) -> Array:
    model, size = model.chosen(choices), theta.shape[1]
    is_costly = z.shape[1] == 2 and model.unit_law(theta[0])[0]._tails_are_integrals()
    block = BLOCKS[1] if is_costly else _LONG_BLOCK

    def fill(results: Array, first: Array, rows: Any) -> Array:
        own, ends = rows
        if derived:
            found = term_derivatives(model, own, ends, is_open)
        else:
            found = term(model, own.T, ends.T, is_open)[None]
        return jax.lax.dynamic_update_slice_in_dim(results, found, first, 1)

    height = (size + 1) * (size + 2) // 2 if derived else 1
    return folded(fill, jnp.zeros((height, len(z))), (block, block), (theta, z), count)


def each(slot: CarrierSlot, theta: np.ndarray, terms: Terms, derived: bool) -> np.ndarray:
    """Each term's unweighted value, and if `derived` the rest of its `term_derivatives`."""
    slot = slot.for_cells
    places, size = slot.places, slot.carrier.size
    options = {"derived": derived, "is_open": bool((terms.z[:, 1:] == np.inf).all())}

    def of_chunk(start: int) -> np.ndarray:
        z, _, cell = terms.at(slice(start, start + _CHUNK))
        rows = slot.theta(theta.take(cell, 0)), z
        own = (padded(part, _CHUNK, _LONG_BLOCK, read=0) for part in rows)
        return _of_chunk(slot.carrier, *own, len(z), slot.choices, **options)[:, : len(z)]

    parts = in_parallel(of_chunk, range(0, len(terms.cell), _CHUNK), shard=True)
    found = parts[0] if len(parts) == 1 else np.hstack(parts)
    if slot.choices is None or not derived:
        return found
    high, low = (places[side] for side in np.tril_indices(len(places)))
    return found[np.r_[0, 1 + places, 1 + size + high * (high + 1) // 2 + low]]


def densest(values: np.ndarray) -> tuple[float, int]:
    """The largest of some exact terms, and its place."""
    return values[place := int(values.argmax())], place


def by_cell(
    slot: CarrierSlot, theta: np.ndarray, terms: tuple[Terms, Terms]
) -> tuple[np.ndarray, tuple[float, int]]:
    """The weighted sums of `each` with derivatives over each cell, and the `densest`."""
    size, peak = theta.shape[1], (-np.inf, 0)
    sums = np.zeros(((size + 1) * (size + 2) // 2, len(theta)))
    for kind in terms:
        if len(kind.cell):
            found = each(slot, theta, kind, True)
            peak = densest(found[0]) if kind is terms[0] else peak
            for total, values in zip(sums, found, strict=True):
                np.add.at(total, kind.cell, values * kind.weight)
    return sums, peak


def log_likelihood(slot: CarrierSlot, theta: np.ndarray, terms: tuple[Terms, Terms]) -> float:
    """The weighted sum of the terms, whose densities are per unit of z."""
    present = (kind for kind in terms if len(kind.cell))
    return sum(float(np.sum(each(slot, theta, kind, False)[0] * kind.weight)) for kind in present)
