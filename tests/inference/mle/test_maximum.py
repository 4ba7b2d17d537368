from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpyro.distributions import constraints
from scipy import optimize, special, stats

import bayesloss as bl
from bayesloss.inference.model.carriers import carrier_slots
from bayesloss.inference.model.model import Model
from bayesloss.numerics.position import Link, Position
from tests.support import BEST_FITS, burr_losses, quickly, real_claims, weibull_claims


@cache
def ranking(name):
    return bl.compare(real_claims(name))


@pytest.mark.parametrize("case", BEST_FITS["case"].unique())
def test_every_known_maximum_is_reached(case):
    rows = BEST_FITS[BEST_FITS["case"] == case].set_index("family")
    table = bl.compare(real_claims(case), list(rows.index)).table.loc[rows.index]
    shortfall = rows["loglik"] - table["loglik"] - np.where(rows["edge"], 0.05, 0.01)
    assert (shortfall < 0).all(), shortfall[shortfall >= 0]
    assert table["status"].isin(["converged", "boundary"]).all()


def test_collapse_onto_tied_claims_is_degenerate_and_unranked():
    table = ranking("vehicle_claims").table
    collapsed = {"exponentiated_frechet", "exponentiated_frechet_loss", "burr12", "gb2"}
    collapsed |= {"beta_exponentiated_frechet", "beta_weibull"}
    assert set(table.index[-6:]) == set(table.index[table["status"] == "degenerate"]) == collapsed
    assert "695 claims tied at 200" in table.loc["gb2", "message"]
    assert table.loc["inverse_gaussian", "loglik"] == pytest.approx(-38591.82, abs=0.01)
    assert table["weight"].sum() == pytest.approx(1)
    assert ranking("vehicle_claims")["burr12"].summary()["se"].isna().all()


def test_a_ridge_is_named_and_has_no_wald_error():
    fit = ranking("belgian_fire")["cosine_frechet_loss"]
    assert (fit.status, fit.runaway) == ("boundary", ("c",))
    assert -2 * fit.loglik == pytest.approx(16792.42, abs=0.02)
    assert list(fit.summary()["se"].isna()) == [False, False, True]


def test_the_default_families_suit_the_claims():
    assert "pareto" in ranking("danish_fire")
    assert not {"pareto", "beta", "burr12_unit_scale", "power_lomax"} & {*ranking("grouped_dental")}
    assert ranking("milk_yield").best.family == "modified_kumaraswamy"
    assert "(0, 1)" in ranking("milk_yield").notes[0]


@pytest.mark.parametrize("unit", [100, 1e-6])
def test_the_currency_unit_changes_only_the_scale(unit):
    claims = real_claims("liability_claims")
    first = ranking("liability_claims")
    second = bl.compare(bl.Claims(claims.loss * unit, censored=claims.censored))
    assert list(first.table["status"].items()) == list(second.table["status"].items())
    assert_allclose(
        second["burr12"].summary() / first["burr12"].summary(),
        [[unit] * 4, [1] * 4, [1] * 4],
        rtol=1e-6,
    )


def carried_models():
    models = [Model.of(key) for key in bl.families().index]
    return [pair for pair in zip(models, carrier_slots(models), strict=True) if pair[1]]


def test_a_shared_program_holds_each_of_its_families():
    z, position = np.array([-3.0, 0.2, 4.0]), Position(Link.UPPER, np.array([-9.0, 0.1, 3.0]))

    def facts(model, theta):
        law = model.build(model.values(theta))
        rates = jnp.array(law._decay_rates())
        return jnp.hstack([law._log_density(z), *law._log_tails(z), law._locate(position), rates])

    shared = jax.jit(lambda carrier, at, own: facts(carrier.chosen(own), at), static_argnums=0)
    assert len(carried_models()) > 25
    for model, slot in carried_models():
        theta = np.linspace(0.2, 0.9, len(model.names))
        found = shared(slot.carrier, slot.theta(theta), slot.choices)
        # Were theta a constant, the compiler would keep a subnormal number that a run flushes to 0.
        own = quickly(partial(facts, model), theta)
        assert_allclose(found, own, rtol=1e-10, err_msg=model.key)


def claims_with(terms):
    draw = np.random.default_rng(8)
    losses = 1000 * draw.pareto(2.5, 600) + 300 * draw.lognormal(size=600)
    if terms == "bands":  # in which Pareto's scale is free
        edges = np.r_[0, np.geomspace(500, 8000, 7), np.inf]
        counts = np.histogram(losses, edges)[0]
        return bl.Claims.from_groups(edges[:-1], edges[1:], counts)
    floor = draw.uniform(50, 200, 600) if terms == "many ranges" else np.full(600, 100.0)
    seen, cap = losses > floor, 20 * floor
    return bl.Claims(np.minimum(losses, cap)[seen], floor[seen], censored=(losses > cap)[seen])


