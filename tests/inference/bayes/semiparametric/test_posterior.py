"""The cells hold the whole likelihood, and the sampler draws from their exact posterior."""

import jax
import numpy as np
import numpyro
import pytest
from hypothesis import given, strategies as st
from numpyro.infer import MCMC, NUTS
from scipy import stats

import bayesloss as bl
from bayesloss.data.tally import Tally
from bayesloss.inference.bayes.semiparametric.cells import cut
from bayesloss.inference.bayes.semiparametric.posterior import rarities, sample_law, tail_counts
from bayesloss.inference.bayes.semiparametric.prior import KINDS, IndexPrior, Processes
from bayesloss.inference.bayes.semiparametric.tail import TailCounts, TailSampler
from bayesloss.inference.model.tabulated import KNOTS
from tests.support import burr_losses

SHARES = [0.025, 0.25, 0.5, 0.75, 0.975]


def messy_claims(size, seed):
    generator = np.random.default_rng(seed)
    deductible = generator.choice([100.0, 300.0, 900.0], size)
    loss = deductible * generator.uniform(size=size) ** -0.6
    limit, weight = generator.choice([2500, np.inf], size), generator.uniform(0.5, 2, size)
    return bl.Claims(loss, deductible, limit, weight=weight)


def tail_draws(cells, kinds, draws):
    counts, prior = tail_counts(cells), Processes.of(rarities(cells), kinds)
    sampler = TailSampler(counts, prior)
    return counts, prior, sampler.draws((4, draws // 4), 3, np.random.default_rng(0))


@given(st.integers(60, 400), st.integers(0, 1000))
def test_a_cells_sums_are_those_of_its_rows(size, seed):
    claims = messy_claims(size, seed)
    cells = cut(Tally.of(claims))
    low, high = cells.edges[:-1, None], cells.edges[1:, None]
    ends = (claims.loss > low) & (claims.loss <= high) & ~claims.censored
    spent = np.log(np.clip(claims.loss, low, high) / np.clip(claims.deductible, low, high))
    np.testing.assert_allclose(cells.claims, ends @ claims.weight, atol=1e-9)
    np.testing.assert_allclose(cells.at_risk * cells.widths, spent @ claims.weight, atol=1e-8)


@pytest.mark.parametrize("ranges", [0, 3])
def test_the_likelihoods_derivatives_are_those_that_jax_takes(ranges):
    draw = np.random.default_rng(0).uniform
    claims, at_risk, length, logs = draw(0.5, 3, (4, 6))
    rest = np.arange(6) % 2 == 0, length, draw(size=(ranges, 6)), draw(-1, 1, ranges)
    logs, terms = logs - 2, TailCounts(claims, at_risk, *rest).terms()
    gradient = jax.jit(jax.grad(terms.log_likelihood))(logs)
    hessian = jax.jit(jax.hessian(terms.log_likelihood))(logs)
    np.testing.assert_allclose(terms.gradient_at(logs), gradient)
    np.testing.assert_allclose(terms.curvature_at(logs), -hessian)


def test_the_tail_agrees_with_nuts_on_the_claims_own_likelihood():
    claims = messy_claims(200, 1)
    cells = cut(Tally.of(claims))
    counts, prior, ours = tail_draws(cells, [KINDS["irregular"]], 8000)
    factor, body = np.linalg.cholesky(prior.covariance[0]), np.ones(cells.first_of_tail)

    def model():
        deviates = numpyro.sample("deviates", numpyro.distributions.Normal(0 * prior.mean[0], 1))
        log_shape = numpyro.deterministic("log_shape", prior.mean[0] + factor @ deviates)
        tail = cells.widths[len(body) :] * jax.numpy.exp(-log_shape[: len(counts.claims)])
        law = bl.Semiparametric(cells.edges, jax.numpy.append(body, tail), 1.0)
        numpyro.factor("claims", bl.log_likelihood(law, claims).sum())

    sampler = MCMC(NUTS(model), num_warmup=300, num_samples=4000, progress_bar=False)
    sampler.run(jax.random.key(0))
    theirs = np.asarray(sampler.get_samples()["log_shape"])
    gap = np.quantile(ours.log_shape, SHARES, axis=0) - np.quantile(theirs, SHARES, axis=0)
    # The Monte Carlo error of a 2.5% point is about 0.06 deviations.
    assert np.abs(gap / theirs.std(axis=0)).max() < 0.25


@pytest.mark.parametrize("is_grouped", [False, True])
def test_the_kinds_are_weighed_as_by_sampling_the_prior(is_grouped):
    losses, edges = burr_losses(24, 3), np.array([0, 400, 700, 1000, 1500, 2000, 3000, 1e4])
    grouped = bl.Claims.from_groups(edges[:-1], edges[1:], np.histogram(losses, edges)[0])
    cells = cut(Tally.of(grouped if is_grouped else bl.Claims(losses)))
    counts, prior, ours = tail_draws(cells, KINDS.values(), 20_000)
    generator, weights, far = np.random.default_rng(1), [], []
    for log_weight, mean, covariance in zip(*prior, strict=True):
        log_shape = generator.multivariate_normal(mean, covariance, 60_000)
        hazard = counts.length * np.exp(-log_shape[:, : len(counts.length)])
        ended = -np.expm1(-hazard) if is_grouped else hazard
        weights.append(np.exp(log_weight + np.log(ended) @ counts.claims - hazard @ counts.at_risk))
        far.append(log_shape[:, -1])
    shares = np.sum(weights, axis=1) / np.sum(weights)
    np.testing.assert_allclose(
        np.bincount(ours.kind, minlength=len(shares)) / 20_000, shares, atol=0.015
    )
    theirs = np.quantile(np.ravel(far), SHARES, weights=np.ravel(weights), method="inverted_cdf")
    below = np.mean(ours.log_shape[:, -1, None] <= theirs, axis=0)
    error = np.sqrt(np.multiply(SHARES, 1 - np.array(SHARES)) / 10_000)
    assert (np.abs(below - SHARES) < 3 * error).all()


def test_a_stated_belief_is_the_prior_of_the_far_index_exactly():
    belief = IndexPrior(numpyro.distributions.Uniform(1.5, 4.0))
    prior = Processes.of(np.array([2.0, 5, 9, 14]), KINDS.values()).with_index_prior(belief)
    deviates = stats.norm.ppf(SHARES)
    for mean, covariance in zip(prior.mean, prior.covariance, strict=True):
        found = belief.index_at(mean[-1] - np.sqrt(covariance[-1, -1]) * deviates)
        np.testing.assert_allclose(found, 1.5 + 2.5 * np.array(SHARES), rtol=0.015)


@given(st.integers(20, 3000), st.floats(0.05, 3), st.sampled_from([None, 0, 1]), st.integers(0, 99))
def test_any_claims_give_valid_laws(size, spread, digits, seed):
    losses = 1 + 100 * np.random.default_rng(seed).lognormal(0, spread, size)
    losses = losses if digits is None else losses.round(digits)
    theta = sample_law(Tally.of(bl.Claims(losses)), 16, seed).theta
    knots, rest = theta[..., :KNOTS], theta[..., KNOTS:]
    assert (np.diff(knots) > 0).all()
    assert np.isfinite(knots).all()
    assert (rest >= 0).all()


def test_the_most_cells_that_claims_can_make_fit_the_knots():
    losses = np.geomspace(1, 1e12, 5000)
    weight = np.rint(1e12 / losses) * np.where(np.arange(5000) % 97 == 0, 50, 1)
    cells = cut(Tally.of(bl.Claims(losses, weight=weight)))
    assert np.count_nonzero(cells.tied) == 16
    assert (
        sample_law(Tally.of(bl.Claims(losses, weight=weight)), 16, 0).theta.shape[-1] == 2 * KNOTS
    )
    with_gap = bl.Claims(np.r_[1e-6, losses], np.r_[0, 0 * losses + 0.9], weight=np.r_[1, weight])
    assert sample_law(Tally.of(with_gap), 16, 0).theta.shape[-1] == 2 * KNOTS


@pytest.mark.parametrize("heavy", [slice(None), 0, 450, 497, 498, 499])
def test_a_weight_of_a_million_does_not_take_the_mean_away(heavy):
    losses, weight = np.sort(np.random.default_rng(0).lognormal(9, 1.5, 500)), np.ones(500)
    weight[heavy] = 1e6
    sampled = sample_law(Tally.of(bl.Claims(losses, weight=weight)), 1000, 0)
    assert np.mean(sampled.indices[..., -1] <= 1) < 0.025
