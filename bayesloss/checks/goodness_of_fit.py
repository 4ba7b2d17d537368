"""Goodness of fit: the claims' statistics, among those of claims simulated from the model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.checks import statistics
from bayesloss.checks.residuals import hazard_at_share
from bayesloss.data.samples import Samples, band_edges, off_the_deductible, one_row_per_claim
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.errors import InputError
from bayesloss.inference.uncertainty.bootstrap import fit_behind
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.inference.uncertainty.intervals import over_draws
from bayesloss.inference.uncertainty.replicates import in_portions, simulated
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.inference.uncertainty.windows import hazard_within

# From losses and the two ends of their windows, to the cumulative hazards within them.
Hazard = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
# A ranking's table is quick at any size, so above this many rows it leaves the statistics out.
_MOST_FOR_A_RANKING = 100_000
# Rows to add for claims on a deductible. Beyond that, each stands for several.
_MOST_COPIES = 100_000
# A posterior's statistics are those of its median residuals, over at most this many in all.
_MOST_RESIDUALS = 1_000_000
_PORTFOLIOS = 1000


def _statistics(
    fitted: Fitted, hazard: Hazard, samples: Samples, weight: Any, with_corrected: bool
) -> dict[str, np.ndarray]:
    """With `tail`, of the claims above the threshold, given that they are."""
    loss, upper, deductible, ceiling = samples
    if fitted.model.has_atom:
        # A total loss says no more of the continuous part than one censored just short of it.
        loss, upper = np.minimum(loss, 1 - 1e-15), np.where(loss == 1, np.inf, upper)
    for atom in fitted.atoms:  # simulated losses tie there, as the claims do
        loss = np.where(np.abs(loss / atom - 1) < 2 * ATOM_WIDTH, atom, loss)
    floor = np.maximum(deductible, fitted.threshold or 0.0)
    weight = weight * (np.minimum(upper, ceiling) > (fitted.threshold or 0.0))
    edges = band_edges(fitted.observations.in_memory("goodness of fit"))
    if edges is None:
        amounts = np.maximum(off_the_deductible(loss, deductible), floor)
        found = hazard(amounts, floor, ceiling)
        # Tied claims stand half way through their atom, since the last may end at probability 1.
        if (is_tied := np.isin(loss, fitted.atoms)).any():
            before = hazard(np.maximum(amounts / (1 + ATOM_WIDTH * is_tied), floor), floor, ceiling)
            found = hazard_at_share(before, found, 0.5)
        plain = statistics.distances(found, np.isinf(upper), weight)
        return plain | statistics.corrected(found, weight) if with_corrected else plain
    survival = np.array([np.exp(-hazard(np.maximum(at, floor), floor, ceiling)) for at in edges])
    expected = np.sum(-np.diff(survival, axis=0) * weight, axis=-1).T
    band = edges.searchsorted(upper)
    observed = np.array([np.sum(weight * (band == n), axis=-1) for n in range(1, len(edges))]).T
    return statistics.chi_square(observed, expected)


def _hazard_under(fitted: Fitted, rows: np.ndarray, phis: np.ndarray) -> Hazard:
    laws = fitted.rows_of_claims(rows).laws(phis)
    return partial(hazard_within, fitted.model, laws, slot=fitted.slot)


def _observed(uncertainty: Uncertainty) -> tuple[np.ndarray, Samples, np.ndarray]:
    """Rows, and their weights. Claims on a deductible are spread out, so each needs its own."""
    fitted = uncertainty.fitted
    claims = fitted.observations.in_memory("goodness of fit")
    is_on = (claims.loss == claims.deductible) & (claims.loss == claims.upper)
    others, on = (np.flatnonzero(kind & (claims.weight > 0)) for kind in (~is_on, is_on))
    if fitted.design:
        on = on[np.lexsort(fitted.rows_of_claims(on).places(uncertainty.points(1)[0]).T)]
    copies = np.minimum(np.ceil(claims.weight[on]), _MOST_COPIES // max(len(on), 1) + 1).astype(int)
    weight = np.append(claims.weight[others], np.repeat(claims.weight[on] / copies, copies))
    rows = np.append(others, np.repeat(on, copies))
    return rows, Samples.of(claims, rows[None]), weight


def for_ranking(fit: DeltaMethod) -> dict[str, float]:
    """The statistics alone, where they are defined and cheap."""
    try:
        claims = fit.fitted.observations.in_memory("goodness of fit")
        if not fit.is_usable or len(claims) > _MOST_FOR_A_RANKING:
            return {}
        band_edges(claims)
    except InputError:
        return {}

    def by_the_fits_program(loss: np.ndarray, floor: np.ndarray, _: np.ndarray) -> np.ndarray:
        amounts, index = np.unique([loss, floor], return_inverse=True)
        log_sf = fit.objective.log_survivals(fit.centre, amounts)[index.reshape(2, *loss.shape)]
        return log_sf[1] - log_sf[0]

    hazard: Hazard = by_the_fits_program
    rows, seen, weight = _observed(fit)
    if fit.fitted.design or np.isfinite(claims.seen_below).any():
        hazard = _hazard_under(fit.fitted, rows, fit.centre[None])
    found = _statistics(fit.fitted, hazard, seen, weight, False)
    return {name: float(values[0]) for name, values in found.items()}


def goodness_of_fit(uncertainty: Uncertainty, replicates: int, seed: int) -> pd.DataFrame:
    """A fit is refitted to each simulated set. A posterior holds both sets against one draw."""
    fitted, fit = uncertainty.fitted, fit_behind(uncertainty)
    if fitted.is_portfolio:
        raise InputError("a portfolio has no goodness of fit. Ask the result that it came from.")
    claims = fitted.observations.in_memory("goodness of fit")
    own_rows, seen, own_weight = _observed(uncertainty)
    is_complete = not claims.censored[own_rows].any() and not fitted.model.has_atom
    measured = partial(_statistics, fitted, with_corrected=is_complete)
    each = _hazard_under(fitted, own_rows, uncertainty.points(_MOST_RESIDUALS // len(own_rows) + 1))
    observed = measured(lambda *ends: np.median(each(*ends), 0, keepdims=True), seen, own_weight)

    rows = one_row_per_claim(claims, "a bootstrap") if replicates else own_rows
    generator, as_large, usable = np.random.default_rng(seed), np.zeros(len(observed)), 0
    points = uncertainty.points(replicates)
    for repeated in in_portions(replicates, rows):
        phis = fit.centre if fit else generator.choice(points, len(repeated))
        laws = fitted.rows_of_claims(rows).laws(phis)
        samples, own = simulated(fitted.model, laws, claims, repeated, generator), observed
        if fit:
            refits = fit.refitter(samples, repeated)
            phis = refits.theta[refits.usable]
            samples = Samples(*(part[refits.usable] for part in samples))
        else:
            own = measured(_hazard_under(fitted, own_rows, phis), seen, own_weight)
        if len(phis):
            found = measured(_hazard_under(fitted, rows, phis), samples, np.ones(len(rows)))
            as_large += [np.sum(found[name] >= value) for name, value in own.items()]
            usable += len(phis)

    table = pd.DataFrame(index=pd.Index(list(observed), name="test"))
    table["statistic"] = [float(value[0]) for value in observed.values()]
    table["p_value"] = (1 + as_large) / (1 + usable) if usable else np.nan
    table["replicates"], table["failed"] = usable, replicates - usable
    if usable < replicates:
        warn(f"{replicates - usable:,} of {replicates:,} refits failed or collapsed.")
    return table


def largest_claims(draws: Draws, count: int, outside: float) -> pd.DataFrame:
    """The p-value is two-sided. Censored claims count at their recorded amounts on both sides."""
    fitted, generator, parts = draws.fitted, np.random.default_rng(draws.seed), []
    claims = fitted.observations.in_memory("a predictive check")
    rows = one_row_per_claim(claims, "a predictive check")
    for each in in_portions(_PORTFOLIOS, rows):
        laws = fitted.rows_of_claims(rows).laws(generator.choice(draws.thinned(), len(each)))
        losses = simulated(fitted.model, laws, claims, each, generator).loss
        parts.append(np.sort(losses)[:, ::-1][:, :count])
    found, observed = np.concatenate(parts), np.sort(claims.loss[rows])[::-1][:count]
    sides = np.minimum((found >= observed).sum(axis=0), (found <= observed).sum(axis=0))
    table = pd.DataFrame({"observed": observed} | over_draws(found.T, outside))
    table["p_value"] = np.minimum(2 * (sides + 1) / (len(found) + 1), 1)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))
