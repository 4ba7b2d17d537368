"""What each level of a covariate does: to a layer's cost, and to claims of each size."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from bayesloss.data.formulas.levels import most_frequent
from bayesloss.formatting import plainly
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, GUIDE, GUIDE_COLOUR, LITERAL, Axes
from bayesloss.plots.scene import uncertainty_in
from bayesloss.tables.relativities import chosen_levels, quantile_ratios, relativity_table

# In inches: the height of a level's row, and of all else in a figure.
_ROW, _MARGINS = 0.2, 1.2
_MOST_ROWS, _MOST_CURVES, _LONGEST_LABEL = 60, 6, 36
# The longest bar of claims takes this share of the width.
_LONGEST_BAR = 0.25
# The axis of relativities ends within this factor of the estimates, however far an interval goes.
_REACH = 8.0
_LOWEST, _HIGHEST, _POINTS = 0.1, 0.99, 16
_short = partial(canvas.shortened, most=_LONGEST_LABEL)


def relativities_of(table: pd.DataFrame, ax: Axes) -> Axes:
    """From some rows of the table, as many as the figure has room for."""
    inches = ax.figure.bbox.height / ax.figure.dpi
    slot = ax.get_subplotspec()
    inches *= len(slot.rowspan) / slot.get_geometry()[0] if slot else ax.get_position().height
    room = int(np.clip((inches - _MARGINS) / _ROW + 1e-6, 4, _MOST_ROWS))
    names = [str(name) for name in table["covariate"].unique()]
    shown = table.iloc[most_frequent(table["claims"].to_numpy(), room)]
    places, counts = np.arange(len(shown)), shown["claims"].to_numpy()
    estimate, lower, upper, seen = shown[["estimate", "lower", "upper", "empirical"]].to_numpy().T

    centres = np.r_[0.9, 1.1, estimate[(estimate > 0) & (estimate < np.inf)]]
    drawn = np.r_[centres, lower, upper, seen[seen > 0]]
    low, high = np.clip([drawn.min(), drawn.max()], centres.min() / _REACH, centres.max() * _REACH)
    margin = (high / low) ** 0.06
    low, high = low / margin, high * margin
    ax.set(xscale="log", xlim=(low, high), ylim=(len(shown) - 0.4, -0.6))
    bars: dict[str, Any] = {"color": GUIDE_COLOUR, "alpha": 0.25, "linewidth": 0}
    lengths, across = _LONGEST_BAR * counts / counts.max(), ax.get_yaxis_transform()
    ax.barh(places, lengths, 0.7, transform=across, label="claims", **bars)
    ax.axvline(1, **GUIDE)
    for place in np.flatnonzero(np.diff(pd.factorize(shown["covariate"])[0])):
        ax.axhline(place + 0.5, color=GUIDE_COLOUR, linewidth=0.6)
    dots = canvas.line(ax, estimate, places, "estimate", **canvas.DOTS | {"markersize": 5})
    ends = np.clip([lower, upper], low, high)
    ax.hlines(places, *ends, color=dots.get_color(), linewidth=1.3, label=canvas.INTERVAL)
    marks: dict[str, Any] = {"color": CLAIMS_COLOUR, "linestyle": "none", "markersize": 5}
    if (is_inside := (seen >= low) & (seen <= high)).any():
        canvas.line(ax, seen[is_inside], places[is_inside], "observed", marker="x", **marks)
    for is_off, end, arrow in ((seen < low, low, "<"), (seen > high, high, ">")):
        if is_off.any():
            at, label = np.full(is_off.sum(), end), "observed, off the scale"
            canvas.line(ax, at, places[is_off], label, marker=arrow, clip_on=False, **marks)

    rows = zip(shown["covariate"], shown["level"], strict=True)
    labels = [f"{_short(name)}: " * (len(names) > 1) + _short(own) for name, own in rows]
    ax.set_yticks(places, labels, fontsize="small", **LITERAL)
    canvas.column_beside(ax, places, [plainly(count, 3) for count in counts], "claims")
    title = [_short(names[0])] * (len(names) == 1)
    title += [f"{len(shown)} commonest of {len(table):,} levels"] * (len(shown) < len(table))
    return canvas.finish(ax, f"{table.attrs['cost']} relative to the portfolio", ", ".join(title))


def relativities(
    result: Any,
    covariate: str | None = None,
    *,
    attachment: float = 0,
    limit: float = np.inf,
    ax: Axes | None = None,
) -> Axes:
    """Draw each level's relativity with its 95% interval, the observed figure and its claims.

    These are the rows of the result's `relativities`. Where the axes lack room for all the levels,
    those with the most claims are drawn, and the label says so. A new figure grows to hold 60.

    Parameters
    ----------
    result
        A result with a formula.
    covariate
        The column whose levels to draw. By default, every covariate of the formula.
    attachment, limit
        The layer whose expected cost is compared. By default, the whole loss.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> claims = bl.Claims([1, 2, 3, 2, 4, 6], covariates={"line": list("aaabbb")})
    >>> ax = bl.plots.relativities(bl.fit(claims, "exponential", formula="line"))
    """
    table = relativity_table(uncertainty_in(result), (attachment, limit), 0.95, covariate)
    own = canvas.axes(ax)
    if ax is None:
        figure: Any = own.figure
        needed = _MARGINS + _ROW * min(len(table), _MOST_ROWS)
        figure.set_figheight(max(figure.get_figheight(), needed))
    return relativities_of(table, own)


def effect_by_size(result: Any, covariate: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw how a covariate's effect changes from small claims to large ones.

    Each curve is the factor by which a level moves a risk's quantile, with the other covariates
    held, in a 95% band. It is a geometric mean over the portfolio's rows. So the curves are flat
    if the covariate scales all losses alike, and they meet if it does not move the largest. Only
    the six levels with the most claims are drawn.

    Parameters
    ----------
    result
        A result with a formula.
    covariate
        The column whose levels to draw, as `relativities` has them. By default, the first.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> claims = bl.Claims([1, 2, 3, 2, 4, 6], covariates={"line": list("aaabbb")})
    >>> ax = bl.plots.effect_by_size(bl.fit(claims, "exponential", formula="line"))
    """
    source = uncertainty_in(result)
    every, tail = chosen_levels(source, covariate)[0], source.fitted.tail
    kept = most_frequent(every.claims, _MOST_CURVES)
    levels = every._replace(labels=[every.labels[n] for n in kept], typical=every.typical[kept])
    lowest, highest = (1 - tail, max(_HIGHEST, 1 - tail / 10)) if tail else (_LOWEST, _HIGHEST)
    grid = expit(np.linspace(logit(lowest), logit(highest), _POINTS))
    found, ax = quantile_ratios(source, levels, grid), canvas.axes(ax)
    ax.axhline(1, **GUIDE)
    for n, label in enumerate(levels.labels):
        drawn = canvas.model(ax, grid, found["estimate"][:, n], _short(label))
        canvas.band(ax, grid, found["lower"][:, n], found["upper"][:, n], drawn.get_color())
    ax.update_datalim([(lowest, 0.9), (lowest, 1.1)])
    ax.set(xscale="logit", yscale="log")
    name = _short(every.name)
    if len(kept) < len(every.labels):
        name += f" ({len(kept)} commonest of {len(every.labels):,} levels)"
    across = "size of claim, as a probability level"
    return canvas.finish(ax, across, f"factor on the loss, by {name}")
