"""Annual figures over many draws, a fixed number at a time, so that memory is bounded."""

from typing import Any

import jax
import numpy as np
from jax import Array

from bayesloss.compute.buffers import in_batches
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.distributions.payouts.payment import Payment
from bayesloss.inference.model.model import Model
from bayesloss.measures.capital import capital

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
    law = model.build(model.values(thetas.T))
    return capital(counts, Payment.of_layer(law, *layer), levels, terms, size)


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
    counts = jax.tree.map(
        lambda part: np.broadcast_to(np.asarray(part, float), len(thetas)), counts
    )
    aggregate = None if terms == (0.0, np.inf) else terms

    def refined(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        figures, errors = np.empty((len(thetas), 1 + 2 * _LEVELS)), np.full(len(thetas), np.inf)
        for size, width in _STAGES:
            if not len(pending := np.flatnonzero(~(errors <= TOLERANCE))):
                break

            def run(rows: np.ndarray, size: int = size) -> Any:
                own = jax.tree.map(lambda part: part[rows], counts)
                return capital_of_batch(model, thetas[rows], own, layer, some, aggregate, size=size)

            parts = zip(*in_parallel(run, in_batches(pending, width), True), strict=True)
            figures[pending], errors[pending] = (np.concatenate(p)[: len(pending)] for p in parts)
        return figures.T, errors

    values, worst = np.empty((1 + 2 * len(levels), len(thetas))), np.zeros(len(thetas))
    for group in _groups(levels):
        rows = 1 + np.resize(group, _LEVELS)
        values[np.r_[0, rows, rows + len(levels)]], errors = refined(levels[rows - 1])
        worst = np.maximum(worst, errors)
    return values, worst
