"""VaR and TVaR of the posterior predictive law."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.fitted import RiskClasses, Scope
from bayesloss.measures.registry import CUMULATIVE_HAZARD, LAYER_COST, QUANTILE, Measure
from bayesloss.tables.frames import as_table
from bayesloss.tables.risk import levels_it_speaks_for


def _var_and_tvar(draws: Draws, level: float, floor: float, one: RiskClasses) -> list[float]:
    from scipy.optimize import brentq  # slow to import

    def each(measure: Measure, *arguments: float) -> np.ndarray:
        return draws.values(measure, (*arguments, floor), one)[0, 0]

    def miss(log_x: float) -> float:
        return float(np.exp(-each(CUMULATIVE_HAZARD, np.exp(log_x))).mean() - 1 + level)

    # The mixture's quantile lies among those of its parts.
    own = np.log(np.clip(each(QUANTILE, level), 1e-300, 1e300))
    var = np.exp(brentq(miss, own.min() - 1e-9, own.max() + 1e-9, xtol=1e-13))
    return [var, var + each(LAYER_COST, var, np.inf).mean() / (1 - level)]


def predictive_risk_table(draws: Draws, scope: Scope, levels: Any) -> pd.DataFrame:
    fitted, classes = draws.fitted, draws.fitted.risk_classes(scope.at)
    levels = levels_it_speaks_for(fitted, levels, scope.floor)
    each = classes.each()
    found = np.array([[_var_and_tvar(draws, p, scope.floor, one) for p in levels] for one in each])
    labels = {"measure": np.repeat(["VaR", "TVaR"], len(levels)), "level": np.tile(levels, 2)}
    return as_table(fitted, scope, labels, {"estimate": found.swapaxes(1, 2)})
