"""Whole jobs on both paths: the same results, few calls, and programs that a GPU can take."""

import re
from functools import cache

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss.analysis.findings import Findings
from bayesloss.book.request import Request
from bayesloss.compute.program import registry
from bayesloss.data.spelling.layers import Layer
from bayesloss.inference.bayes import chain
from bayesloss.inference.model import carriers
from bayesloss.inference.model.model import Model
from bayesloss.results import catalogue, comparison
from tests.support import burr_losses, on_the_wide_path

EFL, BY_AGE = "exponentiated_frechet_loss", {"shape": "age"}
# Five share a program, and one has its own.
FAMILIES = ["weibull", "lomax", "log_logistic", "burr12", "frechet", "lognormal"]


def on_both_paths(job):
    expected = job()
    with on_the_wide_path() as calls:
        return expected, job(), calls


@cache
def main_job():
    def job():
        result = bl.analyse(burr_losses(3000, seed=3))
        return result, Findings.of(result, Request(layers=[Layer(1000, 5000)])).tables

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "FAMILIES", FAMILIES)
        return on_both_paths(job)


@cache
def aged_claims():
    draw = np.random.default_rng(2)
    age = draw.integers(0, 10, 600) / 10
    law = bl.ExponentiatedFrechetLoss(1000.0, np.exp(0.5 - 0.5 * age), 1.0, 0.5)
    return bl.Claims(np.asarray(law.icdf(draw.uniform(size=600))), covariates={"age": age})


@cache
def regression():
    return on_both_paths(lambda: bl.fit(aged_claims(), EFL, formula=BY_AGE))


@cache
def regression_posterior():
    return on_both_paths(lambda: bl.sample(aged_claims(), EFL, BY_AGE, warmup=500))


@cache
def many_chains():
    with on_the_wide_path() as calls:
        return bl.sample(burr_losses(3000, seed=3), "burr12", None, None, None, 50, 200, 256), calls


@cache
def annual_loss():
    answer = main_job()[0][0].answer
    return on_both_paths(lambda: answer.annual(5, attachment=1000, limit=5000))


@cache
def treaty():
    book = bl.Book(60, bl.Lomax(1500, 2.5))
    stages = [bl.ExcessOfLoss(2000, 2000, aggregate_deductible=500), bl.StopLoss(70_000, 20_000)]
    return on_both_paths(lambda: book.price(stages, years=2_200_000))


def assert_within_monte_carlo_error(one, other):
    """Each quartile of one has about its share of the other's draws below it."""
    levels = np.array([0.25, 0.5, 0.75])
    worth = 1 / (1 / one.summary()["ess_bulk"] + 1 / other.summary()["ess_bulk"])
    for name, draws in one.draws.items():
        below = (other.draws[name].reshape(-1, 1) < np.quantile(draws, levels)).mean(axis=0)
        assert_allclose(below, levels, atol=4 * 0.5 / np.sqrt(worth[name]))


def calls_of_nuts(calls):
    return sum(call.variant.program is chain.advance for call in calls)


def test_the_main_job_gives_the_same_fits_and_tables():
    (expected, tables), (found, wide_tables), _ = main_job()
    assert list(found) == list(expected)
    for key in expected:
        assert found[key].status == expected[key].status
        assert found[key].loglik == pytest.approx(expected[key].loglik, abs=1e-8)
        if expected[key].status == "converged":
            assert found[key].params == pytest.approx(expected[key].params, rel=1e-8)
    for name in ("risk", "layers"):
        figures = ["estimate", "lower", "upper"]
        assert_allclose(wide_tables[name][figures], tables[name][figures], rtol=1e-9)
        assert_allclose(wide_tables[name]["best_family"], tables[name]["best_family"], rtol=1e-8)
    assert_within_monte_carlo_error(expected.posterior, found.posterior)


def test_the_annual_table_is_the_same():
    expected, found, calls = annual_loss()
    figures = ["estimate", "lower", "upper"]
    assert_allclose(found[figures], expected[figures], rtol=1e-9)
    # The first transform takes every draw, and serves their mixture too. Few need a finer one.
    sizes = [
        len(call.arguments[0]) for call in calls if "_transformed" in repr(call.variant.cache_key)
    ]
    assert sizes[0] >= 4000 > 4 * sum(sizes[1:])


