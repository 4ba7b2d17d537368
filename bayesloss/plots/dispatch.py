"""A result's plots by name."""

from typing import Any

from bayesloss import plots
from bayesloss.errors import require_known
from bayesloss.inference.uncertainty.portfolio import has_formula
from bayesloss.plots.canvas import Axes
from bayesloss.results.result import Result, uncertainty_of

# The other plots are of a table or of a family, and take no result.
_OTHERS = ("profile", "simulation", "surface")
_KINDS = [name for name in vars(plots)["__all__"] if name not in _OTHERS]


def plot_result(
    result: Result, kind: str | None = None, ax: Axes | None = None, **options: Any
) -> Axes:
    """By default its survival, or for a regression its P-P."""
    if kind is None:
        kind = "pp" if has_formula(uncertainty_of(result)) else "survival"
    require_known("kind of plot", kind, _KINDS)
    return getattr(plots, kind)(result, ax=ax, **options)
