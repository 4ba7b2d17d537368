"""Claims that were seen only below an amount, through residuals, simulation and plots."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import bayesloss as bl
from bayesloss.cli.main import main
from bayesloss.inference.uncertainty.windows import truncation_weights
from bayesloss.results.result import uncertainty_of

TRUTH = stats.weibull_min(0.8, scale=1000)


@cache
def fitted(*ceilings):
    generator = np.random.default_rng(0)
    loss = TRUTH.rvs(3000, random_state=generator)
    deductible, ceiling = generator.choice([50.0, 200], 3000), generator.choice(ceilings, 3000)
    seen = (loss > deductible) & (loss <= ceiling)
    claims = bl.Claims(loss[seen], deductible[seen], seen_below=ceiling[seen])
    fit = bl.fit(claims, "weibull")
    return claims, fit, stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def test_a_residual_is_the_claims_place_within_its_window():
    claims, fit, peer = fitted(1500, 4000, np.inf)
    low, own, high = map(peer.sf, (claims.deductible, claims.loss, claims.seen_below))
    assert_allclose(fit.residuals(), -np.log((own - high) / (low - high)), rtol=1e-8)
    assert stats.kstest(fit.residuals("quantile"), "norm").pvalue > 0.05


def test_a_claim_at_the_top_of_its_window_has_a_finite_residual():
    claims = fitted(1500, 4000, np.inf)[0]
    top = bl.Claims(np.append(claims.loss, 900), seen_below=np.append(claims.seen_below, 900))
    assert 20 < bl.fit(top, "weibull").residuals()[-1] < np.inf


def test_the_true_family_passes_its_tests_only_when_the_truncation_is_declared():
    claims, fit, _ = fitted(2000)
    assert fit.goodness_of_fit(99)["p_value"].min() > 0.01
    assert bl.sample(claims, "weibull").goodness_of_fit(99)["p_value"].min() > 0.01
    blind = bl.Claims(claims.loss, claims.deductible)
    for result in (bl.fit(blind, "weibull"), bl.sample(blind, "weibull")):
        assert result.goodness_of_fit(99).loc["ad", "p_value"] == 0.01


def test_each_claim_stands_for_those_that_were_not_seen():
    claims, fit, peer = fitted(1500, 4000, np.inf)
    expected = peer.sf(50) / (peer.sf(claims.deductible) - peer.sf(claims.seen_below))
    assert_allclose(truncation_weights(uncertainty_of(fit)), expected, rtol=1e-9)
    assert expected.sum() == pytest.approx(3000 * TRUTH.sf(50), rel=0.03)


def test_simulated_losses_follow_the_truncated_law():
    _, fit, peer = fitted(2000)
    losses = fit.simulate(3000, above=100, seen_below=700)
    shares = (peer.cdf(losses) - peer.cdf(100)) / (peer.cdf(700) - peer.cdf(100))
    assert stats.kstest(shares, "uniform").pvalue > 0.05
    with pytest.raises(bl.InputError, match="seen_below must exceed above"):
        fit.simulate(5, seen_below=40)


def test_a_study_of_truncated_claims_is_unbiased_and_covers():
    table = bl.simulation_study(bl.Weibull(1000, 0.8), 600, replicates=200, seen_below=4000)
    assert_allclose(table["median"], table["truth"], rtol=0.02)
    assert table["coverage"].between(0.9, 0.99).all()


def test_a_plot_holds_the_claims_against_the_law_within_their_window():
    _, fit, peer = fitted(2000)
    ax = fit.plot("cdf", Figure().subplots())
    (x, seen), (grid, model) = (line.get_data() for line in ax.lines)
    expected = (peer.cdf(grid) - peer.cdf(50)) / (peer.cdf(2000) - peer.cdf(50))
    assert_allclose(model, expected, atol=1e-9)
    assert_allclose(seen, np.interp(x, grid, model), atol=0.03)
    assert ax.get_xlabel() == "loss, given above 50 and up to 2,000"


def test_a_portfolios_interval_carries_the_doubt_about_its_unseen_claims():
    generator = np.random.default_rng(0)
    line = generator.choice(["a", "b"], 3000)
    loss = np.where(line == "a", 4000, 800) * generator.weibull(1.2, 3000)
    ceiling = np.where(line == "a", 3000, np.inf)
    seen = loss < ceiling
    claims = bl.Claims(loss[seen], seen_below=ceiling[seen], covariates={"line": line[seen]})
    fit = bl.fit(claims, "weibull", formula="line")

    def cost(intercept, slope, shape):
        laws = [stats.weibull_min(shape, scale=np.exp(intercept + s)) for s in (slope, 0)]
        counts = np.bincount(line[seen] == "b") / [laws[0].cdf(3000), 1]
        costs = [integrate.quad(law.sf, 1000, 3000)[0] for law in laws]
        return np.log(np.average(costs, weights=counts))

    estimates = np.array(list(fit.params.values()))
    slopes = optimize.approx_fprime(estimates, lambda values: cost(*values), 1e-6)
    row = fit.portfolio().layer(1000, 2000).iloc[0]
    assert np.log(row["estimate"]) == pytest.approx(cost(*estimates), abs=2e-3)
    error = np.sqrt(slopes @ fit.covariance.to_numpy() @ slopes)
    assert np.log(row["upper"] / row["lower"]) == pytest.approx(3.92 * error, rel=0.1)


def priced_by_date(losses, ceiling, folder, capsys, code=0):
    years = 2015 + np.arange(len(losses)) % 6
    pd.DataFrame({"loss": losses, "year": years}).to_csv(folder / "claims.csv", index=False)
    asked = [f"--seen-below={ceiling}", "--date=year", "--layer=3k xs 2k", "--json"]
    fitting = ["--family=weibull", "--no-bayes", "--tail=off"]
    assert main(["price", str(folder / "claims.csv"), *asked, *fitting]) == code
    return json.loads(capsys.readouterr().out)


def test_a_frequency_from_dates_carries_the_doubt_about_unseen_claims(tmp_path, capsys):
    losses = TRUTH.rvs(3000, random_state=0)
    losses = losses[losses < 2000]
    mean = priced_by_date(losses, 2000, tmp_path, capsys)["annual"][0]
    fit = bl.fit(bl.Claims(losses, seen_below=2000), "weibull")

    def log_mean(values):
        law = stats.weibull_min(values[1], scale=values[0])
        return np.log(len(losses) / 6 / law.cdf(2000) * integrate.quad(law.sf, 2000, 5000)[0])

    estimates = np.array(list(fit.params.values()))
    slopes = optimize.approx_fprime(estimates, log_mean, 1e-5 * estimates)
    error = np.sqrt(slopes @ fit.covariance.to_numpy() @ slopes + 1 / len(losses))
    assert np.log(mean["estimate"]) == pytest.approx(log_mean(estimates), abs=0.01)
    assert np.log(mean["upper"] / mean["lower"]) == pytest.approx(3.92 * error, rel=0.1)


def test_claims_that_still_rise_at_their_ceiling_give_no_frequency(tmp_path, capsys):
    losses = 1000 * np.sqrt((np.arange(300) + 0.5) / 300)
    found = priced_by_date(losses, 1000, tmp_path, capsys, code=2)
    assert "annual" not in found
    assert any("how many losses lie beyond" in text for text in found["warnings"])


def test_a_band_that_truncation_cuts_short_is_tested_like_any_other():
    lower, upper = [0, 1000, 2000, 0, 1000, 2000, 5000], [1e3, 2e3, 5e3, 1e3, 2e3, 5e3, np.inf]
    counts, ceiling = np.array([50, 30, 10, 50, 30, 20, 5]), np.array([3000] * 3 + [np.inf] * 4)
    fit = bl.fit(bl.Claims.from_groups(lower, upper, counts, seen_below=ceiling), "weibull")
    cdf = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"]).cdf
    edges = np.array([0, 1000, 2000, 5000, np.inf])
    expected = 90 * np.diff(cdf(np.minimum(edges, 3000))) / cdf(3000) + 105 * np.diff(cdf(edges))
    row = fit.goodness_of_fit(39).loc["chi_square"]
    assert row["statistic"] == pytest.approx(stats.chisquare([100, 60, 30, 5], expected)[0])
    assert row["p_value"] > 0.05
