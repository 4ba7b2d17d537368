"""How regressions did on the claims that were left out of their fits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesloss.checks.held_out import shares_below
from bayesloss.errors import require_known
from bayesloss.inference.model.model import SEMIPARAMETRIC
from bayesloss.plots import canvas
from bayesloss.plots.canvas import GUIDE, GUIDE_COLOUR, OUTSIDE, Axes
from bayesloss.results.cross_validation import BASELINE, CrossValidation

_MOST_FAMILIES = 3
_TENTHS = "tenth of the claims, by forecast cost"
_LEVELS = np.linspace(0.01, 0.99, 50)


def _blocks(scores: CrossValidation, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Of the default answer, the baseline and the best families, each always in one colour."""
    families = scores.table.index.drop([SEMIPARAMETRIC, BASELINE])[:_MOST_FAMILIES]
    return ((key, table[table["model"] == key]) for key in (SEMIPARAMETRIC, BASELINE, *families))


def lift(scores: CrossValidation, ax: Axes) -> Axes:
    for key, own in _blocks(scores, scores.tenths):
        mean = own["actual"].mean()
        drawn = canvas.model(ax, own["tenth"], own["actual"] / mean, key, marker="o", markersize=3)
        if key == SEMIPARAMETRIC:
            style: dict[str, Any] = canvas.SHADE | {"label": f"{key} forecast"}
            ax.bar(own["tenth"], own["expected"] / mean, color=drawn.get_color(), **style)
    ax.set_xticks(own["tenth"])
    return canvas.finish(ax, _TENTHS, "actual cost, relative to the mean")


def actual_to_expected(scores: CrossValidation, ax: Axes) -> Axes:
    ax.axhline(1, **GUIDE)
    blocks = list(_blocks(scores, scores.tenths))
    for n, (key, own) in enumerate(blocks):
        x = own["tenth"] + 0.18 * (n - (len(blocks) - 1) / 2)
        ratio = own["actual"] / own["expected"]
        reach = -ndtri(OUTSIDE) * own["se"] / own["expected"]
        colour = canvas.model(ax, x, ratio, key, dots=True).get_color()
        ax.vlines(x, np.maximum(ratio - reach, 0), ratio + reach, color=colour, linewidth=0.9)
    ax.set_xticks(own["tenth"])
    return canvas.finish(ax, _TENTHS, "actual over expected cost, with 95% intervals")


def calibration(scores: CrossValidation, ax: Axes) -> Axes:
    ax.axhline(0, **GUIDE)
    for key, own in _blocks(scores, scores.predictions):
        canvas.model(ax, _LEVELS, 100 * (shares_below(own, _LEVELS) - _LEVELS), key)
    reach = -100 * ndtri(OUTSIDE) * np.sqrt(_LEVELS * (1 - _LEVELS) / own["weight"].sum())
    canvas.band(ax, _LEVELS, -reach, reach, GUIDE_COLOUR, "95% by chance")
    return canvas.finish(
        ax, "level of the forecast quantile", "claims below it, less the level (percentage points)"
    )


_KINDS = {"lift": lift, "actual_to_expected": actual_to_expected, "calibration": calibration}


def plot_validation(scores: CrossValidation, kind: Any, ax: Any) -> Axes:
    require_known("kind of plot", kind, _KINDS)
    return _KINDS[kind](scores, canvas.axes(ax))
