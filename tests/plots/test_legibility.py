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


def panels(count, layout="constrained", size=(4.2, 3.3)):
    """By default each is as large as a picture of the report."""
    figure = Figure(figsize=(size[0] * count, size[1]), dpi=72, layout=layout)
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


def assert_ticks_keep_apart(ax):
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        pairs = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        boxes = [label.get_window_extent() for value, label in pairs if low <= value <= high]
        assert not any(first.overlaps(second) for first, second in pairwise(boxes))
        assert not axis.get_offset_text().get_text()


@pytest.mark.parametrize("size", [(4.2, 3.3), (6.4, 4)], ids=["report", "own figure"])
def test_no_legend_covers_anything_and_no_ticks_collide(size):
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
    for call in calls:
        figure, (ax,) = panels(1, size=size)
        if call(ax=ax).get_legend():
            assert_legends_are_whole_and_cover_nothing(figure)
        assert_ticks_keep_apart(ax)


def test_a_legend_keeps_clear_of_a_second_plot_on_the_same_axes_and_repeats_no_key():
    figure, (ax,) = panels(1)
    for _ in range(3):
        plots.hill(weibull_claims(), ax=ax)
    assert keys(ax) == ax.get_legend_handles_labels()[1] == ["Hill's estimate", "95% interval"]
    assert_legends_are_whole_and_cover_nothing(figure)


def test_an_interval_with_no_upper_end_runs_off_the_axes_and_does_not_stretch_them():
    fit = bl.fit(np.random.default_rng(0).pareto(1.1, 60), "lomax")
    table = fit.risk([0.9, 0.99], measures="TVaR")
    assert np.isposinf(table["upper"]).all() and np.isfinite(table["estimate"]).all()
    ax = plots.risk(fit, measure="TVaR", levels=[0.9, 0.99], ax=panels(1)[1][0])
    highest = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert ax.get_ylim()[1] < 2 * table["estimate"].max() < highest


def test_a_second_plot_on_the_same_axes_is_shown_whole():
    _, (ax,) = panels(1)
    for scale in (1000.0, 100.0, 3000.0):
        plots.density(bl.Weibull(scale, 2.0), ax=ax)
    assert ax.get_ylim()[1] > ax.lines[1].get_ydata().max()


def test_a_legend_goes_under_full_axes_with_or_without_a_layout_unless_it_is_given_a_place():
    (figure, (below, placed)), (plain, (without_layout,)) = panels(2), panels(1, None)
    for ax in (below, placed, without_layout):
        ax.axvspan(0, 2e7, color="0.8")
        plots.cdf(MILLIONS, ax=ax)
    placed.get_legend().set_loc("upper left")
    figure.canvas.draw()
    assert placed.bbox.count_contains(placed.get_legend().get_window_extent().corners()) == 4
    placed.get_legend().remove()
    plots.cdf(MILLIONS, ax=without_layout)
    assert_legends_are_whole_and_cover_nothing(plain)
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
    figure, axes = panels(3, size=(3.3, 3))
    for ax, log in zip(axes, (False, True), strict=False):
        plots.cdf(MILLIONS, log=log, ax=ax)
    plots.risk(MILLIONS, ax=axes[2])
    figure.canvas.draw()
    assert "10m" in labels(axes[0].xaxis) and "1m" in labels(axes[1].xaxis)
    assert "0.99" in labels(axes[2].xaxis)
    for ax in axes:
        assert_ticks_keep_apart(ax)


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