def test_a_treaty_is_the_same_from_a_call_for_each_million_years():
    expected, found, calls = treaty()
    figures = ["expected_loss", "lower", "upper", "sd", "p_attach", "upfront_premium"]
    assert_allclose(found.table[figures], expected.table[figures], rtol=1e-9)
    assert_allclose(found.totals(), expected.totals(), rtol=1e-9)
    simulations = [call for call in calls if "steps" in dict(call.variant.options)]
    assert len(simulations) == 3
    # A whole million after the first is binned where it is simulated.
    assert simulations[1].received < simulations[0].received / 3
    # The tables of the draws are sent once, beforehand.
    assert max(call.sent for call in simulations) < 5e6
    assert len(calls) <= 10


def test_the_shape_regression_is_the_same_from_one_wide_call():
    expected, found, calls = regression()
    assert found.status == expected.status == "converged"
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-8)
    assert found.params == pytest.approx(expected.params, rel=1e-8)
    assert sum(call.variant.is_wide for call in calls) == 1


def test_a_ranking_of_regressions_on_compressed_cells_is_the_same():
    draw = np.random.default_rng(5)
    age = draw.integers(0, 4000, 30_000) * (draw.uniform(size=30_000) < 0.4) / 4000
    losses = 100 + burr_losses(30_000, seed=5) * np.exp(age)
    claims = bl.Claims(losses, deductible=100, covariates={"age": age})
    keys = ["lomax", "burr12"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(comparison, "carrier_slots", lambda some: map(carriers.slot_among_all, some))
        expected, found, calls = on_both_paths(lambda: bl.compare(claims, keys, formula="age"))
    for key in keys:
        assert found[key].status == expected[key].status
        assert found[key].loglik == pytest.approx(expected[key].loglik, abs=1e-6)
    assert found.best.params == pytest.approx(expected.best.params, rel=1e-7)
    # Each family tries its starts on a sample of the cells, and then searches on them all.
    searched = [call.variant.static for call in calls if call.variant.is_wide]
    assert len(searched) == 4
    assert all(isinstance(model, carriers.Carrier) for model in searched)


def test_profiles_and_refits_stay_on_the_processor():
    fit = bl.fit(burr_losses(200), "weibull")

    def job():
        return fit.profile("shape")["loglik"], fit.bootstrap(20).draws["shape"]

    expected, found, calls = on_both_paths(job)
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, rtol=1e-7)
    searches = [call.variant for call in calls if isinstance(call.variant.static, Model)]
    assert searches
    assert not any(variant.is_wide for variant in searches)


def test_the_shape_regression_has_the_same_posterior():
    assert_within_monte_carlo_error(*regression_posterior()[:2])


def test_many_short_chains_are_sound_and_take_no_more_calls_than_four():
    (few, _), _, calls_of_four = main_job()
    many, calls = many_chains()
    assert many.draws["shape"].shape == (256, 50)
    assert many.summary()["r_hat"].max() < 1.01
    assert_within_monte_carlo_error(few.posterior, many)
    assert 0 < calls_of_nuts(calls) <= calls_of_nuts(calls_of_four)
    # The search for the modes and for the chains' starts stays on the processor.
    assert {call.variant.program for call in calls if call.variant.is_wide} == {chain.advance}


def test_every_program_lowers_for_cuda_and_loops_only_to_search_or_sample():
    main_job(), annual_loss(), regression(), regression_posterior(), many_chains(), treaty()
    variants = [variant for variant in registry if variant.is_wide]
    assert len(variants) > 10
    for variant in variants:
        traced, name = variant.traced(), variant.program.function.__name__
        may_loop = name in ("_climb", "advance")
        assert str(traced.jaxpr).count("while[") == may_loop, name
        with jax.enable_x64(True):
            text = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert "callback" not in text, name
        assert all(call.startswith("cu") for call in re.findall(r"custom_call @(\w+)", text)), name


def test_the_guard_refuses_a_transfer_that_no_program_declares():
    with on_the_wide_path(), pytest.raises(jax.errors.JaxRuntimeError, match="Disallowed"):
        bl.Weibull(1.0, 2.0).cdf(np.ones(3))


def test_an_unknown_path_is_refused_by_name(monkeypatch):
    monkeypatch.setenv("BAYESLOSS_EXECUTION", "gpu")
    for job in (bl.fit, bl.compare, bl.analyse):
        with pytest.raises(bl.InputError, match=r"BAYESLOSS_EXECUTION.*'gpu'"):
            job(burr_losses(100), "weibull")
