from functools import cache, partial

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesloss as bl
from bayesloss.data.samples import Samples
from bayesloss.inference.objective.surface import Surface
from bayesloss.results.result import uncertainty_of
from tests.support import counting_compilations, real_claims

PAPERS_FORMULA = {"shape": "vehicle_age + C(mc_class)"}


@cache
def portfolio(size=3000, seed=0):
    """Weibull claims under deductibles and limits. Age moves the scale, and region both."""
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame({"âge du bien": generator.integers(0, 5, size) * 5.0})
    frame["region"] = generator.choice(["north", "south", "west"], size, p=[0.2, 0.5, 0.3])
    frame["index"] = generator.choice([1.0, 1.5], size)
    is_north = (frame["region"] == "north").to_numpy()
    scale = (np.exp(7 + 0.03 * frame["âge du bien"] + 0.4 * is_north) * frame["index"]).to_numpy()
    shape, deductible = np.exp(-0.2 + 0.3 * is_north), generator.choice([0.0, 300.0], size)
    loss = scale * ((deductible / scale) ** shape + generator.exponential(size=size)) ** (1 / shape)
    return bl.Claims(loss, deductible, limit=8000, covariates=frame)


FORMULA = {"scale": "`âge du bien` + region + offset(log(index))", "shape": "C(region)"}


@cache
def fitted():
    return bl.fit(portfolio(), "weibull", formula=FORMULA)


def peer_at(coefficients, frame):
    north, west = ((frame["region"] == name).to_numpy() for name in ("north", "west"))
    x = np.column_stack([np.ones(len(frame)), frame["âge du bien"], north, west])
    scale = np.exp(x @ coefficients[:4]) * frame["index"].to_numpy()
    return stats.weibull_min(np.exp(x[:, [0, 2, 3]] @ coefficients[4:]), scale=scale)


def row_logliks(coefficients):
    claims = portfolio()
    peer = peer_at(coefficients, claims.covariates)
    seen = np.where(claims.censored, peer.logsf(claims.loss), peer.logpdf(claims.loss))
    return seen - peer.logsf(claims.deductible)


def slopes(function, at, step=1e-5):
    return (
        np.array([function(at + h) - function(at - h) for h in step * np.eye(len(at))]) / 2 / step
    )


def test_two_formulas_with_an_offset_match_scipy_by_differences():
    fit = fitted()
    assert list(fit.params)[:3] == ["scale:Intercept", "scale:âge du bien", "scale:region[T.north]"]
    at = fit.summary()["estimate"].to_numpy()
    scores = slopes(row_logliks, at)
    inverse = np.linalg.inv(-slopes(lambda b: slopes(row_logliks, b).sum(axis=1), at, 1e-4))
    assert fit.loglik == pytest.approx(row_logliks(at).sum(), abs=1e-7)
    assert_allclose(inverse @ scores.sum(axis=1), 0, atol=1e-6)
    assert_allclose(fit.summary()["se"], np.sqrt(np.diag(inverse)), rtol=1e-4)
    assert_allclose(np.linalg.inv(-fit.hessian), inverse, rtol=1e-3, atol=1e-8)
    sandwich = np.diag(inverse @ scores @ scores.T @ inverse) ** 0.5
    assert_allclose(fit.summary(sandwich=True)["se"], sandwich, rtol=1e-4)


def test_censored_weibull_matches_survreg():
    fit = bl.fit(real_claims("liability_claims"), "weibull", formula="log(alae)")
    assert_allclose(
        fit.summary().iloc[:2, :2], [[6.271129, 0.186773], [0.451313, 0.02138]], atol=2e-6
    )
    assert -np.log(fit.params["shape"]) == pytest.approx(0.356765, abs=1e-6)
    assert fit.loglik == pytest.approx(-16461.8375, abs=1e-4)


def test_lognormal_matches_survreg_against_the_most_frequent_class():
    fit = bl.fit(real_claims("swedish_motorcycle"), "lognormal", formula=PAPERS_FORMULA["shape"])
    expected = [[0.618577, 0.140765], [-0.0621032, 0.00900132]]
    assert_allclose(fit.summary().iloc[:2, :2], expected, rtol=1e-5)
    assert fit.loglik == pytest.approx(-1175.21029, abs=1e-5)


