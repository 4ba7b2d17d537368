from functools import cache

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import bayesloss as bl
from tests.support import burr_losses, real_claims, weibull_claims

LOGNORMAL = stats.lognorm(1.2, scale=1000)
EDGES = np.array([0, 250, 500, 1000, 2500, 5000, 10_000, 25_000, np.inf])


def lognormal(size, seed=0):
    return LOGNORMAL.rvs(size, np.random.default_rng(seed))


def banded(losses, edges=EDGES):
    return bl.Claims.from_groups(edges[:-1], edges[1:], np.histogram(losses, edges)[0])


def joined(*parts):
    columns = ("loss", "upper", "weight")
    return bl.Claims.from_groups(*(np.r_[*(getattr(p, n) for p in parts)] for n in columns))


@cache
def danish():
    return bl.semiparametric(real_claims("danish_fire"))


def holds(table, truth):
    return bool(((table["lower"] <= truth) & (truth <= table["upper"])).all())


def test_it_is_a_sound_posterior_of_numpyro_laws():
    post = danish()
    assert isinstance(post, bl.Posterior)
    assert isinstance(post.distribution, dist.Distribution)
    assert post.distribution.batch_shape == post.draws["tail_index"].shape == (4, 1000)
    assert post.warnings == []
    assert (post.summary()["r_hat"] < 1.01).all()
    assert (post.summary()["ess_bulk"] > 2000).all()
    assert np.median(post.distribution.icdf(0.99)) == pytest.approx(
        post.risk([0.99])["estimate"][0]
    )


def test_the_body_is_the_bayesian_bootstrap():
    losses = np.sort(burr_losses(1000))
    law = bl.semiparametric(losses).distribution
    knots = np.intersect1d(law.knots[0, 0], losses[20:800])[::8]
    assert len(knots) > 4
    for knot in knots:
        below, found = np.sum(losses <= knot), np.ravel(law.cdf(knot))
        peer = stats.beta(below, 1001 - below)
        assert found.mean() == pytest.approx(peer.mean(), abs=0.15 * peer.std())
        assert found.std() == pytest.approx(peer.std(), rel=0.06)


def test_a_heavy_tie_is_an_atom_of_its_own_share():
    post = bl.semiparametric(np.maximum(lognormal(2000), 400))
    share = np.mean(lognormal(2000) <= 400)
    assert np.mean(post.distribution.cdf(400)) == pytest.approx(share, abs=0.002)
    assert np.mean(post.distribution.cdf(399.999)) < 0.001
    assert list(post.risk([0.1]).loc[0, ["estimate", "lower", "upper"]]) == [400] * 3
    assert stats.kstest(post.residuals("quantile"), "norm").pvalue > 0.05
    assert np.nanmax(bl.plots.hazard(post).lines[0].get_ydata()) < 0.01


def test_claims_at_the_deductible_count():
    losses = np.maximum(lognormal(2000), 400)
    table = bl.semiparametric(bl.Claims(losses, deductible=400)).layer(0, 1000)
    assert table["estimate"][0] == pytest.approx(np.minimum(losses, 1000).mean(), rel=0.003)


def test_weights_are_repeated_rows_and_the_unit_changes_nothing():
    losses, weight = burr_losses(200), np.arange(200) % 3
    columns, levels = ["estimate", "lower", "upper"], [0.5, 0.99]
    weighted = bl.semiparametric(bl.Claims(losses, weight=weight)).risk(levels)[columns]
    repeated = bl.semiparametric(100 * np.repeat(losses, weight)[::-1]).risk(levels)[columns]
    np.testing.assert_allclose(100 * weighted, repeated, rtol=1e-6)


def test_deductibles_and_limits_are_allowed_for():
    table = bl.semiparametric(weibull_claims(20_000)).risk([0.1, 0.5, 0.9], confidence=0.99)[:3]
    assert holds(table, stats.weibull_min(0.8, scale=1000).ppf([0.1, 0.5, 0.9]))
    assert (table["upper"] / table["lower"] < 1.3).all()


