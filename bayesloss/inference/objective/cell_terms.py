"""The terms of the likelihood by cell, and their derivatives in each cell's own theta."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.data.cell_terms import Terms, cell_terms
from bayesloss.data.claims import Claims
from bayesloss.distributions.axis import LogAxis
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.buffers import on_axis
from bayesloss.inference.objective.problem import Problem
from bayesloss.inference.objective.trust_region import expand
from bayesloss.likelihood.terms import exact_term, range_term

_CHUNK = 8192
BLOCKS = (256, 32)  # of exact terms, and of ranges


def terms_of(claims: Claims, cell: np.ndarray, axis: LogAxis, stage: int) -> tuple[Terms, Terms]:
    return cell_terms(claims, cell, partial(on_axis, axis), stage)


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
    slot = problem.slot
    task = _Task(slot.carrier if slot else problem.model, with_derivatives)
    slots = slot.places if slot else np.arange(theta.shape[1])
    size = len(task.model.names)

    def of_chunk(start: int) -> np.ndarray:
        some = terms.at(slice(start, start + _CHUNK))
        count = len(some.cell)
        own, z = np.zeros((_CHUNK, size)), np.zeros((_CHUNK, some.z.shape[1]))
        own[:count, slots], z[:count] = theta.take(some.cell, axis=0), some.z
        if slot:
            own += slot.origin
        return _of_chunk(task, own, z, count, slot and slot.choices)[:, :count]

    found = np.hstack(in_parallel(of_chunk, range(0, len(terms.cell), _CHUNK), shard=True))
    if not (slot and with_derivatives):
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
