"""Figures that the claims do not determine get no tight interval."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayesloss as bl
from tests.support import real_claims

ENDS, LIMIT, CLASSES = ["estimate", "lower", "upper"], 5000, {"region": ["a", "c"]}
undetermined = pytest.mark.filterwarnings("ignore:the claims do not determine")


@cache
def claims():
    """Class c has 20 claims, and all of them reach the limit."""
    region = np.repeat(["a", "b", "c"], [300, 200, 20])
    loss = 1000 * np.random.default_rng(0).weibull(0.8, 520) + LIMIT * (region == "c")
    return bl.Claims(loss, limit=LIMIT, covariates=pd.DataFrame({"region": region}))


@cache
def fitted(formula="region"):
    return bl.fit(claims(), "weibull", formula=formula)


@pytest.mark.parametrize(
    ("formula", "runaway"), [("region", 1), ("0 + region", 1), ("C(region, reference='c')", 3)]
)
def test_a_class_of_censored_claims_has_only_a_lower_bound(formula, runaway):
    fit = fitted(formula)
    assert len(fit.runaway) == fit.summary()["se"].isna().sum() == runaway
    with pytest.warns(bl.BayeslossWarning, match="do not determine"):
        known, unknown = fit.risk([0.5], at=CLASSES, measures="VaR").to_dict("records")
    # The median at which 20 such claims have a log-likelihood of -1.92.
    least = LIMIT * (20 * np.log(2) / 1.92) ** (1 / fit.params["shape"])
    assert least / 20 < unknown["lower"] < least
    assert unknown["upper"] == np.inf
    others = bl.Claims(claims().loss[:500], limit=LIMIT, covariates=claims().covariates[:500])
    rest = bl.fit(others, "weibull", formula="region")
    expected = rest.risk([0.5], at={"region": "a"}).iloc[0]
    assert_allclose([known[end] for end in ENDS], expected[ENDS].astype(float), rtol=1e-5)


@undetermined
def test_every_table_of_that_class_is_open():
    fit, terms, at = fitted(), (LIMIT, 1e6), {"region": "c"}
    for result in (fit, fit.bootstrap(20)):
        layer = result.layer(*terms, at=at).iloc[0]
        assert layer["lower"] < 0.2 * layer["upper"] == 0.2e6
    whole = fit.portfolio()
    assert whole.risk([0.99])["upper"].tolist() == [np.inf, np.inf]
    layer = whole.layer(*terms).iloc[0]
    assert layer["lower"] < 0.2 * layer["estimate"]
    assert fit.annual(2, [0.9], *terms, at=at)["upper"].tolist() == [2e6, np.inf, np.inf]
    assert np.isinf(fit.marginal_effects()["se"]).tolist() == [False, True]


def test_what_those_claims_do_determine_keeps_its_interval():
    median = fitted().portfolio().risk([0.5], measures="VaR").iloc[0]
    assert median["lower"] < median["empirical"] < median["upper"] < 1.5 * median["lower"]
    assert fitted().layer(1000, 1000, at={"region": "a"})["lower"][0] > 0


@undetermined
def test_a_class_with_no_claim_in_the_tail_has_only_an_upper_bound():
    small = np.where(claims().covariates["region"] == "c", 1.0, claims().loss)
    fit = bl.fit(
        bl.Claims(small, limit=LIMIT, covariates=claims().covariates),
        "weibull",
        "mle",
        "region",
        tail=0.5,
    )
    assert "region[T.c] -> -inf" in fit.message
    var = fit.risk([0.9], at={"region": "c"}).iloc[0]
    assert var["lower"] == 0
    assert fit.threshold < var["upper"] < np.inf


@undetermined
def test_two_bands_leave_a_level_ridge_open():
    fit = bl.fit(bl.Claims.from_groups([0, 1000], [1000, np.inf], [60, 40]), "weibull")
    assert fit.risk([0.9])["upper"].tolist() == [np.inf, np.inf]


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_a_ridge_hides_the_ground_up_law_and_not_that_above_the_deductible():
    fit = bl.fit(real_claims("danish_fire"), "gamma")
    assert fit.status == "boundary"
    assert (fit.risk(above=0)["upper"] == np.inf).all()
    rates = (bl.fit_frequency([200], deductible=2, severity=fit, above=x) for x in (0, 1))
    assert [np.isinf(rate.summary()["upper"]["rate"]) for rate in rates] == [True, False]
    assert (fit.risk()["upper"] < 1.1 * fit.risk()["estimate"]).all()


@pytest.mark.parametrize("size", [40, 500])
@pytest.mark.parametrize("shape", [-1, -1.5, -3])
def test_a_law_that_closes_on_the_largest_claim_is_degenerate(shape, size):
    losses = stats.genpareto(shape, scale=1000).rvs(size, random_state=1)
    with pytest.warns(bl.BayeslossWarning, match=f"ends at the largest claim, {losses.max():.12g}"):
        fit = bl.fit(losses, "generalized_pareto")
    assert fit.status == "degenerate"
    with pytest.raises(bl.InputError, match="degenerate"):
        fit.risk()


@pytest.mark.parametrize("shape", [-0.6, -0.9])
def test_a_maximum_close_to_the_end_of_the_support_is_no_collapse(shape):
    losses = stats.genpareto(shape, scale=1000).rvs(500, random_state=1)
    fit = bl.fit(losses, "generalized_pareto")

    def loss(at):
        return -stats.genpareto.logpdf(losses, at[0], scale=1000 * at[1]).sum()

    peer = optimize.minimize(loss, [shape, 1], method="Nelder-Mead", tol=1e-10)
    assert fit.status == "converged"
    assert_allclose([fit.params["shape"], fit.loglik], [peer.x[0], -peer.fun], rtol=1e-5)
