"""Axes, labels and lines, drawn the same way in every plot. Matplotlib loads on first use."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesloss.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

# A label is the user's text: dollar signs in it are not mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
CLAIMS_COLOUR, GUIDE_COLOUR = "0.15", "0.55"
GUIDE: dict[str, Any] = {"color": GUIDE_COLOUR, "linewidth": 1, "linestyle": "--", "zorder": 1}
DOTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none"}
# Marks what the package drew, whose label is shown even if it starts with an underscore.
_OURS = "bayesloss"
# Each side of a 95% band.
OUTSIDE = 0.025
# More points than this cannot be told apart, and only swell a vector file.
MOST_POINTS = 1500


def axes(ax: Axes | None) -> Axes:
    from matplotlib import axes as matplotlib_axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, matplotlib_axes.Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def line(ax: Axes, x: Any, y: Any, label: str | None = None, **style: Any) -> Any:
    """Draw a line, and return its colour. Infinite values leave a gap."""
    (drawn,) = ax.plot(*(np.where(np.isfinite(v), v, np.nan) for v in (x, y)), **style)
    named(drawn, label)
    return drawn.get_color()


def named(artist: Any, label: str | None) -> None:
    if label is not None:
        artist.set(label=label, gid=_OURS)


def band(ax: Axes, x: Any, lower: Any, upper: Any, colour: Any, label: str | None = None) -> None:
    """Shade an interval. An infinite upper end runs off the top of the axes."""
    style = {"color": colour, "alpha": 0.18, "linewidth": 0}
    is_open = np.isposinf(upper) & np.isfinite(lower)
    named(ax.fill_between(x, lower, np.where(is_open, lower, upper), **style), label)
    if is_open.any():
        from matplotlib.collections import PolyCollection

        # Not counted in the limits of the axes, which would stretch to hold it.
        left, floor = np.asarray(x)[is_open], np.asarray(lower)[is_open]
        first = max(int(is_open.argmax()) - 1, 0)
        outline = np.c_[np.r_[left, left[-1], x[first], x[first]], np.zeros(len(left) + 3)]
        outline[:, 1] = np.r_[floor, [1e6 * floor.max()] * 2, lower[first]]
        ax.add_collection(PolyCollection([outline], **style), autolim=False)


def curve(ax: Axes, x: Any, values: np.ndarray, label: str | None, **style: Any) -> Any:
    """One column of `values` as a line, or several draws as their median within a band."""
    lower, middle, upper = interval(values)
    if label is not None and np.isinf(middle[~np.isnan(middle)]).all():
        label = f"{label}: infinite"
    colour = line(ax, x, middle, label, **style)
    if values.shape[1] > 1:
        band(ax, x, lower, upper, colour)
    return colour


def interval(values: np.ndarray) -> np.ndarray:
    """The lower end, median and upper end over the last axis, each one of the values."""
    return np.quantile(values, [OUTSIDE, 0.5, 1 - OUTSIDE], axis=-1, method="inverted_cdf")


def thinned(count: int) -> np.ndarray:
    """Indices of at most about `MOST_POINTS` ascending values, with all the extreme ones."""
    if count <= MOST_POINTS:
        return np.arange(count)
    ends = np.geomspace(1, count, MOST_POINTS // 3)
    evenly = np.linspace(0, count - 1, MOST_POINTS // 3)
    return np.unique(np.rint(np.r_[ends - 1, count - ends, evenly]).astype(int))


def plain_ticks(axis: Any, low: float, high: float) -> None:
    """Label a log axis with ordinary numbers."""
    from matplotlib import ticker

    axis.set_major_locator(
        ticker.LogLocator(subs=(1, 2, 5)) if high > 5 * low else ticker.MaxNLocator(6)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def finish(ax: Axes, xlabel: str, ylabel: str, log_x: bool = False, log_y: bool = False) -> Axes:
    ax.set_xlabel(xlabel, **LITERAL)
    ax.set_ylabel(ylabel, **LITERAL)
    for is_log, scale, axis in ((log_x, ax.set_xscale, ax.xaxis), (log_y, ax.set_yscale, ax.yaxis)):
        low, high = axis.get_data_interval()
        if is_log and high > 0:
            scale("log")
            if high < 30 * low:  # too short a range for powers of ten alone
                plain_ticks(axis, low, high)
    _legend(ax)
    return ax


def _legend(ax: Axes) -> None:
    ours = [artist for artist in ax.get_children() if artist.get_gid() == _OURS]
    handles = ours + [other for other in ax.get_legend_handles_labels()[0] if other not in ours]
    if handles:
        legend = ax.legend(handles, ["label"] * len(handles), fontsize="small", framealpha=0.7)
        legend.get_frame().set_linewidth(0)
        for text, handle in zip(legend.get_texts(), handles, strict=True):
            text.set(text=handle.get_label(), **LITERAL)
