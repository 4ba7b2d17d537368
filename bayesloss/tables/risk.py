"""Risk measures by level, beside what the claims themselves say."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.checks.exceedance import worst_contradiction
from bayesloss.checks.residuals import tail_tests
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.errors import InputError, Option, unknown_name
from bayesloss.inference.uncertainty.fitted import Fitted, Question, Scope
from bayesloss.inference.uncertainty.intervals import IS_OPEN, Intervals, output
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures import registry
from bayesloss.measures.arguments import amounts, positive_amounts
from bayesloss.measures.registry import RISK_MEASURES, USUAL_RISK_MEASURES, Listed
from bayesloss.options import checked_levels, single
from bayesloss.tables.frames import CONTRADICTION, as_table

# By name: a measure, and the arguments that follow its level.
Asked = dict[str, tuple[Listed, tuple[float, ...]]]


def asked_measures(
    floor: float, measures: Any = USUAL_RISK_MEASURES, loading: Any = 1.0, order: Any = 1.0
) -> Asked:
    if isinstance(measures, Mapping):
        named = dict(measures)
    else:
        listed = [measures] if isinstance(measures, str) or callable(measures) else list(measures)
        named = {getattr(each, "__name__", str(each)): each for each in listed}
        if len(named) < len(listed):
            raise InputError("two measures have one name. Pass a dict of names and functions.")
    if not named:
        raise InputError("measures is empty.")
    loading = single("loading", amounts("loading", loading, finite=True))
    options = {"loading": loading, "order": single("order", positive_amounts("order", order))}
    asked: Asked = {}
    for name, each in named.items():
        if not callable(each) and each not in list(RISK_MEASURES):
            raise unknown_name("measure", each, RISK_MEASURES)
        entry = registry.of_user(each, floor > 0) if callable(each) else RISK_MEASURES[each]
        asked[name] = entry, (floor, options[entry.option]) if entry.option else (floor,)
    return asked


def levels_it_speaks_for(fitted: Fitted, levels: Any, floor: float) -> np.ndarray:
    return checked_levels(levels, fitted.tail if fitted.reaches_body(floor) else None)


def risk_intervals(
    uncertainty: Uncertainty, scope: Scope, levels: np.ndarray, asked: Asked
) -> Intervals:
    """Indexed by risk class, and then by measure and level together."""
    fitted, parts = uncertainty.fitted, []
    answered: dict[Any, Intervals] = {}
    for name, (entry, rest) in asked.items():
        if entry.needs_body:
            fitted.require_body(name, scope.floor)
        if (key := (entry.measure, rest)) not in answered:
            answered[key] = uncertainty.intervals(Question(entry.measure, (levels, *rest), scope))
            if np.isnan(answered[key]["estimate"]).any():
                raise InputError(f"the measure {name} is NaN for this {fitted.family} fit.")
        found = {IS_OPEN: np.zeros(answered[key]["lower"].shape, bool)} | answered[key]
        part = output(found, entry.output)
        if entry.is_loss:
            part["lower"] = np.maximum(found["lower"][: entry.output + 1].max(axis=0), scope.floor)
            part["upper"] = np.minimum(part["upper"], fitted.model.axis.end)
        parts.append(part)
    return {column: np.hstack([part[column] for part in parts]) for column in parts[0]}


def risk_table(
    uncertainty: Uncertainty, scope: Scope, levels: Any, asked: Asked | None = None
) -> pd.DataFrame:
    fitted, asked = uncertainty.fitted, asked or asked_measures(scope.floor)
    levels = levels_it_speaks_for(fitted, levels, scope.floor)

    def empirical(curve: EmpiricalCurve) -> list[float]:
        return [entry.empirical(curve, p, *rest) for entry, rest in asked.values() for p in levels]

    labels = {"measure": np.repeat(list(asked), len(levels)), "level": np.tile(levels, len(asked))}
    found = risk_intervals(uncertainty, scope, levels, asked)
    table = as_table(fitted, scope, labels, found, empirical)
    if "VaR" in asked:
        _add_tail_check(uncertainty, table, levels, scope.floor)
        is_loss = table["measure"].isin([name for name in asked if asked[name][0].is_loss])
        table["beyond_claims"] = is_loss & (table["estimate"] > fitted.observations.tally.largest)
    return table


def _add_tail_check(
    uncertainty: Uncertainty, table: pd.DataFrame, levels: np.ndarray, floor: float
) -> None:
    fitted, is_var = uncertainty.fitted, table["measure"] == "VaR"
    var = table.loc[is_var, "estimate"].to_numpy().reshape(-1, len(levels))
    tests = tail_tests(uncertainty, levels, var[0], floor)
    counts = np.tile([test[1:] for test in tests], (len(var), 1))
    table.loc[is_var, ["exceedances", "expected", "p_value"]] = counts
    if fitted.is_family and (worst := worst_contradiction(tests)):
        remedy = Option("tail", 0.1) if fitted.tail is None else f"a smaller {Option('tail')}"
        warn(f"{CONTRADICTION} {fitted.family}: {worst}. Try {remedy}.")
