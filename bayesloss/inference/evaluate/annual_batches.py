"""Annual figures over many draws, on finer grids in turn, and in bounded memory."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, in_batches
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.execution import is_wide
from bayesloss.compute.program import Program
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.distributions.payouts.payment import Payment
from bayesloss.inference.evaluate.chunks import in_chunks
from bayesloss.inference.model.model import Model
from bayesloss.measures.capital import capital
from bayesloss.numerics.in_step import is_in_step

# Points in a transform, and draws in a batch. A draw whose error is too large goes on to the next.
_STAGES = ((2**11, 64), (2**13, 16), (2**16, 1))
# The error is the change from a grid twice as coarse, which is two or three times the true one.
TOLERANCE = 1e-3
# Levels share a grid, this many at a time, if their tail probabilities are within this ratio.
_LEVELS, _SPREAD = 2, 20.0


@Program
def capital_of_batch(
    model: Model, thetas: Array, counts: Counts, layer: Any, levels: Array, terms: Any, *, size: int
) -> Any:
    def of_some(rows: Array) -> Any:
        claim = Payment.of_layer(model.build(model.values(thetas[rows].T)), *layer)
        own = jax.tree.map(lambda part: part[rows], counts)
        figures, errors = capital(own, claim, levels, terms, size)
        return jnp.vstack([figures.T, errors])

    return in_chunks(of_some, len(thetas)) if is_in_step() else of_some(jnp.arange(len(thetas)))


def _groups(levels: np.ndarray) -> list[list[int]]:
    groups: list[list[int]] = []
    for index in np.argsort(levels):
        last = groups[-1] if groups else []
        if 0 < len(last) < _LEVELS and 1 - levels[last[0]] <= _SPREAD * (1 - levels[index]):
            last.append(index)
        else:
            groups.append([index])
    return groups


def of_draws(
    model: Model,
    thetas: np.ndarray,
    counts: Counts,
    levels: np.ndarray,
    layer: tuple[float, float, float],
    terms: tuple[float, float] = (0.0, np.inf),
) -> tuple[np.ndarray, np.ndarray]:
    """The mean, each VaR and each TVaR, indexed by figure and draw; and each draw's error.

    `layer` is the attachment, the limit, and the amount above which `counts` counts the losses.
    `terms` is the aggregate deductible and limit.
    """
    counts = jax.tree.map(lambda x: np.broadcast_to(np.asarray(x, float), len(thetas)), counts)
    aggregate = None if terms == (0.0, np.inf) else terms

    def of_levels(some: np.ndarray) -> np.ndarray:
        def run(size: int, rows: np.ndarray) -> np.ndarray:
            own = jax.tree.map(lambda part: part[rows], (thetas, counts))
            return capital_of_batch(model, *own, layer, some, aggregate, size=size)

        found = np.full((2 + 2 * _LEVELS, len(thetas)), np.inf)  # the errors come last
        for size, width in _STAGES:
            if len(rows := np.flatnonzero(~(found[-1] <= TOLERANCE))):
                if is_wide():
                    width = min(capacity_for(len(rows), width, 2), len(thetas))
                parts = in_parallel(partial(run, size), in_batches(rows, width), True)
                found[:, rows] = np.hstack(parts)[:, : len(rows)]
        return found

    values, errors = np.empty((1 + 2 * len(levels), len(thetas))), np.zeros(len(thetas))
    for group in (np.resize(group, _LEVELS) for group in _groups(levels)):
        found = of_levels(levels[group])
        values[np.r_[0, 1 + group, 1 + group + len(levels)]] = found[:-1]
        errors = np.maximum(errors, found[-1])
    return values, errors
