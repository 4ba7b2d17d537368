"""Goodness of fit, with p-values from a parametric bootstrap that refits."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.checks import statistics
from bayesloss.data.claims import Claims
from bayesloss.data.samples import Samples, band_edges, off_the_deductible, one_row_per_claim
from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.design import Rows
from bayesloss.measures.registry import CUMULATIVE_HAZARD
from bayesloss.results.refitting import in_portions, simulated

if TYPE_CHECKING:
    from bayesloss.results.fit import Fit

# From losses and the amounts they are known to exceed, to the cumulative hazard between them.
Hazard = Callable[[np.ndarray, np.ndarray], np.ndarray]
# A ranking's table is quick at any size, so above this many rows it leaves the statistics out.
_MOST_FOR_A_RANKING = 100_000
# Rows to add for claims on a deductible. Beyond that, each stands for several.
_MOST_COPIES = 100_000


def _statistics(
    fit: "Fit", hazard: Hazard, samples: Samples, weight: np.ndarray, with_corrected: bool
) -> dict[str, np.ndarray]:
    """With `tail`, of the claims above the threshold, given that they are."""
    if fit._model.has_atom and (is_total := samples.loss == 1).any():
        # A total loss says no more of the continuous part than one censored just short of it.
        loss, upper = np.minimum(samples.loss, 1 - 1e-15), np.where(is_total, np.inf, samples.upper)
        samples = samples._replace(loss=loss, upper=upper)
    floor = np.maximum(samples.deductible, fit.threshold or 0.0)
    weight = weight * (samples.upper > (fit.threshold or 0.0))
    edges = band_edges(fit._observations.in_memory("goodness of fit"))
    if edges is None:
        found = hazard(
            np.maximum(off_the_deductible(samples.loss, samples.deductible), floor), floor
        )
        plain = statistics.distances(found, np.isinf(samples.upper), weight)
        return plain | statistics.corrected(found, weight) if with_corrected else plain
    survival = np.array([np.exp(-hazard(np.maximum(edge, floor), floor)) for edge in edges])
    expected = np.sum(-np.diff(survival, axis=0) * weight, axis=-1).T
    observed = np.array([np.sum(weight * (samples.upper == edge), axis=-1) for edge in edges[1:]]).T
    return statistics.chi_square(observed, expected)


def _hazard_under(fit: "Fit", rows: Rows, cell: np.ndarray, phis: np.ndarray) -> Hazard:
    thetas = rows.theta(phis)[:, cell] if fit._design else phis[:, None]
    return lambda *ends: batches.values(CUMULATIVE_HAZARD, fit._model, thetas, *ends)[0]


def _observed_rows(fit: "Fit", claims: Claims) -> tuple[np.ndarray, np.ndarray]:
    """Rows and weights. Claims on a deductible are spread out, so each needs a row and a place."""
    is_on = (claims.loss == claims.deductible) & (claims.loss == claims.upper)
    others, on = (np.flatnonzero(kind & (claims.weight > 0)) for kind in (~is_on, is_on))
    if fit._design:
        on = on[np.lexsort(fit._rows_of_claims(on).theta(fit._centre()).T)]
    copies = np.minimum(np.ceil(claims.weight[on]), _MOST_COPIES // max(len(on), 1) + 1).astype(int)
    weight = np.append(claims.weight[others], np.repeat(claims.weight[on] / copies, copies))
    return np.append(others, np.repeat(on, copies)), weight


def for_ranking(fit: "Fit") -> dict[str, float]:
    """The statistics alone, where they are defined and cheap."""
    problem = fit._problem
    try:
        claims = fit._observations.in_memory("goodness of fit")
        if problem is None or not fit._is_ranked or len(claims) > _MOST_FOR_A_RANKING:
            return {}
        band_edges(claims)
    except InputError:
        return {}

    def by_the_fits_program(loss: np.ndarray, floor: np.ndarray) -> np.ndarray:
        amounts, index = np.unique([loss, floor], return_inverse=True)
        log_sf = problem.log_survivals(fit._centre(), amounts)[index.reshape(2, *loss.shape)]
        return log_sf[1] - log_sf[0]

    hazard: Hazard = by_the_fits_program
    rows, weight = _observed_rows(fit, claims)
    if fit._design:
        where, cell = fit._cells()
        hazard = _hazard_under(fit, where.rows, cell[rows], fit._centre()[None])
    found = _statistics(fit, hazard, Samples.of(claims, rows[None]), weight, False)
    return {name: float(values[0]) for name, values in found.items()}


def goodness_of_fit(fit: "Fit", replicates: int, seed: int) -> pd.DataFrame:
    claims, (where, cell) = fit._observations.in_memory("goodness of fit"), fit._cells()
    rows, weight = _observed_rows(fit, claims)
    is_complete = not claims.censored[rows].any() and not fit._model.has_atom
    hazard = _hazard_under(fit, where.rows, cell[rows], fit._centre()[None])
    observed = _statistics(fit, hazard, Samples.of(claims, rows[None]), weight, is_complete)

    rows = one_row_per_claim(claims, "a bootstrap") if replicates else rows
    generator, estimator = np.random.default_rng(seed), fit._estimator()
    thetas, as_large, usable = (
        where.rows.theta(fit._centre())[cell[rows]],
        np.zeros(len(observed)),
        0,
    )
    for count in in_portions(replicates, len(rows)):
        each = np.broadcast_to(rows, (count, len(rows)))
        samples = simulated(fit._model, thetas, claims, each, generator)
        refits = estimator(samples, each)
        if refits.usable.any():
            hazard = _hazard_under(fit, where.rows, cell[rows], refits.theta[refits.usable])
            kept = Samples(*(part[refits.usable] for part in samples))
            found = _statistics(fit, hazard, kept, np.ones(len(rows)), is_complete)
            as_large += [np.sum(found[name] >= value) for name, value in observed.items()]
            usable += int(refits.usable.sum())

    table = pd.DataFrame(index=pd.Index(list(observed), name="test"))
    table["statistic"] = [float(value[0]) for value in observed.values()]
    table["p_value"] = (1 + as_large) / (1 + usable) if usable else np.nan
    table["replicates"], table["failed"] = usable, replicates - usable
    if usable < replicates:
        warn(f"{replicates - usable:,} of {replicates:,} refits failed or collapsed.")
    return table
