"""Claims that are on record only below some amount, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayesloss as bl
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.data.samples import Samples
from bayesloss.inference.bayes.stated_priors import stated
from bayesloss.inference.mle.refits import Refitter
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective


def truncated(size, deductibles=(0.0,), ceilings=(1500.0,), limit=np.inf):
    generator, law = np.random.default_rng(21), stats.weibull_min(1.4, scale=1000)
    floor, ceiling = (generator.choice(ends, size) for ends in (deductibles, ceilings))
    loss = law.ppf(generator.uniform(law.cdf(floor), law.cdf(ceiling)))
    covariates = {"x": generator.normal(size=size)}
    return bl.Claims(loss, floor, limit, covariates=covariates, seen_below=ceiling)


def least(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 3000}
    return optimize.minimize(function, start, method="Nelder-Mead", options=options)


def by_scipy(claims, rows=slice(None), has_slope=False):
    loss, floor, ceiling = claims.loss[rows], claims.deductible[rows], claims.seen_below[rows]
    x = claims.covariates["x"].to_numpy()[rows]

    def minus_loglik(t):
        shape, scale = np.exp(t[-1]), np.exp(t[0] + has_slope * t[1] * x)
        here, low, high = (np.exp(-((at / scale) ** shape)) for at in (loss, floor, ceiling))
        density = stats.weibull_min.pdf(loss, shape, scale=scale)
        return -np.log(np.where(claims.censored[rows], here - high, density) / (low - high)).sum()

    return least(minus_loglik, [7, 0.1, 0.3] if has_slope else [7, 0.3])


@pytest.mark.parametrize("formula", [None, "x"])
@pytest.mark.parametrize("terms", [(), ((0, 200.0), (1500, 2500, np.inf), 1100)])
def test_a_fit_and_its_refits_reach_scipys_maxima(formula, terms):
    claims = truncated(900, *terms)
    fit, best = (
        bl.fit(claims, "weibull", formula=formula),
        by_scipy(claims, has_slope=bool(formula)),
    )
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)

    seen, rows = Observations(claims), np.random.default_rng(1).integers(900, size=(4, 400))
    objective = Objective.of(Model.of("weibull"), seen, Covariates.of(formula, seen))
    refits = Refitter(objective, "mle", best.x)(Samples.of(claims, rows), rows)
    assert_allclose(refits.theta[3], by_scipy(claims, rows[3], bool(formula)).x, atol=1e-5)


@pytest.mark.parametrize("method", ["mps", "cvm", "ad"])
def test_a_rank_estimator_uses_the_cdf_within_a_shared_window(method):
    claims = truncated(200, (100.0,))
    aims = (np.arange(200) + 0.5) / 200

    def distance(t):
        cdf = stats.weibull_min.cdf(
            [100, *np.sort(claims.loss), 1500], np.exp(t[1]), 0, np.exp(t[0])
        )
        cdf = (cdf - cdf[0]) / (cdf[-1] - cdf[0])
        if method == "ad":
            return -np.sum(aims * np.log(cdf[1:-1]) + (1 - aims) * np.log1p(-cdf[1:-1]))
        return -np.log(np.diff(cdf)).sum() if method == "mps" else np.sum((cdf[1:-1] - aims) ** 2)

    found = list(bl.fit(claims, "weibull", method).params.values())
    assert_allclose(found, np.exp(least(distance, [7, 0.3]).x), rtol=1e-5)


@pytest.mark.parametrize(
    ("ceiling", "words"),
    [([9, 9, 8, 9], "row 3 has another seen_below"), (5, "row 4 lies at its seen_below")],
)
def test_a_rank_estimator_names_a_row_that_has_no_rank(ceiling, words):
    with pytest.raises(bl.InputError, match=words):
        bl.fit(bl.Claims([1, 2, 3, 5], seen_below=ceiling), "weibull", "mps")


def test_claims_that_never_thin_out_give_a_ridge_and_no_collapse():
    losses = 100 * ((np.arange(300) + 0.5) / 300) ** 0.5
    fit = bl.fit(bl.Claims(np.append(losses, 100), seen_below=100), "weibull")
    assert (fit.status, fit.runaway) == ("boundary", ("scale",))
    assert fit.params["shape"] == pytest.approx(301 / -np.log(losses / 100).sum(), rel=1e-4)


def test_a_market_curve_speaks_beyond_seen_below():
    objective = Objective.of(Model.of("weibull"), Observations(truncated(50)), for_mle=False)
    market = stated(objective, {"market": bl.MarketCurve(bl.Weibull(2000, 1), 10)}).market
    assert not len(market.ranges()[1])
    assert market.exact.weight @ market.exact.x == pytest.approx(10 * 2000, rel=1e-5)
