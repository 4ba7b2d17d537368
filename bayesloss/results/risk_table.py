"""Risk measures by level, beside what the claims themselves say."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.checks.exceedance import Exceedance, exceedance, worst_contradiction
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.distributions.checked_values import numbers
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference.options import checked_levels, single
from bayesloss.measures import registry
from bayesloss.measures.arguments import amounts
from bayesloss.results.residuals import curves_at, exceedances_of_own_var
from bayesloss.results.subject import Subject, Where, as_table
from bayesloss.results.uncertainty import Figures, Question
from bayesloss.results.undetermined import IS_OPEN

# Each name: the group of figures that are worked out together, and its place in that group.
_MEASURES = {
    "VaR": ("usual", 0),
    "TVaR": ("usual", 1),
    "tail_variance": ("tail", 0),
    "tail_variance_premium": ("tail", 1),
    "mean_excess": ("tail", 2),
    "lower_tail_mean": ("body", 0),
    "limited_moment": ("body", 1),
}


def _named(measures: Any) -> dict[str, Any]:
    if isinstance(measures, Mapping):
        named = dict(measures)
    else:
        listed = [measures] if isinstance(measures, str) or callable(measures) else list(measures)
        named = {getattr(each, "__name__", str(each)): each for each in listed}
        if len(named) < len(listed):
            raise InputError("two measures have one name. Pass a dict of names and functions.")
    if not named:
        raise InputError("measures is empty.")
    for each in named.values():
        if not callable(each) and each not in _MEASURES:
            raise unknown_name("measure", each, _MEASURES)
    return named


def _empirical(
    curve: EmpiricalCurve, name: Any, level: float, loading: float, order: float
) -> float:
    var, tvar = curve.value_at_risk(level), curve.tail_value_at_risk(level)
    if name in ("VaR", "TVaR", "mean_excess") or callable(name):
        return {"VaR": var, "TVaR": tvar, "mean_excess": tvar - var}.get(name, np.nan)
    above = -np.diff(np.minimum(np.append(1.0, curve.survival), 1 - level))
    below = -np.diff(np.append(1.0, curve.survival)) - above
    variance = above @ (curve.x - tvar) ** 2 / (1 - level)
    return {
        "tail_variance": variance,
        "tail_variance_premium": tvar + loading * variance,
        "lower_tail_mean": below @ curve.x / level + 0 * var,
        "limited_moment": below @ np.minimum(curve.x, var) ** order + (1 - level) * var**order,
    }[name]


def levels_it_speaks_for(result: Subject, levels: Any, floor: float) -> np.ndarray:
    is_below = result.threshold is not None and floor < result.threshold
    return checked_levels(levels, result.tail if is_below else None)


def tail_tests(
    result: Subject, levels: np.ndarray, var: np.ndarray, floor: float
) -> list[Exceedance]:
    if result._design is not None:
        return exceedances_of_own_var(result, levels)
    tally, curve = result._observations.whole, result._observations.curve(floor)
    if result._model.has_atom:  # nothing can exceed a VaR that is a total loss, so there is no test
        var = np.where(var < 1, var, np.nan)
    var = np.where(np.isin(var, result._atoms), np.nan, var)  # nor has any other atom a set count
    return [exceedance(tally, curve, *pair) for pair in zip(levels, var, strict=True)]


def risk_table(
    result: Subject,
    levels: Any,
    floor: float,
    outside: float,
    where: Where,
    measures: Any,
    loading: Any,
    order: Any,
) -> pd.DataFrame:
    named, levels = _named(measures), levels_it_speaks_for(result, levels, floor)
    loading = single("loading", amounts("loading", loading, finite=True))
    order = single("order", numbers("order", order, lambda k: (k > 0) & (k < np.inf), "positive"))
    questions = {
        "usual": Question(registry.VAR_AND_TVAR, (levels, floor), (0, 1)),
        "tail": Question(
            registry.TAIL_MOMENTS, (levels, floor, loading), (2, 1 + (loading > 0), 1)
        ),
        "body": Question(registry.BODY_MOMENTS, (levels, floor, order), (0, 0)),
    }
    answered: dict[Any, Figures] = {}
    parts = []
    for name, measure in named.items():
        group, place = (measure, 0) if callable(measure) else _MEASURES[measure]
        if callable(measure):
            questions[group] = Question(registry.of_user(measure, floor > 0), (levels, floor), (0,))
        if group == "body":
            result._require_body(name, floor)
        if group not in answered:
            question = questions[group]._replace(above=floor)
            answered[group] = result._figures(question, where, outside)
            if np.isnan(answered[group]["estimate"]).any():
                raise InputError(f"the measure {name} is NaN for this {result.family} fit.")
        found = {IS_OPEN: np.zeros(answered[group]["lower"].shape, bool)} | answered[group]
        parts.append({column: values[place] for column, values in found.items()})
        if group == "usual":  # TVaR is never below VaR, and neither lies outside the support
            parts[-1]["lower"] = np.maximum(
                answered[group]["lower"][: place + 1].max(axis=0), floor
            )
            parts[-1]["upper"] = np.minimum(parts[-1]["upper"], result._model.axis.end)

    figures = {column: np.hstack([part[column] for part in parts]) for column in parts[0]}
    curves = curves_at(result, where.frame, floor)
    empirical = [
        [
            _empirical(curve, each, level, loading, order)
            for each in named.values()
            for level in levels
        ]
        for curve in curves
    ]
    labels = {"measure": np.repeat(list(named), len(levels)), "level": np.tile(levels, len(named))}
    interval = {name: figures.pop(name) for name in ("estimate", "lower", "upper")}
    table = as_table(labels, interval | {"empirical": np.array(empirical)} | figures, where, floor)
    if "VaR" in named:
        _add_tail_check(result, table, levels, floor)
    return table


def _add_tail_check(result: Subject, table: pd.DataFrame, levels: np.ndarray, floor: float) -> None:
    is_var = table["measure"] == "VaR"
    var = table.loc[is_var, "estimate"].to_numpy().reshape(-1, len(levels))
    tests = tail_tests(result, levels, var[0], floor)
    counts = np.tile([test[1:] for test in tests], (len(var), 1))
    table.loc[is_var, ["exceedances", "expected", "p_value"]] = counts
    table["beyond_claims"] = table["measure"].isin(["VaR", "TVaR"])
    table["beyond_claims"] &= table["estimate"] > result._observations.tally.largest
    if result._is_a_family and (worst := worst_contradiction(tests)):
        remedy = "tail=0.1" if result.tail is None else "a smaller tail="
        warn(f"the claims contradict the tail of {result.family}: {worst}. Try {remedy}.")
