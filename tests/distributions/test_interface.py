"""A distribution as NumPyro and JAX use it."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO
from numpyro.infer.autoguide import AutoNormal
from scipy import stats

import bayesloss as bl

KEY = jax.random.key(0)
logs = st.floats(-2, 2).map(np.exp)


def test_parameters_and_values_broadcast():
    law = bl.Burr12(np.array([[1.0], [2.0]]), np.array([1.0, 2.0, 3.0]), 2.0)
    assert law.batch_shape == (2, 3)
    assert law.sample(KEY, (5,)).shape == (5, 2, 3)
    assert_allclose(law.sf(2.0), stats.burr12.sf(2, [1, 2, 3], 2, scale=[[1], [2]]))
    assert law.expand((4, 2, 3)).cdf(1.0).shape == (4, 2, 3)
    assert jax.vmap(lambda scale: bl.Weibull(scale, 2.0))(jnp.ones(7)).batch_shape == (7,)


@pytest.mark.parametrize(
    "law",
    [
        bl.ExponentiatedFrechetLoss(2, 1.5, 2, 0.3),
        bl.GB2(2, 1.5, 0.4, 3),
        bl.InverseGamma(2, 3),
        bl.Lognormal(2, 1.5),
        bl.ModifiedKumaraswamy(4, 7),
    ],
    ids=lambda law: type(law).__name__,
)
def test_draws_follow_the_cdf(law):
    assert stats.kstest(np.asarray(law.cdf(law.sample(KEY, (4000,)))), "uniform").pvalue > 0.001


def test_draws_are_differentiable_in_a_shape():
    slope = jax.grad(lambda shape: bl.Gamma(2.0, shape).sample(KEY, (20000,)).mean())(3.0)
    assert slope == pytest.approx(2, rel=0.02)


@given(logs, logs, logs, logs, st.floats(-100, -0.01))
def test_quantiles_invert_both_tails(scale, shape, power, c, log_p):
    law, p = bl.ExponentiatedFrechetLoss(scale, 2 + shape, 1 + power, c), np.exp(log_p)
    assert law.log_sf(law.isf(p)) == pytest.approx(log_p, rel=1e-9)
    assert law.log_cdf(law.icdf(p)) == pytest.approx(log_p, rel=1e-9)


@pytest.mark.parametrize(
    ("generator", "survival"),
    [
        (lambda b: bl.Loss(b, 0.7), lambda s: 0.7 * s / (0.7 - np.log(s))),
        (lambda b: bl.CosineLoss(b, 0.7), lambda s: np.sin(np.pi / 2 * s / (1 - np.log(s) / 0.7))),
        (bl.Sine, lambda s: 1 - np.sin(np.pi / 2 * (1 - s))),
        (bl.Arcsine, lambda s: 1 - 2 / np.pi * np.arcsin(1 - s)),
        (lambda b: bl.SurvivalPower(b, 2.5), lambda s: s**2.5),
        (lambda b: bl.CdfPower(b, 2.5), lambda s: 1 - (1 - s) ** 2.5),
        (lambda b: bl.BetaG(b, 2.5, 0.6), stats.beta(0.6, 2.5).cdf),
        (lambda b: bl.KumaraswamyG(b, 2.5, 0.6), lambda s: (1 - (1 - s) ** 2.5) ** 0.6),
    ],
)
def test_generators_apply_to_any_baseline(generator, survival):
    x = np.array([0.3, 2.0, 9.0])
    assert_allclose(generator(bl.Lomax(2, 1.5)).sf(x), survival((1 + x / 2) ** -1.5), rtol=1e-10)


def severity_model(losses=None):
    scale = numpyro.sample("scale", dist.LogNormal(0, 2))
    with numpyro.plate("claims", 300):
        numpyro.sample("loss", bl.WeibullLoss(scale, 1.2, 2.0), obs=losses)


def test_a_family_works_under_plate_predictive_nuts_and_svi():
    losses = Predictive(severity_model, {"scale": jnp.array([5.0])})(KEY)["loss"][0]
    chain = MCMC(NUTS(severity_model), num_warmup=150, num_samples=200, progress_bar=False)
    chain.run(KEY, losses)
    guide = AutoNormal(severity_model)
    svi = SVI(severity_model, guide, numpyro.optim.Adam(0.03), Trace_ELBO())
    fitted = svi.run(KEY, 500, losses, progress_bar=False).params
    assert chain.get_samples()["scale"].mean() == pytest.approx(5, rel=0.15)
    assert guide.median(fitted)["scale"] == pytest.approx(5, rel=0.15)


def test_densities_at_awkward_points():
    assert_allclose(np.exp(bl.LogLogistic(1, np.array([0.5, 1, 2])).log_prob(0)), [np.inf, 1, 0])
    value, slope = jax.value_and_grad(lambda shape: bl.GeneralizedPareto(1, shape).log_prob(1))(0.0)
    assert (np.exp(value), slope) == pytest.approx((0.36787944, -0.5))
    assert bl.Weibull(1, 2).hazard(1e6) == pytest.approx(2e6)


def test_incomplete_functions_have_derivatives_in_their_shapes():
    assert jax.grad(lambda a: bl.Beta(a, 2).cdf(0.5))(1.0) == pytest.approx(-0.26986039)
    both = jax.value_and_grad(jax.grad(lambda a: bl.Gamma(1, a).log_sf(3)))(2.0)
    assert both == pytest.approx((0.99134889, -0.58453358))


def test_an_infinite_mean_is_inf_while_a_limited_one_is_not():
    law = bl.Burr12(1, 2, 0.25)
    assert law.mean == law.variance == bl.risk.tail_value_at_risk(law, 0.9) == np.inf
    assert bl.risk.limited_expected_value(law, 1) == pytest.approx(0.93748975)
    assert bl.Lomax(1, 1.001).mean == pytest.approx(1000, rel=1e-9)
    assert bl.risk.mean_excess(bl.Lomax(2, 3), 10) == pytest.approx(6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bl.Weibull(-1, 1), "scale must be positive"),
        (lambda: bl.Weibull(scale=1, shap=1), "Did you mean 'shape'"),
        (lambda: bl.family("weibul"), "Did you mean 'weibull'"),
        (lambda: bl.Weibull(1, 1).icdf(1.5), "between 0 and 1"),
        (lambda: bl.risk.value_at_risk(bl.Weibull(1, 1), 99), "such as 0.99"),
        (lambda: bl.Loss(dist.Gamma(1, 1), 1), "subclass bayesloss.Baseline"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(bl.InputError, match=words):
        call()


def test_entropy_mode_and_divergence_agree_with_numpyros_own():
    ours, theirs = bl.Weibull(2.0, np.array([1.5, 3.0])), dist.Weibull(2.0, np.array([1.5, 3.0]))
    assert_allclose(ours.entropy(), theirs.entropy(), rtol=1e-10)
    assert_allclose(ours.to_event(1).entropy(), theirs.entropy().sum(), rtol=1e-10)
    assert_allclose(ours.mode, 2 * (1 - 1 / ours.shape) ** (1 / ours.shape), rtol=1e-10)
    divergence = dist.kl_divergence(ours, bl.Gamma(0.5, 3.0))
    assert_allclose(divergence, dist.kl_divergence(theirs, dist.Gamma(3.0, 2.0)), rtol=1e-10)
    with pytest.raises(NotImplementedError):
        dist.kl_divergence(bl.Lomax(1, 1), ours)


def test_arguments_can_be_validated_later_in_every_part():
    bl.ParetoTail(bl.MixedExponential([1, 2], [0.5, 0.5]), 3, 2).validate_args()
    with pytest.raises(bl.InputError, match="scale must be positive"):
        bl.Sine(bl.Weibull(-1, 1, validate_args=False)).validate_args()
