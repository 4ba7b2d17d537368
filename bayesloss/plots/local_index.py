"""The slope of the tail against the amount, within the claims and beyond them."""

from typing import Any

import numpy as np

from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError
from bayesloss.inference.uncertainty.posterior import SemiparametricDraws
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, Axes
from bayesloss.plots.scene import POINTS, Entry, Scene

# The slope is taken over this many points of the grid to each side, which spans cells and atoms.
_REACH = 8
# The plot starts where this share of the losses lies above, and ends this far beyond the claims.
_FIRST_SHARE, _RARER = 0.125, 100.0
_LAST_SHARE_WITHOUT_CLAIMS = 1e-5


def _grid(scene: Scene, entries: list[Entry]) -> np.ndarray:
    sample, last = scene.sample, _LAST_SHARE_WITHOUT_CLAIMS
    if sample is not None:
        last = 1 / (_RARER * max(sample.tally.count, 10))
    ends = entries[0].in_batches(LossDistribution.isf, np.array([_FIRST_SHARE, last]))
    low, high = np.clip(canvas.interval(ends)[1], 1e-300, 1e300)
    if sample is not None:
        largest = sample.tally.largest
        low, high = min(low, largest / 1.5), max(high, largest * (largest / low) ** 0.2, largest)
    return np.geomspace(low, max(high, 1.1 * low), POINTS)


def _draw_prior(ax: Axes, result: SemiparametricDraws, x: np.ndarray, rarity: Any) -> None:
    """The prior runs over rarity, and is drawn where the posterior puts each rarity."""
    rarities, *quantiles = result.sampled.prior_band
    is_tail = np.isfinite(rarity) & (rarity >= rarities[0])
    for index, label in zip(quantiles, (None, "prior: median and 95%", None), strict=True):
        heights = np.exp(np.interp(rarity[is_tail], rarities, np.log(index)))
        style = canvas.GUIDE | {"linestyle": "--" if label else ":"}
        canvas.line(ax, x[is_tail], heights, label, **style)


def tail_index(source: Any, claims: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the local tail index against the amount, within the claims and beyond them.

    The local index is the slope at which the survival curve falls, on logarithmic scales. A Pareto
    tail is level, and lower is heavier. A semiparametric posterior also shows its prior. Beyond the
    largest claim, where the plot is shaded, the index depends on the model alone.

    Parameters
    ----------
    source
        What to draw: a distribution or a batch of them, a result such as a `Fit` or a `Posterior`,
        or a list of these. A dict's keys are the labels in the legend. The first sets the range of
        amounts.
    claims
        The claims whose largest is marked, as `Claims` or an array of losses. By default, those of
        the first result.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> posterior = bl.semiparametric(bl.datasets.load("danish_fire"))
    >>> ax = bl.plots.tail_index(posterior)
    """
    scene = Scene.of(source, claims, as_seen=False)
    entries = scene.with_models("tail index")
    if scene.is_unit:
        raise InputError("a law on (0, 1) has no tail index. Use the hazard plot.")
    x, ax, medians = _grid(scene, entries), canvas.axes(ax), []
    below, above = (np.clip(np.arange(POINTS) + step, 0, POINTS - 1) for step in (-_REACH, _REACH))
    for entry in entries:
        rarity = -entry.at_losses(LossDistribution.log_sf, x)
        with np.errstate(invalid="ignore"):
            index = (rarity[above] - rarity[below]) / np.log(x[above] / x[below])[:, None]
        index[np.isinf(rarity[above])] = np.inf
        medians.append(canvas.curve(ax, x, index, entry.label).get_ydata())
        if isinstance(entry.uncertainty, SemiparametricDraws):
            _draw_prior(ax, entry.uncertainty, x, canvas.interval(rarity)[1])
    if scene.sample is not None:
        largest = scene.sample.tally.largest
        ax.axvspan(largest, x[-1], color="0.5", alpha=0.1, linewidth=0, zorder=0)
        ax.axvline(largest, color=CLAIMS_COLOUR, linewidth=1, label="largest claim")
    shown = np.concatenate([part[np.isfinite(part) & (part > 0)] for part in medians] + [[1.0]])
    ends = np.r_[x, () if ax.get_autoscalex_on() else ax.get_xlim()]
    ax.set(yscale="log", xlim=(ends.min(), ends.max()))
    canvas.frame(ax, shown.min() / 2.5, min(8 * shown.max(), 1e4))
    return canvas.finish(ax, scene.loss_label, "local tail index", log_x=True)
