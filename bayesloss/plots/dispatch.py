"""A result's plots by name."""

from collections.abc import Callable
from typing import Any

from bayesloss.errors import unknown_name
from bayesloss.inference.uncertainty.portfolio import has_formula
from bayesloss.plots import diagnostics, distribution, levels, local_index, shapes, tails
from bayesloss.plots.canvas import Axes
from bayesloss.results.result import Result, uncertainty_of

KINDS: dict[str, Callable[..., Axes]] = {
    "survival": distribution.survival,
    "histogram": distribution.histogram,
    "cdf": distribution.cdf,
    "box": distribution.box,
    "density": shapes.density,
    "hazard": shapes.hazard,
    "min_max": shapes.min_max,
    "pp": diagnostics.pp,
    "qq": diagnostics.qq,
    "residuals": diagnostics.residuals,
    "mean_excess": tails.mean_excess,
    "hill": tails.hill,
    "tail_index": local_index.tail_index,
    "ttt": tails.ttt,
    "lorenz": tails.lorenz,
    "risk": levels.risk,
}


def plot_result(
    result: Result, kind: str | None = None, ax: Axes | None = None, **options: Any
) -> Axes:
    """By default its survival, or for a regression its P-P."""
    if kind is None:
        kind = "pp" if has_formula(uncertainty_of(result)) else "survival"
    if kind not in list(KINDS):
        raise unknown_name("kind of plot", kind, KINDS)
    return KINDS[kind](result, ax=ax, **options)
