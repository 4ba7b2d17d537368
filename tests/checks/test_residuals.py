"""Residuals and the counts of claims above a VaR."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesloss as bl
from tests.support import real_claims, weibull_claims


def test_a_posteriors_residuals_and_unseen_claims_are_medians_over_its_draws():
    claims = real_claims("australian_catastrophes")
    posterior = bl.sample(claims, "exponentiated_frechet_loss")
    found = posterior.residuals()
    assert found.mean() == pytest.approx(1, abs=0.02)
    some = claims.loss[:5, None, None]
    assert_allclose(found[:5], np.median(-posterior.distribution.log_sf(some), (1, 2)), rtol=0.02)
    assert_allclose(stats.norm.sf(posterior.residuals("quantile")), np.exp(-found))
    share = np.median(posterior.distribution.sf(100.0))
    rate = bl.fit_frequency([30], deductible=100, severity=posterior).rate
    assert rate == pytest.approx(30 / share, rel=1e-6)


def test_under_unequal_deductibles_the_counts_are_of_real_claims():
    generator, law = np.random.default_rng(2), stats.weibull_min(0.8, scale=1000)
    deductible = generator.choice([0, 500, 3000, 7000], 20_000)
    loss = law.isf(generator.uniform(size=20_000) * law.sf(deductible))
    levels = np.array([0.5, 0.9, 0.95, 0.99, 0.995, 0.9999])
    table = bl.fit(bl.Claims(loss, deductible), "weibull").risk(levels, measures="VaR")
    assert table["exceedances"].tolist() == [(loss > var).sum() for var in table["estimate"]]
    expected = np.minimum((1 - levels)[:, None] / law.sf(deductible), 1).sum(axis=1)
    assert_allclose(table["expected"], expected, rtol=0.08)
    assert (np.diff(table["expected"]) < 0).all()


def test_claims_at_their_limit_count_above_a_lower_var():
    claims = weibull_claims()
    row = bl.fit(claims, "weibull").risk([0.9]).iloc[0]
    assert row["exceedances"] == (claims.loss > row["estimate"]).sum() > claims.censored.sum()


def test_claims_below_the_start_of_a_law_fitted_to_the_tail_have_normal_residuals():
    losses = 1000 * np.random.default_rng(0).lognormal(size=400)
    residuals = bl.fit(losses, "pareto", tail=0.3).residuals("quantile")
    assert stats.kstest(residuals, "norm").pvalue > 0.05
    assert np.isfinite(residuals).all()
