"""What covariates do: their marginal effects, averaged over the claims."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayesloss.data.formulas.classes import label
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.far_tail import FAR
from bayesloss.inference.evaluate.row_mixture import representatives
from bayesloss.inference.model.design import Design, Rows
from bayesloss.inference.model.hazard_design import HazardDesign, HazardRows
from bayesloss.inference.model.model import Model
from bayesloss.inference.uncertainty.bootstrap import fit_behind
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.fitted import Scope
from bayesloss.inference.uncertainty.intervals import (
    EACH_DRAW,
    Intervals,
    over_draws,
    with_lost_draws,
)
from bayesloss.inference.uncertainty.open_ends import TRIED_OUTSIDE, excludes, warn_of_open_ends
from bayesloss.inference.uncertainty.predictive import limited_means
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures.registry import MEAN, QUANTILE
from bayesloss.tables.risk import levels_it_speaks_for

# The step of a difference quotient, as a share of the covariate's size.
_STEP = 1e-5
# Draws times cells, for a parameter and for a measure; but never fewer draws than the last.
_MOST_PARAMETERS, _MOST_MEASURES, _FEWEST_DRAWS = 20_000_000, 300_000, 200
_VALUES_AT_ONCE = 1_000_000
# In a semiparametric regression, so many cells stand for the rest.
_MOST_CELLS = 512
_INFINITE = "the mean is infinite for some claims. Ask for a quantile, such as on=0.5."


def _figure(model: Model, on: Any, thetas: np.ndarray, floor: float, with_slopes: bool) -> Any:
    """At each theta, and if asked its gradient there."""
    if on in model.names:
        index = model.index(on)
        values = np.asarray(model.values(np.moveaxis(thetas, -1, 0))[index])
        if not with_slopes:
            return values
        stretch = np.exp(model.log_jacobian(index, thetas[..., index]))
        return values, stretch[..., None] * np.eye(len(model.names))[index]
    measure, *arguments = (MEAN, floor) if on == "mean" else (QUANTILE, on, floor)
    if with_slopes:
        return [part[0] for part in batches.with_slopes(measure, model, thetas, *arguments)]
    return batches.values(measure, model, thetas, *arguments)[0]


def _contrasts(
    design: Design | HazardDesign,
    mean: Callable[[Any, np.ndarray], np.ndarray],
    chosen: Any = slice(None),
    weight: np.ndarray | None = None,
) -> dict[str, Any]:
    """By covariate or level, its effect on `mean`, which takes rows and their weights.

    The `chosen` cells, with `weight`, stand for all.
    """
    covariates = design.covariates
    cells, weight = covariates.cells, covariates.weight if weight is None else weight
    share = weight / weight.sum()
    references = {k: v for f in covariates.formulas.values() for k, v in f.references.items()}

    def average(name: Any, values: Any, weight: np.ndarray = share) -> np.ndarray:
        frame = cells.iloc[chosen].copy()
        frame[name] = values
        return mean(design.rows(frame), weight)

    pooled = {name for formula in covariates.formulas.values() for name in formula.pooled}
    effects: dict[str, np.ndarray] = {}
    for name, column in cells.items():
        if name in references or name in pooled or column.dtype.kind not in "iufM":
            levels = {label(value): value for value in sorted(column.unique())}
            base = levels.pop(references.get(str(name), ""), None)
            at_base = average(name, levels.pop(next(iter(levels))) if base is None else base)
            effects |= {f"{name}[{text}]": average(name, v) - at_base for text, v in levels.items()}
            continue
        is_date = column.dtype.kind == "M"
        step = pd.Timedelta(days=1) if is_date else _STEP * (column.abs() + 1e-3 * column.std())
        # Held inside the observed range, beyond which a spline or a log may not exist.
        ends = ((column + sign * step).clip(column.min(), column.max()) for sign in (1, -1))
        high, low = (end.iloc[chosen] for end in ends)
        unit: Any = pd.Timedelta(days=365.25) if is_date else 1
        width = ((high - low) / unit).to_numpy(float)
        effects[str(name)] = average(name, high, share / width) - average(name, low, share / width)
    return effects


def _by_delta_method(fit: DeltaMethod, design: Design, on: Any, scope: Scope) -> Any:
    phis = np.vstack([fit.centre, fit.ridge.optima])

    def mean(rows: Rows, weight: np.ndarray) -> np.ndarray:
        """The mean at the estimate and at other points of its ridge, and then the gradient."""
        values, slopes = _figure(design.model, on, rows.theta(phis), scope.floor, True)
        if np.isinf(values[0]).any():
            raise InputError(_INFINITE)
        return np.append(values @ weight, weight @ ((slopes[0] @ rows.owners.T) * rows.values))

    effects = _contrasts(design, mean)
    (estimate, *on_ridge), slopes = np.vsplit(np.transpose(list(effects.values())), [len(phis)])
    error = np.sqrt(np.abs(np.sum((fit.covariance @ slopes) * slopes, axis=0)))
    reach = -ndtri(TRIED_OUTSIDE) * error
    tried = {"lower": estimate - reach, "upper": estimate + reach}
    error = np.where(excludes(tried, np.reshape(on_ridge, (-1, len(error)))), np.inf, error)
    reach = -ndtri(scope.outside) * error
    found = {"estimate": estimate, "se": error}
    found |= {"lower": estimate - reach, "upper": estimate + reach}
    with np.errstate(invalid="ignore", divide="ignore"):  # no effect at all has no p-value
        return list(effects), found | {"sides": ndtr(np.array([estimate, -estimate]) / error)}


def _of_parameters(draws: Draws, design: Design, on: Any, floor: float) -> dict[str, Any]:
    model, cells = design.model, len(design.offset)
    budget = _MOST_PARAMETERS if on in model.names else _MOST_MEASURES
    phis = draws.thinned(max(budget // cells, _FEWEST_DRAWS))

    def mean(rows: Rows, weight: np.ndarray) -> np.ndarray:
        portions = np.array_split(phis, min(-(-len(phis) * cells // _VALUES_AT_ONCE), len(phis)))
        parts = (_figure(model, on, rows.theta(some), floor, False) for some in portions)
        return np.concatenate([part @ weight for part in parts])

    return _contrasts(design, mean)


def _of_hazards(draws: Draws, design: HazardDesign, on: Any, floor: float) -> dict[str, Any]:
    cells = np.flatnonzero(weight := design.covariates.weight)
    centre = np.median(draws.thinned(_FEWEST_DRAWS), axis=0)
    chosen, strata = representatives(design.rows().at(cells), weight[cells], centre, _MOST_CELLS)
    phis = draws.thinned(_MOST_CELLS * _FEWEST_DRAWS // len(chosen))

    def mean(rows: HazardRows, weight: np.ndarray) -> np.ndarray:
        if on == "mean":
            return limited_means(rows, phis, floor) @ weight
        return rows.laws(phis).quantiles(on, floor) @ weight

    return _contrasts(design, mean, cells[chosen], np.bincount(strata, weight[cells]))


def _over_draws(draws: Uncertainty, design: Any, on: Any, scope: Scope) -> Any:
    assert isinstance(draws, Draws)
    of_design = _of_hazards if isinstance(design, HazardDesign) else _of_parameters
    with np.errstate(invalid="ignore"):
        effects = of_design(draws, design, on, scope.floor)
    values = np.array(list(effects.values()))
    # Where a mean is infinite, the effect on it could be anything.
    is_lost = ~np.isfinite(values)
    if is_lost.mean(axis=1).max() > scope.outside:
        raise InputError(_INFINITE)
    values = with_lost_draws(values, is_lost, -np.inf, np.inf)
    error = np.where(is_lost.any(axis=1), np.inf, np.where(is_lost, 0, values).std(axis=1, ddof=1))
    sides = (np.sum([values >= 0, values <= 0], axis=-1) + 0.5) / (values.shape[1] + 1)
    found = over_draws(values, scope.outside) | {"se": error, "sides": sides, EACH_DRAW: values}
    return list(effects), found


def _of_family(family: Uncertainty, on: Any, scope: Scope) -> tuple[list[str], Intervals]:
    """The effects' names, and their figures. `sides` has the chances of their two signs."""
    fitted, fit = family.fitted, fit_behind(family)
    if (design := fitted.design) is None:
        raise InputError("marginal effects need a formula, and a result that is not its portfolio.")
    texts = design.covariates.texts if fitted.is_family else {"mean": ""}
    if on is None and len(texts) > 1:
        raise InputError(f"say which parameter with on=, from: {', '.join(texts)}.")
    on = next(iter(texts)) if on is None else on
    if not isinstance(on, str):
        on = float(levels_it_speaks_for(fitted, float(on), scope.floor)[0])
    elif on not in (*fitted.model.names * fitted.is_family, "mean"):
        raise unknown_name("on", on, list(texts | {"mean": ""}))
    elif on == "mean":
        fitted.require_body("the mean", scope.floor)
    if fit is None or isinstance(design, HazardDesign):
        return _over_draws(family, design, on, scope)
    names, found = _by_delta_method(fit, design, on, scope)
    if fit is family:
        return names, found
    # A bootstrap keeps the fit's estimates, and what its ridge leaves open.
    drawn, is_open = _over_draws(family, design, on, scope)[1], np.isinf(found["se"])
    merged = {name: np.where(is_open, found[name], drawn[name]) for name in found}
    return names, merged | {"estimate": found["estimate"]}


def effects_table(uncertainty: Uncertainty, scope: Scope, on: Any) -> pd.DataFrame:
    each = [_of_family(family, on, scope) for _, family in uncertainty.members]
    names, parts = zip(*each, strict=True)
    if any(own != names[0] for own in names):
        raise InputError("these results have different covariates. Ask each for its effects.")
    found = uncertainty.averaged(list(parts), scope.outside)
    squares = [part["se"] ** 2 + (part["estimate"] - found["estimate"]) ** 2 for part in parts]
    found["se"] = np.sqrt(uncertainty.mean(squares))
    sides = uncertainty.mean([part["sides"] for part in parts])
    columns = {name: found[name] for name in ("estimate", "se", "lower", "upper")}
    table = pd.DataFrame(columns, pd.Index(names[0], name="covariate"))
    is_open = np.isinf(table["upper"] - table["lower"])
    table["p_value"] = np.where(is_open, np.nan, np.minimum(2 * sides.min(axis=0), 1))
    if is_open.any():
        warn_of_open_ends(f"the effect of {', '.join(table.index[is_open])}")
    if not uncertainty.fitted.is_family and on in (None, "mean"):
        table.attrs["note"] = f"Effects on the mean loss, up to {FAR:g} times the largest claim."
    return table
