"""A layer's bridge from burning cost to price, and its years."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.errors import require_known
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, GUIDE_COLOUR, Axes, axes

_TOTAL, _RISE, _ADDED = "#3b7cb8", "#e08a3c", "#bcd7ee"
# A fall is hollow, so that it shows without colour.
_FALL = {"facecolor": "white", "edgecolor": "#3c8d5a", "hatch": "////", "label": "fall"}
_INTERVAL: dict[str, Any] = {"color": CLAIMS_COLOUR, "linewidth": 1.1}


def bridge(table: pd.DataFrame, ax: Axes) -> Axes:
    """The table is indexed by step."""
    cost, change = (table[name].to_numpy() for name in ("cost", "change"))
    places, last = np.arange(len(table) + 1), table.iloc[-1]
    bars = ax.barh(places, [*change, cost[-1]], 0.62, [*(cost - change), 0], color=_TOTAL)
    for bar, step in zip(bars[1:-1], change[1:], strict=True):
        bar.update(_FALL if step < 0 else {"facecolor": _RISE, "label": "rise"})
    ax.vlines(cost, places[:-1] - 0.31, places[1:] + 0.31, color=GUIDE_COLOUR, linewidth=0.7)
    upper = last["upper"] if np.isfinite(last["upper"]) else 2 * cost.max()
    ends = [last["lower"], upper]
    canvas.line(ax, ends, [places[-1]] * 2, canvas.INTERVAL, marker="|", **_INTERVAL)
    ax.set_yticks(places, [*table.index, "price"])
    ax.set(xlim=(0, 1.04 * max(upper, cost.max(), 1e-300)), ylim=(places[-1] + 0.6, -0.6))
    labels = [f"{share:z.0%}" for share in table["variance_share"][1:]]
    canvas.column_beside(ax, places[1:-1], labels, "share of the price's variance")
    return canvas.finish(ax, "cost of a year in the layer", "")


def history(table: pd.DataFrame, ax: Axes) -> Axes:
    """The table is indexed by year."""
    table = table.drop("total")
    years, reported, ultimate = table.index.to_numpy(int), table["reported"], table["ultimate"]
    ax.bar(years, reported, 0.45, color=_TOTAL, zorder=2, label="reported")
    ax.bar(years, ultimate, 0.75, color=_ADDED, label="ultimate")
    ax.vlines(years, table["lower"], table["upper"], label="its 95% interval", **_INTERVAL)
    marks = {"marker": "D", "markersize": 5, "markeredgecolor": CLAIMS_COLOUR, "color": _RISE}
    canvas.line(ax, years, table["as_if"], "as if in the forecast year", **canvas.DOTS | marks)
    ax.set_xticks(years[:: 1 + len(years) // 9])  # at most nine, so that they keep apart
    ax.set(xlim=(years[0] - 0.6, years[-1] + 0.6), ylim=(0, None))
    return canvas.finish(ax, "year of loss", "cost in the layer")


KINDS = {"bridge": bridge, "history": history}


def plot_forecast(forecast: Any, kind: Any, attachment: Any, limit: Any, ax: Any) -> Axes:
    require_known("plot", kind, KINDS)
    return KINDS[kind](getattr(forecast, kind)(attachment, limit), axes(ax))
