"""Searches on many samples in one compiled batch, where each cell has a law of its own."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, padded
from bayesloss.compute.devices import over_batch, runs_in_step
from bayesloss.compute.program import Program
from bayesloss.data.cell_terms import Terms
from bayesloss.data.observations import PANELS
from bayesloss.data.samples import Samples
from bayesloss.inference.mle.tally_batches import SMALLEST_BUFFER, Searched
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.coordinates import locate
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.products import in_psi
from bayesloss.inference.objective import collapse
from bayesloss.inference.objective.cell_terms import TermBuffer, term, term_derivatives, terms_of
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, wall_penalty
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.surface import CellSurface
from bayesloss.inference.objective.trust_region import Expansion, Search, expand, minimise_expanded

_BLOCK = 64
# Room for slopes doubles from this, so that most formulas share a program.
_FEWEST_SLOPES = 8
_FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH, _VALUES_IN_A_BATCH = 4, 32, 1 << 20


def _thetas(buffer: TermBuffer, psi: Array, loadings: Array) -> Array:
    size = loadings.shape[1]
    return buffer.offset + psi[:size] + (buffer.columns * psi[size:]) @ loadings[size:]


def _expansion(
    model: Model, anchoring: Anchoring, loadings: Array, buffers: Any, point: Array
) -> Expansion:
    size = model.size
    theta = locate(model, anchoring, point[:size]).theta
    psi = point.at[:size].set(theta)

    def of_block(block: TermBuffer) -> Any:
        of_rows = jax.vmap(partial(term_derivatives, model), out_axes=1)
        x = jnp.hstack([jnp.ones_like(block.offset), block.columns]).T
        in_theta = block.weight * of_rows(_thetas(block, psi, loadings), block.z)
        return in_psi([own[:, None] * x for own in loadings.T], in_theta)

    sums = 0.0, jnp.zeros(len(psi)), jnp.zeros((len(psi), len(psi)))
    for buffer in buffers:
        sums = buffer.summed(of_block, _BLOCK, sums)
    value, gradient, hessian = sums

    def walls_and_bend(u: Array) -> tuple[Array, Array]:
        moved = locate(model, anchoring, u).theta
        return wall_penalty(model, anchoring, u, moved) - gradient[:size] @ (moved - theta), moved

    own = expand(walls_and_bend, point[:size])
    jacobian = jnp.eye(len(point)).at[:size, :size].set(own.report_jacobian)
    return Expansion(
        wall_penalty(model, anchoring, point[:size], theta) - value,
        (-gradient).at[:size].set(own.gradient),
        (-jacobian.T @ hessian @ jacobian).at[:size, :size].add(own.hessian),
        psi,
        jacobian,
    )


@Program
def _climb_each(
    model: Model,
    start: Array,
    anchoring: Anchoring,
    is_fixed: Array,
    loadings: Array,
    samples: Any,
    *,
    in_step: bool,
) -> tuple[Search, Array]:
    """Each sample's search, and the largest log density where it ended."""

    def one(buffers: tuple[TermBuffer, TermBuffer]) -> tuple[Search, Array]:
        exact, ranges = buffers
        iterations = MOST_ITERATIONS * (exact.filled + ranges.filled > 0)
        expansion_at = partial(_expansion, model, anchoring, loadings, buffers)
        found = minimise_expanded(expansion_at, start, is_fixed, iterations)
        densities = jax.vmap(partial(term, model))(
            _thetas(exact, found.expansion.report, loadings), exact.z
        )
        return found, jnp.where(exact.filled > 0, densities.max(), -jnp.inf)

    return over_batch(one, samples, in_step)


def _stacked(trees: Any, axis: int = 0) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves, axis), *trees)


def plan(
    objective: Objective, every: Samples, trials: list[tuple[Objective, np.ndarray]]
) -> tuple[int, Callable[[Samples, np.ndarray], Searched]]:
    """How many samples go in a batch, and the search of one."""
    design, model, used = objective.design, objective.model, len(objective.is_fixed)
    assert design is not None
    is_truncated = (every.deductible > 0) | np.isfinite(every.seen_below)
    most_ranges = ((every.loss != every.upper).sum(axis=1) + is_truncated.sum(axis=1)).max()
    capacity = capacity_for(max(every.loss.shape[1], most_ranges), SMALLEST_BUFFER)
    slopes = capacity_for(used - model.size, _FEWEST_SLOPES, 2)
    size = min(_VALUES_IN_A_BATCH // (capacity * slopes), _MOST_IN_A_BATCH)
    # The spare slopes are held at 0, and then dropped.
    widened = partial(padded, capacity=model.size + slopes, block=1)

    def buffer(kinds: tuple[Terms, ...]) -> TermBuffer:
        each = [TermBuffer.of(design, kind, capacity) for kind in kinds]
        some = _stacked(
            each + [TermBuffer.of(design, kinds[0].at(slice(0)), capacity)] * (size - len(each))
        )
        return some._replace(columns=padded(some.columns, slopes, 1, axis=2))

    def compiled(terms: list[tuple[Terms, Terms]]) -> tuple[Search, np.ndarray]:
        buffers, runs = tuple(map(buffer, zip(*terms, strict=True))), []
        for held, point in trials:
            fitted = (
                widened(point),
                held.anchoring,
                ~widened(~held.is_fixed),
                widened(design.loadings),
            )
            runs.append(_climb_each(model, *fitted, buffers, in_step=runs_in_step()))
        found, densest = jax.tree.map(
            lambda leaf: leaf[: len(terms), :, *[slice(used)] * (leaf.ndim - 2)], _stacked(runs, 1)
        )
        return found, ~(densest <= collapse.highest_log_density(objective)).all(axis=1)

    def on_host(terms: tuple[Terms, Terms]) -> tuple[Search, bool]:
        """On samples this large, the host's products are the quicker."""
        surface = partial(
            CellSurface, stage=len(PANELS), is_exact=True, terms=terms, whole=lambda: terms
        )
        return _stacked([_stacked(surface(held).best_search([at]) for held, at in trials)]), True

    def search(samples: Samples, rows: np.ndarray) -> Searched:
        cells = enumerate(design.covariates.cell[rows])
        terms = [terms_of(samples.claims(n), cell, model.axis) for n, cell in cells]
        found, is_suspect = compiled(terms) if size >= _FEWEST_IN_A_BATCH else on_host(*terms)
        return Searched(
            found, is_suspect, None, lambda n: partial(collapse.in_cells, objective, terms[n][0])
        )

    return size if size >= _FEWEST_IN_A_BATCH else 1, search
