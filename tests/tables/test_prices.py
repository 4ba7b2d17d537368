"""Further risk measures, layers, the predictive law, and averages over families."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import beta, betainc

import bayesloss as bl
from bayesloss.checks.arviz_data import _arviz
from tests.support import burr_losses

LOSSES = burr_losses(400)
CLAIMS = bl.Claims(LOSSES[LOSSES > 300], deductible=300)


@cache
def fitted():
    fit = bl.fit(CLAIMS, "burr12")
    return fit, stats.burr12(fit.params["shape"], fit.params["power"], scale=fit.params["scale"])


@cache
def sampled(family="burr12"):
    return bl.sample(CLAIMS, family)


def area(peer, start, stop, power=1.0):
    return integrate.quad(lambda x: min(peer.sf(x) / peer.sf(300), 1) ** power, start, stop)[0]


def test_further_measures_are_of_a_loss_above_the_deductible():
    fit, peer = fitted()
    var = peer.isf(0.1 * peer.sf(300))
    tvar = peer.expect(lb=var, conditional=True)
    scale, shape, power = fit.params.values()
    a, b = 1 + 2 / shape, power - 2 / shape
    square = scale**2 * power * beta(a, b) * betainc(b, a, peer.sf(var) ** (1 / power))
    variance = square / peer.sf(var) - tvar**2
    expected = {
        "tail_variance": variance,
        "tail_variance_premium": tvar + 0.5 * variance,
        "mean_excess": tvar - var,
        "lower_tail_mean": peer.expect(lb=300, ub=var, conditional=True),
        "limited_moment": 300 + area(peer, 300, var),
    }
    table = fit.risk([0.9], measures=list(expected), loading=0.5).set_index("measure")
    assert_allclose(table["estimate"], list(expected.values()), rtol=1e-6)
    assert_allclose(table["empirical"].iloc[2:], table["estimate"].iloc[2:], rtol=0.25)

    own = fit.risk([0.9], measures={"mine": bl.risk.value_at_risk, "median": lambda d: d.icdf(0.5)})
    assert_allclose(own["estimate"], [var, peer.isf(peer.sf(300) / 2)])
    assert own["upper"][0] == pytest.approx(fit.risk([0.9])["upper"][0])


def test_a_measure_of_ones_own_sees_one_law_at_a_time():
    fit, peer = fitted()
    levels = np.array([0.9, 0.99])
    table = fit.risk([0.5], above=0, measures={"blend": lambda d: d.icdf(levels).sum()})
    assert table["estimate"][0] == pytest.approx(peer.ppf(levels).sum())
    with pytest.raises(bl.InputError, match="must give one number for a distribution, not 2"):
        fit.risk([0.5], measures={"both": lambda d: d.icdf(levels)})


def test_layers_and_ratios_match_quadrature_and_the_burning_cost():
    fit, peer = fitted()
    table = fit.layer([100, 2000, 1e6], 3000)
    assert_allclose(
        table["estimate"], [area(peer, a, a + 3000) for a in (100, 2000, 1e6)], rtol=1e-6
    )
    assert_allclose(
        table["empirical"], np.clip(CLAIMS.loss - table[["attachment"]].values, 0, 3000).mean(1)
    )
    assert list(table["beyond_claims"]) == [False, False, True]
    loaded = fit.layer(2000, 3000, measure="proportional_hazard", loading=2)
    assert loaded["estimate"][0] == pytest.approx(area(peer, 2000, 5000, 0.5))
    ratio = area(peer, 0, 5000) / area(peer, 0, 1000)
    assert fit.increased_limit_factors([5000], 1000)["estimate"][0] == pytest.approx(
        ratio, rel=1e-6
    )
    assert fit.exposure_curve([0.2], 5000)["estimate"][0] == pytest.approx(1 / ratio, rel=1e-6)
    share = area(peer, 0, 1000) / peer.expect(lb=300, conditional=True)
    assert fit.loss_elimination_ratios([1000])["estimate"][0] == pytest.approx(share, rel=1e-6)
    columns = ["estimate", "lower", "upper"]
    assert_allclose(sampled().layer(2000, 3000)[columns], table[columns][1:2], rtol=0.08)


def test_a_tail_fit_takes_from_the_claims_what_lies_below_its_threshold():
    fit = bl.fit(CLAIMS, "burr12", tail=0.3)
    peer = stats.burr12(fit.params["shape"], fit.params["power"], scale=fit.params["scale"])
    limited = [
        np.minimum(CLAIMS.loss, min(limit, fit.threshold)).mean()
        + area(peer, fit.threshold, max(limit, fit.threshold))
        for limit in (500, 5000)
    ]
    assert_allclose(fit.layer(0, [500, 5000])["estimate"], limited, rtol=1e-6)
    factors = fit.increased_limit_factors([500, 5000], 500)
    assert_allclose(factors["estimate"], np.divide(limited, limited[0]), rtol=1e-6)
    assert "a layer's cost is the claims' own" in factors.attrs["note"]
    paid, low = np.clip(CLAIMS.loss - 400, 0, 100), fit.layer(400, 100).iloc[0]
    # A width over 1,024 draws has a standard error of 3%.
    assert low["upper"] - low["lower"] == pytest.approx(3.92 * stats.sem(paid), rel=0.09)
    with pytest.raises(bl.InputError, match="below the threshold"):
        fit.layer(400, 100, measure="variance")


def test_a_layer_across_the_threshold_has_the_same_interval_beside_a_higher_one():
    fit, figures = bl.fit(CLAIMS, "burr12", tail=0.3), ["estimate", "lower", "upper"]
    attachments, limits = [fit.threshold / 2, 2 * fit.threshold], [fit.threshold, 1e6]
    alone = [fit.layer(*layer).loc[0, figures] for layer in zip(attachments, limits, strict=True)]
    assert_allclose(fit.layer(attachments, limits)[figures], np.array(alone, float), rtol=1e-9)


def test_the_predictive_law_is_the_mixture_over_draws():
    draws = {name: values.ravel() for name, values in sampled().draws.items()}
    peers = stats.burr12(draws["shape"], draws["power"], scale=draws["scale"])
    var, tvar = sampled().predictive_risk([0.999])["estimate"]

    def survival(x):
        return np.mean(peers.sf(x) / peers.sf(300))

    assert survival(var) == pytest.approx(0.001)
    excess = integrate.quad(lambda t: survival(var * np.exp(t)) * var * np.exp(t), 0, 60)[0]
    assert tvar == pytest.approx(var + 1000 * excess, rel=1e-5)


def test_the_largest_claims_refute_a_light_tail():
    assert (sampled().predictive_check()["p_value"] > 0.02).all()
    assert sampled("weibull").predictive_check()["p_value"].min() < 0.05


def test_loo_leaves_out_one_claim_whatever_the_weights():
    values, counts = np.unique(np.ceil(LOSSES / 300) * 300, return_counts=True)
    weighted = bl.sample(bl.Claims(values, weight=counts), "burr12").loo()
    repeated = bl.sample(np.repeat(values, counts), "burr12").loo()
    assert_allclose(weighted.iloc[:3], repeated.iloc[:3], rtol=1e-6)
    assert 2 < weighted["p_loo"] < 4.5


def test_fits_average_by_akaike_weights():
    ranking = bl.compare(CLAIMS, ["burr12", "lognormal", "weibull"])
    table = ranking.layer(5000, 5000).set_index("family")
    own = table.drop(index="average")
    assert len(own) > 1
    assert table.loc["average", "estimate"] == pytest.approx(own["weight"] @ own["estimate"])
    assert own["lower"].min() <= table.loc["average", "lower"] <= own["lower"].max()
    assert_allclose(own["weight"], ranking.table.loc[own.index, "weight"], atol=0.01)


@pytest.mark.filterwarnings("ignore:.*(Pareto k above|shape parameter of Pareto)")
def test_stacking_weights_match_arviz():
    posteriors = {family: sampled(family) for family in ("weibull", "burr12")}
    stack = bl.stack(posteriors.values())
    theirs = _arviz().compare({key: each.to_arviz(True) for key, each in posteriors.items()})
    assert list(stack) == list(theirs.index)
    assert_allclose(stack.table["weight"], theirs["weight"], atol=0.02)
    average, *own = stack.risk([0.99], measures="VaR")["estimate"]
    assert min(own) * 0.999 <= average <= max(own) * 1.001
