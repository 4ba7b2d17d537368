"""The compound law, against published quantiles, exact series and simulation."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayesloss as bl
from tests.support import quickly

LEVELS = np.array([[0.5], [0.9], [0.995]])


@pytest.mark.parametrize(
    ("rate", "quantile"), [(0.1, 105.36), (10, 1779.16), (100, 5853.06), (1000, 21149.4)]
)
def test_lognormal_quantiles_match_the_reference(rate, quantile):
    year = bl.annual_loss(dist.Poisson(rate), bl.Lognormal(1.0, 2.0), tolerance=1e-3)
    assert bl.risk.value_at_risk(year, 0.999) == pytest.approx(quantile, rel=1e-4)


def gamma_series(probabilities):
    """VaR and TVaR at LEVELS, for exponential claims."""
    n, weight = (
        1 + np.flatnonzero(probabilities > 1e-20)[:, None],
        probabilities[probabilities > 1e-20],
    )
    var = np.array(
        [
            optimize.brentq(lambda x, p=p: weight @ stats.gamma.sf(x, n[:, 0]) - 1 + p, 0, 2e5)
            for p in LEVELS[:, 0]
        ]
    )
    return var, (weight * n[:, 0]) @ stats.gamma.sf(var, n + 1) / (1 - LEVELS[:, 0])


@pytest.mark.parametrize(
    ("count", "reference"),
    [
        (lambda: dist.NegativeBinomial2(8.0, 1.5), stats.nbinom(1.5, 1.5 / 9.5).pmf),
        (lambda: dist.Binomial(10, 0.3), stats.binom(10, 0.3).pmf),
        (
            lambda: dist.ZeroInflatedDistribution(dist.Geometric(0.2), gate=0.1),
            lambda n: 0.18 * 0.8**n,
        ),
        (lambda: dist.Poisson(1e5), stats.poisson(1e5).pmf),
    ],
)
def test_exponential_claims_match_the_gamma_series(count, reference):
    year = bl.annual_loss(count(), bl.Exponential(1.0), tolerance=1e-3)
    var, tvar = gamma_series(reference(np.arange(1, 110_000)))
    assert_allclose(bl.risk.value_at_risk(year, LEVELS[:, 0]), var, year.error + 1e-6)
    assert_allclose(bl.risk.tail_value_at_risk(year, LEVELS[:, 0]), tvar, year.error + 1e-6)
    assert_allclose([year.mean, year.variance], [count().mean, count().mean + count().variance])


def test_a_grid_is_refined_or_says_where_it_falls_short():
    with pytest.warns(bl.BayeslossWarning, match="relative error"):
        year = bl.annual_loss(1e5, bl.Exponential(1.0), size=2**14)
    assert bl.annual_loss(1e5, bl.Exponential(1.0)).error < 1e-4 < year.error
    with pytest.raises(bl.InputError, match="grid ends"):
        bl.risk.value_at_risk(year, 1 - 1e-12)


def lomax_year(rate, shape, attachment, limit, deductible, cap):
    """One program for the tests below, since each costs seconds to compile."""
    year = bl.annual_loss(
        rate,
        bl.Lomax(1.0, shape),
        attachment=attachment,
        limit=limit,
        aggregate_deductible=deductible,
        aggregate_limit=cap,
    )
    return {
        "var": bl.risk.value_at_risk(year, LEVELS),
        "tvar": bl.risk.tail_value_at_risk(year, LEVELS),
        "mean": year.mean,
        "cdf": year.cdf(np.array([[0], [2 - 1e-9], [2]])),
        "premium": year.upfront_premium(np.array([1.0, 0.5])),
        "error": year.error,
    }


@pytest.fixture(scope="module")
def years():
    cases = [
        (4, 1.5, 1, 2, 0.5, 6),
        (4, 1.5, 1, 2, 0, np.inf),
        (20, 1.05, 0, np.inf, 0, np.inf),
        (20, 0.7, 0, np.inf, 0, np.inf),
        (3, 2, 1e7, 1e7, 0, 3e7),
        (0, 0.7, 0, np.inf, 0, np.inf),
    ]
    found = quickly(lomax_year, *np.transpose(cases))
    return [jax.tree.map(lambda part, n=n: part[..., n], found) for n in range(len(cases))]


def simulated(rate, shape, attachment, limit, size):
    generator = np.random.default_rng(0)
    year = np.repeat(np.arange(size), generator.poisson(rate, size))
    return np.bincount(
        year, np.clip(generator.pareto(shape, len(year)) - attachment, 0, limit), size
    )


def test_aggregate_terms_and_reinstatement_premiums_match_simulation(years):
    y = np.sort(np.clip(simulated(4, 1.5, 1, 2, 1_000_000) - 0.5, 0, 6))
    assert_allclose(years[0]["var"], np.quantile(y, LEVELS[:, 0]), 5e-3)
    assert_allclose(years[0]["tvar"], [y[int(p * len(y)) :].mean() for p in LEVELS[:, 0]], 3e-3)
    restored = (y.clip(0, 2) + 0.5 * (y - 2).clip(0, 2)).mean() / 2
    assert_allclose(
        [years[0]["mean"], years[0]["premium"]], y.mean() / np.array([1, 1 + restored]), 3e-3
    )


def test_the_atoms_of_no_loss_and_of_one_total_loss_are_sharp(years):
    nil, below, at = years[1]["cdf"]
    assert nil == pytest.approx(np.exp(-4 * 2**-1.5), rel=1e-12)
    assert at - below == pytest.approx(nil * 4 * 4**-1.5, rel=2e-3)


def test_tvar_holds_the_tail_beyond_the_grid(years):
    y, var = simulated(20, 1.05, 0, np.inf, 200_000), years[2]["var"]
    # A third of this mean lies beyond one year in 1e10. Limited means can be simulated.
    expected = var + (400 - np.minimum(y[:, None], var).mean(axis=0)) / (1 - LEVELS[:, 0])
    assert_allclose(years[2]["tvar"], expected, 3e-3)


def test_without_a_mean_var_is_finite_and_tvar_is_not(years):
    y = simulated(20, 0.7, 0, np.inf, 200_000)
    assert_allclose(np.mean(y[:, None] > years[3]["var"], axis=0), 1 - LEVELS[:, 0], 0.01, 4e-4)
    assert np.isinf([years[3]["mean"], *years[3]["tvar"]]).all()


def test_a_remote_layer_keeps_its_digits_and_no_claims_cost_nothing(years):
    assert years[4]["mean"] == pytest.approx(3 * (1 / (1 + 1e7) - 1 / (1 + 2e7)), rel=1e-5, abs=0)
    assert not np.any([*years[4]["var"], years[5]["mean"], *years[5]["var"], *years[5]["tvar"]])
    assert all(year["error"] < 1e-3 for year in years)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"frequency": -1}, "frequency"),
        ({"frequency": dist.Normal()}, "cannot be a Normal"),
        ({"frequency": np.ones(5000)}, "too large"),
        ({"reinstatements": 1}, "limit per claim"),
        ({"reinstatements": 0.5, "limit": 1}, "whole number"),
        ({"reinstatements": 1, "limit": 1, "aggregate_limit": 5}, "aggregate_limit"),
        ({"aggregate_deductible": -1}, "aggregate_deductible"),
        ({"size": 2**30}, "size"),
    ],
)
def test_bad_terms_are_named(arguments, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.annual_loss(**{"frequency": 1, "severity": bl.Exponential(1.0)} | arguments)
