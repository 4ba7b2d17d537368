"""The posterior predictive law: its risk measures, and its largest claims."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.samples import one_row_per_claim
from bayesloss.measures import registry
from bayesloss.results.drawn import Drawn
from bayesloss.results.refitting import in_portions, simulated
from bayesloss.results.risk_table import levels_it_speaks_for
from bayesloss.results.subject import Where, as_table
from bayesloss.results.uncertainty import Question, over_draws

_PORTFOLIOS = 1000


def _var_and_tvar(result: Drawn, level: float, floor: float, where: Where, row: int) -> list[float]:
    from scipy.optimize import brentq  # slow to import

    def each(measure: Any, *arguments: float) -> np.ndarray:
        return result._values(Question(measure, arguments, ()), where, row)[0, 0]

    def miss(log_x: float) -> float:
        return float(
            np.exp(-each(registry.CUMULATIVE_HAZARD, np.exp(log_x), floor)).mean() - 1 + level
        )

    # The mixture's quantile lies among those of its parts.
    own = np.log(np.clip(each(registry.QUANTILE, level, floor), 1e-300, 1e300))
    var = np.exp(brentq(miss, own.min() - 1e-9, own.max() + 1e-9, xtol=1e-13))
    return [var, var + each(registry.PRICES["cost"], var, np.inf, floor).mean() / (1 - level)]


def risk_table(result: Drawn, levels: Any, floor: float, where: Where) -> pd.DataFrame:
    levels, rows = levels_it_speaks_for(result, levels, floor), range(len(where.rows.values))
    found = np.array(
        [[_var_and_tvar(result, p, floor, where, row) for p in levels] for row in rows]
    )
    labels = {"measure": np.repeat(["VaR", "TVaR"], len(levels)), "level": np.tile(levels, 2)}
    return as_table(labels, {"estimate": found.swapaxes(1, 2)}, where, floor)


def largest_claims(result: Drawn, count: int, outside: float) -> pd.DataFrame:
    """The p-value is two-sided. Censored claims count at their recorded amounts on both sides."""
    claims = result._observations.in_memory("a predictive check")
    rows, generator = (
        one_row_per_claim(claims, "a predictive check"),
        np.random.default_rng(result._seed),
    )
    own = result._rows_of_claims(rows)
    phis = result._phis.reshape(-1, result._phis.shape[-1])[:, : len(own.owners)]
    parts = []
    for portfolios in in_portions(_PORTFOLIOS, len(rows)):
        thetas = own.theta(generator.choice(phis, portfolios))
        each = np.broadcast_to(rows, (portfolios, len(rows)))
        parts.append(
            np.sort(simulated(result._model, thetas, claims, each, generator).loss)[:, ::-1][
                :, :count
            ]
        )
    found, observed = np.concatenate(parts), np.sort(claims.loss[rows])[::-1][:count]
    sides = np.minimum((found >= observed).sum(axis=0), (found <= observed).sum(axis=0))
    table = pd.DataFrame({"observed": observed} | over_draws(found.T, outside))
    table["p_value"] = np.minimum(2 * (sides + 1) / (len(found) + 1), 1)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))
