"""Plots of a law on its own: density, hazard, extremes, and a measure over its parameters."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from bayesloss import properties
from bayesloss.distributions import registry
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import numbers
from bayesloss.distributions.generators import CdfPower, SurvivalPower
from bayesloss.errors import InputError, require_known, unknown_name
from bayesloss.options import whole_number
from bayesloss.plots import canvas
from bayesloss.plots.canvas import Axes
from bayesloss.plots.scene import Scene

# Points at each end of a curve that may run off the axes. A hazard's pole is the wider.
_MARGINS = {"density": 6, "hazard": 30}
_LEAST_SHARE = 0.001


def density_at(law: LossDistribution, x: np.ndarray) -> np.ndarray:
    return np.exp(law.log_prob(x))


def _shape(name: str, function: Any, source: Any, log: bool | None, ax: Axes | None) -> Axes:
    scene = Scene.of(source, as_seen=False)
    entries, (x, log) = scene.with_models(name), scene.grid(log)
    ax, heights = canvas.axes(ax), []
    for entry in entries:
        values = entry.at_losses(function, x)
        canvas.curve(ax, x, np.where(values > 0, values, np.nan) if log else values, entry.label)
        middle = canvas.interval(values)[1]
        if name == "hazard" and not log and len(entries) > 1:
            # A light tail's hazard soars where only the other laws have any losses left.
            log_sf = canvas.interval(entry.at(LossDistribution.log_sf, x))[1]
            is_live = (log_sf > np.log(_LEAST_SHARE)) & np.isfinite(middle)
            middle = np.minimum(middle, middle[is_live].max() if is_live.any() else np.inf)
        heights += [middle[np.isfinite(middle)]]
    canvas.log_scales(ax, log, log)
    _frame_the_body(ax, [part for part in heights if len(part)], log, _MARGINS[name])
    return canvas.finish(ax, scene.loss_label, "hazard rate" if name == "hazard" else name)


def _frame_the_body(ax: Axes, heights: list[np.ndarray], log: bool, margin: int) -> None:
    """Keep a pole at an end, or a vanishing tail, from flattening everything else."""
    if heights and log:
        least = min(max(part.min(), part[-1] / 100, part.max() * 1e-10) for part in heights)
        if least > 100 * ax.get_ylim()[0] or not ax.get_autoscaley_on():
            canvas.frame(ax, least, 3 * max(part.max() for part in heights))
    elif heights:
        body = max(part[margin : len(part) - margin].max(initial=0) for part in heights)
        peaks = [part.max() for part in heights if 0 < part.argmax() < len(part) - 1]
        canvas.frame(ax, 0, min(canvas.top(ax), max([2 * body, *(1.05 * peak for peak in peaks)])))


def density(source: Any, *, log: bool | None = None, ax: Axes | None = None) -> Axes:
    """Draw the density of each model.

    A result is drawn for a loss above its claims' smallest deductible. To see the claims as well,
    use `histogram`.

    Parameters
    ----------
    source
        What to draw: a distribution or a batch of them, a result such as a `Fit` or a `Posterior`,
        or a list of these. A dict's keys are the labels in the legend.
    log
        Whether both axes are logarithmic. By default, only if the losses span a wide range.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = bl.plots.density(bl.Weibull(scale=1000, shape=[1, 1.5, 3]))
    """
    return _shape("density", density_at, source, log, ax)


def hazard(source: Any, *, log: bool | None = None, ax: Axes | None = None) -> Axes:
    """Draw the hazard rate of each model: its density over its survival function.

    A hazard that falls marks a heavy tail: the larger a loss is known to be, the further it is
    likely to go on. An exponential law's is constant.

    Parameters
    ----------
    source
        What to draw: a distribution or a batch of them, a result such as a `Fit` or a `Posterior`,
        or a list of these. A dict's keys are the labels in the legend.
    log
        Whether both axes are logarithmic. By default, only if the losses span a wide range.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = bl.plots.hazard(bl.Weibull(scale=1000, shape=[0.8, 1, 1.5]))
    """
    return _shape("hazard", LossDistribution.hazard, source, log, ax)


def min_max(
    source: Any, size: int = 50, *, statistic: str = "mean", ax: Axes | None = None
) -> Axes:
    """Draw the smallest and the largest of n independent losses, against n.

    Parameters
    ----------
    source
        What to draw: a distribution or a batch of them, a result such as a `Fit` or a `Posterior`,
        or a list of these. A dict's keys are the labels in the legend. A fit with `tail=` is
        refused, since the whole law is needed.
    size
        The largest n, at least 2.
    statistic
        "mean" or "median": which figure of each extreme to draw. The median is finite even for a
        law with no mean.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = bl.plots.min_max(bl.Lomax(1000, 3), statistic="median")
    """
    require_known("statistic", statistic, ["mean", "median"])
    size, scene = whole_number("size", size, 2, 10**12), Scene.of(source, as_seen=False)
    scene.with_models("min-max")
    counts = np.rint(np.geomspace(1, size, 24))
    entries, ax = scene.whole_laws("min-max"), canvas.axes(ax)
    for entry in entries:
        laws = (power(entry.law, counts[:, None]) for power in (CdfPower, SurvivalPower))
        most, least = (np.array(d.mean if statistic == "mean" else d.icdf(0.5)) for d in laws)
        upper = canvas.curve(ax, counts, most, f"{entry.label}, largest")
        lower = canvas.curve(ax, counts, least, f"{entry.label}, smallest", like=upper)
        upper.set(marker="^", markersize=5, markevery=slice(-1, None, -4))
        lower.set(marker="v", markersize=5, markevery=slice(-1, None, -4), fillstyle="none")
    label = scene.given(f"{statistic} of the extreme loss")
    return canvas.finish(ax, "number of losses", label, size > 100, not scene.is_unit)


_QUANTITIES: dict[str, Callable[[LossDistribution], Any]] = {
    "mean": lambda law: law.mean,
    "variance": lambda law: properties.central_moment(law, 2),
    "skewness": properties.skewness,
    "kurtosis": properties.kurtosis,
    "bowley_skewness": properties.bowley_skewness,
    "moors_kurtosis": properties.moors_kurtosis,
}
_IN_WORDS = {"bowley_skewness": "Bowley's skewness", "moors_kurtosis": "Moors' kurtosis"}


def surface(
    family: Any, quantity: Any = "mean", *, ax: Axes | None = None, **parameters: Any
) -> Axes:
    """Draw how a quantity, such as the mean, depends on two parameters of a family.

    Ordinary axes get filled contours, with hatching where the quantity is infinite. Axes made with
    ``projection="3d"`` get a surface.

    Parameters
    ----------
    family
        A family's key or class, or a function that builds a distribution from the parameters, such
        as a class's `from_paper`.
    quantity
        "mean", "variance", "skewness", "kurtosis", "bowley_skewness", "moors_kurtosis", or a
        function of a distribution.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.
    **parameters
        The family's parameters, by name. Exactly two are lists of values, the first for the
        horizontal axis. The others are single numbers.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    A Lomax law has a mean only if its shape exceeds 1:

    >>> scale, shape = np.linspace(500, 2000, 16), np.linspace(0.5, 3, 51)
    >>> ax = bl.plots.surface("lomax", "mean", scale=scale, shape=shape)
    """
    if not callable(quantity) and quantity not in list(_QUANTITIES):
        raise unknown_name("quantity", quantity, _QUANTITIES)
    measure = quantity if callable(quantity) else _QUANTITIES[quantity]
    name = getattr(quantity, "__name__", str(quantity)).replace("<lambda>", "value")
    name = _IN_WORDS.get(name, name.replace("_", " "))
    given = {key: numbers(key, value) for key, value in parameters.items()}
    varied = [key for key, value in given.items() if value.ndim]
    if len(varied) != 2 or any(given[key].ndim > 1 or len(given[key]) < 2 for key in varied):
        raise InputError("give exactly two parameters as lists of values, and the rest as numbers.")
    x, y = (np.sort(given[key]) for key in varied)
    build: Any = family if callable(family) else registry.family(family)
    # A row at a time bounds the memory.
    laws = (build(**given | {varied[0]: x, varied[1]: value}) for value in y)
    values = np.array([np.broadcast_to(jax.device_get(measure(law)), x.shape) for law in laws])
    if not np.isfinite(values).any():
        raise InputError(f"the {name} is infinite for all of these parameters.")

    ax = canvas.axes(ax)
    if hasattr(ax, "plot_surface"):
        finite = np.where(np.isfinite(values), values, np.nan)
        ax.plot_surface(*np.meshgrid(x, y), finite, cmap="viridis")
        ax.set_zlabel(name, rotation=90, **canvas.LITERAL)  # type: ignore[attr-defined]
    else:
        _contours(ax, x, y, values, name)
    return canvas.finish(ax, *varied)  # type: ignore[arg-type]


def _contours(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, name: str) -> None:
    from bayesloss.plots import ticks

    finite = np.ma.masked_invalid(values)
    low, high = finite.min(), finite.max()
    options: dict[str, Any] = {"levels": 12}
    if 0 < 30 * low < high:
        levels = np.geomspace(low, high, 13) * np.linspace(0.999, 1.001, 13)
        options = {"levels": levels, "norm": "log"}
    filled = ax.contourf(x, y, finite, **options)
    bar = ax.figure.colorbar(filled, ax=ax)
    bar.locator, bar.formatter = ticks.RoundNumbers(steps=[1, 2, 5, 10]), ticks.Amounts()
    bar.minorticks_off()
    bar.set_label(name, **canvas.LITERAL)
    if np.isinf(values).any():
        hatched: Any = {"facecolor": "0.95", "edgecolor": "0.7", "hatch": "//", "linewidth": 0}
        ax.fill_between(x[[0, -1]], y[0], y[-1], zorder=0, label="infinite", **hatched)
