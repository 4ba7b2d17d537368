"""Relativities against closed forms, and against the portfolios that define them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesloss as bl

GENERATOR = np.random.default_rng(0)
AGE = GENERATOR.uniform(20, 70, 600)
# Older drivers live in town, so a one-way figure confounds the two.
FRAME = pd.DataFrame({"zone": np.where(GENERATOR.uniform(10, 80, 600) < AGE, "town", "farm")})
FRAME["age"] = AGE
LOSS = 1000 * np.exp(0.7 * (FRAME["zone"] == "town") + 0.02 * AGE) * GENERATOR.weibull(1, 600)
CLAIMS = bl.Claims(LOSS, covariates=FRAME)


def test_a_fits_relativities_are_those_of_its_closed_form_with_the_delta_methods_interval():
    fit = bl.fit(CLAIMS, "exponential", formula="zone + age")
    table = fit.relativities(2000, 5000, confidence=0.9)
    assert table["claims"].tolist()[2:] == [120] * 5
    middle = np.sort(AGE)[59]
    assert table["level"][2] == f"{middle:.3g} ({AGE.min():.3g} to {np.sort(AGE)[119]:.3g})"
    other = "farm" if "scale:zone[T.farm]" in fit.params else "town"

    def log_ratio(beta, rows):
        frames = rows, FRAME
        scales = [np.exp(beta @ [0 * AGE + 1, f["zone"] == other, f["age"]]) for f in frames]
        own, whole = (np.mean(s * (np.exp(-2000 / s) - np.exp(-7000 / s))) for s in scales)
        return np.log(own / whole)

    beta, steps = np.array(list(fit.params.values())), 1e-6 * np.eye(3)
    for row, rows in ((0, FRAME.assign(zone="farm")), (2, FRAME.assign(age=middle))):
        slopes = np.array([log_ratio(beta + h, rows) - log_ratio(beta - h, rows) for h in steps])
        error = np.sqrt(slopes @ np.asarray(fit.covariance) @ slopes) / 2e-6
        expected = np.exp(log_ratio(beta, rows) + stats.norm.ppf([0.5, 0.05, 0.95]) * error)
        found = table.loc[row, ["estimate", "lower", "upper"]].to_numpy(float)
        np.testing.assert_allclose(found, expected, rtol=1e-4)
    paid = np.clip(LOSS - 2000, 0, 5000)
    np.testing.assert_allclose(
        table["empirical"][:2], paid.groupby(FRAME["zone"]).mean() / paid.mean()
    )

    # A covariate that only scales the losses moves every quantile alike.
    _, farm, town = fit.plot("effect_by_size").lines
    ratio = np.exp(beta[1] if other == "town" else -beta[1])
    np.testing.assert_allclose(town.get_ydata() / farm.get_ydata(), ratio)
    assert np.ptp(town.get_ydata()) < 1e-9
    plt.close("all")


def test_the_default_answers_relativity_is_a_ratio_of_two_portfolios():
    post = bl.semiparametric(CLAIMS, formula="zone + age")
    for layer in ((0, np.inf), (5000, 20_000)):
        town = post.relativities(*layer).iloc[1]
        own, whole = (post.portfolio(at).layer(*layer) for at in (FRAME.assign(zone="town"), None))
        assert town["estimate"] == pytest.approx(own["estimate"][0] / whole["estimate"][0], 0.01)
    scale = 1000 * np.exp([0.7 + 0.02 * AGE, 0.7 * (FRAME["zone"] == "town") + 0.02 * AGE])
    own, whole = np.mean(scale * (np.exp(-5000 / scale) - np.exp(-25_000 / scale)), axis=1)
    assert town["lower"] < own / whole < town["upper"]


def test_observed_figures_allow_for_deductibles_limits_and_weights():
    terms = {"deductible": [0, 0, 2, 0, 0, 0], "limit": [9, 9, 9, 9, 9, 5]}
    zone = {"zone": list("aaabbb")}
    claims = bl.Claims([1, 3, 4, 2, 4, 7], **terms, weight=[2, 1, 1, 1, 1, 2], covariates=zone)
    fit = bl.fit(claims, "exponential", formula="zone")
    # By hand, S in each unit step is 1, 1/3, 1/3, 1/6, 0 in zone a, and 1, 1, 3/4, 3/4, 1/2 in b.
    whole = np.cumprod([1, 5 / 7, 5 / 6, 4 / 5, 2 / 4]).sum()
    np.testing.assert_allclose(fit.relativities(0, 5)["empirical"], [11 / 6 / whole, 4 / whole])
    assert fit.relativities(0, 6)["empirical"].isna().all()


def test_without_a_mean_each_loss_is_capped_and_the_note_says_so():
    loss = np.tile([1, 3], 200) * np.random.default_rng(0).pareto(0.6, 400)
    fit = bl.fit(bl.Claims(loss, covariates={"zone": ["a", "b"] * 200}), "lomax", formula="zone")
    table, laws = fit.relativities(), fit.predict({"zone": ["a", "b"]})
    scale, power = np.asarray(laws.scale), 1 - np.asarray(laws.tail_index)
    costs = scale * ((1 + 100 * loss.max() / scale) ** power - 1)
    np.testing.assert_allclose(table["estimate"], costs / costs.mean(), rtol=1e-6)
    assert "The mean loss is infinite" in table.attrs["note"]


def test_bad_arguments_are_named():
    fit = bl.fit(CLAIMS, "exponential", formula="zone")
    for asked in ({"limit": 0}, {"attachment": [1, 2]}, {"attachment": 1e9}, {"confidence": 95}):
        with pytest.raises(bl.InputError, match=next(iter(asked))):
            fit.relativities(**asked)
    with pytest.raises(bl.InputError, match="covariate 'zome'"):
        fit.plot("relativities", covariate="zome")
    with pytest.raises(bl.InputError, match="need a formula"):
        bl.fit(LOSS, "exponential").relativities()


def test_a_class_of_censored_claims_leaves_the_intervals_open():
    claims = bl.Claims(LOSS, censored=FRAME["zone"] == "town", covariates=FRAME)
    with pytest.warns(bl.BayeslossWarning, match="do not determine some of these relativities"):
        table = bl.fit(claims, "exponential", formula="zone").relativities(0, 3000)
    assert np.isinf(table["upper"]).all()
