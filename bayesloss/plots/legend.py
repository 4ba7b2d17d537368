"""A legend in matplotlib's best place, or under the axes if it would hide something there."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, offset_copy

from bayesloss.plots.own_figure import is_unset

# In points: the space to anything drawn, which allows for a layout that has yet to move the axes.
_CLEARANCE = 3.5
# In inches: the space between a legend under the axes and a panel below it.
_GAP = 0.2
_STYLE = {"fontsize": "small", "handlelength": 2.3, "columnspacing": 1.0, "labelspacing": 0.3}


class _Below(Legend):
    # The height in pixels that the axes have given up for it, in a figure with no layout.
    room = 0.0

    def set_loc(self, loc: Any = None) -> None:
        """A place that the user gives it is within the axes, as for any other legend."""
        self.set_bbox_to_anchor(None)
        super().set_loc(loc)


def _is_empty(ax: Axes, box: Bbox) -> bool:
    """Matplotlib's best place covers the least, which may still be something."""
    paths: list[Any] = [(each, each.get_path(), False) for each in ax.lines]
    paths += [(each, each.get_path(), True) for each in ax.patches]
    paths += [(each, path, True) for each in ax.collections for path in each.get_paths()]
    return not any(
        artist.get_transform().transform_path(path).intersects_bbox(box, is_filled)
        for artist, path, is_filled in paths
    )


def _built(ax: Axes, handles: list[Any], labels: list[str], **place: Any) -> Legend:
    style: Any = {name: value for name, value in _STYLE.items() if is_unset(f"legend.{name}")}
    # A label that starts with an underscore would be left out, so the texts are set afterwards.
    legend = ax.legend(handles, ["key"] * len(handles), **style, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    return legend


def show(ax: Axes, handles: list[Any], labels: list[str]) -> None:
    figure: Any = ax.figure
    room = getattr(ax.get_legend(), "room", 0.0)
    ax.autoscale_view()  # which would otherwise wait until the axes are drawn
    box = _built(ax, handles, labels).get_window_extent().padded(_CLEARANCE * figure.dpi / 72)
    if is_unset("legend.loc") and not _is_empty(ax, box):
        depth = ax.bbox.y0 - (ax.xaxis.get_tightbbox() or ax.bbox).y0
        under = offset_copy(ax.transAxes, figure, y=-depth / figure.dpi)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        columns = max(int(1.15 * ax.bbox.width / box.width), 1)
        legend: Any = _built(ax, handles, labels, ncols=columns, **place)
        legend.__class__ = _Below  # axes have no argument for a legend of a subclass
        legend.room = max(room, legend.get_window_extent().height + _GAP * figure.dpi)
        if legend.room > room and not figure.get_layout_engine() and ax.get_subplotspec():
            # With no layout to make room, the axes give up some of their cell, as for a colour bar.
            share = min((legend.room - room) / ax.bbox.height, 0.6)
            cell: Any = ax.get_subplotspec()
            ax.set_subplotspec(
                cell.subgridspec(2, 1, height_ratios=[1 - share, share], hspace=0)[0]
            )