@pytest.mark.parametrize("size", [1000, 1_000_000])
def test_size_bands_leave_room_for_what_lies_within_them(size):
    levels = [0.05, 0.3, 0.9, 0.99]
    table = bl.semiparametric(banded(lognormal(size))).risk(levels, confidence=0.99)[:4]
    assert holds(table, LOGNORMAL.ppf(levels))
    # The band that starts at 0 has no neighbour below to suggest its shape.
    np.testing.assert_allclose(table["estimate"][1:], LOGNORMAL.ppf(levels[1:]), rtol=0.15)


def test_bands_that_cross_or_hold_exact_claims_are_shared_out():
    losses = lognormal(4000)
    crossing = joined(banded(losses[:2000]), banded(losses[2000:], 1.4 * EDGES))
    some_rounded = np.where(np.arange(4000) % 2, losses, np.maximum(losses.round(-3), 1000))
    mixed = bl.read_claims(pd.DataFrame({"loss": some_rounded}), rounded=1000)
    for claims in (crossing, mixed):
        table = bl.semiparametric(claims).risk([0.7, 0.95], confidence=0.99)[:2]
        assert holds(table, LOGNORMAL.ppf([0.7, 0.95]))


def test_bands_are_read_as_they_are_meant_however_they_are_labelled():
    counts, columns = np.histogram(lognormal(3000), EDGES)[0], ["estimate", "lower", "upper"]

    def figures(lower, upper):
        post = bl.semiparametric(bl.Claims.from_groups(lower, upper, counts))
        return post.risk([0.5, 0.999])[columns]

    plain = figures(EDGES[:-1], EDGES[1:])
    assert_frame_equal(figures(EDGES[:-1] + 1, EDGES[1:]), plain)
    assert_frame_equal(figures(EDGES[:-1], np.minimum(EDGES[1:], 999_999_999)), plain)


def test_many_claims_in_coarse_bands_do_not_sharpen_what_few_say_within_them():
    fine = banded(lognormal(200))
    nested = joined(fine, banded(lognormal(20_000, 1), np.array([0, 5000, np.inf])))
    both, few = (bl.semiparametric(claims).risk([0.5])[:1] for claims in (nested, fine))
    assert holds(both, LOGNORMAL.median())
    assert (both["upper"] - both["lower"])[0] > 0.7 * (few["upper"] - few["lower"])[0]


def test_a_stream_gives_the_figures_of_its_rows_and_saves(tmp_path):
    losses = np.minimum(lognormal(150_000), 2e5)
    pd.DataFrame({"loss": losses}).to_parquet(tmp_path / "claims.parquet")
    streamed = bl.semiparametric(bl.read_claims(tmp_path / "claims.parquet", stream=True))
    table, whole = streamed.risk([0.5, 0.999]), bl.semiparametric(losses).risk([0.5, 0.999])
    np.testing.assert_allclose(table[["lower", "upper"]], whole[["lower", "upper"]], rtol=0.01)
    streamed.save(tmp_path / "saved")
    assert_frame_equal(bl.load(tmp_path / "saved").risk([0.5, 0.999]), table, check_exact=True)


def test_tvar_is_finite_where_the_claims_say_so():
    light = bl.semiparametric(lognormal(2000)).risk([0.99]).iloc[1]
    assert light["p_infinite"] < 0.01
    assert light["upper"] < 2 * light["estimate"]


@pytest.mark.parametrize(("index", "size"), [(0.4, 500), (0.6, 2000), (0.8, 20_000)])
def test_tvar_is_infinite_where_the_claims_show_no_mean(index, size):
    losses = stats.pareto(index).rvs(size, np.random.default_rng(0))
    heavy = bl.semiparametric(losses).risk([0.99]).iloc[1]
    assert heavy["p_infinite"] > 0.5
    assert heavy["estimate"] == np.inf


