"""Fits and posteriors of splices and mixtures, against closed forms, SciPy and a grid."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit, logsumexp

import bayesloss as bl
from bayesloss.checks.residuals import tail_tests
from bayesloss.data.tally import Points
from bayesloss.inference.model.model import Model
from bayesloss.results.result import uncertainty_of

TWO_EXPONENTIALS = bl.MixedExponential([1, 1], [0.5, 0.5])
SPLICE = bl.ParetoTail(bl.Exponential(1), 1, 1)


@cache
def mixed_claims():
    generator = np.random.default_rng(3)
    loss = generator.exponential(generator.choice([200.0, 3000.0], 400, p=[0.7, 0.3]))
    deductible = generator.choice([0.0, 50.0], 400)
    return bl.Claims(loss[loss > deductible], deductible[loss > deductible], limit=6000)


def mixed_loglik(first, second, logit):
    """On the logs of the scales, which may be grids."""
    claims = mixed_claims()
    parts = [(expit(logit), np.exp(-first)), (expit(-logit), np.exp(-second))]

    def log_term(x, is_exact):
        return np.log(sum(w * rate**is_exact * np.exp(-rate * x) for w, rate in parts))

    rows = zip(claims.loss, ~claims.censored, strict=True)
    reached = (claims.deductible > 0).sum() * log_term(50, False)
    return sum(log_term(x, is_exact) for x, is_exact in rows) - reached


def test_a_mixture_reaches_scipys_maximum_with_its_components_in_order():
    fit = bl.fit(mixed_claims(), TWO_EXPONENTIALS)
    best = optimize.minimize(lambda t: -mixed_loglik(*t), [5, 8, 1], method="BFGS", jac="3-point")
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    assert fit.aic == pytest.approx(2 * best.fun + 6)
    expected = [*np.exp(best.x[:2]), expit(best.x[2]), expit(-best.x[2])]
    assert_allclose(list(fit.params.values()), expected, rtol=1e-4)

    held = bl.fit(mixed_claims(), TWO_EXPONENTIALS, fixed={"scale": 3000, "weight": 0.3})
    rest = optimize.minimize_scalar(lambda t: -mixed_loglik(np.log(3000), t, np.log(3 / 7)), (5, 6))
    assert held.aic == pytest.approx(2 * rest.fun + 2)
    assert held.params["weight_2"] == pytest.approx(0.7)


def test_a_mixtures_posterior_matches_a_grid():
    posterior = bl.sample(mixed_claims(), TWO_EXPONENTIALS)
    draws = posterior.draws
    assert not posterior.warnings
    assert (draws["scale"] < draws["scale_2"]).all()

    grid = np.ix_(np.linspace(4.5, 6.2, 36), np.linspace(7.2, 9.2, 36), np.linspace(-0.2, 2.2, 36))
    centre = np.median(np.log(mixed_claims().loss)) - np.log(np.log(2))
    log_prior = sum(stats.t.logpdf(log_scale, 4, centre, 3) for log_scale in grid[:2])
    log_density = mixed_loglik(*grid) + log_prior + 2 * stats.logistic.logpdf(grid[2])
    mass = np.exp(log_density - logsumexp(log_density))
    sampled = np.log([draws["scale"], draws["scale_2"], draws["weight"] / draws["weight_2"]])
    for axis, values in zip(grid, sampled, strict=True):
        mean = np.sum(mass * axis)
        deviation = np.sqrt(np.sum(mass * (axis - mean) ** 2))
        assert values.mean() == pytest.approx(mean, abs=0.07 * deviation)
        assert values.std() == pytest.approx(deviation, rel=0.06)


def test_an_estimated_threshold_beats_a_fine_profile_and_has_an_error():
    generator = np.random.default_rng(5)
    body = stats.truncexpon.rvs(1.5, scale=1000, size=900, random_state=generator)
    losses = np.append(body, 1500 * generator.uniform(size=300) ** (-1 / 1.3))

    def loglik(scale, threshold, index):
        law, low = stats.expon(scale=scale), losses <= threshold
        log_join = -threshold / scale - np.log(scale)
        height = threshold * np.exp(log_join) / index
        log_tail = log_join - (index + 1) * np.log(losses[~low] / threshold)
        total = -np.sum(losses[low] / scale + np.log(scale)) + log_tail.sum()
        return total - len(losses) * np.log(law.cdf(threshold) + height)

    def profile(threshold):
        return -optimize.minimize(
            lambda t: -loglik(np.exp(t[0]), threshold, np.exp(t[1])), [7, 0.3]
        ).fun

    fit = bl.fit(losses, SPLICE)
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(loglik(**fit.params), abs=1e-8)
    assert fit.aic == pytest.approx(6 - 2 * fit.loglik)
    logs = np.log(fit.params["threshold"]) + np.linspace(-1.2, 1.2, 25)
    heights = np.exp([profile(np.exp(log)) - fit.loglik for log in logs])
    assert heights.max() < 1 + 1e-6
    spread = np.sqrt(np.average((logs - logs[12]) ** 2, weights=heights))
    row = fit.summary().loc["threshold"]
    assert row["se"] / row["estimate"] == pytest.approx(spread, rel=0.15)
    assert bl.fit(losses, SPLICE, fixed={"threshold": 900}).loglik == pytest.approx(profile(900))


def test_a_piecewise_pareto_has_its_closed_form_on_the_first_compression():
    losses = np.round(1000 * np.random.default_rng(0).uniform(size=50_000) ** -0.7)
    edges = np.array([1000, 1500, 10_000, np.inf])
    claims = bl.Claims(losses, deductible=1000, limit=49_000)
    fit = bl.fit(claims, bl.PiecewisePareto(edges[:3], [1, 1, 1]))
    ended = np.histogram(claims.loss[~claims.censored], [1000, 1500.5, 10_000.5, np.inf])[0]
    exposure = np.log(np.clip(claims.loss[:, None], edges[:3], edges[1:]) / edges[:3]).sum(axis=0)
    table = fit.summary()[3:]
    assert_allclose(table["estimate"], ended / exposure, rtol=1e-9)
    assert_allclose(table["se"], np.sqrt(ended) / exposure, rtol=1e-7)
    assert uncertainty_of(fit).estimate.stage == 0
    model = uncertainty_of(fit).fitted.model
    assert pickle.loads(pickle.dumps(model)) == model != Model.of(SPLICE)


def test_no_panel_straddles_a_kink():
    x = np.exp(np.random.default_rng(0).normal(size=20_000))
    kinks = [float(x[0]), 4.0]
    few = Points.of(x, np.ones(len(x))).compressed(48, None, kinks)
    assert len(few.x) <= 256
    for kink in kinks:
        assert few.weight @ (few.x > kink) == pytest.approx(np.sum(x > kink), rel=1e-12)


def test_a_rate_of_one_is_a_total_loss_whether_or_not_it_is_marked_censored():
    rates = np.minimum(np.random.default_rng(1).lognormal(-2, 1.6, 700), 1)
    partial = rates[rates < 1]

    def loglik(b, g):
        below = (g - 1) * b ** (1 - partial) + 1 - g * b
        density = (b - 1) * (g - 1) * np.log(b) * b ** (1 - partial) / below**2
        return np.log(density).sum() - np.sum(rates == 1) * np.log(g)

    best = optimize.minimize(lambda t: -loglik(*np.exp(t)), [1, 2])
    for claims in (rates, bl.Claims(rates, limit=1)):
        fit = bl.fit(claims, bl.MBBEFD)
        assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
        assert_allclose(list(fit.params.values()), np.exp(best.x), rtol=1e-4)
    assert np.isfinite(fit.goodness_of_fit(0)["statistic"]).all()
    tests = tail_tests(
        uncertainty_of(fit), np.array([0.5, 0.99]), np.array([np.median(rates), 1.0]), 0.0
    )
    assert [np.isnan(test.p_value) for test in tests] == [False, True]


@pytest.mark.parametrize(
    ("family", "fixed", "message"),
    [
        (bl.Mixture, None, "Pass an instance"),
        (bl.MBBEFD, None, r"a law on \(0, 1\)"),
        (SPLICE, {"threshold": 1e6}, "no claim is known to lie above"),
        (bl.ParetoTail(SPLICE, 2, 1), None, "only one threshold"),
        (bl.PiecewisePareto([100, 500], [1, 1]), None, "first threshold, 100, is above"),
        (TWO_EXPONENTIALS, {"weight": 0.5, "weight_2": 0.6}, "must sum to 1"),
        (bl.Mixture([bl.Weibull(1, 1), bl.Pareto(1, 1)], [0.5, 0.5]), None, "Fix scale_2"),
    ],
)
def test_a_law_that_the_claims_cannot_determine_is_refused(family, fixed, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit(mixed_claims(), family, fixed=fixed)
