"""The posterior predictive law of each risk class: the mixture of its draws, tabulated."""

from typing import Any

import numpy as np
from scipy.special import exprel

from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.inference.evaluate.far_tail import FAR, STEEPEST
from bayesloss.inference.evaluate.row_laws import AnyRows, hazards, quantiles, tail_indices_of_rows
from bayesloss.inference.evaluate.row_mixture import KNOT_HAZARDS, common_knots, mixed, spaced_knots
from bayesloss.inference.model.hazard_design import HazardRows
from bayesloss.inference.model.tabulated import KNOTS, conditioned
from bayesloss.inference.uncertainty.draws import Draws

# Draws times rows is bounded in all and at a time, but each row gets a minimum of draws.
_MOST_LAWS, _LAWS_AT_ONCE, _FEWEST_DRAWS = 400_000, 1 << 15, 128
_TRIAL_DRAWS = 33


def _semiparametric_knots(rows: AnyRows, phis: np.ndarray, floor: float) -> np.ndarray:
    """Knots by row, or one set for all of them. They end where the far tail starts."""
    knots = common_knots(phis, FAR)[None]
    if isinstance(rows, HazardRows) and rows.design.has_offset:
        knots = knots * np.exp(rows.log_scales)[:, None]
    return conditioned(knots, np.zeros(KNOTS - 1), floor)[0]


def limited_means(
    rows: HazardRows, phis: np.ndarray, floor: float, ends: tuple[float, float] | None = None
) -> np.ndarray:
    """By draw and row, the mean of a loss above the floor, capped where the far tail starts.

    With `ends`, it is instead the mean of the part of that loss between those two finite amounts.
    """
    knots, bottom = np.maximum(_semiparametric_knots(rows, phis, floor), floor).T[:, None], 0.0
    if ends:
        knots, bottom = np.clip(np.vstack([knots, np.inf * knots[:1]]), *ends), ends[0]
        knots = knots[np.r_[True, np.diff(knots, axis=0).any(axis=(1, 2))]]

    def of_draws(some: np.ndarray) -> np.ndarray:
        logs = np.log(knots) - rows.laws(some).hazards(knots, floor)
        areas = np.exp(logs[:-1]) * exprel(np.diff(logs, axis=0)) * np.diff(np.log(knots), axis=0)
        return knots[0] - bottom + areas.sum(axis=0)

    count = min(-(-len(phis) * len(rows.values) // _LAWS_AT_ONCE), len(phis))
    return np.concatenate(list(map(of_draws, np.array_split(phis, count))))


def _knots(draws: Draws, rows: AnyRows, phis: np.ndarray, floor: float) -> np.ndarray:
    model = draws.fitted.model
    if not draws.fitted.is_family:
        return _semiparametric_knots(rows, phis, floor)
    trials, levels = phis[:: -(-len(phis) // _TRIAL_DRAWS)], -np.expm1(-KNOT_HAZARDS)
    own = np.clip(quantiles(model, rows.laws(trials), levels[:, None, None], floor), 1e-200, 1e200)
    z = np.log(np.median(own, axis=1)).T
    z[:, 0] = np.log(own[0].min(axis=0))
    return spaced_knots(z, floor, model)


def predictive_law(draws: Draws, at: Any, floor: float) -> Semiparametric:
    """The predictive law of a loss above the floor."""
    model, classes = draws.fitted.model, draws.fitted.risk_classes(at)
    count = len(classes.rows.values)
    rows, phis = draws.rows_and_points(classes, max(_MOST_LAWS // count, _FEWEST_DRAWS))
    shares, size = np.full(len(phis), 1 / len(phis)), max(_LAWS_AT_ONCE // len(phis), 1)

    def tabulate(some: AnyRows) -> tuple[np.ndarray, ...]:
        knots = _knots(draws, some, phis, floor)
        own = hazards(model, some.laws(phis), knots.T[:, None], floor)
        reached = mixed(np.require(own, requirements="W").transpose(2, 0, 1), shares)
        with np.errstate(invalid="ignore"):
            steps = np.diff(np.maximum.accumulate(reached[:, 1:], axis=1), prepend=0)
        index = np.median(np.minimum(tail_indices_of_rows(model, some, phis), STEEPEST), axis=0)
        return np.broadcast_to(knots, reached.shape), np.fmax(steps, 0), index + 0 * steps[:, 0]

    parts = [tabulate(rows.at(slice(first, first + size))) for first in range(0, count, size)]
    leaves = map(np.concatenate, zip(*parts, strict=True))
    return Semiparametric(*(leaf[0] if at is None else leaf for leaf in leaves))
