"""Claims like those of a fit, simulated or resampled, and the same estimator on each set."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesloss.data.claims import Claims
from bayesloss.data.samples import Samples, band_edges, censoring_points
from bayesloss.inference.evaluate import batches
from bayesloss.inference.mle.refits import Refits, refit
from bayesloss.inference.mle.regression_refits import refit_regression
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.problem import Problem, starts
from bayesloss.inference.objective.regression import Regression
from bayesloss.inference.objective.restart import coordinates_of
from bayesloss.measures.registry import QUANTILE

# Replicates are made and refitted this many claims at a time, which bounds the memory.
_CLAIMS_AT_ONCE = 1 << 20


class Estimator(NamedTuple):
    """A method, set up to start from `phi`."""

    problem: Problem
    regression: Regression | None
    method: str
    phi: np.ndarray
    threshold: float | None = None
    # From a point far out on a ridge, a search may not find its way back.
    also_from_centre: bool = False

    def __call__(self, samples: Samples, rows: np.ndarray) -> Refits:
        """`rows` are those of the original claims whose covariates the samples have."""
        samples, regression = samples.counted_below(self.threshold), self.regression
        if regression is None:
            points = [coordinates_of(self.problem, self.phi), starts(self.problem)[0]]
            return refit(self.problem, self.method, samples, points[: 1 + self.also_from_centre])
        points = [regression.point_of(self.phi), regression.starts()[0]]
        cells = regression.design.covariates.cell[rows]
        return refit_regression(regression, samples, cells, points[: 1 + self.also_from_centre])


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
