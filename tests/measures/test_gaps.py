"""Laws whose cdf has a flat stretch, or a part that ends, against closed forms."""

import jax
import mpmath as mp
import numpy as np
import pytest
from hypothesis import example, given, strategies as st
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss import pricing, properties, risk
from bayesloss.distributions.integrals import expectation
from bayesloss.measures.risk import var_and_tvar
from tests.support import quickly


def apart(weight=0.5, scale=10.0, shape=-1.0, start=50.0):
    """By default, uniform up to 10, and then nothing until 50."""
    return bl.Mixture(
        [bl.GeneralizedPareto(scale, shape), bl.Pareto(start, 3)], [weight, 1 - weight]
    )


def around(level):
    return np.array([np.nextafter(level, 0), level, np.nextafter(level, 1)])


@jax.jit
def figures(weight, shape, start, levels):
    law = apart(weight, 10.0, shape, start)
    return risk.value_at_risk(law, levels), risk.tail_value_at_risk(law, levels), law.cdf(start)


def test_a_uniform_part_and_a_pareto_part_have_their_var_and_tvar():
    var, tvar, _ = figures(0.5, -1.0, 50.0, np.array([1e-300, 0.25, 0.5, 0.75, 0.9375]))
    assert_allclose(var, [2e-299, 5, 10, 50 * 2 ** (1 / 3), 100], rtol=1e-12)
    assert_allclose(tvar, [40, 52.5, 75, 75 * 2 ** (1 / 3), 150], rtol=1e-12)


@given(st.floats(0.001, 0.9999), st.floats(-6, -0.2), st.floats(2, 12), st.floats(0.01, 0.99))
@example(0.9, -5.0, 2.0, 0.99)
def test_var_is_the_lower_quantile_and_tvar_adds_the_stop_loss(weight, shape, decades, share):
    start, end = 10.0**decades, -10 / shape
    levels = np.r_[share * weight, around(weight), weight + share * (1 - weight)]
    var, tvar, flat = figures(weight, shape, start, levels)
    left, beyond = (
        np.maximum(weight - levels, 0) / weight,
        np.minimum((1 - levels) / (1 - weight), 1),
    )
    true = np.where(levels <= weight, end * (1 - left**-shape), start * beyond ** (-1 / 3))
    far = np.where(levels <= weight, 1.5 * start - true, beyond * true / 2)
    stop_loss = weight * left ** (1 - shape) * 10 / (1 - shape) + (1 - weight) * far
    assert flat == weight
    assert_allclose(var, true, rtol=1e-10)
    assert_allclose(tvar, true + stop_loss / (1 - levels), rtol=1e-9)


@pytest.mark.parametrize("weight", [0.9, 0.95, 0.995])
def test_a_gap_that_is_flat_only_in_floating_point_is_resolved(weight):
    law = bl.Mixture([bl.Gamma(1000, 2), bl.Pareto(1e6, 2)], [weight, 1 - weight])
    var, tvar = var_and_tvar(law, levels := around(weight))
    log_left = mp.log((weight - levels[0]) / weight)
    just_below = 1000 * float(mp.findroot(lambda t: mp.log1p(t) - t - log_left, 40))
    assert_allclose(var, [just_below, 1e6, 1e6], rtol=1e-11)
    assert_allclose(tvar, 2e6, rtol=1e-11)


def test_layers_of_a_batch_of_mixtures_are_the_weighted_sums_of_their_parts():
    weight, shape = np.array([0.5, 0.9, 0.3, 0.0, 1.0]), np.array([-1, -5, -0.7, -1, -2])
    attachment, limit = np.array([[0.0], [1], [20], [20]]), np.array([[np.inf], [29], [5], [80]])

    def costs(weight):
        return pricing.layer_cost(apart(weight, shape=shape), attachment, limit)

    def stop_losses(x):
        bounded = np.maximum(1 + shape * x / 10, 0) ** (1 - 1 / shape) * 10 / (1 - shape)
        return weight * bounded + (1 - weight) * (62500 / np.fmax(x, 50) ** 2 + np.fmax(50 - x, 0))

    expected = stop_losses(attachment) - stop_losses(attachment + limit)
    assert_allclose(quickly(costs, weight), expected, rtol=1e-9)


def test_a_quantile_at_a_gap_moves_with_its_lower_end():
    slopes = jax.jit(jax.grad(lambda parameters: apart(*parameters).icdf(0.5)))
    assert_allclose(slopes(np.array([0.5, 10, -1, 50])), [0, 1, 10, 0], atol=1e-12)
    # With no gap the median solves x / 10 = (5 / x) ** 3, and it does move with the weight.
    x, (by_weight, by_scale, _, by_start) = 1250**0.25, slopes(np.array([0.5, 10, -1, 5]))
    assert_allclose([by_weight, by_scale, by_start], [5 - x, x / 40, 0.15 * x], rtol=1e-10)


def test_the_mean_above_a_point_in_a_part_moves_with_that_point():
    def mean_above(x):
        return expectation.moment(apart(), 1.0, jax.numpy.log(x))

    # It is (800 - x ** 2 / 2) / (20 - x).
    assert quickly(jax.jacfwd(mean_above), 4.0) == pytest.approx((792 - 4 * 16) / 16**2)


def test_a_nested_mixture_takes_a_rounded_sum_of_weights_as_its_gap():
    law = bl.Mixture([apart(0.7), bl.Pareto(1e9, 3)], [0.8, 0.2])
    assert_allclose(law.icdf([0.56, 0.56 + 1e-13, 0.8 + 1e-13]), [10, 50, 1e9], rtol=1e-11)


def test_a_splice_whose_body_ends_early_has_a_gap():
    law = bl.ParetoTail(bl.GeneralizedPareto(10, -2), 50, 3, share=0.1)
    var, tvar = var_and_tvar(law, around(0.9))
    assert_allclose([var, tvar], [[5, 5, 50], [75, 75, 75]], rtol=1e-12)
    assert law.log_prob(20) == -np.inf


def test_empty_cells_and_a_franchise_in_a_gap_give_the_lower_quantile():
    cells = bl.Semiparametric([1, 10, 50], [np.log(10), 0], 3)
    assert_allclose(cells.icdf([0.9, 0.9 + 1e-13]), [10, 50], rtol=1e-11)
    paid = pricing.payment(cells, 20, franchise=True)
    assert_allclose(paid.icdf([0.9, 0.9 + 1e-13]), [0, 50], rtol=1e-11)


def test_a_distortion_keeps_the_mass_at_the_end_of_a_bounded_law():
    shape, aversion = np.array([-1.0, -5.0]), np.array([[1.0], [10.0]])
    price = pricing.proportional_hazard_price(bl.GeneralizedPareto(10, shape), 0, np.inf, aversion)
    assert_allclose(price, 10 / (1 / aversion - shape), rtol=1e-8)


def test_a_pole_inside_a_mixture_is_its_mode():
    assert properties.mode(apart(shape=-2.0)) == pytest.approx(5)


@pytest.mark.parametrize("shape", [-0.65, -1.19, -4.0])
def test_the_tvar_of_a_bounded_law_has_its_true_slopes(shape):
    def closed_form(parameters):
        scale, shape = parameters
        return (scale / shape * (0.01**-shape - 1) + scale) / (1 - shape)

    at = np.array([1000.0, shape])
    assert_allclose(_tvar_slopes(at), jax.grad(closed_form)(at), rtol=1e-7)


@jax.jit
@jax.jacfwd
def _tvar_slopes(parameters):
    return var_and_tvar(bl.GeneralizedPareto(*parameters), 0.99)[1]
