"""A risk measure against its level."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayesloss.errors import BayeslossWarning, unknown_name
from bayesloss.inference.options import checked_levels
from bayesloss.measures import risk as measures
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, Axes
from bayesloss.plots.subject import Entry, Subject

_MEASURES: dict[str, Callable[..., Any]] = {
    "VaR": measures.value_at_risk,
    "TVaR": measures.tail_value_at_risk,
    "tail_variance": measures.tail_variance,
    "lower_tail_mean": measures.lower_tail_mean,
}
_LEVELS = expit(np.linspace(0, logit(0.999), 24))
_TICKS = np.array([0.001, 0.01, 0.1, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999, 0.9999, 0.99999])


def _draw_table(ax: Axes, entry: Entry, measure: Any, levels: np.ndarray, floor: float) -> None:
    """From the result's own risk table, so that the plot and the table agree."""
    with warnings.catch_warnings():
        # That the claims contradict a tail is what the plot itself shows.
        warnings.simplefilter("ignore", BayeslossWarning)
        rows = entry.result.risk(levels, above=floor, measures=[measure])
    colour = canvas.curve(ax, levels, rows[["estimate"]].to_numpy(), entry.label)
    canvas.band(ax, levels, rows["lower"].to_numpy(), rows["upper"].to_numpy(), colour)


def risk(
    source: Any,
    claims: Any = None,
    *,
    measure: Any = "VaR",
    levels: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """A risk measure against its level, with intervals, and the claims' own VaR or TVaR.

    `measure` is "VaR", "TVaR", "tail_variance", "lower_tail_mean" or a function of a distribution
    and a level. The levels run by default from 0.5 to 0.999.
    """
    if not callable(measure) and measure not in list(_MEASURES):
        raise unknown_name("measure", measure, _MEASURES)
    function = measure if callable(measure) else _MEASURES[measure]
    name = getattr(measure, "__name__", str(measure)).replace("<lambda>", "risk").replace("_", " ")
    subject, is_empirical = Subject.of(source, claims), measure in ("VaR", "TVaR")
    if not is_empirical:
        subject.with_models(name)
    if measure == "lower_tail_mean":
        subject.whole_laws(name)
    grid = _LEVELS if levels is None else np.unique(checked_levels(levels, None))
    ax = canvas.axes(ax)
    for entry in subject.entries:
        tail = getattr(entry.result, "tail", None)
        if tail is None:
            spoken = grid
        elif levels is None:
            spoken = expit(
                np.linspace(logit(1 - tail), logit(1 - min(tail / 10, 0.001)), len(grid))
            )
        else:
            spoken = checked_levels(grid, tail)
        if entry.result is not None:
            _draw_table(ax, entry, measure, spoken, subject.floor)
        else:
            canvas.curve(ax, spoken, entry.at(function, spoken), entry.label)
    if (sample := subject.sample) is not None and is_empirical:
        own = sample.curve.value_at_risk if measure == "VaR" else sample.curve.tail_value_at_risk
        seen = grid[(1 - grid) * sample.tally.count >= 1]
        values = np.array([own(level) for level in seen])
        if np.isfinite(values).any():
            canvas.line(ax, seen, values, sample.label, color=CLAIMS_COLOUR, **canvas.DOTS)
    ax.set_xscale("logit")
    ticks = _TICKS[(grid[0] <= _TICKS * (1 + 1e-9)) & (grid[-1] * (1 + 1e-9) >= _TICKS)]
    ticks = ticks if len(ticks) > 1 else grid[[0, -1]]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
    return canvas.finish(ax, "level", subject.given(name), log_y=not subject.is_unit)
