"""The regression's likelihood is that of the rows' laws, and its draws are those of NUTS on it."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value
from scipy import stats

import bayesloss as bl
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Tally
from bayesloss.inference.bayes.semiparametric import scales
from bayesloss.inference.bayes.semiparametric.posterior import sample_law
from bayesloss.inference.bayes.semiparametric.regression import (
    LEVEL_DEVIATION,
    drawn_effects,
    likelihood_of,
)
from bayesloss.inference.model.hazard_design import HazardDesign
from bayesloss.inference.model.links import LINKS, Link

SHARES = [0.025, 0.5, 0.975]


def messy_claims(size, seed, seen_below=np.inf):
    """With deductibles, limits, weights, an atom at 1,000 and a class of few claims."""
    generator = np.random.default_rng(seed)
    zone = generator.choice(list("abc"), size, p=[0.6, 0.35, 0.05])
    rows = pd.DataFrame({"zone": zone, "old": generator.integers(2, size=size)})
    deductible = generator.choice([100.0, 300.0], size)
    loss = deductible + generator.lognormal(6.5 + 0.7 * (zone == "b") - 0.3 * rows["old"], 1.1)
    loss = np.where(np.abs(loss - 1000) < 150, 1000, np.minimum(loss, 0.99 * seen_below))
    limit, weight = generator.choice([3000, np.inf], size), generator.integers(1, 3, size)
    terms = {"weight": weight, "covariates": rows, "seen_below": seen_below}
    return bl.Claims(loss, deductible, limit, **terms)


def fitted(claims, draws):
    thetas = sample_law(Tally.of(claims), 64, 0).theta.reshape(64, -1)
    likelihood = likelihood_of(HazardDesign("zone + old", Observations(claims)), claims, thetas)
    regression = drawn_effects(likelihood, draws, np.random.default_rng(0))
    return np.median(thetas, axis=0), likelihood.linked(regression.design.link), regression


@pytest.mark.parametrize("is_truncated", [False, True])
def test_the_likelihood_on_the_clock_is_that_of_each_rows_own_law(is_truncated):
    tops = np.random.default_rng(0).choice([4000, np.inf], 150) if is_truncated else np.inf
    claims = messy_claims(150, 0, tops)
    common, likelihood, regression = fitted(claims, 3)
    phis = np.c_[np.tile(common, (3, 1)), regression.effects]
    laws = bl.Semiparametric(*regression.design.model.values(likelihood.rows.theta(phis).T))
    laws = jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), laws)
    laws = bl.Semiparametric(laws.knots, laws.hazards, laws.index)
    theirs = np.asarray(bl.log_likelihood(laws, claims))
    ours = likelihood.values(regression.effects)[:, 0]
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs.sum(axis=1)), rtol=1e-6)
    terms = claims.loss, claims.upper, claims.deductible, claims.seen_below
    by_row = likelihood.rows.laws(phis).log_likelihoods(*terms)
    np.testing.assert_allclose(by_row * claims.weight, theirs, rtol=1e-6, atol=1e-6)


def test_the_draws_agree_with_nuts_on_the_same_log_posterior():
    _, likelihood, ours = fitted(messy_claims(200, 1), 4000)
    ((_, predictors),), groups = likelihood.rows.slabs(), len(likelihood.edges) - 1
    terms, prior = (
        likelihood.ends.terms(likelihood.edges),
        scales.Prior.of(ours.design.columns),
    )
    block = np.empty(prior.size, int)
    for number, places in enumerate(prior.places):
        block[places] = number

    def model():
        factor = numpyro.sample("factor", dist.LogUniform(*scales.FACTORS[[0, -1]]))
        spread = dist.FoldedDistribution(dist.StudentT(scales.DEGREES_OF_FREEDOM))
        own = factor * prior.typical * numpyro.sample("scales", spread.expand([len(prior.places)]))
        flat = dist.ImproperUniform(dist.constraints.real, (), (groups + prior.size,))
        deviates = numpyro.sample("deviates", flat)
        effects = (
            deviates * jnp.r_[np.full(groups, LEVEL_DEVIATION), jnp.hypot(own, prior.least)[block]]
        )
        numpyro.deterministic("effects", effects)
        likelihood = terms.log_likelihood(predictors(effects)).sum()
        numpyro.factor("posterior", likelihood - deviates @ deviates / 2)

    # The scales make a funnel, in which NUTS needs small steps.
    kernel = NUTS(
        model,
        target_accept_prob=0.93,
        init_strategy=init_to_value(values={"deviates": np.zeros(groups + prior.size)}),
    )
    sampler = MCMC(kernel, num_warmup=200, num_samples=1000, progress_bar=False)
    sampler.run(jax.random.key(0))

    def contrasts(effects):
        """By class and group, the log hazard against the mean of the classes."""
        classes = ours.design.predictors(ours.design.columns(ours.design.rows().values))
        logs = np.array([classes(one) for one in np.asarray(effects)])[..., ::4]
        return logs - logs.mean(axis=1, keepdims=True)

    theirs, own = contrasts(sampler.get_samples()["effects"]), contrasts(ours.effects)
    gaps = (np.quantile(own, SHARES, axis=0) - np.quantile(theirs, SHARES, axis=0)) / theirs.std(0)
    # The Monte Carlo error of a 2.5% point of these heavy-tailed laws is about 0.15 deviations.
    assert np.abs(gaps).mean() < 0.15
    assert np.abs(gaps[1]).max() < 0.25
    assert np.mean(own.std(axis=0) / theirs.std(axis=0)) == pytest.approx(1, abs=0.07)
    assert ours.acceptance > 0.5


def test_the_gibbs_sampler_agrees_with_summing_over_every_pair_of_scales(monkeypatch):
    monkeypatch.setattr(scales, "_SWEEPS", 3000)
    curvature = np.array([[90.0, 30, 20], [30, 60, 10], [20, 10, 40]])
    likelihood = scales.NormalLikelihood(curvature @ [0.3, -0.2, 0.25], curvature)
    prior = scales.Prior(
        [np.array([0, 2]), np.array([1])], np.array([0.2, 0.1]), np.array([0, 0.05])
    )
    draws = scales.drawn_coefficients(likelihood, prior, np.ones(2), 9000, np.random.default_rng(0))

    first, second = np.meshgrid(scales.SCALES**2, scales.SCALES**2 + 0.05**2, indexing="ij")
    variances = np.stack([first, second, first], axis=-1)[..., None] * np.eye(3)
    covariance = np.linalg.inv(curvature + np.linalg.inv(variances))
    mean = covariance @ likelihood.slope
    each = np.exp(prior.log_weights())
    weights = np.einsum("fa,fb->ab", each[:, 0], each[:, 1]) * np.exp(mean @ likelihood.slope / 2)
    weights *= np.sqrt(np.linalg.det(covariance) / np.linalg.det(variances))
    weights /= weights.sum()
    squares = np.einsum("ab,abi->i", weights, mean**2 + np.einsum("abii->abi", covariance))
    np.testing.assert_allclose(
        draws.mean(axis=0), np.einsum("ab,abi->i", weights, mean), atol=0.012
    )
    np.testing.assert_allclose(np.mean(draws**2, axis=0), squares, rtol=0.1)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm()),
        ("logistic", stats.logistic(scale=1 / 1.7)),
        ("skew logistic", stats.genlogistic(16, scale=1 / 1.2)),
    ],
)
def test_a_link_has_the_hazard_of_its_law_in_scipy(name, law):
    z, step = np.linspace(-4, 9, 27), 1e-5
    log_sf, log_hazard, slope = LINKS[name](z)
    np.testing.assert_allclose(log_sf, law.logsf(z), rtol=1e-7, atol=1e-15)
    np.testing.assert_allclose(log_hazard, law.logpdf(z) - law.logsf(z), atol=1e-7)
    change = LINKS[name](z + step)[1] - LINKS[name](z - step)[1]
    np.testing.assert_allclose(slope, change / (2 * step), atol=1e-6)


@settings(max_examples=15)
@given(st.sampled_from(list(LINKS)), st.floats(0, 4), st.integers(0, 99))
def test_a_links_positions_are_the_quantiles_of_the_mixture(name, spread, seed):
    shifts, times = np.random.default_rng(seed).normal(0, spread, 50), np.geomspace(0.01, 10, 9)
    link = Link.of(name, np.zeros(0), shifts, times)
    survival = np.exp(LINKS[name](link.positions[:, None] - shifts)[0]).mean(axis=1)
    np.testing.assert_allclose(-np.log(survival), times, rtol=0.03)
