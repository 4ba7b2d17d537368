"""Expert priors, against a grid posterior and against the densities that they state."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import bayesloss as bl
from bayesloss.data.observations import Observations
from bayesloss.inference.bayes.stated_priors import stated
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.priors import log_prior
from bayesloss.inference.objective.objective import Objective
from tests.support import burr_losses, quickly

LOSSES = burr_losses(30)


def lognormal_between(low, high):
    return stats.norm(np.log(low * high) / 2, np.log(high / low) / 2 / stats.norm.ppf(0.95))


def test_an_index_a_quantile_and_a_market_curve_give_the_posterior_of_a_grid():
    priors = {
        "tail_index": bl.Between(1.5, 3),
        "quantile(0.9)": dist.Uniform(2500, 6000),
        "market": bl.MarketCurve(bl.Weibull(2000, 0.8), weight=10),
    }
    posterior = bl.sample(LOSSES, "lomax", priors=priors)
    assert not posterior.warnings

    log_index, quantile = np.ix_(np.linspace(-0.3, 2.2, 60), 2500 + 35 * (np.arange(100) + 0.5))
    index = np.exp(log_index)
    law = stats.lomax(index, scale=quantile / (10 ** (1 / index) - 1))
    market = stats.weibull_min.ppf((np.arange(1000) + 0.5) / 1000, 0.8, scale=2000)
    log_density = lognormal_between(1.5, 3).logpdf(log_index)
    for losses, weight in ((LOSSES, 1), (market, 10 / 1000)):
        log_density = log_density + weight * law.logpdf(losses[:, None, None]).sum(axis=0)
    mass = np.exp(log_density - logsumexp(log_density))
    scale, shape = posterior.draws.values()
    for axis, values in ((log_index, np.log(shape)), (quantile, scale * (10 ** (1 / shape) - 1))):
        mean = np.sum(mass * axis)
        deviation = np.sqrt(np.sum(mass * (axis - mean) ** 2))
        assert values.mean() == pytest.approx(mean, abs=0.07 * deviation)
        assert values.std() == pytest.approx(deviation, rel=0.06)


def test_the_prior_alone_gives_back_what_was_stated_and_the_law_of_the_largest_claim():
    priors = {"tail_index": bl.Between(1.5, 3), "quantile(0.99)": bl.Between(5e3, 5e4)}
    table = bl.prior_predictive(LOSSES, "burr12", priors=priors, draws=3000)
    assert_allclose(table.loc["tail_index", ["lower", "upper"]], [1.5, 3], rtol=0.02)
    assert_allclose(table.loc["quantile(0.99)", ["lower", "upper"]], [5e3, 5e4], rtol=0.06)
    assert_allclose(np.log(table.loc["power", ["lower", "upper"]]), [-3.29, 3.29], atol=0.2)

    generator, size = np.random.default_rng(0), 100_000
    index, quantile = (
        np.exp(lognormal_between(*ends).rvs(size, generator)) for ends in ((1.5, 3), (5e3, 5e4))
    )
    power = np.exp(2 * generator.normal(size=size))
    log_odds = np.log(100) / power + np.log(-np.expm1(-np.log(100) / power))
    log_sf = -power * np.logaddexp(0, log_odds + index / power * np.log(LOSSES.max() / quantile))
    assert table.loc["largest", "empirical"] == LOSSES.max()
    below = np.mean((-np.expm1(log_sf)) ** len(LOSSES))
    assert table.loc["largest", "p_below"] == pytest.approx(below, abs=0.02)


def splice_density(scale, threshold, tail_scale, tail_shape, centre):
    """Of the logs of the first three. The index is 1 / tail_shape."""
    of_index = lognormal_between(1, 4).logpdf(-np.log(tail_shape)) - np.log(tail_shape)
    of_median = stats.t.logpdf(scale + np.log(np.log(2)), 4, centre, 3)
    return of_index + of_median + stats.norm.logpdf(tail_scale - threshold, 0, 2)


def truncated_density(scale, shape, centre):
    """Of the logs. Under a deductible of 10, a quantile multiplies the defaults."""
    index = np.exp(shape)
    median = scale + np.log(2 ** (1 / index) - 1)
    quantile = (np.exp(scale) + 10) * 10 ** (1 / index) - np.exp(scale)
    defaults = stats.t.logpdf(median, 4, centre, 3) + stats.norm.logpdf(shape, 0, 2)
    return defaults + lognormal_between(2000, 9000).logpdf(np.log(quantile))


@pytest.mark.parametrize(
    ("family", "priors", "density"),
    [
        (
            bl.GeneralizedParetoTail(bl.Exponential(1), 1, 1, 1),
            {"tail_index": bl.Between(1, 4)},
            splice_density,
        ),
        ("lomax", {"quantile(0.9)": bl.Between(2000, 9000)}, truncated_density),
    ],
    ids=["replacing", "multiplying"],
)
def test_the_density_of_the_coordinates_is_the_stated_one_with_its_jacobian(
    family, priors, density
):
    observations, model = Observations(bl.Claims(LOSSES, deductible=10)), Model.of(family)
    statement = stated(Objective.of(model, observations, for_mle=False), priors)
    inputs, size = statement.values, len(model.names)
    steps = 1e-5 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    u = np.random.default_rng(0).normal(size=(6, 1, size)) + steps

    def at_points(inputs, u):
        return jax.vmap(jax.vmap(lambda u: log_prior(statement.form, inputs, u)))(u)

    ours, theta = quickly(at_points, inputs, u)
    log_jacobian = np.linalg.slogdet(theta[:, 1 : size + 1] - theta[:, size + 1 :])[1]
    expected = density(*theta[:, 0].T, inputs.centre) + log_jacobian
    assert np.ptp(ours[:, 0] - expected) < 1e-7


@pytest.mark.parametrize(
    ("family", "priors", "message"),
    [
        ("weibull", {"tail_index": bl.Between(1, 2)}, "no finite tail index"),
        ("rayleigh_rayleigh", {"tail_index": bl.Between(1, 2)}, "does not depend"),
        ("lomax", {"tail_index": bl.Between(1, 2), "shape": 2}, "follows from shape"),
        ("lomax", {"tail_indx": bl.Between(1, 2)}, "Did you mean 'tail_index'"),
        ("lomax", {"tail_index": bl.Between(-1, 2)}, "strictly between 0 and inf"),
        ("lomax", {"quantile(99)": bl.Between(1, 2)}, "a level between 0 and 1"),
        ("lomax", {"scale": 9, "quantile(0.9)": dist.Uniform(1, 2)}, "cannot have hard bounds"),
        ("lomax", {"market": bl.Lomax(1, 2)}, "must be a MarketCurve"),
        ("lomax", {"scale": 1, "shape": 2}, "nothing to sample"),
    ],
)
def test_a_prior_that_cannot_apply_is_refused(family, priors, message):
    with pytest.raises(bl.InputError, match=message):
        bl.sample(LOSSES, family, priors=priors)


def test_a_range_or_a_curve_that_makes_no_sense_is_refused():
    with pytest.raises(bl.InputError, match="must be below high"):
        bl.Between(3, 1.5)
    with pytest.raises(bl.InputError, match="probability must be between"):
        bl.Between(1, 2, 90)
    with pytest.raises(bl.InputError, match="weight must be positive"):
        bl.MarketCurve(bl.Lomax(1, 2), 0)