@pytest.mark.parametrize("terms", ["few ranges", "many ranges", "bands"])
def test_a_shared_search_gives_each_kind_of_family_its_own_estimates_and_errors(terms):
    claims = claims_with(terms)
    keys = ["pareto", "log_logistic", "inverse_gamma", "lognormal", "inverse_gaussian"]
    ranked = bl.compare(claims, keys)
    for key in keys:
        shared, own = ranked[key], bl.fit(claims, key)
        assert shared.status == own.status == "converged"
        assert shared.loglik == pytest.approx(own.loglik, abs=1e-7)
        assert_allclose(shared.summary().iloc[:, :2], own.summary().iloc[:, :2], rtol=1e-6)


@pytest.mark.parametrize(("case", "best"), [("drilling_9mm", 59.9491), ("unemployment_1", 76.5616)])
def test_a_beta_generator_reaches_a_maximum_at_which_one_shape_is_small(case, best):
    claims = real_claims(case)
    for fit in (bl.fit(claims, "beta_weibull"), ranking(case)["beta_weibull"]):
        scale, shape, a, b = fit.params.values()
        base = stats.weibull_min(shape, scale=scale)
        x = claims.loss
        terms = (a - 1) * base.logcdf(x) + (b - 1) * base.logsf(x) + base.logpdf(x)
        assert np.sum(terms - special.betaln(a, b)) == pytest.approx(best, abs=1e-4)


def test_a_regression_in_a_shared_program_is_the_familys_own():
    draw = np.random.default_rng(3)
    age = draw.uniform(size=400)
    losses = 50 + 1000 * np.exp(age) * draw.lognormal(size=400)
    claims = bl.Claims(losses, deductible=50, covariates={"age": age})
    ranked = bl.compare(claims, formula="age")
    # The Rayleigh's scale is a multiple of its carrier's, and the lognormal's shape is inverted.
    for key in ("rayleigh", "lognormal"):
        shared, own = ranked[key], bl.fit(claims, key, formula="age")
        assert shared.status == own.status == "converged"
        assert shared.loglik == pytest.approx(own.loglik, abs=1e-7)
        assert_allclose(shared.summary().iloc[:, :2], own.summary().iloc[:, :2], rtol=1e-6)


def test_milk_yield_gives_the_papers_estimates_and_errors():
    fit = bl.fit(real_claims("milk_yield"), "modified_kumaraswamy")
    table = fit.summary(paper=True)[["estimate", "se"]]
    assert_allclose(table, [[4.3358, 0.3836], [6.9958, 1.3323]], atol=5e-4)
    assert fit.loglik == pytest.approx(28.5855, abs=1e-4)


def test_size_bands_match_survreg():
    lognormal, weibull = (ranking("grouped_dental")[key] for key in ("lognormal", "weibull"))
    assert_allclose(lognormal.summary(paper=True)["estimate"], [5.141768, 1.230758], rtol=1e-6)
    assert_allclose([lognormal.loglik, weibull.loglik], [-786.731096, -789.315331], atol=1e-6)


def test_estimates_and_derivatives_match_scipy_under_deductibles_and_limits():
    claims = weibull_claims()

    def loglik(parameters):
        peer = stats.weibull_min(parameters[1], scale=parameters[0])
        seen = np.where(claims.censored, peer.logsf(claims.loss), peer.logpdf(claims.loss))
        return np.sum(seen - peer.logsf(claims.deductible))

    fit = bl.fit(claims, bl.Weibull)
    best = optimize.minimize(lambda t: -loglik(np.exp(t)), [7, 0], method="Nelder-Mead", tol=1e-9)
    at = np.exp(best.x)
    steps = np.diag(at * 1e-4)
    hessian = (
        [
            [
                loglik(at + a + b) - loglik(at + a - b) - loglik(at - a + b) + loglik(at - a - b)
                for a in steps
            ]
            for b in steps
        ]
        / np.outer(at, at)
        / 4e-8
    )
    assert_allclose(list(fit.params.values()), at, rtol=1e-6)
    assert fit.aic == pytest.approx(2 * best.fun + 4, abs=1e-7)
    assert_allclose(fit.score, 0, atol=1e-6)
    assert_allclose(fit.hessian, hessian, rtol=1e-4)
    assert_allclose(fit.covariance, np.linalg.inv(-hessian), rtol=1e-4)


