"""Claims like those of a fit, simulated or resampled, and the same estimator on each set."""

from collections.abc import Iterator

import numpy as np

from bayesloss.data.claims import Claims
from bayesloss.data.samples import Samples, band_edges, censoring_points
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.model import Model
from bayesloss.measures.registry import QUANTILE

# Replicates are made and refitted this many claims at a time, which bounds the memory.
_CLAIMS_AT_ONCE = 1 << 20


def in_portions(replicates: int, size: int) -> Iterator[int]:
    most = max(_CLAIMS_AT_ONCE // size, 1)
    return (min(most, replicates - done) for done in range(0, replicates, most))


def simulated(
    model: Model,
    thetas: np.ndarray,
    claims: Claims,
    rows: np.ndarray,
    generator: np.random.Generator,
) -> Samples:
    """A loss for each entry of `rows`, recorded as that row's terms would record it."""
    deductible = claims.deductible[rows]
    levels = generator.uniform(1e-300, 1, rows.shape)
    loss = batches.values(QUANTILE, model, thetas, levels, deductible)[0]
    loss = np.clip(loss, np.nextafter(deductible, np.inf), model.largest_loss)
    edges = band_edges(claims)
    if edges is not None:
        band = edges.searchsorted(loss)
        return Samples(
            np.maximum(edges[band - 1], deductible),
            edges[band],
            deductible,
            claims.seen_below[rows],
        )
    cap = censoring_points(claims, rows, generator.uniform(size=rows.shape))
    return Samples(
        np.minimum(loss, cap),
        np.where(loss >= cap, np.inf, loss),
        deductible,
        claims.seen_below[rows],
    )
