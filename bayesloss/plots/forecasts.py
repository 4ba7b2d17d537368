"""A layer's bridge from burning cost to price, and its years."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.errors import require_known
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, GUIDE_COLOUR, Axes, axes

_TOTAL, _RISE, _FALL, _ADDED = "#3b7cb8", "#e08a3c", "#3c8d5a", "#bcd7ee"
_INTERVAL: dict[str, Any] = {"color": CLAIMS_COLOUR, "linewidth": 1.1}


def bridge(table: pd.DataFrame, ax: Axes) -> Axes:
    """The table is indexed by step."""
    cost, change = (table[name].to_numpy() for name in ("cost", "change"))
    places, last = np.arange(len(table) + 1), table.iloc[-1]
    colours = [_TOTAL, *np.where(change[1:] < 0, _FALL, _RISE), _TOTAL]
    bars = ax.barh(places, [*change, cost[-1]], 0.62, [*(cost - change), 0], color=colours)
    for bar, colour in zip(bars, colours, strict=True):
        if colour == _FALL:  # hollow, so that it shows without colour
            bar.set(facecolor="white", edgecolor=_FALL, hatch="////", linewidth=0.8)
    for colour, label in ((_RISE, "rise"), (_FALL, "fall")):
        if colour in colours:
            canvas.named(bars[colours.index(colour)], label)
    ax.vlines(cost, places[:-1] - 0.31, places[1:] + 0.31, color=GUIDE_COLOUR, linewidth=0.7)
    upper = last["upper"] if np.isfinite(last["upper"]) else 2 * cost.max()
    ends = [last["lower"], upper]
    canvas.line(ax, ends, [places[-1]] * 2, "95% interval", marker="|", **_INTERVAL)
    ax.set_yticks(places, [*table.index, "price"])
    ax.set(xlim=(0, 1.04 * max(upper, cost.max(), 1e-300)), ylim=(places[-1] + 0.6, -0.6))
    ax.spines[["top", "right"]].set_visible(False)
    shares = ax.secondary_yaxis("right")
    labels = [f"{share:z.0%}" for share in table["variance_share"][1:]]
    shares.set_yticks(places[1:-1], labels)
    canvas.label_axis(shares.yaxis, "share of the price's variance", 0.85 * ax.bbox.height)
    shares.tick_params(length=0)
    shares.spines["right"].set_visible(False)
    return canvas.finish(ax, "cost of a year in the layer", "")


def history(table: pd.DataFrame, ax: Axes) -> Axes:
    """The table is indexed by year."""
    from matplotlib.ticker import MaxNLocator

    table = table.drop("total")
    years, reported, ultimate = table.index.to_numpy(int), table["reported"], table["ultimate"]
    keys = {
        "reported": ax.bar(years, reported, 0.45, color=_TOTAL, zorder=2)[0],
        "ultimate": ax.bar(years, ultimate, 0.75, color=_ADDED)[0],
        "its 95% interval": ax.vlines(years, table["lower"], table["upper"], **_INTERVAL),
    }
    for label, artist in keys.items():
        canvas.named(artist, label)
    marks = {"marker": "D", "markersize": 5, "markeredgecolor": CLAIMS_COLOUR, "color": _RISE}
    canvas.line(ax, years, table["as_if"], "as if in the forecast year", **canvas.DOTS | marks)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.set(xlim=(years[0] - 0.6, years[-1] + 0.6), ylim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    return canvas.finish(ax, "year of loss", "cost in the layer")


KINDS = {"bridge": bridge, "history": history}


def plot_forecast(forecast: Any, kind: Any, attachment: Any, limit: Any, ax: Any) -> Axes:
    require_known("plot", kind, KINDS)
    return KINDS[kind](getattr(forecast, kind)(attachment, limit), axes(ax))