def test_a_fixed_parameter_is_held_and_not_counted():
    losses = burr_losses(500)
    fit = bl.fit(losses, "weibull", fixed={"shape": 1})
    assert fit.params == pytest.approx({"scale": losses.mean(), "shape": 1})
    assert fit.aic == pytest.approx(2 - 2 * fit.loglik)
    assert_allclose(fit.summary()["se"], [losses.mean() / np.sqrt(500), 0], atol=1e-6)


def test_weights_stand_for_repeated_claims():
    losses, counts = burr_losses(50), np.arange(50) % 4
    weighted = bl.fit(bl.Claims(losses, weight=counts), "weibull")
    assert weighted.bic == pytest.approx(bl.fit(np.repeat(losses, counts), "weibull").bic)


def test_pareto_starts_at_the_smallest_claim():
    fit = bl.fit([1000, 2000, 4000], "pareto")
    assert fit.status == "converged"
    assert fit.params == pytest.approx({"scale": 1000, "shape": 1.44269504})


def test_compression_is_checked_and_changes_nothing():
    losses = burr_losses(30000)
    fit, exact = bl.fit(losses, "burr12"), bl.fit(losses, "burr12", exact=True)
    scale, shape, power = fit.params.values()
    assert fit.loglik == pytest.approx(
        stats.burr12.logpdf(losses, shape, power, scale=scale).sum(), abs=1e-7
    )
    assert fit.compression_error < 1e-6
    assert exact.compression_error == 0
    assert_allclose(fit.summary(), exact.summary(), rtol=1e-7)


def test_a_kink_makes_the_compression_finer():
    generator = np.random.default_rng(0)
    losses = np.exp(
        generator.logistic(size=20000) / 40
        + (generator.uniform(size=20000) < 5e-4) * generator.uniform(0, 9, 20000)
    )
    fit = bl.fit(losses, "burr12")
    assert fit.compression_error <= 1e-6
    assert fit.loglik == pytest.approx(bl.fit(losses, "burr12", exact=True).loglik, abs=1e-6)


class HalfLogistic(bl.Baseline):
    arg_constraints = {"scale": constraints.positive}
    tail_index = jnp.inf

    def log_density(self, x):
        return jnp.log(2 / self.scale) - x / self.scale - 2 * jnp.log1p(jnp.exp(-x / self.scale))

    def log_tails(self, x):
        t = x / self.scale
        return jnp.log(jnp.tanh(t / 2)), jnp.log(2) - jnp.logaddexp(0, t)


def test_a_users_baseline_and_composition_fit_and_sample():
    losses = stats.halflogistic.rvs(scale=700, size=400, random_state=0)
    composed = bl.SurvivalPower(HalfLogistic(1), 1)
    held = bl.fit(losses, composed, fixed={"power": 1})
    assert held.params["scale"] == pytest.approx(
        stats.halflogistic.fit(losses, floc=0)[1], rel=1e-5
    )
    posterior = bl.sample(losses, HalfLogistic, warmup=200, draws=500)
    assert posterior.summary().loc["scale", "estimate"] == pytest.approx(
        held.params["scale"], rel=0.01
    )


def test_one_familys_failure_does_not_stop_the_rest():
    table = bl.compare(
        burr_losses(50),
        ["beta", "weibull", type("Broken", (HalfLogistic,), {"log_density": lambda *_: 1 / 0})],
    ).table
    assert table["status"].to_dict() == {
        "weibull": "converged",
        "beta": "failed",
        "broken": "failed",
    }


@pytest.mark.parametrize(
    ("losses", "options", "words"),
    [
        ([1, 2], {}, "too few claims"),
        ([5] * 9, {}, "all 9 claims equal 5"),
        ([1, 2, 3, 4], {"fixed": {"shpe": 1}}, "Did you mean 'shape'"),
        ([1, 2, 3, 4], {"tail": 10}, "strictly between 0 and 1"),
    ],
)
def test_what_cannot_be_fitted_is_refused(losses, options, words):
    with pytest.raises(bl.InputError, match=words):
        bl.fit(losses, "weibull", **options)


@pytest.mark.parametrize("year", range(1985, 1991))
def test_an_edge_just_above_the_deductible_does_not_spoil_a_fit(year):
    danish = real_claims("danish_fire")
    claims = bl.Claims(danish.loss[danish.covariates["date"].dt.year == year], deductible=1)
    fit = bl.fit(claims, "burr12")
    assert fit.status in ("converged", "boundary")
    assert (
        fit.loglik >= stats.pareto.logpdf(claims.loss, 1 / np.log(claims.loss).mean()).sum() - 1e-3
    )
