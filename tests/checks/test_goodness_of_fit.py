import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesloss as bl
from bayesloss.checks.statistics import distances
from tests.support import burr_losses, real_claims, weibull_claims


def test_milk_yield_has_the_papers_statistics():
    table = bl.fit(real_claims("milk_yield"), "modified_kumaraswamy").goodness_of_fit(0)
    found = table.loc[["ks", "cvm", "ad", "w_star", "a_star"], "statistic"]
    assert_allclose(found, [0.05493, 0.04578, 0.30375, 0.04705, 0.30968], atol=2e-5)


def test_censored_statistics_are_integrals_over_the_kaplan_meier_curve():
    hazard, censored = np.array([0.2, 0.5, 0.9, 1.4, 2.0]), np.array([0, 1, 0, 0, 1], bool)
    u = -np.expm1(-hazard)
    curve = stats.ecdf(stats.CensoredData.right_censored(u, censored)).cdf.evaluate
    found = distances(hazard, censored, np.ones(5))
    for name, power in (("cvm", 0), ("ad", -1)):
        area = integrate.quad(
            lambda t, k=power: (curve(t) - t) ** 2 * (t * (1 - t)) ** k, 0, u[-1], points=u
        )
        assert found[name] == pytest.approx(5 * area[0])


def test_p_values_allow_for_estimation_as_scipys_do():
    losses = np.random.default_rng(4).weibull(1.2, 60)
    table = bl.fit(losses, "weibull").goodness_of_fit(1999)
    theirs = stats.goodness_of_fit(
        stats.gumbel_l,
        np.log(losses),
        statistic="ad",
        n_mc_samples=499,
        rng=np.random.default_rng(0),
    )
    assert table.loc["ad", "statistic"] == pytest.approx(theirs.statistic, rel=1e-4)
    assert table.loc["ad", "p_value"] == pytest.approx(theirs.pvalue, abs=0.07)


def test_a_wrong_family_is_rejected_and_the_right_one_is_not():
    assert (bl.fit(burr_losses(500), "weibull").goodness_of_fit(199)["p_value"] < 0.01).all()
    for options in ({}, {"tail": 0.3}):
        table = bl.fit(weibull_claims(), "weibull", **options).goodness_of_fit(199)
        assert list(table.index) == ["ks", "cvm", "ad"]
        assert (table["p_value"] > 0.05).all()
    flagged = bl.fit(real_claims("liability_claims"), "weibull").goodness_of_fit(99)
    assert (flagged["p_value"] == 0.01).all()


def test_size_bands_get_a_chi_square():
    claims = real_claims("grouped_dental")
    fit = bl.fit(claims, "lognormal")
    peer = stats.lognorm(fit.params["shape"], scale=fit.params["scale"])
    expected = -np.diff(peer.sf([*claims.loss, claims.upper[-1], np.inf])) * claims.weight.sum()
    theirs = stats.chisquare([*claims.weight, 0], expected, ddof=2)
    row = fit.goodness_of_fit(999).loc["chi_square"]
    assert row["statistic"] == pytest.approx(theirs.statistic)
    assert row["p_value"] == pytest.approx(theirs.pvalue, abs=0.05)


def test_the_ranking_has_the_same_statistics():
    ranking = bl.compare(weibull_claims(), ["weibull", "burr12"])
    own = ranking["weibull"].goodness_of_fit(0)["statistic"]
    assert_allclose(ranking.table.loc["weibull", own.index].astype(float), own)