def test_intervals_widen_beyond_the_largest_claim():
    table = danish().layer([10, 100, 1000], [10, 100, 1000])
    spread = list(table["upper"] / table["lower"])
    assert spread[0] < 2 < spread[1] < spread[2] / 5
    assert list(table["beyond_claims"]) == [False, False, True]


def test_an_undeclared_cap_gets_no_heavy_tail():
    cap = LOGNORMAL.ppf(0.985)
    post = bl.semiparametric(np.minimum(lognormal(1000), cap))
    tvar = post.risk([0.995]).iloc[1]
    uncapped = LOGNORMAL.expect(lb=LOGNORMAL.ppf(0.995)) / 0.005
    assert tvar["estimate"] == cap < tvar["upper"] < uncapped / 2
    beyond = post.layer(cap, np.inf, confidence=0.5).iloc[0]
    assert beyond["upper"] == 0
    assert beyond["estimate"] < LOGNORMAL.expect(lambda x: x - cap, lb=cap) / 20
    assert "looks like a ceiling" in post.report()
    assert "looks like a ceiling" in repr(post)


@pytest.mark.parametrize("cap", [5000, 9000, 15_000])
def test_a_cap_shows_among_rounded_amounts(cap):
    losses = np.clip(lognormal(2000).round(-2), 100, cap)
    assert bl.semiparametric(losses).risk([0.999])["estimate"][1] == cap


def test_one_row_entered_twice_or_of_great_weight_does_not_end_the_law():
    losses = np.sort(lognormal(500))
    twice = bl.semiparametric(np.r_[losses, losses[-1]])
    assert twice.layer(2 * losses[-1], losses[-1])["estimate"][0] > 0
    weight = np.r_[np.random.default_rng(0).uniform(0.5, 2, 499), 2.5]
    weighted = bl.semiparametric(bl.Claims(losses, weight=weight))
    assert np.isfinite(weighted.draws["tail_index"]).all()


def test_a_bounded_law_gets_no_heavy_tail():
    law = stats.beta(2, 2, scale=1e5)
    tvar = bl.semiparametric(law.rvs(1000, np.random.default_rng(0))).risk([0.99]).iloc[1]
    assert tvar["lower"] < law.expect(lb=law.ppf(0.99)) / 0.01 < tvar["upper"] < 1e5


def test_claims_at_a_ceiling_are_tested_half_way_through_its_probability():
    losses = lognormal(500)
    capped = np.minimum(losses, np.quantile(losses, 0.95))
    table = bl.semiparametric(capped).goodness_of_fit(0)["statistic"]
    places = (stats.rankdata(capped) - 0.5) / 500
    theirs = stats.goodness_of_fit(stats.uniform, places, known_params={"loc": 0, "scale": 1})
    assert table["ad"] == pytest.approx(theirs.statistic, abs=0.1)
    assert table["ks"] == pytest.approx(0.025, abs=0.003)


def test_a_pair_at_the_top_is_no_ceiling_where_pairs_are_common():
    losses = np.sort(lognormal(500))
    post = bl.semiparametric(np.r_[losses, losses[::-4]])
    assert np.isfinite(post.draws["tail_index"]).all()


def test_a_belief_about_the_far_index_moves_the_far_tail_and_not_the_body():
    def with_belief(belief):
        return bl.semiparametric(real_claims("danish_fire"), priors={"tail_index": belief})

    heavy, light = with_belief(bl.Between(1.1, 1.3)), with_belief(dist.Uniform(4, 5))
    assert np.quantile(heavy.draws["tail_index"], [0.05, 0.95]) == pytest.approx(
        [1.1, 1.3], abs=0.04
    )
    assert 4 <= light.draws["tail_index"].min() < light.draws["tail_index"].max() <= 5
    assert with_belief(2).draws["tail_index"] == pytest.approx(2)
    ratio = (
        heavy.layer([2, 1000], [2, 1000])["estimate"]
        / light.layer([2, 1000], [2, 1000])["estimate"]
    )
    assert ratio[0] == pytest.approx(1, abs=0.01)
    assert ratio[1] > 3


