"""The terms of the likelihood by cell, and their derivatives in each cell's own theta."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.data.claims import Claims
from bayesloss.data.evidence import PANELS
from bayesloss.data.gauss import KEPT_POINTS, NODES_PER_PANEL
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LogAxis
from bayesloss.inference.model import Model
from bayesloss.inference.packing import on_axis, ranges_of
from bayesloss.inference.problem import Problem
from bayesloss.inference.trust_region import expand
from bayesloss.likelihood.pointwise import exact_term, range_term

_CHUNK = 8192
BLOCKS = (256, 32)  # of exact terms, and of ranges


class Terms(NamedTuple):
    """Of one kind, in order of cell. `z` has one column for exact losses, and two for ranges."""

    z: np.ndarray
    weight: np.ndarray
    cell: np.ndarray

    def at(self, rows: Any) -> "Terms":
        return Terms(*(part[rows] for part in self))

    def of_cells(self, first: int, count: int) -> "Terms":
        """Those of a run of cells, which are numbered afresh."""
        some = self.at(slice(*self.cell.searchsorted([first, first + count])))
        return some._replace(cell=some.cell - first)


def crowded(sizes: np.ndarray, stage: int) -> np.ndarray:
    """Whether each cell has more claims than this stage of compression would leave it."""
    most = NODES_PER_PANEL * PANELS[stage] + KEPT_POINTS if stage < len(PANELS) else np.inf
    return sizes > most


def terms_of(claims: Claims, cell: np.ndarray, axis: LogAxis, stage: int) -> tuple[Terms, Terms]:
    """Exact terms and ranges. Before the last stage, each crowded cell is compressed."""
    sizes = np.bincount(cell)
    is_crowded = crowded(sizes, stage)
    listed = (claims.weight > 0) & ~is_crowded[cell]

    def rows(wanted: np.ndarray, sign: int, *ends: np.ndarray) -> Terms:
        wanted = np.flatnonzero(wanted & listed)
        x = np.column_stack([end[wanted] for end in ends])
        return Terms(x, sign * claims.weight[wanted], cell[wanted])

    is_exact, beyond = claims.loss == claims.upper, np.full(len(cell), np.inf)
    exact = [rows(is_exact, 1, claims.loss)]
    ranges = [
        rows(~is_exact, 1, claims.loss, claims.upper),
        rows(claims.deductible > 0, -1, claims.deductible, beyond),
    ]
    order = np.argsort(cell) if is_crowded.any() else cell
    for number in np.flatnonzero(is_crowded):
        own = order[sizes[:number].sum() :][: sizes[number]]
        tally = Tally.of(claims._rows(own)).compressed(PANELS[stage])
        for parts, (x, weight) in ((exact, tally.exact), (ranges, ranges_of(tally))):
            parts.append(Terms(np.atleast_2d(x).T, weight, np.full(len(weight), number)))

    def joined(parts: list[Terms]) -> Terms:
        x, weight, cell = map(np.concatenate, zip(*parts, strict=True))
        terms = Terms(on_axis(axis, x), weight, cell)
        return terms.at(np.argsort(cell, kind="stable")) if (cell[1:] < cell[:-1]).any() else terms

    return joined(exact), joined(ranges)


def term(model: Model, theta: Any, z: Array) -> Array:
    """The first axis of theta runs over the parameters, and that of z over the ends."""
    law, shift = model.unit_law(theta)
    return exact_term(law, z[0] - shift) if len(z) == 1 else range_term(law, z - shift)


def term_derivatives(model: Model, theta: Array, z: Array) -> tuple[Array, Array, Array]:
    """One term, with its gradient and Hessian in theta."""
    return expand(lambda theta: (term(model, theta, z), theta), theta)[:3]


@dataclass(frozen=True)
class _Task:
    model: Model
    with_derivatives: bool

    @property
    def cache_key(self) -> str | None:
        return self.model.cache_key and f"{self.model.cache_key}/{self.with_derivatives}"


@Program
def _of_chunk(task: _Task, theta: Array, z: Array, count: Array, choices: Any) -> Array:
    model, block, size = task.model.chosen(choices), BLOCKS[z.shape[1] - 1], theta.shape[1]

    def of_row(theta: Array, z: Array) -> Array:
        if not task.with_derivatives:
            return term(model, theta, z)[None]
        value, gradient, hessian = term_derivatives(model, theta, z)
        return jnp.concatenate([value[None], gradient, hessian[np.tril_indices(size)]])

    def fill(index: Array, results: Array) -> Array:
        parts = (jax.lax.dynamic_slice_in_dim(part, index * block, block) for part in (theta, z))
        found = jax.vmap(of_row, out_axes=1)(*parts)
        return jax.lax.dynamic_update_slice_in_dim(results, found, index * block, 1)

    height = (size + 1) * (size + 2) // 2 if task.with_derivatives else 1
    return jax.lax.fori_loop(0, (count + block - 1) // block, fill, jnp.zeros((height, _CHUNK)))


def each(problem: Problem, theta: np.ndarray, terms: Terms, with_derivatives: bool) -> np.ndarray:
    """By term, unweighted: the value, then the gradient and the Hessian's lower triangle."""
    seat = problem.seat
    task = _Task(seat.carrier if seat else problem.model, with_derivatives)
    slots = seat.slots if seat else np.arange(theta.shape[1])
    size = len(task.model.names)

    def of_chunk(start: int) -> np.ndarray:
        some = terms.at(slice(start, start + _CHUNK))
        count = len(some.cell)
        own, z = np.zeros((_CHUNK, size)), np.zeros((_CHUNK, some.z.shape[1]))
        own[:count, slots], z[:count] = theta.take(some.cell, axis=0), some.z
        if seat:
            own += seat.origin
        return _of_chunk(task, own, z, count, seat and seat.choices)[:, :count]

    found = np.hstack(in_parallel(of_chunk, range(0, len(terms.cell), _CHUNK), shard=True))
    if not (seat and with_derivatives):
        return found
    high, low = (slots[side] for side in np.tril_indices(len(slots)))
    return found[np.r_[0, 1 + slots, 1 + size + high * (high + 1) // 2 + low]]


def by_cell(problem: Problem, theta: np.ndarray, terms: tuple[Terms, Terms]) -> np.ndarray:
    """The weighted sums of `each` with derivatives, over each cell."""
    size = theta.shape[1]
    sums = np.zeros(((size + 1) * (size + 2) // 2, len(theta)))
    for kind in terms:
        if len(kind.cell):
            for total, values in zip(sums, each(problem, theta, kind, True), strict=True):
                total += np.bincount(kind.cell, values * kind.weight, len(theta))
    return sums


def log_likelihood(problem: Problem, theta: np.ndarray, terms: tuple[Terms, Terms]) -> float:
    """With densities per unit of z."""
    present = (kind for kind in terms if len(kind.cell))
    return sum(
        float(np.sum(each(problem, theta, kind, False)[0] * kind.weight)) for kind in present
    )