def test_the_papers_regression_holds_and_is_beaten_on_a_ridge():
    claims = real_claims("swedish_motorcycle")
    by_class = np.array([0, -0.0518, -0.0333, -0.0565, -0.0516, -0.0382, 0, 0.077])
    age, kind = (claims.covariates[name].to_numpy() for name in ("vehicle_age", "mc_class"))
    lam = np.exp(-1.5562 - 0.0084 * age + by_class[kind.astype(int)])
    printed = bl.ExponentiatedFrechetLoss.from_paper(113.0807, 1290.294, 35.33, lam)
    assert bl.log_likelihood(printed, claims).sum() == pytest.approx(-1171.068, abs=0.005)

    fit = bl.fit(claims, "exponentiated_frechet_loss", formula=PAPERS_FORMULA)
    assert (fit.status, fit.limiting_family) == ("boundary", "exponentiated_frechet")
    assert fit.loglik > -1163.77
    assert_allclose(fit.summary().loc["shape:vehicle_age"][:2], [-0.00302, 0.00122], atol=1e-5)
    effect = fit.marginal_effects().loc["vehicle_age", "estimate"]
    assert effect == pytest.approx(fit.params["shape:vehicle_age"] * fit.distribution.shape.mean())


def test_nuts_on_the_papers_regression_converges():
    claims = real_claims("swedish_motorcycle")
    posterior = bl.sample(claims, "exponentiated_frechet_loss", PAPERS_FORMULA)
    assert not posterior.warnings
    assert posterior.residuals().mean() == pytest.approx(1, abs=0.05)


def test_a_covariate_in_the_millions_needs_no_rescaling():
    claims = real_claims("belgian_fire")
    fit, posterior = (way(claims, "weibull", formula="sum_insured") for way in (bl.fit, bl.sample))
    assert fit.status == "converged"
    assert not posterior.warnings
    gap = (posterior.summary()["estimate"] - fit.summary()["estimate"]) / fit.summary()["se"]
    assert gap.abs().max() < 0.3


def test_other_codings_give_the_same_fit():
    fit = bl.fit(portfolio(), "weibull", formula="region")
    for formula in ("0 + region", "C(region, reference='west')", "C(region, Treatment('north'))"):
        other = bl.fit(portfolio(), "weibull", formula=formula)
        assert other.loglik == pytest.approx(fit.loglik, abs=1e-7)
        assert other.params.keys() != fit.params.keys()
    plain = bl.fit(portfolio(), "weibull", formula="1")
    assert plain.aic == pytest.approx(bl.fit(portfolio(), "weibull").aic, abs=1e-7)


def test_splines_remember_their_knots_for_new_rows():
    claims = real_claims("liability_claims")
    for term in ("bs(log(alae), df=4)", "cr(log(alae), df=3)", "poly(log(alae), 2)"):
        fit = bl.fit(claims, "weibull", formula=term)
        assert fit.loglik > -16461
        assert_allclose(fit.predict(claims.covariates[5:8]).scale, fit.distribution.scale[5:8])


def test_cells_are_compressed_and_other_sizes_compile_nothing():
    fitted()
    with counting_compilations() as seen:
        fit = bl.fit(portfolio(60_000), "weibull", formula=FORMULA)
        exact = bl.fit(portfolio(60_000), "weibull", formula=FORMULA, exact=True)
    assert not seen
    assert fit.compression_error < 1e-6
    searched, _ = Surface.of(
        uncertainty_of(fit).objective, uncertainty_of(fit).estimate.stage
    ).terms
    assert len(searched.z) < 10_000
    assert_allclose(fit.summary().iloc[:, :4], exact.summary().iloc[:, :4], rtol=1e-6)


def test_a_design_of_several_slabs_gives_least_squares():
    generator = np.random.default_rng(0)
    frame = pd.DataFrame(generator.standard_normal((40_001, 2)), columns=["a", "b"])
    x = np.column_stack([np.ones(len(frame)), frame])
    z = x @ [7, 0.3, -0.2] + generator.standard_normal(len(frame))
    table = bl.fit(bl.Claims(np.exp(z), covariates=frame), "lognormal", formula="a + b").summary()
    coefficients, (squares,), *_ = np.linalg.lstsq(x, z)
    errors = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * squares / len(z))
    assert_allclose(table["estimate"][:3], coefficients, rtol=1e-9)
    assert_allclose(table["se"][:3], errors, rtol=1e-6)


def test_nested_fits_are_tested_and_others_refused():
    smaller = bl.fit(portfolio(), "weibull", formula=FORMULA["scale"])
    test, gain = bl.likelihood_ratio_test(smaller, fitted()), fitted().loglik - smaller.loglik
    assert list(test) == pytest.approx([2 * gain, 2, np.exp(-gain)])
    with pytest.raises(bl.InputError, match="not nested"):
        bl.likelihood_ratio_test(bl.fit(portfolio(), "weibull", formula="index"), fitted())


