import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import beta, betainc

import bayesloss as bl
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.model import Model
from bayesloss.measures import registry
from tests.support import burr_losses, real_claims, weibull_claims


def test_the_delta_method_on_an_exponential_has_its_closed_form():
    excess = np.random.default_rng(0).exponential(50, 400)
    fit = bl.fit(bl.Claims(100 + excess, deductible=100), "weibull", fixed={"shape": 1})
    table, mean = fit.risk([0.9]), excess.mean()
    assert_allclose(table["estimate"], 100 + mean * (np.log(10) + np.array([0, 1])))
    assert_allclose(
        table["empirical"], [100 + np.sort(excess)[359], 100 + np.sort(excess)[360:].mean()]
    )
    ground_up = fit.risk([0.9], above=0).iloc[0]
    assert ground_up["upper"] == pytest.approx(mean * np.log(10) * np.exp(1.959964 / 20))


def test_fit_and_posterior_answer_alike():
    claims = weibull_claims(5000)
    columns = ["estimate", "lower", "upper"]
    by_fit, by_posterior = (way(claims, "weibull").risk([0.9]) for way in (bl.fit, bl.sample))
    assert_allclose(by_fit[columns], by_posterior[columns], rtol=0.005)
    assert by_fit["lower"][0] < stats.weibull_min.ppf(0.9, 0.8, scale=1000) < by_fit["upper"][0]


def test_the_batch_over_draws_matches_closed_forms_even_at_a_kink():
    logs = np.random.default_rng(0).uniform([-2, 0.1, -3], [2, 5, 1], (300, 3))
    (scale, shape, power), levels = np.exp(logs.T), np.array([0.01, 0.5, 0.99, 0.9999])[:, None]
    var, tvar = batches.values(registry.VAR_AND_TVAR, Model.of("burr12"), logs, levels, 0.0)
    finite = power * shape > 1
    a, b, s = (
        1 + 1 / shape[finite],
        (power - 1 / shape)[finite],
        (1 - levels) ** (1 / power[finite]),
    )
    expected = (scale * power)[finite] * beta(a, b) * betainc(b, a, s) / (1 - levels)
    assert_allclose(var, stats.burr12.ppf(levels, shape, power, scale=scale), rtol=1e-9)
    assert_allclose(tvar[:, finite], expected, rtol=1e-8)
    assert np.isinf(tvar[:, ~finite]).all()


def test_draws_without_a_mean_are_counted():
    losses = stats.lomax.rvs(1.0, size=200, random_state=0)
    posterior = bl.sample(losses, "burr12")
    share = (posterior.draws["shape"] * posterior.draws["power"] <= 1).mean()
    row = posterior.risk([0.9]).iloc[1]
    assert 0.03 < row["p_infinite"] == share
    assert row["upper"] == np.inf


def test_a_contradicted_tail_warns_and_tail_repairs_it():
    claims = real_claims("vehicle_claims")
    with pytest.warns(bl.BayeslossWarning, match="3 claims exceed the VaR 99% where 46"):
        bl.fit(claims, "frechet").risk([0.99])
    fit = bl.fit(claims, "weibull", tail=0.1)
    assert_allclose(fit.risk([0.99])["estimate"], [17600, 25750], rtol=0.005)
    with pytest.raises(bl.InputError, match="below the threshold"):
        fit.risk([0.8])


def test_tail_is_the_censored_likelihood():
    losses = np.sort(burr_losses(1000))
    fit = bl.fit(losses, "weibull", tail=0.1)
    peer = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    assert fit.threshold == losses[899]
    assert fit.loglik == pytest.approx(
        900 * peer.logcdf(losses[899]) + peer.logpdf(losses[900:]).sum()
    )
