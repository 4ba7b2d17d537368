from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import bayesloss as bl


@cache
def claims_of(size=2000):
    generator = np.random.default_rng(3)
    frame = pd.DataFrame({"region": generator.choice(list("abc"), size, p=[0.6, 0.3, 0.1])})
    frame["age"], deductible = generator.uniform(0, 10, size), generator.choice([100.0, 600], size)
    scale = 1000 * np.exp(frame["region"].map({"a": 0, "b": 0.5, "c": 1.5}) + 0.08 * frame["age"])
    loss = scale * ((deductible / scale) ** 0.8 + generator.exponential(size=size)) ** 1.25
    return bl.Claims(loss, deductible, covariates=frame)


@pytest.mark.parametrize("formula", ["region", "region + age"])
def test_a_portfolios_figures_are_those_of_the_mixture_of_every_row(formula):
    claims = claims_of()
    fit = bl.fit(claims, "weibull", formula=formula)
    law = fit.distribution
    rows = stats.weibull_min(np.asarray(law.shape), scale=np.asarray(law.scale))
    # A claim seen above its own deductible stands for 1 / S(deductible) ground-up losses.
    weight = 1 / rows.sf(claims.deductible)

    def sf(x):
        return weight @ rows.sf(x) / (weight @ rows.sf(100))

    var = optimize.brentq(lambda x: sf(x) - 0.01, 100, 1e6)
    expected = [var, var + integrate.quad(sf, var, 1e6)[0] / 0.01]
    np.testing.assert_allclose(fit.portfolio().risk([0.99])["estimate"], expected, rtol=1e-3)
    layer = fit.portfolio().layer(5000, 10_000).iloc[0]
    assert layer["estimate"] == pytest.approx(integrate.quad(sf, 5000, 15_000)[0], rel=1e-3)
    assert layer["row"] == "portfolio"
    assert fit.layer(5000, 10_000, at="typical")["estimate"][0] < 0.6 * layer["estimate"]


def test_with_one_class_the_interval_is_the_delta_methods():
    claims = claims_of()
    table = bl.fit(claims, "weibull", formula="1").portfolio().layer(5000, 10_000)
    plain, ends = bl.fit(claims, "weibull").layer(5000, 10_000), ["estimate", "lower", "upper"]
    np.testing.assert_allclose(table[ends], plain[ends], rtol=0.01)


def test_a_posteriors_portfolio_agrees_with_a_fits():
    ends = ["estimate", "lower", "upper"]
    fit, post = (how(claims_of(), "weibull", formula="region") for how in (bl.fit, bl.sample))
    tables = (result.portfolio().layer(5000, 10_000)[ends] for result in (fit, post))
    np.testing.assert_allclose(*tables, rtol=0.025)


def test_a_row_of_weight_0_under_any_deductible_changes_no_price():
    claims = claims_of()
    terms = np.append(claims.loss, 1e9), np.append(claims.deductible, 5e8)
    rows = claims.covariates.iloc[[*range(len(claims)), 0]]
    more = bl.Claims(
        *terms, np.append(claims.limit, np.inf), False, np.append(claims.weight, 0), rows
    )
    one, other = (bl.fit(c, "weibull", formula="region").portfolio() for c in (claims, more))
    assert_allclose(one.layer(2000, 3000)["estimate"], other.layer(2000, 3000)["estimate"], 1e-6)


def test_a_stack_with_and_without_a_formula_averages_figures_of_any_claim():
    own = {
        "plain": bl.sample(claims_of(), "weibull"),
        "rated": bl.sample(claims_of(), "weibull", "region"),
    }
    stack = bl.Stack(own, pd.DataFrame({"weight": [0.5, 0.5]}, list(own)))
    _, plain, rated = stack.layer(2000, 3000)["estimate"]
    assert plain == own["plain"].layer(2000, 3000)["estimate"][0]
    assert rated == own["rated"].portfolio().layer(2000, 3000)["estimate"][0]
