"""A risk measure against its level."""

from functools import partial
from typing import Any

import jax
import numpy as np
from scipy.special import expit, logit

from bayesloss.distributions.base import LossDistribution
from bayesloss.measures.registry import Listed
from bayesloss.options import checked_levels
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, Axes
from bayesloss.plots.scene import Scene
from bayesloss.tables.risk import asked_measures, risk_intervals

_LEVELS = expit(np.linspace(0, logit(0.999), 24))
_IN_WORDS = {"VaR": "value at risk (VaR)", "TVaR": "tail value at risk (TVaR)"}


def _of_law(listed: Listed, options: Any, law: LossDistribution, levels: np.ndarray) -> Any:
    outputs = jax.jit(listed.measure.function)(law, levels, 0.0, *options)
    return jax.tree.leaves(outputs)[listed.output] + 0 * levels


def risk(
    source: Any,
    claims: Any = None,
    *,
    measure: Any = "VaR",
    levels: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a risk measure, such as the VaR, against its probability level.

    A result's curve lies in the 95% intervals that its `risk` table gives. The claims' own figures
    are dots, at the levels that they reach.

    Parameters
    ----------
    source
        A distribution, a result, claims, or a list or dict of these, as `bayesloss.plots` says.
    claims
        `Claims` or an array of losses. By default, those in `source` or behind its first result.
    measure
        Any name that a result's `risk` takes, such as "VaR" or "TVaR", or a function of a
        distribution and a level.
    levels
        The probabilities at which to draw it. By default they run from 0.5 to 0.999, and for a fit
        with `tail=` they start at its threshold.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
    >>> ax = bl.plots.risk(fit)
    """
    scene = Scene.of(source, claims, as_seen=False)
    ((name, (listed, rest)),) = (asked := asked_measures(scene.floor, [measure])).items()
    name = name.replace("<lambda>", "risk").replace("_", " ")
    if not listed.is_loss:
        scene.with_models(name)
    grid = _LEVELS if levels is None else np.unique(checked_levels(levels, None))
    ax = canvas.axes(ax)
    for entry in scene.entries:
        tail = entry.uncertainty and entry.uncertainty.fitted.tail
        if tail is None:
            spoken = grid
        elif levels is None:
            spoken = expit(np.linspace(logit(1 - tail), -logit(min(tail / 10, 0.001)), len(grid)))
        else:
            spoken = checked_levels(grid, tail)
        if entry.uncertainty is None:
            function = measure if callable(measure) else partial(_of_law, listed, rest[1:])
            canvas.curve(ax, spoken, entry.at(function, spoken), entry.label)
            continue
        scope = entry.uncertainty.fitted.scope(scene.floor)
        found = risk_intervals(entry.uncertainty, scope, spoken, asked)
        drawn = canvas.curve(ax, spoken, found["estimate"].T, entry.label)
        canvas.band(ax, spoken, found["lower"][0], found["upper"][0], drawn.get_color())
    if (sample := scene.sample) is not None and sample.tally.ceiling == np.inf:
        seen = grid[(1 - grid) * sample.tally.count >= 1]
        values = np.array([listed.empirical(sample.curve, level, *rest) for level in seen])
        if np.isfinite(values).any():
            canvas.line(ax, seen, values, sample.label, color=CLAIMS_COLOUR, **canvas.DOTS)
    ax.set_xscale("logit")
    label = scene.given(_IN_WORDS.get(name, name))
    return canvas.finish(ax, "probability level", label, log_y=not scene.is_unit)
