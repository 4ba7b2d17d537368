"""Axes, labels and lines, drawn the same way in every plot. Matplotlib loads on first use."""

import textwrap
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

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
# Marks a line whose label is shown even if it starts with an underscore.
_OURS = "bayesloss"
# Each side of a 95% band.
OUTSIDE = 0.025
# More points than this cannot be told apart, and only swell a vector file.
MOST_POINTS = 1500
# These tell models apart without colour. Their counts share no factor with a cycle's ten colours.
_DASHES = ((), (4.5, 1.8), (1, 1.4), (5, 1.4, 1, 1.4), (2.4, 1.2), (8, 2), (3, 1, 1, 1, 1, 1))
MARKERS = "os^DvPX"
# Each model's line, and whether the user's cycle of styles gave it its dashes or its marker.
_MODELS: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()
# However many bands a plot has, they share this key in its legend.
INTERVAL = "95% interval"
SHADE: dict[str, Any] = {"alpha": 0.2, "linewidth": 0, "label": INTERVAL}
# A letter's mean width, in units of the font's size.
_LETTER = 0.5


def axes(ax: Axes | None) -> Axes:
    from matplotlib import axes as matplotlib_axes

    if ax is None:
        from bayesloss.plots.own_figure import new_axes

        return new_axes()
    if not isinstance(ax, matplotlib_axes.Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def line(ax: Axes, x: Any, y: Any, label: str | None = None, **style: Any) -> Any:
    """Draw a line, and return it. Infinite values leave a gap."""
    *background, opacity = np.asarray(ax.get_facecolor(), float)
    if style.get("color") == CLAIMS_COLOUR and opacity > 0.5 > np.mean(background):
        style["color"] = "0.9"
    finite = (np.where(np.isfinite(values), values, np.nan) for values in (x, y))
    return ax.plot(*finite, label=label, gid=_OURS if label else None, **style)[0]


def model(ax: Axes, x: Any, y: Any, label: str | None, dots: bool = False, **style: Any) -> Any:
    """A line, or dots, in the next colour and with the next dashes or marker of these axes."""
    earlier = [_MODELS[each] for each in ax.lines if each in _MODELS]
    drawn = line(ax, x, y, label, **style)
    has_marker = drawn.get_marker() != "None" and "marker" not in style
    _MODELS[drawn] = drawn.get_linestyle() != "-" or has_marker
    if dots or len(x) == 1:
        drawn.set(linestyle="none", markersize=3.5, markeredgewidth=0.8)
        if not has_marker:
            drawn.set_marker(MARKERS[len(earlier) % len(MARKERS)])
            drawn.set_fillstyle("none" if earlier else "full")
    elif not any([*earlier, _MODELS[drawn]]) and (dashes := _DASHES[len(earlier) % len(_DASHES)]):
        drawn.set_dashes(dashes)
    return drawn


def band(ax: Axes, x: Any, lower: Any, upper: Any, colour: Any, label: str = INTERVAL) -> None:
    """Shade an interval. An infinite upper end runs off the top of the axes."""
    is_open = np.isposinf(upper) & np.isfinite(lower)
    tops = np.where(is_open, lower, upper)
    highest = tops.max(where=np.isfinite(tops), initial=ax.dataLim.y1)
    ends = np.where(is_open, 1e6 * highest, upper)
    ax.fill_between(x, lower, ends, color=colour, **SHADE).set_label(label)
    if is_open.any():  # or else the axes would stretch to hold it
        ax.dataLim.y1 = highest


def curve(ax: Axes, x: Any, values: np.ndarray, label: str, like: Any = None) -> Any:
    """One column of `values` as a line, or several draws as their median within a band.

    A second curve of the same model is drawn `like` its first.
    """
    lower, middle, upper = interval(values)
    if np.isinf(middle[~np.isnan(middle)]).all():
        label = f"{label}: infinite"
    if like is None:
        drawn = model(ax, x, middle, label)
    else:
        drawn = line(ax, x, middle, label, color=like.get_color())
        drawn.update_from(like)
        drawn.set_label(label)
    if values.shape[1] > 1:
        band(ax, x, lower, upper, drawn.get_color())
    return drawn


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


def log_scales(ax: Axes, log_x: bool, log_y: bool = False) -> None:
    for is_log, scale, axis in ((log_x, ax.set_xscale, ax.xaxis), (log_y, ax.set_yscale, ax.yaxis)):
        if is_log and axis.get_data_interval()[1] > 0 and axis.get_scale() != "log":
            scale("log")


def top(ax: Axes) -> float:
    """A little above all that is drawn."""
    return 1.05 * ax.dataLim.y1


def frame(ax: Axes, low: float, high: float) -> None:
    """Show these heights, and those that an earlier plot on the same axes chose."""
    if not ax.get_autoscaley_on():
        earlier = ax.get_ylim()
        low, high = min(low, *earlier), max(high, *earlier)
    ax.set_ylim(low, high)


def shortened(text: Any, most: int) -> str:
    """Names often differ only in their start or their end, so the middle gives way."""
    text, half = " ".join(str(text).split()), most // 2
    return text if len(text) <= most else f"{text[:half]}…{text[1 - half :]}"


def column_beside(ax: Axes, places: Any, texts: list[str], title: str) -> None:
    """A figure for each row of a plot, on its right."""
    beside = ax.secondary_yaxis("right", ylabel=wrapped(title, ax.yaxis))
    beside.set_yticks(places, texts, fontsize="small")
    beside.tick_params(length=0)


def finish(ax: Axes, xlabel: str, ylabel: str, log_x: bool = False, log_y: bool = False) -> Axes:
    """Scales, ticks, labels and the legend. It comes last, since the legend needs the limits."""
    from bayesloss.plots import legend, ticks

    log_scales(ax, log_x, log_y)
    for axis in (ax.xaxis, ax.yaxis, getattr(ax, "zaxis", ax.yaxis)):
        ticks.make_readable(axis)
    ax.set_xlabel(wrapped(xlabel, ax.xaxis), **LITERAL)
    ax.set_ylabel(wrapped(ylabel, ax.yaxis), **LITERAL)
    if keys := _keys(ax):
        legend.show(ax, keys, [wrapped(key.get_label(), ax.xaxis) for key in keys])
    return ax


def wrapped(text: str, axis: Any) -> str:
    """On more than one line, if it is longer than the axis. A legend may take some height."""
    pixels = axis.axes.bbox.width if axis.axis_name == "x" else 0.8 * axis.axes.bbox.height
    letters = pixels * 72 / axis.figure.dpi / (_LETTER * axis.label.get_fontsize())
    return textwrap.fill(text, max(int(letters), 16), replace_whitespace=False)


def _keys(ax: Axes) -> list[Any]:
    """What the legend shows: each model, and the first artist with any other label."""
    labelled = ax.get_legend_handles_labels()[0]
    labelled += [each for each in ax.lines if each.get_gid() == _OURS and each.get_label()]
    keys: dict[Any, Any] = {}
    artists: list[Any] = [*ax.containers, *ax.get_children()]
    for each in artists:
        key = each if each in _MODELS else each.get_label()
        if each in labelled and keys.setdefault(key, each) is not each:
            each.set_label("")  # so that a legend of the user's own leaves it out too
    return sorted(keys.values(), key=lambda each: each.get_label() == INTERVAL)
