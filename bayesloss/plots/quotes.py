"""A quote's programme, its exceedance curves, and the sizes of its claims."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bayesloss.errors import require_known
from bayesloss.formatting import briefly
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, GUIDE_COLOUR, LITERAL, Axes, axes
from bayesloss.quoting.net_results import BASES
from bayesloss.quoting.quote import Quote, parts_of
from bayesloss.treaty.covers import ExcessOfLoss, QuotaShare, StopLoss, described
from bayesloss.treaty.wording import annual_terms_in_words

_CEDED, _KEPT, _EDGE = "#bcd7ee", "#eceef1", "#1f5f99"
_APPLIES = {QuotaShare: "all claims", ExcessOfLoss: "each claim", StopLoss: "the year's total"}
# In units of a stage's room: where its blocks start, and their width.
_MARGIN, _WIDTH = 0.17, 0.78


def _block(ax: Axes, left: float, heights: Any, share: float, words: list[str]) -> None:
    """The ceded share is coloured, and the rest grey. Lines that do not fit are left out."""
    low, high = heights
    style: Any = {"bottom": low, "align": "edge", "linewidth": 0.8}
    ax.bar(left, high - low, _WIDTH, color=_KEPT, edgecolor="white", **style)
    if share > 0:
        ax.bar(left, high - low, share * _WIDTH, color=_CEDED, edgecolor=_EDGE, **style)
    corners = ax.transData.transform([(0, low), (_WIDTH, high)])
    wide, tall = np.ptp(corners, axis=0) * 72 / ax.figure.dpi
    size = float(np.clip(tall / 1.3, 4, 8))
    letters, room = max(int(wide / (0.56 * size)), 6), max(int(tall / (1.25 * size)), 1)
    lines = [line for text in words for line in textwrap.wrap(text, letters)]
    if len(lines) > room:
        lines = textwrap.wrap("; ".join(words), letters, max_lines=room, placeholder="\u2026")
    style = {"ha": "center", "va": "center", "fontsize": size, "color": CLAIMS_COLOUR} | LITERAL
    ax.text(left + _WIDTH / 2, (low + high) / 2, "\n".join(lines), **style)


def _words(cover: Any) -> list[str]:
    head = f"{cover.name}: " * bool(cover.name) + described(cover)
    is_partial = cover.share < 1 and not isinstance(cover, QuotaShare)
    placed = [f"{100 * cover.share:.4g}% placed"] * is_partial
    return [head, ", ".join([*placed, *annual_terms_in_words(cover)])]


def _tower(ax: Axes, left: float, covers: Sequence[Any]) -> None:
    """A high layer is drawn far shorter than it is, so that the low ones can be read."""
    by_start = {cover.attachment: cover for cover in covers}
    edges = sorted({0.0, *by_start, *(cover.attachment + cover.limit for cover in covers)})
    edges = [x for x, y in pairwise([*edges, np.nan]) if not np.isclose(x, y, 1e-9, 0)]
    widths = np.diff(edges)
    widths = np.minimum(widths, 2 * max(widths[widths < np.inf], default=1.0))
    tall = 2 + np.sqrt(widths / widths.max())
    heights = np.append(0, np.cumsum(tall) / tall.sum())
    for number, edge in enumerate(edges):
        style: Any = {"ha": "right", "va": "center", "fontsize": 7.5, "color": GUIDE_COLOUR}
        ax.text(left - 0.01, heights[number], briefly(float(f"{edge:.12g}")), **style)
        if number + 1 < len(edges):
            cover = by_start.get(edge)
            words = _words(cover) if cover else ["retained"]
            _block(ax, left, heights[number : number + 2], cover.share if cover else 0, words)


def programme(quote: Quote, ax: Axes) -> Axes:
    stages = quote.programme.stages
    ax.set(xlim=(0, len(stages)), ylim=(-0.03, 1.12))
    ax.set_axis_off()
    ax.figure.canvas.figure.draw_without_rendering()  # the blocks need their sizes on the page
    for number, stage in enumerate(stages):
        left, first = number + _MARGIN, stage[0]
        heading = f"{number + 1}. " * (len(stages) > 1) + f"On {_APPLIES[type(first)]}"
        size = min(9, 40 / len(stages))
        ax.text(left + _WIDTH / 2, 1.05, heading, ha="center", fontsize=size, weight="bold")
        if isinstance(first, QuotaShare):
            _block(ax, left, (0, 1), first.share, _words(first))
        else:
            _tower(ax, left, stage)
    return ax


def exceedance(quote: Quote, ax: Axes) -> Axes:
    table = quote.return_periods(np.geomspace(1.25, 1000, 80))
    for name in BASES:
        canvas.model(ax, table["return_period"], table[name], name)
    ax.set_ylim(bottom=0)
    return canvas.finish(ax, "return period, years", "annual loss", log_x=True)


def severity(quote: Quote, ax: Axes) -> Axes:
    table = parts_of(quote)[1].exhibits()["severity"]
    table = table.where(table > 0)
    amounts, names = table["amount"], {"experience": "fitted to the claims"}
    names |= {"exposure": "exposure curve", "blend": "blend"}
    for name in (name for name in names if name in table):
        drawn = canvas.model(ax, amounts, table[name], names[name])
        if name == "experience" and "lower" in table:
            ends = table["lower"].fillna(1e-300), table["upper"]
            canvas.band(ax, amounts, *ends, drawn.get_color())
    if "observed" in table and table["observed"].notna().any():
        style = {"color": CLAIMS_COLOUR, "linewidth": 1.2, "drawstyle": "steps-mid"}
        canvas.line(ax, amounts, table["observed"], "the claims, as if next year", **style)
    canvas.log_scales(ax, True, True)
    if (most := table.drop(columns="amount").max(axis=None)) > 0:
        ax.set_ylim(max(table["experience"].min() / 3, most * 1e-6), 1.5 * most)
    return canvas.finish(ax, "amount of a claim", "claims a year above that amount")


KINDS = {"programme": programme, "exceedance": exceedance, "severity": severity}


def plot_quote(quote: Quote, kind: Any, ax: Any) -> Axes:
    require_known("plot", kind, KINDS)
    return KINDS[kind](quote, axes(ax))
