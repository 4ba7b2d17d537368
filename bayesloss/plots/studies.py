"""Plots of tables: a profile likelihood, and a simulation study."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.errors import InputError, unknown_name
from bayesloss.plots import canvas
from bayesloss.plots.canvas import Axes

_STATISTICS = {
    "mean": "mean estimate",
    "median": "median estimate",
    "bias": "bias",
    "absolute_bias": "absolute bias",
    "mse": "MSE",
    "rmse": "RMSE",
    "coverage": "coverage",
    "failed": "failed fits",
    "boundary": "boundary fits",
}
_MARKERS = "osD^vP*X"


def _require_columns(table: Any, columns: list[str], origin: str) -> None:
    if not isinstance(table, pd.DataFrame) or table.empty or not set(columns) <= set(table):
        raise InputError(f"table must be what {origin} returns, with columns {', '.join(columns)}.")


def profile(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The table of ``fit.profile(...)``: the log-likelihood, its cutoff, and the interval."""
    _require_columns(table, ["value", "loglik"], "fit.profile")
    value, loglik = table.sort_values("value")[["value", "loglik"]].to_numpy(float).T
    ax, about = canvas.axes(ax), table.attrs
    colour = canvas.line(ax, value, loglik)
    if "cutoff" in about:
        ax.axhline(about["cutoff"], **canvas.GUIDE)
        top = np.max(loglik, where=np.isfinite(loglik), initial=about["cutoff"])
        if (drop := top - about["cutoff"]) > 0:
            ax.set_ylim(max(ax.get_ylim()[0], top - 4 * drop), top + drop / 4)
    if "lower" in about and "upper" in about:
        ends = about["lower"], about["upper"]
        span = ax.axvspan(*np.clip(ends, value[0], value[-1]), color=colour, alpha=0.15, lw=0)
        canvas.named(span, "interval: {:,.5g} to {:,.5g}".format(*ends))
    ax.ticklabel_format(axis="y", useOffset=False)
    name = str(about.get("name", "value"))
    return canvas.finish(ax, name, "profile log-likelihood", log_x=0 < 20 * value[0] < value[-1])


def simulation(
    table: pd.DataFrame, statistic: str = "rmse", quantity: Any = None, *, ax: Axes | None = None
) -> Axes:
    """A column of ``simulation_study(...)`` against the sample size, such as "bias" or "rmse".

    There is a line for each family, method and quantity; `quantity` picks one.
    """
    if statistic not in list(_STATISTICS):
        raise unknown_name("statistic", statistic, _STATISTICS)
    keys = ["family", "quantity", "method"]
    _require_columns(table, [*keys, "size", "truth", statistic], "simulation_study")
    if quantity is not None:
        if quantity not in table["quantity"].tolist():
            raise unknown_name("quantity", quantity, table["quantity"].unique())
        table = table[table["quantity"] == quantity]
    shown = [key for key in keys if table[key].nunique() > 1]
    ax, methods = canvas.axes(ax), list(table["method"].unique())
    for _, rows in table.groupby(keys, sort=False):
        rows = rows.sort_values("size")
        first = rows.iloc[0]
        label = [str(first[key]) for key in shown or ["quantity"]]
        marker = _MARKERS[methods.index(first["method"]) % len(_MARKERS)]
        values = rows[statistic].to_numpy(float)
        colour = canvas.line(ax, rows["size"], values, ", ".join(label), marker=marker, ms=4)
        if statistic in ("mean", "median"):
            ax.axhline(first["truth"], **canvas.GUIDE | {"color": colour})
    if statistic == "bias":
        ax.axhline(0, **canvas.GUIDE)
    name = _STATISTICS[statistic] + ("" if quantity is None else f" of {quantity}")
    is_error = statistic in ("absolute_bias", "mse", "rmse") and (table[statistic] > 0).all()
    canvas.finish(ax, "sample size", name, log_x=True, log_y=bool(is_error))
    if len(sizes := np.unique(table["size"])) <= 8:
        ax.set_xticks(sizes, [f"{size:,.0f}" for size in sizes])
        ax.set_xticks([], minor=True)
    return ax
