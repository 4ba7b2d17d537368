"""The distribution of the claims, with models laid over it."""

from typing import Any

import numpy as np

from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError
from bayesloss.options import whole_number
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, Axes
from bayesloss.plots.sample import Sample, sampling_band
from bayesloss.plots.scene import Scene
from bayesloss.plots.shapes import density_at

_WHISKER = 1.5


def _bin_edges(sample: Sample, bins: int | None, log: bool) -> np.ndarray:
    if sample.is_grouped and bins is None:
        return np.maximum(sample.band_edges, sample.span[0] if log else 0.0)
    count = int(np.clip(2 * sample.tally.count ** (1 / 3), 6, 60)) if bins is None else bins
    spaced = np.geomspace if log else np.linspace
    return spaced(*sample.span, whole_number("bins", count, 1, 10_000) + 1)


def histogram(
    source: Any,
    claims: Any = None,
    *,
    bins: int | None = None,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of the claims, with each model's density over it.

    The bars allow for deductibles, limits and weights. If censoring hides the largest losses, the
    legend says what share lies beyond the last bar. On a logarithmic scale, bars and curves are
    densities of log10 of the loss, so that equal areas still hold equal shares.

    Parameters
    ----------
    source
        A distribution, a result, claims, or a list or dict of these, as `bayesloss.plots` says.
    claims
        `Claims` or an array of losses. By default, those in `source` or behind its first result.
    bins
        The number of bars, from 1 to 10,000. By default it grows with the number of claims, from 6
        to 60, and claims in size bands keep their own bands.
    log
        Whether the axis of losses is logarithmic. By default, only if the losses span a wide range.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
    >>> ax = bl.plots.histogram(fit)
    """
    scene = Scene.of(source, claims)
    sample, (x, log) = scene.with_claims("histogram"), scene.grid(log)
    edges = _bin_edges(sample, bins, log)
    # A band from 0 has no width on a log scale; only what lies within the axes is shown.
    shares = -np.diff(sample.survival_at(np.r_[np.nextafter(edges[0], 0), edges[1:]]))
    heights = shares / np.diff(np.log10(edges) if log else edges)
    label, hidden = sample.label, sample.curve.survival[-1]
    if hidden > 0:
        label += f";\n{100 * hidden:.2g}% lie beyond"
    ax = canvas.axes(ax)
    ax.stairs(heights, edges, label=label, fill=True, color="0.85", edgecolor="0.55", linewidth=0.8)
    for entry in scene.entries:
        stretch = np.log(10) * x[:, None] if log else 1.0
        canvas.curve(ax, x, entry.at_losses(density_at, x) * stretch, entry.label)
    canvas.frame(ax, 0, min(1.15 * canvas.top(ax), 2 * heights.max()))
    return canvas.finish(ax, scene.loss_label, "density of log10 loss" if log else "density", log)


def _draw_steps(ax: Axes, sample: Sample, upper_tail: bool) -> None:
    x = sample.known_values()
    if not sample.is_grouped:
        x = np.r_[np.nextafter(x[0], 0), x, sample.span[1]]
    share = sample.survival_at(x)
    ends = sampling_band(share, sample.count_at(x))
    if not upper_tail:
        share, ends = 1 - share, 1 - ends
    elif sample.is_grouped:
        x, share, ends = x[share > 0], share[share > 0], ends[:, share > 0]
    else:  # the last step runs to the largest claim, and not down to 0
        share = np.where(share > 0, share, share[share > 0][-1])
    if sample.is_grouped:
        canvas.line(ax, x, share, sample.label, color=CLAIMS_COLOUR, zorder=3, **canvas.DOTS)
        ax.vlines(x, *ends, color=canvas.GUIDE_COLOUR, linewidth=1, label="their 95% intervals")
    else:
        style = {"color": CLAIMS_COLOUR, "linewidth": 1.2, "drawstyle": "steps-post"}
        canvas.line(ax, x, share, sample.label, **style)
        ax.fill_between(x, ends[0], ends[1], step="post", color="0.5", zorder=0, **canvas.SHADE)


def cdf(
    source: Any, claims: Any = None, *, log: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the share of losses at or below each amount, for the claims and each model.

    The claims appear as their Kaplan-Meier curve, which allows for deductibles and limits, in its
    pointwise 95% band. This plot shows the body of a law well. For the tail, use `survival`.

    Parameters
    ----------
    source
        A distribution, a result, claims, or a list or dict of these, as `bayesloss.plots` says.
    claims
        `Claims` or an array of losses. By default, those in `source` or behind its first result.
    log
        Whether the axis of losses is logarithmic. By default, only if the losses span a wide range.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
    >>> ax = bl.plots.cdf(fit)
    """
    scene = Scene.of(source, claims)
    (x, log), ax = scene.grid(log), canvas.axes(ax)
    if scene.sample is not None:
        _draw_steps(ax, scene.sample, upper_tail=False)
    for entry in scene.entries:
        canvas.curve(ax, x, -np.expm1(entry.at_losses(LossDistribution.log_sf, x)), entry.label)
    return canvas.finish(ax, scene.loss_label, "share of losses at or below", log)


def survival(source: Any, claims: Any = None, *, log: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the share of losses above each amount, for the claims and each model.

    This is the plot for judging a tail. On logarithmic scales a power tail is a straight line, and
    a lighter one bends down. The claims appear as their Kaplan-Meier curve, which allows for
    deductibles and limits, in its pointwise 95% band.

    Parameters
    ----------
    source
        A distribution, a result, claims, or a list or dict of these, as `bayesloss.plots` says.
    claims
        `Claims` or an array of losses. By default, those in `source` or behind its first result.
    log
        Whether both axes are logarithmic. For a law on (0, 1), only the shares are.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    Two families that agree on the small fire losses, and part in the tail:

    >>> claims = bl.datasets.load("danish_fire")
    >>> fits = [bl.fit(claims, family) for family in ("burr12", "lomax")]
    >>> ax = bl.plots.survival(fits)
    """
    scene = Scene.of(source, claims)
    x, _ = scene.grid(log and not scene.is_unit, unseen=1e-4)
    ax, least = canvas.axes(ax), 1e-4
    if (sample := scene.sample) is not None:
        _draw_steps(ax, sample, upper_tail=True)
        shares = sample.survival_at(sample.known_values())
        least = shares.min(where=shares > 0, initial=1.0) / 5
    for entry in scene.entries:
        canvas.curve(ax, x, np.exp(entry.at_losses(LossDistribution.log_sf, x)), entry.label)
    canvas.log_scales(ax, log and not scene.is_unit, log)
    if log:
        canvas.frame(ax, least, 1.3)
    return canvas.finish(ax, scene.loss_label, "share of losses above")


def box(source: Any, *, log: bool | None = None, ax: Axes | None = None) -> Axes:
    """Draw a box plot of the claims.

    The box spans the quartiles, which allow for deductibles, limits and weights, and the line in it
    is the median. Each whisker reaches the furthest claim within 1.5 box lengths, on the scale
    shown. Claims beyond the whiskers are circles.

    Parameters
    ----------
    source
        The claims, as `Claims` or an array of losses, or a result that was fitted to them.
    log
        Whether the axis of losses is logarithmic. By default, only if the losses span a wide range.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = bl.plots.box(bl.datasets.load("danish_fire"))
    """
    scene = Scene.of(source)
    sample, (_, log) = scene.with_claims("box"), scene.grid(log)
    quartiles = np.array([_quartile(sample, level) for level in (0.25, 0.5, 0.75)])
    if np.isnan(quartiles).any():
        raise InputError(
            "the box plot needs the upper quartile, but over a quarter of the losses lie beyond "
            "the last exact claim. Use the survival plot."
        )
    x, scale = sample.curve.x, np.log if log else np.asarray
    low, high = scale(quartiles[[0, 2]])
    is_inside = np.abs(scale(x) - (low + high) / 2) <= (0.5 + _WHISKER) * (high - low)
    outliers = x[:0] if sample.is_grouped else x[~is_inside]
    figures = dict(zip(("q1", "med", "q3"), quartiles, strict=True))
    whiskers = np.r_[x[is_inside], quartiles]
    figures |= {"whislo": whiskers.min(), "whishi": whiskers.max()}
    ax = canvas.axes(ax)
    ax.bxp(
        [figures | {"fliers": outliers[canvas.thinned(len(outliers))], "label": sample.label}],
        widths=0.4,
        medianprops={"color": "C0", "linewidth": 2, "solid_capstyle": "butt"},
        flierprops={"markersize": 3, "markeredgecolor": canvas.GUIDE_COLOUR},
    )
    if scene.cap < np.inf:
        label = f"{100 * sample.curve.survival[-1]:.2g}% lie beyond"
        canvas.line(ax, [1], [scene.cap], label, marker="^", linestyle="none", color=CLAIMS_COLOUR)
    return canvas.finish(ax, "", scene.loss_label, log_y=log)


def _quartile(sample: Sample, level: float) -> float:
    """Halfway between two claims where the level falls exactly between them."""
    return (sample.curve.value_at_risk(level) + sample.curve.value_at_risk(level + 1e-8)) / 2