def test_marginal_effects_match_differences():
    frame, at = portfolio().covariates, fitted().summary()["estimate"].to_numpy()

    def effect(b):
        north, south = (peer_at(b, frame.assign(region=name)).mean() for name in ("north", "south"))
        return np.mean(north - south)

    found, gradient = fitted().marginal_effects("mean").loc["region[north]"], slopes(effect, at)
    assert found["estimate"] == pytest.approx(effect(at))
    assert found["se"] ** 2 == pytest.approx(gradient @ fitted().covariance @ gradient, rel=1e-5)
    on_median = fitted().marginal_effects(0.5).loc["âge du bien", "estimate"]
    assert on_median == pytest.approx(at[1] * peer_at(at, frame).median().mean(), rel=1e-4)


def test_residuals_allow_for_deductibles_and_censoring():
    claims = portfolio()
    peer = peer_at(fitted().summary()["estimate"].to_numpy(), claims.covariates)
    expected = peer.logsf(claims.deductible) - peer.logsf(claims.loss)
    assert_allclose(fitted().residuals("cox_snell"), expected, rtol=1e-8)
    assert stats.kstest(fitted().residuals("quantile"), "norm").pvalue > 0.05


def test_new_rows_get_their_own_answers():
    at = pd.DataFrame(
        {"âge du bien": [0, 12], "region": ["west", "north"], "index": 1.5}, ["a", "b"]
    )
    peer = peer_at(fitted().summary()["estimate"].to_numpy(), at)
    table = fitted().risk([0.9], at=at)
    assert list(table["row"]) == ["a", "a", "b", "b"]
    assert_allclose(table["estimate"][::2], peer.ppf(0.9))
    assert list(table["empirical"].notna()[::2]) == [True, False]
    assert "typical claim" in fitted().risk([0.9], at="typical").attrs["note"]
    losses = fitted().simulate(2000, at=at, above=[500, 0])
    assert stats.kstest((peer.sf(losses) / peer.sf([500, 0])).ravel(), "uniform").pvalue > 0.01
    with pytest.raises(bl.InputError, match="row 1: region is 'east', a level that no claim has"):
        fitted().risk(at=at.assign(region="east"))


def test_a_slopes_profile_and_bootstrap_agree_with_wald():
    name = "scale:region[T.north]"
    wald, interval = fitted().summary().loc[name], fitted().profile(name).attrs
    assert [interval["lower"], interval["upper"]] == pytest.approx(list(wald[2:4]), abs=0.003)
    assert fitted().bootstrap(60).summary().loc[name, "se"] == pytest.approx(wald["se"], rel=0.3)


def test_thin_classes_borrow_from_the_portfolio():
    generator = np.random.default_rng(3)
    sizes = np.r_[3, [300] * 11]
    effects = np.r_[1.5, generator.normal(0, 0.3, 11)]
    region = np.repeat([f"r{n:02}" for n in range(12)], sizes)
    loss = np.exp(7 + np.repeat(effects, sizes)) * generator.weibull(0.9, len(region))
    claims = bl.Claims(loss, covariates={"region": region})
    priors = {"scale:Intercept": dist.Normal(7, 2), "scale:region:sd": dist.HalfNormal(0.7)}
    posterior = bl.sample(claims, "weibull", "(1 | region)", priors=priors)
    assert not posterior.warnings
    alone = bl.fit(claims, "weibull", formula="0 + region").params
    pooled = posterior.summary()["estimate"]
    moved = [
        pooled[f"scale:region[{name}]"]
        / (alone[f"scale:region[{name}]"] - pooled["scale:Intercept"])
        for name in ("r00", "r10")
    ]
    assert 0 < moved[0] < 0.7 < moved[1]
    with pytest.warns(bl.BayeslossWarning, match="No claim has the region 'new'"):
        table = posterior.risk([0.5], at={"region": ["r05", "new"]}, measures="VaR")
    seen, unseen = np.log(table["upper"] / table["lower"])
    assert unseen > 3 * seen


def test_a_comparison_takes_a_formula():
    ranking = bl.compare(portfolio(), ["lognormal", "weibull", "exponential"], formula=FORMULA)
    assert list(ranking.table["status"]) == ["converged", "converged", "failed"]
    assert ranking.best.loglik == fitted().loglik


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("index + I(2 * index + 1)", r"I\(2 \* index \+ 1\) is collinear with index"),
        ("regoin", "Did you mean 'region'"),
        ("gap", "row 2: the covariate 'gap' is missing"),
        ("log(index - 1)", "is not a finite number"),
        ("C(id)", "too many for 40 claims"),
        ("(1 | region)", "use bayesloss.sample"),
        ({"shap": "index"}, "Did you mean 'shape'"),
        ("I(__import__('os').getcwd())", "not allowed|unknown function"),
        ("{index.__class__}", "not allowed"),
        ("bs(index, df=open('x'))", "cannot work out"),
        ("I(9 ** 9 ** 9 * index)", "is not a finite number"),
    ],
)
def test_a_bad_formula_names_its_column_and_runs_no_code(formula, words):
    claims = portfolio(40)
    frame = claims.covariates.assign(gap=[1, np.nan] * 20, id=range(40))
    with pytest.raises(bl.InputError, match=words):
        bl.fit(bl.Claims(claims.loss, covariates=frame), "weibull", formula=formula)


