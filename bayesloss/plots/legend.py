"""A legend that covers nothing: in matplotlib's best place, or else under the axes."""

import textwrap
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from bayesloss.plots.own_figure import is_unset

# In points: the space to anything drawn, and the slack for a layout that is still moving the axes.
_CLEARANCE, _SLACK = 1.5, 2.0
# Axes hold about so many letters of a legend to the inch.
_LETTERS_PER_INCH, _MOST_COLUMNS = 14, 5
# The legend's text is smaller in axes under this many inches wide, or with more entries than this.
_NARROW, _MANY_ENTRIES = 3.2, 10
# In inches: the space between a legend under the axes and a panel below it.
_GAP = 0.2
_STYLE = {
    "handlelength": 2.3,
    "handletextpad": 0.5,
    "columnspacing": 1.0,
    "labelspacing": 0.3,
    "borderpad": 0.25,
}


def _is_empty(ax: Axes, box: Bbox) -> bool:
    """Matplotlib's best place covers the least, which may still be something."""
    paths: list[Any] = [(each, each.get_path(), False) for each in ax.lines]
    paths += [(each, each.get_path(), True) for each in ax.patches]
    for each in ax.collections:
        paths += [(each, path, isinstance(each, PolyCollection)) for path in each.get_paths()]
    return not any(
        artist.get_transform().transform_path(path).intersects_bbox(box, is_filled)
        for artist, path, is_filled in paths
    )


class ClearLegend(Legend):
    """Until it is given a place, it chooses one whenever it is laid out or drawn."""

    loc: Any = "best"
    is_below = False
    # The height in pixels that the axes have given up for it, in a figure with no layout.
    room = 0.0

    def set_loc(self, loc: Any = None) -> None:
        self.loc = loc
        super().set_loc(loc)

    def _place(self, renderer: Any, margin: float) -> None:
        ax: Any = self.axes
        if self.loc != "best" or self.get_draggable() or self.get_bbox_to_anchor() is not ax.bbox:
            return
        super().set_loc("best")
        box = self.get_window_extent(renderer)
        padded = box.padded(margin * ax.figure.dpi / 72)
        self.is_below = ax.bbox.count_contains(box.corners()) < 4 or not _is_empty(ax, padded)
        if self.is_below:
            floor = (ax.xaxis.get_tightbbox(renderer) or ax.bbox).y0
            # A legend that is wider than the axes overhangs to the left, under the y labels.
            left = ax.bbox.x1 - max((ax.bbox.width + box.width) / 2, box.width)
            super().set_loc(ax.transAxes.inverted().transform((left, floor - padded.height)))

    def get_tightbbox(self, renderer: Any = None) -> Any:
        self._place(renderer, _CLEARANCE + _SLACK)
        return super().get_tightbbox(renderer)

    def draw(self, renderer: Any) -> None:
        self._place(renderer, _CLEARANCE + _SLACK * self.is_below)
        super().draw(renderer)


def _built(ax: Axes, handles: list[Any], labels: list[str], columns: int) -> ClearLegend:
    is_crowded = len(labels) > _MANY_ENTRIES or ax.bbox.width < _NARROW * ax.figure.dpi
    ours = _STYLE | {"fontsize": rcParams["font.size"] * (0.75 if is_crowded else 0.87)}
    style: Any = {name: value for name, value in ours.items() if is_unset(f"legend.{name}")}
    # A label that starts with an underscore would be left out, so the texts are set afterwards.
    legend: Any = ax.legend(handles, ["key"] * len(handles), ncols=columns, **style)
    legend.__class__ = ClearLegend  # axes have no argument for a legend of a subclass
    legend.set_loc(rcParams["legend.loc"])
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    return legend


def show(ax: Axes, handles: list[Any], labels: list[str]) -> float:
    """Give the axes this legend. Returns the height in pixels that a layout will take for it."""
    room = getattr(ax.get_legend(), "room", 0.0)
    letters = max(int(_LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi), 20)
    labels = [textwrap.fill(label, letters, replace_whitespace=False) for label in labels]
    for columns in (1, *range(min(len(labels), _MOST_COLUMNS), 0, -1)):
        legend = _built(ax, handles, labels, columns)
        box = legend.get_tightbbox()
        if not legend.is_below or (columns > 1 and box.width <= 1.15 * ax.bbox.width):
            break
    height = box.height * legend.is_below
    if isinstance(ax.figure.get_layout_engine(), ConstrainedLayoutEngine | TightLayoutEngine):
        return height
    # With no layout to make room, the axes give up some of their cell, as for a colour bar.
    needed = max(height + _GAP * ax.figure.dpi * legend.is_below - room, _SLACK - box.y0)
    if needed > 0 and (cell := ax.get_subplotspec()) and ax.get_in_layout():
        share = min(needed / ax.bbox.height, 0.6)
        ax.set_subplotspec(cell.subgridspec(2, 1, height_ratios=[1 - share, share], hspace=0)[0])
    legend.room = room + max(needed, 0)
    return 0.0