def test_a_years_total_agrees_with_simulation():
    losses = np.minimum(lognormal(100_000), 20_000)
    post = bl.semiparametric(losses, draws=640)
    table = post.annual(30, [0.9, 0.99], 5000, 18_000, reinstatements=2)
    generator = np.random.default_rng(1)
    years = np.repeat(np.arange(200_000), generator.poisson(30, 200_000))
    paid = np.clip(generator.choice(losses, len(years)) - 5000, 0, 18_000)
    totals = np.minimum(np.bincount(years, paid), 54_000)
    expected = [totals.mean(), *np.quantile(totals, [0.9, 0.99])]
    np.testing.assert_allclose(table["estimate"][:3], expected, rtol=0.01)
    assert table.attrs["error"] < 1e-3


def test_predictions_are_those_of_the_average_law():
    post = danish()
    var = post.predictive_risk([0.99])["estimate"][0]
    assert np.mean(post.distribution.sf(var)) == pytest.approx(0.01)
    assert np.mean(post.simulate(40_000) > var) == pytest.approx(0.01, abs=0.0015)
    assert post.predictive_check()["p_value"].min() > 0.05
    factors = post.increased_limit_factors([5, 50], 5)
    assert holds(factors, factors["empirical"])


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_arviz_gets_each_claims_likelihood():
    claims = weibull_claims(100)
    post = bl.semiparametric(claims, draws=400)
    data = post.to_arviz(log_likelihood=True, posterior_predictive=True)
    law = post.distribution
    first = bl.Semiparametric(law.knots[0, 0], law.hazards[0, 0], law.index[0, 0])
    np.testing.assert_allclose(data.log_likelihood["loss"][0, 0], bl.log_likelihood(first, claims))
    assert (data.posterior_predictive["loss"] >= claims.deductible).all()
    assert data.posterior["tail_index"].shape == (4, 100)
    assert post.loo()["elpd"] < data.log_likelihood["loss"].mean(("chain", "draw")).sum()


def test_the_plot_shows_the_index_its_prior_and_the_largest_claim():
    ax = danish().plot("tail_index")
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["largest claim"].get_xdata()[0] == real_claims("danish_fire").loss.max()
    assert "prior: median and 95%" in lines
    x, index = lines["semiparametric"].get_data()
    assert x[-1] > 2 * 263
    # McNeil (1997) finds a shape of 0.50 above 10, and 0.68 above 20.
    assert 1 / 0.68 < np.interp(25, x, index) < 1 / 0.5
    assert bl.plots.tail_index(bl.Pareto(1, 2.5)).lines[0].get_ydata() == pytest.approx(2.5)


def test_claims_that_no_curve_links_draw_a_warning():
    losses = np.r_[np.linspace(10, 300, 30), 3000 + burr_losses(100)]
    with pytest.warns(bl.BayeslossWarning, match="just above 300"):
        bl.semiparametric(bl.Claims(losses, np.repeat([0, 3000], [30, 100])))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bl.semiparametric(burr_losses(12)), "needs 20 claims.*there are 12"),
        (lambda: bl.semiparametric(banded(lognormal(500), EDGES[::3])), "size bands"),
        (lambda: bl.semiparametric(burr_losses(80), draws=0), "draws must be"),
        (lambda: bl.semiparametric(burr_losses(80), priors={"shape": 1}), "unknown prior"),
        (lambda: bl.semiparametric(burr_losses(80), priors={"tail_index": -1}), "positive"),
        (lambda: danish().risk(above=0), "below the smallest deductible"),
        (lambda: danish().simulate(5, above=0.5), "below the smallest deductible"),
        (lambda: danish().portfolio(), "needs a formula"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_cause(call, words):
    with pytest.raises(bl.InputError, match=words):
        call()
