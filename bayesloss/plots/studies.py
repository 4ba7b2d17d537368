"""Plots of tables: a profile likelihood, and a simulation study."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.errors import InputError, require_known
from bayesloss.formatting import plainly
from bayesloss.plots import canvas
from bayesloss.plots.canvas import Axes

_STATISTICS = {
    "mean": "mean estimate",
    "median": "median estimate",
    "bias": "bias",
    "absolute_bias": "absolute bias",
    "mse": "mean squared error",
    "rmse": "root mean squared error",
    "coverage": "coverage",
    "failed": "failed fits",
    "boundary": "boundary fits",
}


def _require_columns(table: Any, columns: list[str], origin: str) -> None:
    if not isinstance(table, pd.DataFrame) or table.empty or not set(columns) <= set(table):
        raise InputError(f"table must be what {origin} returns, with columns {', '.join(columns)}.")


def profile(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw a profile log-likelihood, with its cutoff and its confidence interval.

    The interval, which is shaded, holds the values at which the curve is above the cutoff.

    Parameters
    ----------
    table
        The table that `Fit.profile` returns.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
    >>> ax = bl.plots.profile(fit.profile("shape"))
    """
    _require_columns(table, ["value", "loglik"], "fit.profile")
    value, loglik = table.sort_values("value")[["value", "loglik"]].to_numpy(float).T
    ax, about = canvas.axes(ax), table.attrs
    colour = canvas.model(ax, value, loglik, None).get_color()
    if "lower" in about and "upper" in about:
        ends = about["lower"], about["upper"]
        label = f"interval: {plainly(ends[0], 4)} to {plainly(ends[1], 4)}"
        ax.axvspan(*np.clip(ends, value[0], value[-1]), color=colour, alpha=0.15, lw=0, label=label)
    if "cutoff" in about:
        ax.axhline(about["cutoff"], label="cutoff", **canvas.GUIDE)
        heights = np.append(loglik[np.isfinite(loglik)], about["cutoff"])
        least, top = heights.min(), heights.max()
        if (drop := top - about["cutoff"]) > 0:
            canvas.frame(ax, max(least - drop / 4, top - 4 * drop), top + drop / 4)
    name = str(about.get("name", "value"))
    return canvas.finish(ax, name, "profile log-likelihood", log_x=0 < 20 * value[0] < value[-1])


def simulation(
    table: pd.DataFrame, statistic: str = "rmse", quantity: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a result of a simulation study, such as the bias, against the sample size.

    There is a line for each family, method and quantity in the table.

    Parameters
    ----------
    table
        The table that `simulation_study` returns.
    statistic
        The column to draw: "mean", "median", "bias", "absolute_bias", "mse", "rmse", "coverage",
        "failed" or "boundary".
    quantity
        The one quantity to draw, as the table names it, such as "shape". By default, all of them.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    Maximum likelihood overstates a Weibull shape, but less so with more claims:

    >>> study = bl.simulation_study(bl.Weibull(3, 1.4), [25, 50, 100], replicates=200)
    >>> ax = bl.plots.simulation(study, "bias", "shape")
    """
    require_known("statistic", statistic, _STATISTICS)
    keys = ["family", "quantity", "method"]
    _require_columns(table, [*keys, "size", "truth", statistic], "simulation_study")
    if quantity is not None:
        require_known("quantity", quantity, table["quantity"].unique())
        table = table[table["quantity"] == quantity]
    shown = [key for key in keys if table[key].nunique() > 1]
    ax, methods, truths = canvas.axes(ax), list(table["method"].unique()), {}
    for _, rows in table.groupby(keys, sort=False):
        rows = rows.sort_values("size")
        first = rows.iloc[0]
        label = [str(first[key]) for key in shown or ["quantity"]]
        marker = canvas.MARKERS[methods.index(first["method"]) % len(canvas.MARKERS)]
        values = rows[statistic].to_numpy(float)
        drawn = canvas.model(ax, rows["size"], values, ", ".join(label), marker=marker, ms=4)
        if statistic in ("mean", "median"):
            truths[first["truth"]] = drawn.get_color()
    for truth, colour in truths.items():
        style = canvas.GUIDE | ({"color": colour} if len(truths) > 1 else {})
        ax.axhline(truth, label="true value", **style)
    if statistic == "bias":
        ax.axhline(0, **canvas.GUIDE)
    name = _STATISTICS[statistic] + ("" if quantity is None else f" of {quantity}")
    is_error = statistic in ("absolute_bias", "mse", "rmse") and (table[statistic] > 0).all()
    return canvas.finish(ax, "sample size", name, log_x=True, log_y=bool(is_error))
