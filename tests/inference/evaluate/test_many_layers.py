"""Layers read from one table a draw, against closed forms and mpmath."""

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import special

import bayesloss as bl
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.tabulated import KNOTS, Tabulated, theta_of
from bayesloss.inference.uncertainty.intervals import over_draws
from bayesloss.measures.registry import LAYER_COST, LIMITED_MEAN_RATIO, VAR_AND_TVAR

LAYERS = st.lists(
    st.tuples(
        st.just(0.0) | st.floats(-3, 6).map(np.exp),
        st.sampled_from([0.0, np.inf]) | st.floats(-20, 8).map(np.exp),
    ),
    min_size=1,
    max_size=8,
)


def from_the_table(model, theta, layers, above=0.0):
    """With no full rule behind it, so that a doubt is a NaN."""
    return batches.values(LAYER_COST.quick, model, np.array(theta), *np.transpose(layers), above)[0]


def exactly(log_sf, beyond, layers, above=0.0):
    """`beyond` is the area from x on, but for a constant."""

    def cost(attachment, limit):
        top = mpmath.mpf(attachment) + limit
        low, high = mpmath.mpf(max(attachment, above)), max(top, mpmath.mpf(above))
        area = (beyond(low) - beyond(high)) / mpmath.exp(log_sf(mpmath.mpf(above)))
        return float(max(min(top, above) - attachment, 0) + area)

    with mpmath.workdps(50):
        return [cost(*layer) for layer in layers]


@given(LAYERS, st.floats(0.3, 3), st.sampled_from([0.0, 2.0]))
def test_a_light_tail_keeps_its_digits_in_thin_and_far_layers(layers, shape, above):
    def beyond(x):
        return 3 * mpmath.gammainc(1 / mpmath.mpf(shape), (x / 3) ** shape) / shape

    expected = exactly(lambda x: -((x / 3) ** shape), beyond, layers, above)
    found = from_the_table(Model.of("weibull"), np.log([3, shape]), layers, above)
    assert_allclose(found, expected, rtol=1e-10, atol=1e-290)


@given(LAYERS, st.sampled_from([0.4, 0.999, 1.0001, 1.3, 8.0]))
def test_a_heavy_tail_is_right_and_infinite_only_where_it_should_be(layers, index):
    def beyond(x):
        return 3 * (1 + x / 3) ** (1 - mpmath.mpf(index)) / (index - 1)

    found = from_the_table(Model.of("burr12"), np.log([3, 1, index]), layers)
    assert_allclose(found, exactly(lambda x: 0, beyond, layers), rtol=1e-10)


@given(LAYERS, st.floats(1.1, 50))
def test_panels_stop_at_a_kink(layers, join):
    def beyond(x):
        body = max(1 - x, 0) + 1 / mpmath.mpf(min(max(x, 1), join)) - 1 / mpmath.mpf(join)
        return body + join / mpmath.mpf(max(x, join)) ** 2 / 2

    law = bl.PiecewisePareto([1, join], [2, 3])
    model = Model.of(bl.PiecewisePareto([1, 3], [2, 3]))
    found = from_the_table(model, np.log(jax.tree.leaves(law)), layers)
    assert_allclose(found, exactly(lambda x: 0, beyond, layers), rtol=1e-10)


@given(LAYERS, st.sampled_from([0.0, 2.0]))
def test_a_tabulated_law_is_read_from_its_own_cells(layers, above):
    knots = np.geomspace(1, 50, KNOTS)
    theta = theta_of(knots, 1.5 * np.diff(np.log(knots)), np.array(1.5))

    def beyond(x):
        return max(1 - x, 0) + 2 / mpmath.sqrt(max(x, 1))

    expected = exactly(lambda x: -1.5 * mpmath.log(max(x, 1)), beyond, layers, above)
    assert_allclose(from_the_table(Tabulated.with_knots(), theta, layers, above), expected, 1e-10)


def test_what_the_table_doubts_goes_to_the_full_rule():
    model, theta = Model.of("burr12"), np.log([3, 1, 1 + 1e-6])
    assert np.isnan(from_the_table(model, theta, [(0, 5), (0, np.inf)])).tolist() == [False, True]
    assert batches.values(LAYER_COST, model, theta, 0, np.inf, 0)[0] == pytest.approx(3e6, 1e-8)


def test_limit_factors_come_from_the_table_too():
    limits, model = np.array([0, 1e-9, 2, 70, np.inf]), Model.of("burr12")
    found = batches.values(LIMITED_MEAN_RATIO.quick, model, np.log([3, 1, 2]), limits, 2, 0)[0]
    assert_allclose(found, -np.expm1(-np.log1p(limits / 3)) / 0.4, rtol=1e-10)


@given(st.lists(st.sampled_from([0.1, 0.5, 0.9, 0.99, 0.995, 0.999999]), min_size=1, max_size=9))
def test_levels_that_share_a_rule_may_come_in_any_order_and_number(levels):
    var, tvar = batches.values(VAR_AND_TVAR, Model.of("burr12"), np.log([3, 1, 2]), levels, 0)
    assert_allclose(var, 3 / np.sqrt(1 - np.array(levels)) - 3, rtol=1e-10)
    assert_allclose(tvar, 2 * var + 3, rtol=1e-8)


def test_tvar_keeps_its_digits_where_the_support_ends():
    shape, levels = np.linspace(-2, 0.5, 1000)[:, None], np.array([0.9, 0.95, 0.99, 0.995])
    thetas = np.stack([np.zeros_like(shape), shape], axis=-1)
    tvar = batches.values(VAR_AND_TVAR, Model.of("generalized_pareto"), thetas, levels, 0)[1]
    var = np.expm1(-shape * np.log1p(-levels)) / shape
    assert_allclose(tvar, (var + 1) / (1 - shape), rtol=1e-8)


@pytest.mark.parametrize("level", [0.65, 0.8])
def test_the_rule_for_tvar_is_never_sure_by_chance(level):
    shape, hazard = np.geomspace(0.05, 2, 4000), -np.log1p(-level)
    thetas = np.log([np.ones_like(shape), shape]).T
    tvar = batches.values(VAR_AND_TVAR, Model.of("weibull"), thetas, level, 0)[1]
    partial_mean = special.gamma(1 + 1 / shape) * special.gammaincc(1 + 1 / shape, hazard)
    assert_allclose(tvar, partial_mean / (1 - level), rtol=1e-7)


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=50), st.floats(0.001, 0.4))
def test_an_interval_over_draws_is_numpys(values, outside):
    found = list(over_draws(np.array(values), outside).values())
    assert_allclose(found, np.quantile(values, [0.5, outside, 1 - outside]), 1e-13, 1e-13)
    assert np.isnan(list(over_draws(np.append(values, np.nan), outside).values())).all()
