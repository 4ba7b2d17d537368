"""A legend that covers nothing: in an empty part of the axes, or else under them."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from bayesloss.plots.own_figure import is_unset

# Where a legend may stand, as shares of the free width and height: the corners, then the edges.
_PLACES: list[tuple[float, float]] = [(1, 1), (0, 1), (0, 0), (1, 0)]
_PLACES += [place for at in (0.5, 0.75, 0.25) for place in ((at, 1), (at, 0), (1, at), (0, at))]
# In points: the space to the frame of the axes, and the space to anything drawn.
_INSET, _CLEARANCE = 2.0, 1.5
# The labels of a secondary axis would read as part of a legend that stood nearer than this.
_BESIDE_LABELS = 12.0
# A layout moves the axes a little after it last measures them, so it asks for this much more.
_SLACK = 2.0
# In units of the font's size: a letter's mean width, and a key's with the space around it.
_LETTER, _KEY = 0.56, 3.3
_MOST_COLUMNS, _MANY_ENTRIES = 5, 10
# In inches: axes narrower than this are a small panel, and a legend under them may start this far
# to their left, beneath the labels of the y axis.
_NARROW, _OVERHANG = 3.2, 0.45
_SHAPE = {
    "handlelength": 2.3,
    "handletextpad": 0.5,
    "columnspacing": 1.0,
    "labelspacing": 0.3,
    "borderpad": 0.25,
}


def _ink(ax: Axes, renderer: Any) -> Iterator[tuple[Path, str, float]]:
    """What is drawn, in pixels: a path, whether it is a line, an area or dots, and its reach."""
    for artist in (*ax.lines, *ax.patches, *ax.collections, *ax.texts, *ax.images, *ax.child_axes):
        if not artist.get_visible():
            continue
        transform = artist.get_transform()
        if isinstance(artist, Line2D):
            if artist.get_linestyle() != "None":
                yield transform.transform_path(artist.get_path()), "line", 1.0
            if artist.get_marker() != "None":
                dots = transform.transform(artist.get_xydata())
                yield Path(dots), "dots", artist.get_markersize() / 2
        elif isinstance(artist, Patch):
            yield transform.transform_path(artist.get_path()), "area", 0.0
        elif isinstance(artist, PathCollection):
            dots = artist.get_offset_transform().transform(
                np.ma.filled(artist.get_offsets(), np.nan)
            )
            yield Path(dots), "dots", np.sqrt(np.max(artist.get_sizes(), initial=0)) / 2
        elif isinstance(artist, Collection):
            kind = "line" if isinstance(artist, LineCollection) else "area"
            yield from ((transform.transform_path(path), kind, 0.0) for path in artist.get_paths())
        elif (box := artist.get_tightbbox(renderer)) is not None:
            reach = _BESIDE_LABELS * (artist in ax.child_axes)
            yield Path(box.corners()[[0, 1, 3, 2, 0]]), "area", reach


def _touches(path: Path, kind: str, box: Bbox) -> bool:
    if kind == "dots":
        return bool(box.count_contains(path.vertices))
    return path.intersects_bbox(box, filled=kind == "area")


class ClearLegend(Legend):
    """Its "best" place is chosen whenever it is drawn. Any other `loc` is obeyed as usual."""

    # Whether a layout is measuring it, and whether the last one left room under the axes.
    is_measured = has_room_below = False
    # The cell of the grid that the axes had before they gave up some of it, and what they kept.
    lent: tuple[Any, Any] = (None, None)

    def empty_place(self, size: Any, renderer: Any, slack: float) -> tuple[float, float] | None:
        ax: Any = self.axes
        point = ax.figure.dpi / 72
        frame = ax.bbox.padded(-_INSET * point)
        free = frame.size - size
        if free.min() < slack * point or ax.name == "3d":
            return None
        twins = [other for other in ax.figure.axes if other.bbox.bounds == ax.bbox.bounds]
        ink = [each for twin in twins for each in _ink(twin, renderer) if len(each[0])]
        for shares in _PLACES:
            box = Bbox.from_bounds(*(frame.p0 + free * shares), *size)
            if not any(
                _touches(path, kind, box.padded((reach + _CLEARANCE + slack) * point))
                for path, kind, reach in ink
            ):
                return box.x0, box.y0
        return None

    # Matplotlib's private hook. Were it renamed, the legend would take matplotlib's own best place.
    def _find_best_position(self, width: float, height: float, renderer: Any) -> Any:
        ax: Any = self.axes
        if self.get_bbox_to_anchor() is not ax.bbox:
            return super()._find_best_position(width, height, renderer)  # type: ignore[misc]
        place = None
        if self.is_measured or not self.has_room_below:
            place = self.empty_place((width, height), renderer, _SLACK * self.is_measured)
        if self.is_measured:
            self.has_room_below = place is None
        if place is not None:
            return place
        labels = ax.xaxis.get_tightbbox(renderer) if ax.axison else None
        floor = min(ax.bbox.y0, np.inf if labels is None else labels.y0)
        left = min((ax.bbox.x0 + ax.bbox.x1 - width) / 2, ax.bbox.x1 - width)
        return left, floor - height - ax.figure.dpi / 72

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        self.is_measured = True
        try:
            return self.get_window_extent(renderer)
        finally:
            self.is_measured = False


def _built(ax: Axes, handles: list[Any], labels: list[str], columns: int, size: Any) -> ClearLegend:
    shape: Any = {name: value for name, value in _SHAPE.items() if is_unset(f"legend.{name}")}
    # A label that starts with an underscore would be left out, so the texts are set afterwards.
    legend: Any = ax.legend(handles, ["key"] * len(handles), ncols=columns, fontsize=size, **shape)
    legend.__class__ = ClearLegend  # axes have no argument for a legend of a subclass
    legend.get_frame().set_linewidth(0)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    return legend


def _wrapped(label: str, letters: int) -> str:
    lines = label.split("\n")
    return "\n".join(textwrap.fill(x, letters) if len(x) > letters else x for x in lines)


def show(ax: Axes, handles: list[Any], labels: list[str]) -> float:
    """Give the axes this legend. Returns the height in pixels that a layout will take for it."""
    _take_back_room(ax)
    dpi, size = ax.figure.dpi, rcParams["legend.fontsize"]
    if is_unset("legend.fontsize"):
        is_crowded = len(labels) > _MANY_ENTRIES or ax.bbox.width < _NARROW * dpi
        size = rcParams["font.size"] * (0.75 if is_crowded else 0.87)
    font = FontProperties(size=size).get_size_in_points() * dpi / 72
    width = ax.bbox.width + _OVERHANG * dpi
    letters = max(int((width / font - _KEY) / _LETTER), 20)
    labels = [_wrapped(label, letters) for label in labels]
    legend = _built(ax, handles, labels, 1, size)
    legend.get_tightbbox()
    if not legend.has_room_below:
        return 0.0
    for columns in range(min(len(labels), _MOST_COLUMNS), 0, -1):
        legend = _built(ax, handles, labels, columns, size)
        if (box := legend.get_tightbbox()).width <= width:
            break
    if not legend.has_room_below:
        return 0.0
    engine = ax.figure.get_layout_engine()
    if engine is not None and type(engine).__name__ != "PlaceHolderLayoutEngine":
        return box.height
    _lend_room(ax, legend, max(box.height, -box.y0) + font / 2)
    return 0.0


def _lend_room(ax: Axes, legend: ClearLegend, height: float) -> None:
    """With no layout to make room, the axes give up some of their cell, as for a colour bar."""
    if (cell := ax.get_subplotspec()) is not None and ax.get_in_layout():
        share = min(height / ax.bbox.height, 0.6)
        rest = cell.subgridspec(2, 1, height_ratios=[1 - share, share], hspace=0)[0]
        ax.set_subplotspec(rest)
        legend.lent = cell, rest


def _take_back_room(ax: Axes) -> None:
    cell, rest = getattr(ax.get_legend(), "lent", (None, None))
    if cell is not None and ax.get_subplotspec() == rest:
        ax.set_subplotspec(cell)
