"""Plots that tell one kind of tail from another: mean excess, Hill, TTT and Lorenz.

Where censoring hides the largest losses, claims and models alike are capped at that point.
"""

from typing import Any

import numpy as np
from scipy.special import gammaincinv

from bayesloss.data.empirical import exposure_beyond, spread_bands
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.measures import pricing, risk
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, OUTSIDE, Axes
from bayesloss.plots.scene import POINTS, Scene

# Each point of these curves is an integral, so they have fewer.
_SHARES = (1 - np.cos(np.linspace(0, np.pi, POINTS // 5))) / 2
# An average over fewer of the largest claims than this is noise.
_FEWEST = 3
_ORDINATES = {"TTT": "scaled total time on test", "Lorenz": "share of the total"}
_DIAGONALS = {"TTT": "constant hazard", "Lorenz": "equal losses"}


def _capped(scene: Scene, label: str) -> str:
    return label if scene.cap == np.inf else f"{label} (losses capped at {plainly(scene.cap)})"


def mean_excess(
    source: Any, claims: Any = None, *, log: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the mean amount by which losses exceed a threshold, against the threshold.

    It rises for a heavy tail, in a straight line for a Pareto one, and is level for an exponential
    law. The claims are dots, up to the last threshold that about three of them exceed. If censoring
    hides the largest losses, claims and models are capped at that point, as the axis says.

    Parameters
    ----------
    source
        A distribution, a result, claims, or a list or dict of these, as `bayesloss.plots` says.
    claims
        `Claims` or an array of losses. By default, those in `source` or behind its first result.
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
    >>> ax = bl.plots.mean_excess(bl.datasets.load("danish_fire"))
    """
    scene = Scene.of(source, claims)
    (x, log), cap, ax = scene.grid(log), scene.cap, canvas.axes(ax)
    if (sample := scene.sample) is not None:
        known = sample.known_values()
        known = known[sample.survival_at(known) > 0]
        enough = sample.survival_at(known) * sample.count_at(known) > _FEWEST - 0.5
        known = known[(enough | ~enough.any()) & (known < cap)]
        whole = sample.area_to(np.array(sample.span[1]))
        excess = (whole - sample.area_to(known)) / sample.survival_at(known)
        canvas.line(ax, known, excess, sample.label, color=CLAIMS_COLOUR, **canvas.DOTS)
        if len(known) and known[-1] > x[0]:
            x = (np.geomspace if log else np.linspace)(x[0], known[-1], POINTS)
    x = x[np.linspace(0, POINTS - 1, len(_SHARES), dtype=int)]

    def capped_excess(law: LossDistribution, threshold: np.ndarray) -> Any:
        return pricing.layer_cost(law, threshold, np.maximum(cap - threshold, 0), above=threshold)

    for entry in scene.entries:
        canvas.curve(ax, x, entry.at_losses(capped_excess, x), entry.label)
    label = _capped(scene, scene.given("mean excess") if scene.ceiling < np.inf else "mean excess")
    return canvas.finish(ax, "threshold", label, log, log)


def hill(source: Any, claims: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw Hill's estimate of the tail index against the number of claims that it uses.

    The estimate is that of a Pareto law fitted above each threshold, so it allows for deductibles
    and censoring. It lies in its pointwise 95% band. A level stretch suggests the index, and lower
    is heavier. Each model's tail index is a level line. Claims with `seen_below` are refused.

    Parameters
    ----------
    source
        A distribution, a result, claims, or a list or dict of these, as `bayesloss.plots` says.
    claims
        `Claims` or an array of losses. By default, those in `source` or behind its first result.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
    >>> ax = bl.plots.hill(fit)
    """
    scene = Scene.of(source, claims)
    sample = scene.with_claims("Hill")
    threshold, tally = sample.known_values(), sample.tally
    if len(tally.windows.weight):
        raise InputError("Hill's estimate does not allow for seen_below. Use the survival plot.")
    losses = spread_bands(tally)
    count, exposure = losses.beyond(threshold)[0], exposure_beyond(tally, losses, threshold)
    is_usable = (count >= _FEWEST) & (exposure > 0)
    if not is_usable.any():
        raise InputError(f"the Hill plot needs at least {_FEWEST} exact claims above the smallest.")
    count, exposure, ax = count[is_usable], exposure[is_usable], canvas.axes(ax)
    lower, upper = (gammaincinv(count, p) / exposure for p in (OUTSIDE, 1 - OUTSIDE))
    style, estimate = canvas.DOTS if sample.is_grouped else {"linewidth": 1.2}, count / exposure
    canvas.line(ax, count, estimate, "Hill's estimate", color=CLAIMS_COLOUR, **style)
    canvas.band(ax, count, lower, upper, "0.5")
    for entry in scene.entries:
        index = np.tile(np.asarray(entry.law.tail_index), (2, 1))
        canvas.curve(ax, count[[0, -1]], index, entry.label)
    canvas.frame(ax, 0, min(canvas.top(ax), 2 * np.quantile(estimate, 0.995)))
    return canvas.finish(ax, "number of claims above the threshold", "tail index", log_x=True)


def _against_share(scene: Scene, name: str, ax: Axes | None) -> Axes:
    """The TTT or the Lorenz curve. Both follow from the limited mean at each quantile x."""

    def ordinate(share: Any, x: Any, limited: Any, mean: Any) -> np.ndarray:
        if name == "TTT":
            return (limited - scene.floor) / (mean - scene.floor)
        return (limited - (1 - share) * x) / mean

    entries, cap, ax = scene.whole_laws(name), scene.cap, canvas.axes(ax)
    canvas.line(ax, [0, 1], [0, 1], _DIAGONALS[name], **canvas.GUIDE)
    if (sample := scene.sample) is not None:
        x = np.r_[sample.floor, sample.known_values(), sample.span[1]]
        share = np.r_[0.0, 1 - sample.survival_at(x[1:-1]), 1.0]
        limited = sample.area_to(x)
        if limited[-1] <= sample.floor:
            raise InputError(f"the {name} plot needs a claim above the deductible.")
        values = ordinate(share, x, limited, limited[-1])
        marker = "o" if sample.is_grouped else None
        canvas.line(ax, share, values, sample.label, color=CLAIMS_COLOUR, marker=marker, ms=3)
    for entry in entries:
        x = np.minimum(entry.in_batches(LossDistribution.isf, 1 - _SHARES), cap)
        limited = np.array(risk.limited_expected_value(entry.law, x))
        values = np.ones_like(x)
        values[:-1] = ordinate(_SHARES[:-1, None], x[:-1], limited[:-1], limited[-1])
        has_mean = np.isfinite(canvas.interval(limited[-1])[1])
        canvas.curve(ax, _SHARES, values, entry.label + ("" if has_mean else ": no mean"))
    return canvas.finish(ax, scene.given("share of claims"), _capped(scene, _ORDINATES[name]))


def ttt(source: Any, claims: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the scaled total time on test (TTT), which shows the shape of the hazard rate.

    At each share of the claims, it is the mean of the losses capped at that quantile, over their
    whole mean. Both are measured from the smallest deductible. The curve is concave for a rising
    hazard, convex for a falling one, and the diagonal for a constant one. If censoring hides the
    largest losses, claims and models are capped at that point.

    Parameters
    ----------
    source
        A distribution, a result, claims, or a list or dict of these, as `bayesloss.plots` says. A
        fit with `tail=` is refused.
    claims
        `Claims` or an array of losses. By default, those in `source` or behind its first result.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    The fire losses have a falling hazard:

    >>> ax = bl.plots.ttt(bl.datasets.load("danish_fire"))
    """
    return _against_share(Scene.of(source, claims), "TTT", ax)


def lorenz(source: Any, claims: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the Lorenz curve: the share of the total loss that the smallest claims make up.

    Equal losses would follow the diagonal. The further the curve sags, the more of the total comes
    from a few large claims. If censoring hides the largest losses, claims and models are capped at
    that point.

    Parameters
    ----------
    source
        A distribution, a result, claims, or a list or dict of these, as `bayesloss.plots` says. A
        fit with `tail=` is refused.
    claims
        `Claims` or an array of losses. By default, those in `source` or behind its first result.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = bl.plots.lorenz(bl.datasets.load("danish_fire"))
    """
    return _against_share(Scene.of(source, claims), "Lorenz", ax)
