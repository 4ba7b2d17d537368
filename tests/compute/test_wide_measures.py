"""Measures over draws on the wide path: few calls, the same figures, and bounded memory."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.policies import Policies
from bayesloss.compute import program
from bayesloss.compute.execution import MEMORY_BUDGET
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.inference.evaluate import annual_figures, wide_tables
from bayesloss.inference.evaluate.measured import Measured
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.measures.registry import LAYER_COST
from bayesloss.results.result import uncertainty_of
from bayesloss.tables.prices import layer_table
from bayesloss.tables.risk import risk_table
from tests.support import burr_losses, on_the_wide_path, weibull_claims

FIGURES = ["estimate", "lower", "upper", "p_infinite"]
ATTACHMENTS = np.r_[0, np.geomspace(10, 1e5, 99)]
LIMITS = np.resize([1e-3, 500, 1e4, np.inf], 100)


def about(fit, count=300, spread=0.2):
    """Draws that need no sampler."""
    own = uncertainty_of(fit)
    steps = np.random.default_rng(0).normal(0, spread, (count, len(own.centre)))
    return Draws(own.fitted, own.centre + steps)


@cache
def burr():
    """Some of its draws have no mean, and a few so nearly none that they are doubted."""
    draws = about(bl.fit(burr_losses(400), "burr12"), spread=0.5)
    draws.phis[:2, 2] = np.log(1 + 1e-6) - draws.phis[:2, 1]
    return draws


def calls_for_the_same(table, draws, *arguments, at=None):
    """The wide calls, which must give the same table, with no loop whose length is data."""
    expected = table(draws, draws.fitted.scope(at=at), *arguments)
    with on_the_wide_path() as calls:
        found = table(draws, draws.fitted.scope(at=at), *arguments)
    assert list(found) == list(expected)
    assert_allclose(found[FIGURES], expected[FIGURES], rtol=1e-9)
    assert not any("while[" in str(call.variant.traced().jaxpr) for call in calls)
    return calls


def test_a_risk_table_is_one_call_that_returns_no_draws():
    (call,) = calls_for_the_same(risk_table, burr(), [0.995, 0.9, 0.99])
    assert call.received < 1000


def test_a_layer_table_is_three_calls_even_where_the_full_rule_is_needed():
    calls = calls_for_the_same(layer_table, burr(), ATTACHMENTS, LIMITS, "cost")
    assert [dict(call.variant.options)["room"] > 0 for call in calls[:3]] == [False, False, True]
    assert len(calls_for_the_same(layer_table, burr(), ATTACHMENTS, 500)) == 1


def test_the_semiparametric_tables_are_a_call_each_and_three_more_for_the_far_tail():
    draws = uncertainty_of(bl.semiparametric(weibull_claims(), draws=1000))
    assert len(calls_for_the_same(layer_table, draws, ATTACHMENTS, 1e4)) == 1
    assert len(calls_for_the_same(layer_table, draws, ATTACHMENTS, LIMITS)) == 4
    assert len(calls_for_the_same(risk_table, draws, [0.5, 0.9])) == 1


def test_every_class_of_a_regression_is_in_the_same_call():
    frame = pd.DataFrame({"x": np.arange(400) % 5.0})
    claims = bl.Claims(burr_losses(400), covariates=frame)
    draws = about(bl.fit(claims, "burr12", formula="x"), spread=0.05)
    at = pd.DataFrame({"x": [0.0, 2.0, 4.0]})
    assert len(calls_for_the_same(layer_table, draws, ATTACHMENTS, 1e4, at=at)) == 1


def test_annual_figures_of_widely_spread_draws_are_the_same_and_more_draws_add_no_calls():
    draws, levels = burr(), np.array([0.99, 0.995])
    policy = Policies.single(500.0, 5000.0)
    process = ClaimProcess(draws.fitted.model, draws.phis[None], Counts(5.0), 0.0, policy)
    expected = annual_figures.figures(process.totals(), levels)[0]
    with on_the_wide_path() as calls:
        assert_allclose(annual_figures.figures(process.totals(), levels)[0], expected, rtol=1e-9)
    with on_the_wide_path() as more:
        annual_figures.figures(
            process._replace(thetas=np.tile(process.thetas, (3, 1))).totals(), levels
        )
    assert len(more) == len(calls)


def test_layers_in_parts_have_the_figures_of_layers_all_at_once(monkeypatch):
    tail = about(bl.fit(burr_losses(400), "burr12", tail=0.5), spread=0.05)
    asked = [(each, each.fitted.scope(), ATTACHMENTS, 500) for each in (burr(), tail)]
    whole = [layer_table(*each) for each in asked]
    monkeypatch.setattr(wide_tables, "_MOST_POINTS", 300 * 32)
    for each, expected in zip(asked, whole, strict=True):
        assert_allclose(layer_table(*each)[FIGURES], expected[FIGURES], rtol=1e-9)


def test_a_thousand_layers_of_a_hundred_thousand_draws_fit_the_budget(monkeypatch):
    class Compiled(Exception):
        pass

    def instead_of_running(variant, build=program._compiled):
        raise Compiled(build(variant).memory_analysis())

    model, thetas = burr().fitted.model, np.zeros((1, 100_000, 3))
    monkeypatch.setattr(program, "_compiled", instead_of_running)
    longest = replace(LAYER_COST.quick, brief=None)
    with on_the_wide_path(), pytest.raises(Compiled) as caught:
        wide_tables.table(Measured(longest, model), thetas, np.ones((3, 1000)), None, np.arange(7))
    (held,) = caught.value.args
    assert held.output_size_in_bytes < 1e5
    assert held.temp_size_in_bytes + held.argument_size_in_bytes < MEMORY_BUDGET
