"""A layer's bridge from burning cost to price, and its years."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.errors import unknown_name
from bayesloss.experience.forecasting import Forecast
from bayesloss.plots.canvas import CLAIMS_COLOUR, GUIDE_COLOUR, Axes, axes

_TOTAL, _RISE, _FALL, _ADDED = "#1f5f99", "#c8661b", "#3c8d5a", "#9cc3e6"
_INTERVAL: dict[str, Any] = {"color": CLAIMS_COLOUR, "linewidth": 1.1}


def _in_short(axis: Any) -> None:
    def spelt(value: float, _: Any) -> str:
        units = [unit for unit in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(value) >= unit[0]]
        size, name = units[0] if units else (1, "")
        return f"{value / size:.6g}{name}"

    axis.set_major_formatter(spelt)
    axis.axes.spines[["top", "right"]].set_visible(False)


def bridge(table: pd.DataFrame, ax: Axes) -> Axes:
    """The table is indexed by step."""
    cost, change = (table[name].to_numpy() for name in ("cost", "change"))
    places, last = np.arange(len(table) + 1), table.iloc[-1]
    colours = [_TOTAL, *np.where(change[1:] < 0, _FALL, _RISE), _TOTAL]
    ax.barh(places, [*change, cost[-1]], 0.62, [*(cost - change), 0], color=colours)
    ax.vlines(cost, places[:-1] - 0.31, places[1:] + 0.31, color=GUIDE_COLOUR, linewidth=0.7)
    upper = last["upper"] if np.isfinite(last["upper"]) else 2 * cost.max()
    ax.plot([last["lower"], upper], [places[-1]] * 2, marker="|", **_INTERVAL)
    ax.set_yticks(places, [*table.index, "price"])
    ax.set(xlim=(0, 1.04 * max(upper, cost.max(), 1e-300)), ylim=(places[-1] + 0.6, -0.6))
    ax.set_xlabel("cost of a year, with the price's 95% interval")
    _in_short(ax.xaxis)
    shares = ax.secondary_yaxis("right")
    labels = [f"{share:z.0%}" for share in table["variance_share"][1:]]
    shares.set_yticks(places[1:-1], labels)
    shares.set_ylabel("share of the price's variance")
    shares.tick_params(length=0)
    shares.spines["right"].set_visible(False)
    return ax


def history(table: pd.DataFrame, ax: Axes) -> Axes:
    """The table is indexed by year."""
    table = table.drop("total")
    years, reported, ultimate = table.index.to_numpy(int), table["reported"], table["ultimate"]
    shown = [
        ax.bar(years, reported, 0.45, color=_TOTAL, label="reported", zorder=2),
        ax.bar(years, ultimate, 0.75, color=_ADDED, label="ultimate"),
        ax.vlines(years, table["lower"], table["upper"], label="95% interval", **_INTERVAL),
        ax.scatter(years, table["as_if"], 22, _RISE, marker="D", label="as if", zorder=3),
    ]
    ax.legend(
        handles=shown,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
    ax.set_xticks(years[:: -(-len(years) // 10)])
    ax.set(xlabel="year of loss", ylabel="cost in the layer", ylim=(0, None))
    _in_short(ax.yaxis)
    return ax


KINDS = {"bridge": bridge, "history": history}


def plot_forecast(forecast: Forecast, kind: Any, attachment: Any, limit: Any, ax: Any) -> Axes:
    if kind not in list(KINDS):
        raise unknown_name("plot", kind, KINDS)
    return KINDS[kind](getattr(forecast, kind)(attachment, limit), axes(ax))