def test_a_study_of_a_regression_recovers_given_coefficients():
    name = "scale:region[T.west]"
    table = bl.simulation_study(fitted(), 400, replicates=40, params={name: -0.5})
    row = table.set_index("quantity").loc[name]
    assert (row["truth"], row["failed"]) == (-0.5, 0)
    assert abs(row["bias"]) < 0.08 < row["rmse"]


def test_each_refit_of_a_batch_is_the_fit_of_its_sample():
    claims = portfolio()
    rows = np.random.default_rng(1).integers(len(claims), size=(35, 300))
    refits = uncertainty_of(fitted()).refitter(Samples.of(claims, rows), rows)
    assert (refits.status == "converged").all()
    for n in (0, 31, 34):
        own, frame = rows[n], claims.covariates.iloc[rows[n]].reset_index(drop=True)
        sample = bl.Claims(claims.loss[own], claims.deductible[own], 8000, covariates=frame)
        alone = bl.fit(sample, "weibull", formula=FORMULA).summary()
        assert_allclose(refits.theta[n], alone["estimate"], atol=1e-7)
        assert_allclose(np.sqrt(np.diag(refits.covariance[n])), alone["se"], rtol=1e-5)


def test_a_batch_and_the_host_agree_on_ridges_and_collapses(monkeypatch):
    rows = np.random.default_rng(2).integers(len(portfolio()), size=(12, 14))
    refit = partial(uncertainty_of(fitted()).refitter, Samples.of(portfolio(), rows), rows)
    batched = refit()
    monkeypatch.setattr("bayesloss.inference.mle.cell_batches._VALUES_IN_A_BATCH", 0)
    on_host = refit()
    assert batched.status.tolist() == on_host.status.tolist()
    assert {"converged", "boundary", "degenerate"} <= set(batched.status)
    is_interior = batched.status == "converged"
    assert_allclose(batched.theta[is_interior], on_host.theta[is_interior], atol=1e-7)


def test_a_study_of_another_formula_and_size_compiles_nothing():
    bl.simulation_study(fitted(), 100, replicates=3)
    other = bl.fit(portfolio(), "weibull", formula="region")
    with counting_compilations() as compiled:
        bl.simulation_study(other, 150, replicates=5)
    assert not compiled


def test_a_number_as_a_prior_fixes_a_parameter_that_has_no_formula():
    few = {"draws": 500, "warmup": 300}
    posterior = bl.sample(portfolio(), "weibull", "region", priors={"shape": 1}, **few)
    fit = bl.fit(portfolio(), "weibull", formula="region", fixed={"shape": 1})
    assert (posterior.draws["shape"] == 1).all()
    assert not posterior.warnings
    assert_allclose(posterior.summary()["estimate"], fit.summary()["estimate"], atol=0.01)
    for name, words in (("scale:Intercept", "offset"), ("scale", "both be fixed")):
        with pytest.raises(bl.InputError, match=words):
            bl.sample(portfolio(), "weibull", "region", priors={name: 7})


def test_a_typical_claim_is_described_in_round_figures():
    frame = pd.DataFrame({"insured": np.linspace(1e6, 2e6, 10)[[0, 1, 1, 1, 4, 9]]})
    fit = bl.fit(bl.Claims([1, 2, 3, 2, 4, 6], covariates=frame), "exponential", formula="insured")
    assert "(insured 1,111,111)" in fit.risk(at="typical").attrs["note"]


def test_errors_at_a_corner_of_the_density_are_those_of_the_limiting_law():
    draw = np.random.default_rng(5)  # not every sample has its maximum at the corner
    age = draw.normal(size=2000)
    claims = bl.Claims(np.exp(7 + 0.3 * age + draw.laplace(0, 0.5, 2000)), covariates={"age": age})
    fit = bl.fit(claims, "gb2", formula="age")
    assert "shape" in fit.runaway
    # Under Laplace errors of scale b, a claim has the information 1 / b ** 2 on its location.
    expected = 0.5 / np.sqrt(np.sum((age - age.mean()) ** 2))
    assert fit.summary().loc["scale:age", "se"] == pytest.approx(expected, rel=0.05)
