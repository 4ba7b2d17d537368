"""Figures as a DataFrame: a block for each risk class, and for each family of an average."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.claims import rows_of
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.tally import Tally
from bayesloss.errors import BayeslossWarning
from bayesloss.formatting import plainly
from bayesloss.inference.uncertainty.average import Average
from bayesloss.inference.uncertainty.fitted import Fitted, Scope
from bayesloss.inference.uncertainty.intervals import ENDS, IS_OPEN, MEAN, Intervals
from bayesloss.inference.uncertainty.open_ends import warn_of_open_ends
from bayesloss.inference.uncertainty.uncertainty import Uncertainty

# Fewer claims with the same covariates than this give no empirical figure.
_FEWEST_ALIKE = 30
CONTRADICTION = "the claims contradict the tail of"


def as_table(
    fitted: Fitted,
    scope: Scope,
    labels: dict[str, Any],
    found: Intervals,
    empirical: Callable[[EmpiricalCurve], Any] | None = None,
) -> pd.DataFrame:
    """Each figure is indexed by risk class and then as the labels are."""
    classes, floor = fitted.risk_classes(scope.at, warns=False), scope.floor
    blocks, first = len(classes.rows.values), ("estimate", *ENDS)
    columns = {name: found[name] for name in first if name in found}
    if empirical:
        columns["empirical"] = np.array(list(map(empirical, _curves(fitted, classes.frame, floor))))
    table = pd.DataFrame({name: np.tile(values, blocks) for name, values in labels.items()})
    for name, values in (columns | found).items():
        if name != MEAN:
            table[name] = np.ravel(values)
    if IS_OPEN in table and table.pop(IS_OPEN).any():
        warn_of_open_ends("some of these figures")
    table["above"] = floor
    if classes.frame is not None:
        table["row"] = classes.frame.index.to_flat_index().repeat(len(table) // blocks)
    loss = f"a loss given that it exceeds {plainly(floor)}" if floor else "the ground-up loss"
    table.attrs["note"] = f"For {loss}.{classes.note}"
    if empirical and table["empirical"].isna().any():
        table.attrs["note"] += why_no_empirical(fitted, floor)
    return table


def why_no_empirical(fitted: Fitted, floor: float) -> str:
    if fitted.pooling_bias and fitted.curve(floor) is not fitted.observations.curve(floor):
        return " Deductibles or limits go with the covariates, which biases empirical figures."
    return ""


def _curves(fitted: Fitted, frame: pd.DataFrame | None, floor: float) -> list[EmpiricalCurve]:
    """The Kaplan-Meier curve of all the claims, or of those with each row's very covariates."""
    if fitted.design is None or frame is None:
        return [fitted.curve(floor)]
    claims, covariates = fitted.observations.in_memory("a formula"), fitted.design.covariates
    cells = covariates.cells
    is_repeated = covariates.weight >= _FEWEST_ALIKE
    known = dict(zip(_keys(cells[is_repeated]), np.flatnonzero(is_repeated), strict=True))
    curves: dict[Any, EmpiricalCurve] = {None: EmpiricalCurve.unknown(floor)}
    wanted = [known.get(key) for key in _keys(covariates.typed(frame)[list(cells)])]
    for cell in set(wanted) - {None}:
        curves[cell] = EmpiricalCurve.of(Tally.of(rows_of(claims, covariates.cell == cell)), floor)
    return [curves[cell] for cell in wanted]


def _keys(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    return list(map(tuple, frame.to_numpy(object)))


def by_family(
    uncertainty: Uncertainty, ask: Callable[[Uncertainty], pd.DataFrame], with_average: bool = True
) -> pd.DataFrame:
    """The table; for an average, a block for that and then one for each of its families."""
    if not isinstance(uncertainty, Average):
        return ask(uncertainty)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", CONTRADICTION, BayeslossWarning)  # each block shows that
        tables = {"average": ask(uncertainty)} if with_average else {}
        tables |= uncertainty.each(ask)
    first = next(iter(tables.values()))
    table = pd.concat(tables, names=["family"]).reset_index()
    table = table if first.index.name else table.drop(columns="level_1")
    table.insert(1, "weight", table["family"].map(uncertainty.weights).fillna(1.0))
    table.attrs = first.attrs
    return table
