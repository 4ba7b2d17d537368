"""What each plot draws, read back from its axes."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import bayesloss as bl
from bayesloss import plots
from bayesloss.plots.dispatch import plot_result
from tests.support import weibull_claims

TRUTH, IN_SCIPY = bl.Weibull(1000.0, 0.8), stats.weibull_min(0.8, scale=1000)


def drawn(plot, *arguments, **options):
    ax = Figure().add_subplot()
    assert plot(*arguments, ax=ax, **options) is ax
    return ax


def series(ax, label):
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return line.get_xydata().T


@cache
def truncated():
    """Every claim is above 100, under three deductibles and a limit."""
    generator = np.random.default_rng(3)
    deductible = generator.choice([100.0, 300.0, 900.0], 20_000)
    loss = IN_SCIPY.isf(IN_SCIPY.sf(deductible) * generator.uniform(size=20_000))
    return bl.Claims(loss, deductible, limit=4000)


@pytest.mark.parametrize(
    ("plot", "tolerance"),
    [
        (plots.cdf, 0.015),
        (plots.survival, 0.015),
        (plots.ttt, 0.02),
        (plots.lorenz, 0.01),
        (plots.mean_excess, 40),
    ],
)
def test_truncated_and_capped_claims_follow_their_true_law(plot, tolerance):
    ax = drawn(plot, {"truth": TRUTH}, truncated())
    x, y = series(ax, "claims (Kaplan-Meier)")
    assert_allclose(y, np.interp(x, *series(ax, "truth")), atol=tolerance)


def test_a_capped_mean_excess_keeps_its_digits_far_in_a_light_tail():
    x, y = series(drawn(plots.mean_excess, {"light": bl.Weibull(100.0, 3.0)}, truncated()), "light")
    # There the mean excess is one over the hazard rate.
    assert_allclose(y[x > 2000], 100**3 / (3 * x[x > 2000] ** 2), 1e-3)


def test_a_model_is_drawn_for_a_loss_above_the_smallest_deductible():
    ax = drawn(plots.survival, {"truth": TRUTH}, truncated())
    x, y = series(ax, "truth")
    assert_allclose(y, IN_SCIPY.sf(x) / IN_SCIPY.sf(100), 1e-10)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == (
        "log",
        "log",
        "loss, given above 100",
    )
    assert_allclose(*series(drawn(plots.qq, {"truth": TRUTH}, truncated()), "truth"), 0.05)
    assert_allclose(*series(drawn(plots.pp, {"truth": TRUTH}, truncated()), "truth"), atol=0.015)


def test_a_histogram_holds_the_share_of_losses_that_the_limit_does_not_hide():
    ax = drawn(plots.histogram, truncated(), log=True)
    heights, edges, _ = ax.patches[0].get_data()
    expected = -np.diff(IN_SCIPY.sf(edges)) / IN_SCIPY.sf(100)
    assert_allclose(heights * np.diff(np.log10(edges)), expected, atol=0.005)


def test_size_bands_are_drawn_only_where_they_are_known():
    bands = bl.Claims.from_groups([0, 10, 50, 200], [10, 50, 200, np.inf], [20, 40, 30, 10])
    assert_allclose(series(drawn(plots.cdf, bands), "claims"), [[10, 50, 200], [0.2, 0.6, 0.9]])
    heights, edges, _ = drawn(plots.histogram, bands, log=False).patches[0].get_data()
    assert_allclose(heights * np.diff(edges), [0.2, 0.4, 0.3])


@settings(max_examples=4)
@given(st.lists(st.integers(1, 4), min_size=8, max_size=20))
def test_a_weight_counts_as_that_many_claims(weights):
    loss = np.geomspace(1, 500, len(weights))
    for plot, label in ((plots.lorenz, "claims"), (plots.hill, "Hill")):
        weighted = series(drawn(plot, bl.Claims(loss, weight=weights)), label)
        assert_allclose(weighted, series(drawn(plot, np.repeat(loss, weights)), label))


def test_plain_claims_give_the_textbook_hill_ttt_and_box():
    x = np.sort(np.random.default_rng(0).pareto(2, 40) + 1)
    k, index = series(drawn(plots.hill, x), "Hill")
    assert_allclose(index, [1 / np.log(x[-n:] / x[-n - 1]).mean() for n in k.astype(int)])
    total = (np.cumsum(x) + np.arange(39, -1, -1) * x) / x.sum()
    assert_allclose(series(drawn(plots.ttt, x), "claims")[1, 1:-1], total)
    assert_allclose(drawn(plots.box, x).lines[-2].get_ydata(), np.median(x))


def test_hills_estimate_allows_for_deductibles_and_limits():
    generator = np.random.default_rng(1)
    deductible = generator.choice([1.0, 5.0], 20_000)
    claims = bl.Claims(deductible * (generator.pareto(1.5, 20_000) + 1), deductible, limit=20)
    k, index = series(drawn(plots.hill, claims), "Hill")
    assert_allclose(index[k > 3000], 1.5, 0.05)


def test_claims_cut_off_by_a_gap_are_drawn_above_it():
    claims = bl.Claims([2, 3, 20, 30, 40], deductible=[1, 1, 10, 10, 10])
    assert drawn(plots.cdf, claims).get_xlabel() == "loss, given above 10"


def test_a_batch_gives_a_line_each_and_text_is_literal():
    ax = drawn(plots.hazard, {r"_$\bad{$": bl.Weibull(1000.0, [0.8, 2.0])})
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == [r"_$\bad{$, shape 0.8", r"_$\bad{$, shape 2"]
    ax.figure.savefig(io.BytesIO(), dpi=30)
    x, y = series(ax, labels[0])
    assert_allclose(y, IN_SCIPY.pdf(x) / IN_SCIPY.sf(x))


def test_min_max_and_surface_match_closed_forms():
    ax = drawn(plots.min_max, {"law": TRUTH}, statistic="median")
    n, largest = series(ax, "law, largest")
    assert_allclose(largest, IN_SCIPY.ppf(0.5 ** (1 / n)))
    assert_allclose(series(ax, "law, smallest")[1], IN_SCIPY.isf(0.5 ** (1 / n)))

    def mean(law):
        return stats.pareto.mean(law.shape.value, scale=law.scale)

    ax = drawn(plots.surface, "pareto", mean, scale=[1, 2], shape=[0.5, 2, 3])
    assert (ax.collections[0].zmin, ax.collections[0].zmax) == (1.5, 4)
    assert ax.get_legend().get_texts()[0].get_text() == "infinite"


def test_a_posterior_has_a_band_that_holds_its_draws():
    posterior = bl.sample(weibull_claims(), "weibull")
    ax = drawn(plot_result, posterior)
    x, median = series(ax, "weibull")
    draws = {name: values.ravel() for name, values in posterior.draws.items()}
    at_end = stats.weibull_min.sf(x[-1], draws["shape"], scale=draws["scale"])
    outline = ax.collections[-1].get_paths()[0].vertices
    ends = outline[outline[:, 0] == x[-1], 1]
    assert_allclose(
        [ends.min(), median[-1], ends.max()], np.quantile(at_end, [0.025, 0.5, 0.975]), 0.06
    )
    levels, var = series(drawn(plot_result, posterior, "risk", levels=[0.9, 0.99]), "weibull")
    assert_allclose(var, posterior.risk(levels, measures="VaR")["estimate"])


def test_a_tail_fit_is_silent_below_its_threshold():
    fit = bl.fit(weibull_claims(), "weibull", tail=0.3)
    x, y = series(drawn(plots.survival, fit), "weibull, tail 0.3")
    assert (np.isnan(y) == (x < fit.threshold)).all()
    with pytest.raises(bl.InputError, match="needs the whole law"):
        plots.lorenz(fit)


def test_residual_plots_show_what_a_regression_explains():
    generator = np.random.default_rng(2)
    region = generator.choice(["$1$", "_b"], 2000)
    loss = np.where(region == "_b", 3000, 500) * generator.exponential(size=2000)
    claims = bl.Claims(loss + 100, 100, limit=5000, covariates={"region": region})
    fit = bl.fit(claims, "weibull", formula="region")
    assert_allclose(*series(drawn(plot_result, fit), "weibull"), atol=0.03)
    assert np.median(np.abs(np.subtract(*series(drawn(plots.qq, fit), "weibull")))) < 0.05
    ax = drawn(plots.residuals, fit)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["$1$", "_b"]
    assert_allclose(series(ax, "median")[1], 0, atol=0.1)
    # Each level has a block about each quartile. The median's is 1.96 standard errors to a side.
    heights = ax.collections[0].get_paths()[1].vertices[:, 1]
    error = np.sqrt(np.pi / 2 / (region == "_b").sum())
    assert_allclose([heights.min(), heights.max()], [-1.96 * error, 1.96 * error], 0.02)
    for each in (ax, drawn(plots.pp, fit), drawn(plots.qq, fit)):
        assert "Cox-Snell" in each.get_xlabel() + each.get_ylabel()
        assert any("95%" in text.get_text() for text in each.get_legend().get_texts())
    without = series(drawn(plots.residuals, bl.fit(claims, "weibull"), "region"), "median")[1]
    assert without[0] < -0.4 < 0.4 < without[1]
    with pytest.raises(bl.InputError, match="one law per claim"):
        plots.survival(fit)
    with pytest.raises(bl.InputError, match="needs covariate="):
        bl.fit(claims, "weibull").plot("residuals")


def test_tables_are_drawn_as_they_stand():
    table = pd.DataFrame({"value": [3.0, 1, 2], "loglik": [-11, -14, -10]})
    table.attrs = {"name": "shape", "cutoff": -11.92, "lower": 1.5, "upper": np.inf}
    ax = drawn(plots.profile, table)
    assert_allclose(ax.lines[0].get_ydata(), [-14, -10, -11])
    assert ax.get_legend().get_texts()[0].get_text() == "interval: 1.5 to inf"
    columns = {"method": ["mle", "mps"] * 2, "size": [50, 50, 25, 25], "bias": [1, 2, 3, 4]}
    study = pd.DataFrame(columns).assign(family="weibull", quantity="shape", truth=1.0)
    assert_allclose(series(drawn(plots.simulation, study, "bias"), "mps"), [[25, 50], [4, 2]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.histogram(TRUTH), "needs claims"),
        (lambda: plots.density([1.0, 2.0]), "not only claims"),
        (lambda: plots.cdf([1.0, 2.0], ax=[1]), "ax must be"),
        (lambda: plots.cdf(bl.Claims([1, 2], censored=True)), "every one is censored"),
        (lambda: plots.density(bl.Weibull(np.ones(99), 1)), "pass the Posterior"),
        (lambda: plots.surface("weibull", scale=[1, 2], shape=1), "exactly two"),
        (lambda: plots.profile(pd.DataFrame({"a": [1]})), "fit.profile"),
        (lambda: plot_result(TRUTH, "survivl"), "Did you mean 'survival'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(bl.InputError, match=message):
        call()
