"""One regression refitted to many samples in a compiled batch."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.data.observations import PANELS
from bayesloss.data.samples import Samples
from bayesloss.inference.mle.maximum import first_of_the_best
from bayesloss.inference.mle.refits import Refits, Task, capacity_for
from bayesloss.inference.model.coordinates import Frame, locate
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective import status
from bayesloss.inference.objective.cell_terms import Terms, term, term_derivatives, terms_of
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, wall_penalty
from bayesloss.inference.objective.regression import Regression
from bayesloss.inference.objective.trust_region import Expansion, Search, expand, minimise_expanded

_BLOCK = 64
# Room for slopes doubles from this, so that most formulas share a program.
_FEWEST_SLOPES = 8
_FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH, _VALUES_IN_A_BATCH = 4, 32, 1 << 20


class Buffer(NamedTuple):
    """One kind of a sample's terms, each with its row of the design. `count` are in use."""

    z: Any
    weight: Any
    columns: Any
    offset: Any
    count: Any

    def thetas(self, psi: Array, owners: Array) -> Array:
        size = owners.shape[1]
        return self.offset + psi[:size] + (self.columns * psi[size:]) @ owners[size:]


def _derivatives(model: Model, psi: Array, owners: Array, buffer: Buffer) -> Any:
    """The log-likelihood, X'w and X'WX. owners[i, j] is 1 if psi[i] is of theta[j]."""

    of_rows = jax.vmap(partial(term_derivatives, model))

    def add_block(index: Array, totals: Any) -> Any:
        parts = (jax.lax.dynamic_slice_in_dim(part, index * _BLOCK, _BLOCK) for part in buffer[:4])
        block = Buffer._make((*parts, _BLOCK))
        values, slopes, bends = of_rows(block.thetas(psi, owners), block.z)
        x = jnp.hstack([jnp.ones_like(block.offset), block.columns])[:, None] * owners.T
        weighted = block.weight[:, None, None] * x
        sums = (
            block.weight @ values,
            jnp.tensordot(slopes, weighted),
            jnp.tensordot(weighted, bends @ x, [(0, 1), (0, 1)]),
        )
        return jax.tree.map(jnp.add, totals, sums)

    nothing = 0.0, jnp.zeros(len(psi)), jnp.zeros((len(psi), len(psi)))
    return jax.lax.fori_loop(0, (buffer.count + _BLOCK - 1) // _BLOCK, add_block, nothing)


def _expansion(model: Model, frame: Frame, owners: Array, buffers: Any, point: Array) -> Expansion:
    size = len(model.names)
    theta = locate(model, frame, point[:size]).theta
    psi = point.at[:size].set(theta)
    parts = (_derivatives(model, psi, owners, buffer) for buffer in buffers)
    value, gradient, hessian = jax.tree.map(jnp.add, *parts)

    def walls_and_bend(u: Array) -> tuple[Array, Array]:
        moved = locate(model, frame, u).theta
        return wall_penalty(model, frame, u, moved) - gradient[:size] @ (moved - theta), moved

    own = expand(walls_and_bend, point[:size])
    jacobian = jnp.eye(len(point)).at[:size, :size].set(own.report_jacobian)
    return Expansion(
        wall_penalty(model, frame, point[:size], theta) - value,
        (-gradient).at[:size].set(own.gradient),
        (-jacobian.T @ hessian @ jacobian).at[:size, :size].add(own.hessian),
        psi,
        jacobian,
    )


@Program
def _climb_each(
    task: Task, start: Array, frame: Frame, is_fixed: Array, owners: Array, samples: Any
) -> tuple[Search, Array]:
    """Each sample's search, and the largest log density where it ended."""
    model = task.model.chosen(frame.choices)

    def one(buffers: tuple[Buffer, Buffer]) -> tuple[Search, Array]:
        exact, ranges = buffers
        iterations = MOST_ITERATIONS * (exact.count + ranges.count > 0)
        expansion_at = partial(_expansion, model, frame, owners, buffers)
        found = minimise_expanded(expansion_at, start, is_fixed, iterations)
        thetas = exact.thetas(found.expansion.report, owners)
        densities = jax.vmap(partial(term, model))(thetas, exact.z)
        return found, jnp.where(exact.count > 0, densities.max(), -jnp.inf)

    return task.over_batch(one, samples)


class _Shape(NamedTuple):
    samples: int
    terms: int
    slopes: int


def _shape(regression: Regression, samples: Samples) -> _Shape:
    is_range = samples.loss != samples.upper
    most_ranges = (is_range.sum(axis=1) + (samples.deductible > 0).sum(axis=1)).max()
    terms = capacity_for(max(samples.loss.shape[1], most_ranges))
    slopes = max(_FEWEST_SLOPES, 1 << (len(regression.owners) - 1).bit_length())
    return _Shape(min(_VALUES_IN_A_BATCH // (terms * slopes), _MOST_IN_A_BATCH), terms, slopes)


def _buffer(regression: Regression, kinds: Sequence[Terms], shape: _Shape) -> Buffer:
    design, ends = regression.design, kinds[0].z.shape[1]
    z, weight, columns, offset = (
        np.zeros((shape.samples, shape.terms, *last))
        for last in ([ends], [], [shape.slopes], [regression.size])
    )
    count = np.zeros(shape.samples, int)
    for n, kind in enumerate(kinds):
        count[n] = len(kind.cell)
        if count[n]:
            # The last term fills the rest with no weight, since zeros might have no likelihood.
            filled = kind.at(np.minimum(np.arange(shape.terms), count[n] - 1))
            z[n], offset[n] = filled.z, design.offset[filled.cell]
            columns[n, :, : len(regression.owners)] = design.standardised[filled.cell]
            weight[n, : count[n]] = kind.weight
    return Buffer(z, weight, columns, offset, count)


def _searched(
    regression: Regression, start: np.ndarray, buffers: Any, shape: _Shape
) -> tuple[Search, np.ndarray]:
    """`_climb_each`, with the spare slopes held at 0 and then dropped."""
    problem, size, used = regression.problem, regression.size, len(start)
    spare = (0, size + shape.slopes - used)
    owners = np.eye(size)[np.pad(np.append(np.arange(size), regression.owners), spare)]
    is_fixed = np.pad(regression.is_fixed, spare, constant_values=True)
    found, densest = _climb_each(
        Task.of(problem.model), np.pad(start, spare), problem.frame, is_fixed, owners, buffers
    )
    return jax.tree.map(lambda leaf: leaf[:, *[slice(used)] * (leaf.ndim - 1)], found), densest


def _judged(regression: Regression, found: Search, terms: Any) -> tuple[Any, Any, str]:
    verdict = regression.judge(found, terms)
    return regression.design.phi(found.expansion.report), verdict.covariance, verdict.status


def _of_batch(
    regression: Regression, terms: list[Any], starts: list[np.ndarray], shape: _Shape
) -> list[tuple[Any, Any, str]]:
    buffers = tuple(_buffer(regression, kinds, shape) for kinds in zip(*terms, strict=True))
    runs = [_searched(regression, start, buffers, shape) for start in starts]
    best = [
        first_of_the_best([jax.tree.map(itemgetter(n), run) for run, _ in runs])
        for n in range(len(terms))
    ]
    found = jax.tree.map(lambda *leaves: np.stack(leaves), *best)
    is_plain, covariance = status.plainly_converged(regression.problem, found)
    for _, densest in runs:
        is_plain &= densest[: len(terms)] <= regression.log_density_of_a_collapse
    phi = regression.design.phi(found.expansion.report)
    covariance = regression.design.covariance_of_phi(covariance)
    return [
        (phi[n], covariance[n], "converged") if is_plain[n] else _judged(regression, best[n], own)
        for n, own in enumerate(terms)
    ]


def refit_regression(
    regression: Regression, samples: Samples, cells: np.ndarray, starts: list[np.ndarray]
) -> Refits:
    """`cells` has the cell of each claim of each sample."""
    shape, axis = _shape(regression, samples), regression.problem.model.axis
    is_batched = shape.samples >= _FEWEST_IN_A_BATCH
    step = shape.samples if is_batched else 1

    def of_some(first: int) -> list[tuple[Any, Any, str]]:
        numbers = range(len(cells))[first : first + step]
        terms = [terms_of(samples.claims(n), cells[n], axis, len(PANELS)) for n in numbers]
        if is_batched:
            return _of_batch(regression, terms, starts, shape)
        # On samples this large, the host's products are the quicker.
        return [_judged(regression, regression.best_search(starts, terms[0]), terms[0])]

    parts = in_parallel(of_some, range(0, len(cells), step), shard=True)
    phi, covariance, statuses = map(np.array, zip(*chain(*parts), strict=True))
    return Refits(phi, covariance, statuses, {})
