"""What each level of a covariate does to a layer's cost, and to claims of each size."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from bayesloss.data.claims import rows_of
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.formulas.levels import Levels, levels_of
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError, unknown_name
from bayesloss.formatting import plainly
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.far_tail import FAR, STEEPEST
from bayesloss.inference.evaluate.row_laws import AnyRows, hazards, quantiles, tail_indices_of_rows
from bayesloss.inference.model.hazard_design import HazardRows
from bayesloss.inference.model.model import Model
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.inference.uncertainty.intervals import ENDS, IS_OPEN, Intervals
from bayesloss.inference.uncertainty.open_ends import warn_of_open_ends
from bayesloss.inference.uncertainty.portfolio import portfolio_of
from bayesloss.inference.uncertainty.predictive import limited_means
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures.registry import LAYER_COST
from bayesloss.options import checked_layer, tail_probability
from bayesloss.tables.frames import by_family, why_no_empirical
from bayesloss.tables.level_means import LevelMeans

# The median tail index is that of so many draws.
_DRAWS_OF_INDEX = 400
# Draws times rows, for a table and for a plot.
_LAWS, _LAWS_TO_PLOT = 600_000, 80_000
# A family's cost is worked out at so many scales in each draw.
_SCALES = 64
# A level's own claims say nothing below their smallest deductible. If no more than this share of
# the portfolio's losses lie there, as with trended deductibles, the level is given that share.
_MOST_HIDDEN = 0.02


class _InfiniteCostError(Exception):
    """A layer without a limit has an infinite expected cost."""


def chosen_levels(uncertainty: Uncertainty, covariate: Any = None) -> list[Levels]:
    """Of one covariate, or by default of each."""
    designs = [each.fitted.design for _, each in uncertainty.members]
    found = [design.covariates for design in designs if design and design.covariates.frame.shape[1]]
    if len(found) < len(designs):
        raise InputError(
            "relativities need a formula with a covariate, and a result that is not its portfolio."
        )
    if any(list(each.frame) != list(found[0].frame) for each in found):
        raise InputError("these results have different covariates. Ask each for its relativities.")
    covariates = found[0]
    if covariate is not None and covariate not in list(covariates.frame):
        raise unknown_name("covariate", covariate, covariates.frame.columns)
    return [levels_of(covariates, name) for name in covariates.frame if covariate in (None, name)]


def _far_start(fitted: Fitted) -> float:
    return FAR * max(fitted.observations.whole.largest, fitted.floor())


def _family_costs(model: Model, thetas: np.ndarray, *terms: float) -> np.ndarray:
    """By draw and row. Many rows that differ only in scale are interpolated between a few."""
    varying = np.flatnonzero(np.ptp(thetas, axis=1).min(axis=0) > 1e-9).tolist()
    if thetas.shape[1] <= _SCALES or varying != [model.scale]:
        return batches.values(LAYER_COST, model, thetas, *terms)[0]
    from scipy.interpolate import PchipInterpolator  # slow to import

    nodes = np.linspace(thetas.min(axis=1), thetas.max(axis=1), _SCALES, axis=1)
    if np.isinf(costs := batches.values(LAYER_COST, model, nodes, *terms)[0]).any():
        raise _InfiniteCostError
    known, wanted = nodes[..., model.scale], thetas[..., model.scale]
    each = zip(known, np.log(np.fmax(costs, 1e-300)), wanted, strict=True)
    found = np.exp([PchipInterpolator(x, y)(at) for x, y, at in each])
    return np.where(found > 1e-290, found, 0.0)


def _layer_costs(
    bottom: float, top: float, source: Uncertainty, rows: AnyRows, phis: np.ndarray
) -> np.ndarray:
    """By phi and row. Draws that differ in their tail index share a `FarTail`."""
    model, floor, start = source.fitted.model, source.fitted.floor(), _far_start(source.fitted)

    def up_to(end: float) -> np.ndarray:
        if end <= bottom:
            return np.zeros((len(phis), len(rows.values)))
        if isinstance(rows, HazardRows):
            return limited_means(rows, phis, floor, (bottom, end))
        return _family_costs(model, rows.theta(phis), bottom, end - bottom, floor)

    has_far_tail = source.kind != "delta" and top > start
    if has_far_tail:
        indices = tail_indices_of_rows(model, rows, source.points(_DRAWS_OF_INDEX))
        indices = np.minimum(indices, STEEPEST)
        # As for a lognormal, a family whose draws all have every moment keeps its own tail.
        has_far_tail = not source.fitted.is_family or bool((indices < STEEPEST).any())
    if has_far_tail:
        growth, low = 1 - np.median(indices, axis=0), max(bottom, start)
        span = np.log(top / low)
        length = span * exprel(growth * span) if top < np.inf else 1 / np.maximum(-growth, 0)
        if np.isinf(length).any():
            raise _InfiniteCostError
        reaching = np.exp(-hazards(model, rows.laws(phis), start, floor))
        return up_to(start) + reaching * start * (low / start) ** growth * length
    if np.isinf(costs := up_to(top)).any():
        raise _InfiniteCostError
    return costs


def _burning_costs(fitted: Fitted, levels: Levels, attachment: float, limit: float) -> list[float]:
    claims, floor = fitted.observations.in_memory("a formula"), fitted.floor()
    order = np.argsort(level := levels.of_cell[fitted.cells()[1]], kind="stable")
    _, *members = np.split(order, level[order].searchsorted(np.arange(len(levels.labels))))

    def cost(tally: Tally) -> float:
        start, share = tally.smallest_deductible, 1.0
        if start > floor:
            share = fitted.observations.curve(floor).share_above(np.nextafter(start, 0))[0]
        own = EmpiricalCurve.of(tally, start).layer_cost(attachment, limit)
        hidden = (1 - share) * np.clip(start - attachment, 0, limit)
        return share * own + hidden if share >= 1 - _MOST_HIDDEN else np.nan

    return [cost(Tally.of(rows_of(claims, rows))) for rows in members]


def _averaged(source: Uncertainty, parts: list[Intervals], outside: float) -> Intervals:
    estimate = source.mean([part["estimate"] for part in parts])
    found = source.averaged(parts, outside) | {"estimate": estimate}
    if any(np.any(part.get(IS_OPEN)) for part in parts):
        warn_of_open_ends("some of these relativities")
    return {name: found[name] for name in ("estimate", *ENDS)}


def relativity_table(
    uncertainty: Uncertainty, layer: Any, confidence: Any, covariate: Any, in_blocks: bool = False
) -> pd.DataFrame:
    """`layer` is an attachment and a limit. `in_blocks` adds the families of an average."""
    fitted, outside = uncertainty.fitted, tail_probability(confidence)
    bottom, limit = checked_layer(*layer)
    levels, floor, start = chosen_levels(uncertainty, covariate), fitted.floor(), _far_start(fitted)
    fitted.require_body("the layer", max(bottom, floor))
    portfolio = portfolio_of(uncertainty.members[0][1]).fitted
    whole = portfolio.curve(floor).layer_cost(bottom, limit)
    observed = np.concatenate([_burning_costs(fitted, each, bottom, limit) for each in levels])
    labels = {
        "covariate": [each.name for each in levels for _ in each.labels],
        "level": [text for each in levels for text in each.labels],
        "claims": np.concatenate([each.claims for each in levels]),
    }

    @cache
    def of_family(family: Uncertainty, top: float) -> Intervals:
        costs = partial(_layer_costs, bottom, top)
        found = LevelMeans(family, levels).ratios(costs, outside, _LAWS)
        if np.isnan(found["estimate"]).any():
            raise InputError(
                f"attachment is {plainly(bottom)}, and under {family.fitted.family} no loss "
                "reaches it. Give a lower one."
            )
        return found

    def table_up_to(top: float) -> pd.DataFrame:
        def block(source: Uncertainty) -> pd.DataFrame:
            found = _averaged(source, [of_family(each, top) for _, each in source.members], outside)
            return pd.DataFrame(labels | found | {"empirical": observed / (whole or np.nan)})

        return by_family(uncertainty, block) if in_blocks else block(uncertainty)

    top, notes = bottom + limit, []
    try:
        table = table_up_to(top)
    except _InfiniteCostError:
        if (top := start) <= bottom:
            raise InputError("the layer's expected cost is infinite. Give a limit.") from None
        table = table_up_to(top)
        notes.append(
            f"The mean loss is infinite, so each loss is capped at {plainly(top)}, which is "
            f"{FAR:g} times the largest claim. A limit gives steadier figures."
        )
    notes += ["A band of a number is priced at its median."] * any(e.is_banded for e in levels)
    ends = [f" above {plainly(bottom)}"] * (bottom > 0)
    ends += [f" up to {plainly(top)}"] * (top < np.inf)
    cost = f"cost{' and'.join(ends)}"
    given = f" It is for a loss given that it exceeds {plainly(floor)}." if floor else ""
    opening = f"Each level's expected {cost}, over the portfolio's, with the other covariates held."
    given += why_no_empirical(portfolio, floor) if np.isnan(whole) else ""
    table.attrs = {"note": " ".join([opening + given, *notes]), "cost": cost}
    return table


def usual_relativities(uncertainty: Uncertainty) -> pd.DataFrame:
    """For a report: of as much of the loss as was fitted, and as the claims can be set beside."""
    fitted = uncertainty.fitted
    bottom, top = fitted.threshold or 0.0, fitted.observations.curve(fitted.floor()).horizon
    limit = top - bottom if top > max(bottom, fitted.floor()) else np.inf
    return relativity_table(uncertainty, (bottom, limit), 0.95, None)


def quantile_ratios(source: Uncertainty, levels: Levels, probabilities: np.ndarray) -> Intervals:
    """By probability and level, the factor by which that level moves a row's quantile.

    It is a geometric mean over the rows, so it is constant for a covariate that only scales them.
    """
    floor, outside = source.fitted.floor(), tail_probability(0.95)

    def log_quantiles(family: Uncertainty, rows: AnyRows, phis: np.ndarray) -> np.ndarray:
        found = quantiles(family.fitted.model, rows.laws(phis), probabilities[:, None, None], floor)
        return np.log(found).swapaxes(0, 1)

    parts = [
        LevelMeans(each, [levels]).ratios(log_quantiles, outside, _LAWS_TO_PLOT, in_logs=True)
        for _, each in source.members
    ]
    return _averaged(source, parts, outside)
