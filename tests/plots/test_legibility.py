"""Plots as a reader sees them, judged from their pixels and their text."""

import io
import pickle
from functools import partial
from itertools import pairwise

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import bayesloss as bl
from bayesloss import plots
from tests.support import weibull_claims

BATCH = bl.Weibull(1000.0, [0.6, 0.8, 1.0, 2.0])
MILLIONS = 5e6 * np.random.default_rng(0).weibull(2, 300)


def panels(count, layout="constrained"):
    """Each of 3.3 by 3 inches."""
    figure = Figure(figsize=(3.3 * count, 3), dpi=72, layout=layout)
    FigureCanvasAgg(figure)
    return figure, figure.subplots(1, count, squeeze=False)[0]


def assert_legends_are_whole_and_cover_nothing(figure):
    figure.canvas.draw()
    legends = [ax.get_legend() for ax in figure.axes if ax.get_legend()]
    boxes = [legend.get_window_extent() for legend in legends]
    figure.set_layout_engine("none")
    for legend in legends:
        legend.set_visible(False)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]
    assert legends
    for legend, box in zip(legends, boxes, strict=True):
        assert figure.bbox.count_contains(box.corners()) == 4, legend.axes.get_ylabel()
        left, bottom, right, top = box.padded(-1).extents.round().astype(int)
        assert (pixels[bottom:top, left:right] == 255).all(), legend.axes.get_ylabel()


def labels(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_no_legend_covers_anything_in_a_small_panel():
    claims = weibull_claims()
    table = pd.DataFrame({"value": [1.0, 2, 3], "loglik": [-14, -10, -11]})
    table.attrs = {"cutoff": -11.92, "lower": 1.5, "upper": np.inf}
    with_claims = (plots.histogram, plots.cdf, plots.survival, plots.pp, plots.qq, plots.hill)
    calls = [
        *(partial(plot, BATCH, claims) for plot in with_claims),
        *(partial(plot, BATCH) for plot in (plots.density, plots.hazard)),
        partial(plots.tail_index, BATCH, claims),
        partial(plots.min_max, BATCH, statistic="median"),
        partial(plots.box, claims),
        *(partial(plot, claims) for plot in (plots.ttt, plots.lorenz, plots.mean_excess)),
        partial(plots.residuals, bl.fit(claims, "weibull"), np.arange(600)),
        partial(plots.profile, table),
    ]
    figure, axes = panels(len(calls))
    for call, ax in zip(calls, axes, strict=True):
        call(ax=ax)
    assert_legends_are_whole_and_cover_nothing(figure)


@pytest.mark.parametrize("layout", ["constrained", "tight at the end", "none"])
def test_a_legend_keeps_clear_of_a_second_plot_on_the_same_axes(layout):
    figure, (ax,) = panels(1, layout if layout == "constrained" else None)
    for _ in range(2):
        plots.hill(BATCH, weibull_claims(), ax=ax)
    if layout == "tight at the end":
        figure.tight_layout()
    assert keys(ax).count("Hill's estimate") == 1
    assert_legends_are_whole_and_cover_nothing(figure)


def test_a_second_plot_on_the_same_axes_is_shown_whole():
    _, (ax,) = panels(1)
    for scale in (1000.0, 100.0, 3000.0):
        plots.density(bl.Weibull(scale, 2.0), ax=ax)
    assert ax.get_ylim()[1] > ax.lines[1].get_ydata().max()


def test_a_legend_makes_way_for_what_is_added_unless_it_is_given_a_place():
    figure, axes = panels(2)
    for ax in axes:
        plots.cdf(MILLIONS, ax=ax).axvspan(0, 2e7, color="0.8")
    axes[1].get_legend().set_loc("upper left")
    figure.canvas.draw()
    assert [ax.get_legend().get_window_extent().overlaps(ax.bbox) for ax in axes] == [False, True]
    axes[1].get_legend().remove()
    assert_legends_are_whole_and_cover_nothing(figure)


def test_models_differ_without_colour_unless_the_users_cycle_says_how():
    _, (plain, cycled, dots) = panels(3)
    cycled.set_prop_cycle(color=["red", "blue"], linestyle=["-", ":"])
    for ax in (plain, cycled):
        plots.density(BATCH, ax=ax)
    assert [line.is_dashed() for line in plain.lines] == [False, True, True, True]
    assert [line.get_linestyle() for line in cycled.lines] == ["-", ":", "-", ":"]
    models = plots.qq(BATCH, weibull_claims(), ax=dots).lines[1:]
    assert len({line.get_marker() for line in models}) == 4


def test_ticks_read_as_amounts_and_keep_apart():
    figure, axes = panels(3)
    for ax, log in zip(axes, (False, True), strict=False):
        plots.cdf(MILLIONS, log=log, ax=ax)
    plots.risk(MILLIONS, ax=axes[2])
    figure.canvas.draw()
    assert "10m" in labels(axes[0].xaxis) and "1m" in labels(axes[1].xaxis)
    assert "0.99" in labels(axes[2].xaxis)
    for ax in axes:
        assert not ax.xaxis.get_offset_text().get_text()
        boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_a_figure_of_our_own_saves_for_print_and_leaves_the_style_alone():
    before, image = dict(mpl.rcParams), io.BytesIO()
    figure = plots.cdf(MILLIONS).figure
    figure.savefig(image, pil_kwargs={"compress_level": 0})
    assert Image.open(image).size == (1920, 1200)
    assert dict(mpl.rcParams) == before
    assert keys(pickle.loads(pickle.dumps(figure)).axes[0]) == ["claims", "95% interval"]
    with mpl.rc_context({"figure.figsize": (3, 2), "figure.dpi": 50}):
        assert plots.cdf(MILLIONS).figure.bbox.size.tolist() == [150, 100]
    plt.close("all")
