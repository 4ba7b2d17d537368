from functools import cache

import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesloss as bl
from bayesloss.checks.arviz_data import _arviz
from bayesloss.inference.bayes import sampler
from bayesloss.results.result import uncertainty_of
from tests.support import burr_losses, real_claims, weibull_claims

az = _arviz()  # a plain import can fail when two workers start together


@cache
def weibull_posterior():
    return bl.sample(weibull_claims(), "weibull")


@pytest.mark.parametrize(
    ("family", "data"),
    [
        ("cosine_frechet_loss", "belgian_fire"),
        ("cosine_frechet_loss", "vehicle_claims"),
        ("exponentiated_frechet_loss", "australian_catastrophes"),
        ("exponentiated_frechet_loss", "auto_collision"),
        ("exponentiated_frechet_loss", "danish_fire"),
        ("arcsine_weibull", "belgian_fire"),
        ("arcsine_weibull", "liability_claims"),
        ("rayleigh_rayleigh", "belgian_fire"),
        ("modified_kumaraswamy", "milk_yield"),
        ("modified_kumaraswamy", "unemployment_1"),
    ],
)
def test_the_papers_families_converge_with_defaults(family, data):
    posterior = bl.sample(real_claims(data), family)
    judged = posterior.to_arviz()
    for name in posterior.draws:
        assert az.rhat(judged)[name] <= 1.01
        assert az.ess(judged)[name] >= 400
        assert az.ess(judged, method="tail")[name] >= 400
    assert posterior.divergences < 20
    assert not posterior.warnings


def test_the_posterior_under_given_priors_matches_a_grid():
    claims = weibull_claims(12)
    priors = {"scale": dist.LogNormal(7, 1), "shape": dist.Uniform(0.3, 1.2)}
    draws = bl.sample(claims, "weibull", priors=priors, draws=4000).draws
    log_scale, shape = np.meshgrid(np.linspace(2, 12, 300), np.linspace(0.3015, 1.1985, 300))
    peer = stats.weibull_min(shape[..., None], scale=np.exp(log_scale)[..., None])
    seen = np.where(claims.censored, peer.logsf(claims.loss), peer.logpdf(claims.loss))
    weight = np.exp((seen - peer.logsf(claims.deductible)).sum(-1) - (log_scale - 7) ** 2 / 2)
    for found, grid in ((np.log(draws["scale"]), log_scale), (draws["shape"], shape)):
        mean = np.average(grid, weights=weight)
        deviation = np.average((grid - mean) ** 2, weights=weight) ** 0.5
        assert found.mean() == pytest.approx(mean, abs=0.04 * deviation)
        assert found.std() == pytest.approx(deviation, rel=0.04)


def test_the_default_posterior_matches_a_grid_under_the_documented_priors():
    losses = burr_losses(8)
    draws = bl.sample(losses, "weibull", draws=4000).draws
    log_scale, log_shape = np.meshgrid(np.linspace(3, 11, 400), np.linspace(-2.5, 2.5, 400))
    low, median, high = np.log(-np.log([0.75, 0.5, 0.25]))[:, None, None] / np.exp(log_shape)
    prior = stats.t.pdf(log_scale + median, 4, np.median(np.log(losses)), 3)
    prior *= stats.norm.pdf(np.log(high - low), 0, 2)
    peer = stats.weibull_min(np.exp(log_shape)[..., None], scale=np.exp(log_scale)[..., None])
    weight = prior * np.exp(peer.logpdf(losses).sum(-1))
    for name, grid in (("scale", log_scale), ("shape", log_shape)):
        assert np.log(draws[name]).mean() == pytest.approx(
            np.average(grid, weights=weight), abs=0.012
        )


def test_the_seed_fixes_the_draws():
    same, other = (bl.sample(weibull_claims(), "weibull", seed=seed) for seed in (0, 1))
    assert (same.draws["shape"] == weibull_posterior().draws["shape"]).all()
    assert (same.draws["shape"] != other.draws["shape"]).all()


def test_a_short_run_says_what_to_do():
    with pytest.warns(bl.BayeslossWarning, match="Raise warmup and draws"):
        assert bl.sample(weibull_claims(), "weibull", draws=20, warmup=20).warnings


def test_arviz_accepts_every_group():
    posterior, claims = weibull_posterior(), weibull_claims()
    data = posterior.to_arviz(log_likelihood=True, posterior_predictive=True)
    theirs = az.summary(data, round_to="none")
    assert_allclose(theirs["ess_bulk"], posterior.summary()["ess_bulk"], rtol=0.05)
    tails = az.ess(data, method="tail", prob=(0.05, 0.95))  # ArviZ 1 defaults to other quantiles
    for name, own in posterior.summary()["ess_tail"].items():
        assert own == pytest.approx(float(tails[name]), rel=0.05)
    assert_allclose(theirs["r_hat"], posterior.summary()["r_hat"], atol=1e-4)
    loo = az.loo(data)
    elpd = loo.elpd_loo if az.__version__.startswith("0.") else loo.elpd
    assert elpd == pytest.approx(-bl.fit(claims, "weibull").aic / 2, abs=0.5)
    assert az.plot_trace(data) is not None
    assert (data.posterior_predictive["loss"].values >= claims.deductible).all()
    assert "diverging" in data.sample_stats
    assert_allclose(data.observed_data["loss"], claims.loss)


def test_a_posterior_says_when_it_is_the_best_of_several_runs(monkeypatch, tmp_path):
    assert "best of" not in repr(weibull_posterior())
    monkeypatch.setattr(sampler, "_SAFE_SHORTFALL", 0.0)
    bl.sample(weibull_claims(), "weibull", draws=500, warmup=200).save(tmp_path / "saved")
    assert "the best of 3 runs" in repr(bl.load(tmp_path / "saved"))


def test_the_limit_on_nested_r_hat_is_saved(tmp_path):
    posterior = bl.sample(weibull_claims(), "weibull", chains=64, draws=20, warmup=100)
    posterior.save(tmp_path / "saved")
    limits = [
        uncertainty_of(x).convergence.r_hat_limit for x in (posterior, bl.load(tmp_path / "saved"))
    ]
    assert limits[0] == limits[1] > 1.015
