"""Estimators other than ML, profiles, bootstraps and simulation studies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayesloss as bl
from tests.support import real_claims, weibull_claims

LOSSES = np.sort(np.round(40 + 100 * np.random.default_rng(0).weibull(1.3, 80), 0))


def objective(method, peer):
    n, rank = len(LOSSES), np.arange(1, len(LOSSES) + 1)
    u = 1 - peer.sf(LOSSES) / peer.sf(30)
    if method == "mps":
        gaps = np.diff(np.r_[0, u, 1])
        return -np.log(np.where(gaps > 0, gaps, np.r_[peer.pdf(LOSSES) / peer.sf(30), 1])).sum()
    return {
        "ols": np.sum((u - rank / (n + 1)) ** 2),
        "wls": np.sum((u - rank / (n + 1)) ** 2 / (rank * (n - rank + 1))),
        "cvm": np.sum((u - (2 * rank - 1) / (2 * n)) ** 2),
        "ad": -np.sum((2 * rank - 1) * (np.log(u) + np.log1p(-u[::-1]))) / n,
    }[method]


@pytest.mark.parametrize("method", ["mps", "ols", "wls", "cvm", "ad"])
def test_each_method_minimises_its_textbook_objective_with_ties_and_a_deductible(method):
    best = optimize.minimize(
        lambda t: objective(method, stats.weibull_min(t[1], scale=t[0])),
        [130, 1.5],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-15},
    )
    fit = bl.fit(bl.Claims(LOSSES, deductible=30), "weibull", method)
    assert_allclose(list(fit.params.values()), best.x, rtol=1e-5)
    assert fit.loglik < bl.fit(bl.Claims(LOSSES, deductible=30), "weibull").loglik
    with pytest.raises(bl.InputError, match=r"row \d+ is censored"):
        bl.fit(weibull_claims(), "weibull", method)


@pytest.mark.parametrize("method", ["mps", "ad"])
def test_claims_equal_to_their_deductible_keep_logs_finite(method):
    fit = bl.fit(real_claims("danish_fire"), "weibull", method, fixed={"shape": 0.3})
    assert fit.status == "converged"
    assert np.isfinite(fit.goodness_of_fit(0)["statistic"]).all()


def test_a_study_finds_the_papers_figures():
    truth = bl.ArcsineWeibull.from_paper(alpha=0.7, gamma=1)
    row = bl.simulation_study(truth, 25, replicates=2000, paper=True).iloc[0]
    assert (row["quantity"], row["truth"], row["failed"]) == ("alpha", pytest.approx(0.7), 0)
    assert row["mean"] == pytest.approx(0.7416, abs=0.01)
    assert row["mse"] == pytest.approx(0.016, rel=0.2)


def test_every_methods_intervals_cover():
    methods = ["mle", "mps", "ols", "wls", "cvm", "ad"]
    table = bl.simulation_study(bl.Weibull(3, 1.4), [300], methods, 600, levels=[0.9])
    assert len(table) == 6 * 4
    assert table["coverage"].between(0.92, 0.975).all(), table
    assert table.groupby("method")["mse"].sum().idxmin() in ("mle", "mps")


def test_profile_intervals_match_a_direct_search():
    claims = weibull_claims(40)
    fit = bl.fit(claims, "weibull")

    def drop(parameters_at):
        def loglik(t):
            peer = stats.weibull_min(parameters_at(t)[1], scale=parameters_at(t)[0])
            seen = np.where(claims.censored, peer.logsf(claims.loss), peer.logpdf(claims.loss))
            return np.sum(seen - peer.logsf(claims.deductible))

        return fit.loglik + optimize.minimize_scalar(lambda t: -loglik(np.exp(t)), (-0.3, 0)).fun

    for end in ("lower", "upper"):
        shape, var = fit.profile("shape").attrs[end], fit.profile(level=0.99).attrs[end]
        assert drop(lambda t, k=shape: (1000 * t, k)) == pytest.approx(1.920729, abs=1e-4)
        assert drop(lambda k, v=var: (v / np.log(100) ** (1 / k), k)) == pytest.approx(
            1.920729, abs=1e-4
        )


def test_on_a_ridge_the_profile_is_one_sided():
    fit = bl.fit(real_claims("belgian_fire"), "cosine_frechet_loss")
    interval = fit.profile("c").attrs
    assert interval["upper"] == np.inf
    held = bl.fit(
        real_claims("belgian_fire"), "cosine_frechet_loss", fixed={"c": interval["lower"]}
    )
    assert fit.loglik - held.loglik == pytest.approx(1.920729, abs=1e-3)


@pytest.mark.parametrize("kind", ["parametric", "nonparametric"])
def test_bootstrap_errors_agree_with_wald_under_deductibles_and_limits(kind):
    fit = bl.fit(weibull_claims(), "weibull")
    again = fit.bootstrap(500, kind)
    assert again.failed == 0
    assert_allclose(again.summary(), fit.summary(), rtol=0.12)
    columns = ["estimate", "lower", "upper"]
    assert_allclose(again.risk([0.9])[columns], fit.risk([0.9])[columns], rtol=0.03)


def test_a_parameter_that_runs_away_has_no_bootstrap_interval():
    again = bl.fit(np.arange(1.0, 101), "lomax").bootstrap(20)
    assert again.summary()[["se", "lower", "upper"]].isna().all(axis=None)
    with pytest.warns(bl.BayeslossWarning, match="contradict the tail"):
        assert again.risk([0.5])["upper"][0] < 50


def test_refits_that_collapse_are_counted():
    with pytest.warns(bl.BayeslossWarning, match="refits failed or collapsed"):
        again = bl.fit([1.0, 2.0, 4.0], "weibull").bootstrap(90, "nonparametric")
    assert again.failed + len(again.draws["shape"]) == 90
    assert again.draws["shape"].max() < 100
