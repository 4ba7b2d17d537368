"""Fitted frequencies, and annual figures with their uncertainty."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import bayesloss as bl
from bayesloss.book import contents
from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.policies import Policies
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.inference.evaluate import annual_figures
from bayesloss.inference.evaluate.annual_grids import Predictive
from bayesloss.inference.evaluate.normal_draws import along_ridges, normal_steps
from bayesloss.inference.model.model import Model
from tests.support import real_claims

COUNTS, EXPOSURE = np.array([12, 31, 9, 40, 22, 15, 48]), np.array([10, 12, 11, 14, 15, 15, 17.0])


@pytest.fixture(scope="module")
def fit():
    losses = 1 + np.random.default_rng(0).exponential(2.0, 400)
    return bl.fit(bl.Claims(losses, deductible=1), "exponential")


def test_a_poisson_rate_has_jeffreys_interval():
    frequency = bl.fit_frequency(COUNTS, EXPOSURE)
    rate, ends = 177 / 94, stats.gamma.ppf([0.025, 0.975], 177.5) / 94
    assert_allclose(frequency.summary().loc["rate"], [rate, rate / 177**0.5, *ends], 1e-4)
    assert frequency.loglik == pytest.approx(stats.poisson.logpmf(COUNTS, rate * EXPOSURE).sum())
    assert frequency.at(20).distribution.rate == pytest.approx(20 * rate)


def test_a_negative_binomial_matches_scipy_and_a_brute_force_posterior():
    def loglik(rate, contagion):
        mean, contagion = rate[..., None] * EXPOSURE, contagion[..., None]
        return stats.nbinom.logpmf(COUNTS, 1 / contagion, 1 / (1 + contagion * mean)).sum(axis=-1)

    best = optimize.minimize(lambda t: -loglik(*np.exp(t)), [0, -1])
    frequency = bl.fit_frequency(COUNTS, EXPOSURE, "negative_binomial")
    assert_allclose(
        [frequency.rate, frequency.contagion, frequency.loglik], [*np.exp(best.x), -best.fun], 1e-4
    )
    rates, excess = np.geomspace(0.3, 12, 600), np.geomspace(1e-2, 1e3, 100)[:, None]
    density = (np.exp(loglik(rates, excess / COUNTS.mean())) * excess / (1 + excess) ** 2).sum(0)
    ends = np.interp([0.025, 0.975], (density.cumsum() - density / 2) / density.sum(), rates)
    assert_allclose(frequency.summary().loc["rate", ["lower", "upper"]], ends, 0.005)
    assert bl.fit_frequency([10, 11, 10, 9], family="negative_binomial").contagion == 0


def test_unseen_claims_raise_the_rate_and_its_error(fit):
    deductible, scale = np.linspace(1, 4, 7), fit.params["scale"]
    known, fitted = (
        bl.fit_frequency(COUNTS, EXPOSURE, deductible=deductible, severity=severity)
        for severity in (fit.distribution, fit)
    )
    seen = EXPOSURE * np.exp(-deductible / scale)
    assert_allclose([known.rate, fitted.rate], 177 / seen.sum())
    variance = 1 / 177 + (np.average(deductible, weights=seen) / scale) ** 2 / 400
    assert fitted.summary().se["rate"] == pytest.approx(known.rate * variance**0.5, rel=0.01)


def exact_figures(rate, scale, level):
    """The mean, VaR and TVaR of a Poisson number of exponential claims."""
    n = np.arange(1, 400)
    pmf = stats.poisson.pmf(n, rate)
    var = optimize.brentq(lambda x: pmf @ stats.gamma.sf(x, n) - (1 - level), 0, 500)
    return scale * np.array([rate, var, (pmf * n) @ stats.gamma.sf(var, n + 1) / (1 - level)])


def test_a_table_matches_the_gamma_series_and_carries_both_uncertainties(fit):
    scale, factor = fit.params["scale"], np.exp(1.96 / 20)
    table = fit.annual(30, [0.995], attachment=1)
    expected = exact_figures(30, scale, 0.995)[:, None] * [1, 1 / factor, factor]
    assert table.measure.tolist() == ["mean", "VaR", "TVaR"]
    assert_allclose(table.estimate, expected[:, 0], 2e-4)
    assert_allclose(table[["lower", "upper"]], expected[:, 1:], 2e-3)

    ground_up = bl.fit_frequency([35, 25], deductible=1, severity=fit)
    wider = fit.annual(ground_up, [0.995], attachment=1)
    assert_allclose(wider.estimate, table.estimate)
    width = np.log(wider.upper[0] / wider.lower[0])
    assert width == pytest.approx(2 * 1.96 * (1 / 60 + 1 / 400) ** 0.5, rel=0.05)


@pytest.mark.parametrize("rate", [1e-4, 40, 1000, 10_000])
@pytest.mark.parametrize(
    "shares", [(0, np.inf), (0, 0.01), (0.5, 0.3), (0.98, 0.05), (1.01, np.inf)]
)
@pytest.mark.parametrize("draws", [1, 65])
def test_any_book_under_any_aggregate_terms_matches_the_gamma_series(rate, shares, draws):
    """The terms are shares of the mean, so that most years are far above some and below others."""
    scales = 7 * np.exp(np.linspace(0, 0.02, draws))
    (start, most), tail = np.multiply(shares, 7 * max(rate, 1)), min(rate / 3, 0.005)
    n = np.arange(max(int(rate - 9 * rate**0.5), 1), int(rate + 9 * rate**0.5) + 30)[:, None]
    pmf = stats.poisson.pmf(n[:, 0], rate)

    def expected(scale):
        def premium(x):
            above = n * scale * special.gammaincc(n + 1, x / scale)
            return x < np.inf and np.mean(pmf @ (above - x * special.gammaincc(n, x / scale)))

        def excess(x):
            return np.mean(pmf @ special.gammaincc(n, x / scale)) - tail

        var = np.clip(optimize.brentq(excess, 0, 9 * rate + 500, rtol=1e-7), start, start + most)
        tvar = var - start + (premium(var) - premium(start + most)) / tail
        return [premium(start) - premium(start + most), var - start, tvar]

    thetas = np.log(scales)[None, :, None]
    totals = ClaimProcess(Model.of("exponential"), thetas, Counts(rate), 0.0).totals()
    asked = np.array([1 - tail]), (start, most)
    own, errors = annual_figures.figures(totals, *asked)
    assert errors.max() <= annual_figures.TOLERANCE
    assert_allclose(own[:, -1], expected(scales[-1:]), 1e-3)
    if rate < 1e4:  # beyond, the series takes too long over every draw
        mixed = annual_figures.figures(Predictive([(1.0, totals)]), *asked)[0]
        assert_allclose(mixed[:, 0], expected(scales), 1e-3)


def test_an_aggregate_limit_far_beyond_any_year_changes_nothing():
    book = bl.Book(200, bl.Lomax(3, 1.5))
    plain, capped = (book.annual([0.99], 10, 10, aggregate_limit=x) for x in (np.inf, 1e15))
    assert_allclose(capped["estimate"], plain["estimate"], 1e-4)


@pytest.mark.parametrize("index", [0.05, 0.5, 3])
def test_a_rare_claim_of_any_tail_gives_the_years_var(index):
    rate, tails = 1e-4, np.array([5e-5, 1e-6])
    table = bl.Book(rate, bl.Lomax(1e-3, index)).annual(1 - tails)
    assert_allclose(table["estimate"][1:3], 1e-3 * ((rate / tails) ** (1 / index) - 1), 2e-3)


def test_draws_under_aggregate_terms_match_simulation_and_the_mean_decides_finiteness():
    generator, size = np.random.default_rng(0), 500_000
    year = np.repeat(np.arange(size), generator.negative_binomial(2, 2 / 7, size))
    losses, levels = generator.pareto(0.9, len(year)), np.array([0.95, 0.85])

    def figures(limit, terms):
        laws = Model.of("lomax"), np.log([[[1, 0.9]]])
        process = ClaimProcess(*laws, Counts(5.0, 0.5), 0.0, Policies.single(1.0, limit))
        return annual_figures.figures(process.totals(), levels, terms)[0][:, 0]

    total = np.bincount(year, np.clip(losses - 1, 0, 4), size)
    for deductible, cap in ((2.0, 20.0), (2.0, np.inf), (0.0, 1e6)):
        y = np.sort(np.clip(total - deductible, 0, cap))
        expected = [y.mean(), *np.quantile(y, levels), *(y[int(p * size) :].mean() for p in levels)]
        assert_allclose(figures(4.0, (deductible, cap)), expected, 6e-3)
    assert np.isinf(figures(np.inf, (2.0, np.inf))).tolist() == [True, False, False, True, True]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"counts": [1.5, 2]}, "whole number"),
        ({"counts": [0, 0]}, "no claims"),
        ({"exposure": [1, 0]}, "exposure is 0"),
        ({"exposure": [1, 2, 3]}, "2 counts"),
        ({"family": "poison"}, "Did you mean"),
        ({"deductible": 5}, "severity="),
    ],
)
def test_bad_counts_are_named(arguments, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.fit_frequency(**{"counts": [1, 2]} | arguments)


def test_draws_from_a_fit_keep_its_covariance_along_the_ridge():
    covariance = 1e-6 * np.array([[4, -1.5], [-1.5, 1]])
    draws = along_ridges(Model.of("weibull"), np.log([1000, 0.8]), normal_steps(covariance), 500.0)
    assert_allclose(draws.mean(axis=0), np.log([1000, 0.8]), atol=1e-5)
    assert_allclose(np.cov(draws.T), covariance, 0.06)


def test_the_annual_mean_of_a_tail_fit_has_the_layers_interval_whatever_the_treaty():
    fit, ends = bl.fit(real_claims("danish_fire"), "lognormal", tail=0.1), ["lower", "upper"]
    expected = 200 * fit.layer(10, 10)[ends].iloc[0]
    assert_allclose(expected, [43.0, 64.1], atol=0.05)
    plain = fit.annual(200, attachment=10, limit=10)
    assert_allclose(plain[ends].iloc[0], expected)
    # No year comes near this cap, but the mean now comes from the draws, as each VaR does.
    capped = fit.annual(200, attachment=10, limit=10, reinstatements=100)
    assert_allclose(capped[ends], plain[ends], rtol=0.01)
    # So does its price beside a layer that reaches below the threshold.
    joined = fit.layer([10, fit.threshold - 1e-6], 10)
    assert_allclose(200 * joined[ends].iloc[0], expected)
    assert_allclose(joined[ends].iloc[1], fit.layer(fit.threshold, 10)[ends].iloc[0], rtol=0.01)


def test_draws_that_give_no_total_open_the_intervals(fit, monkeypatch):
    whole = contents.figures

    def with_lost_draws(*arguments):
        values, errors = whole(*arguments)
        values[:, 1:101] = errors[1:101] = np.nan
        return values, errors

    monkeypatch.setattr(contents, "figures", with_lost_draws)
    with pytest.warns(bl.BayeslossWarning, match="10% of the draws give no annual total"):
        row = fit.annual(5, [0.9]).iloc[1]
    assert row["lower"] == 0 < row["estimate"] < row["upper"] == np.inf
