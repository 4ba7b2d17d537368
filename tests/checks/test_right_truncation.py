"""Claims that were seen only below an amount, through residuals, simulation and plots."""

from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import bayesloss as bl
from bayesloss.inference.uncertainty.windows import claims_stood_for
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
    assert_allclose(claims_stood_for(uncertainty_of(fit)), expected, rtol=1e-9)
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
