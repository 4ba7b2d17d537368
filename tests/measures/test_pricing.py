"""Layers and their prices, against closed forms and SciPy's quadrature."""

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesloss as bl
from bayesloss import pricing
from tests.support import quickly

INF = np.inf
# Lomax with scale 1000: shape, attachment, limit, above.
LAYERS = np.array(
    [
        (1.0, 1e6, 1e6, 0),
        (0.4, 0, 1e9, 0),
        (2.5, 1e15, 1e-3, 0),
        (2.5, 500, 2000, 100),
        (2.5, 500, 2000, 1500),
        (2.5, 500, 2000, 9000),
        (30.0, 2e20, 1e20, 1e20),
        (1.02, 100, INF, 0),
        (4.5, 0, INF, 300),
        (1.0, 100, INF, 0),
        (3.0, 100, 0, 0),
    ]
)


def lomax_layer(shape, attachment, limit, above):
    """The mean and variance, from antiderivatives in 100 digits."""
    with mpmath.workdps(100):
        shape, attachment, limit, above = map(mpmath.mpf, (shape, attachment, limit, above))
        sure = min(max(above - attachment, 0), limit)
        low, reach = 1000 + max(attachment, above), (1000 + above) ** shape
        high = low + (limit - sure)

        def power(k):
            return (
                mpmath.log(high / low)
                if k == shape
                else (high ** (k - shape) - low ** (k - shape)) / (k - shape)
            )

        mean = reach * power(1)
        if limit == INF and shape <= 2:
            return float(sure + mean), INF
        return float(sure + mean), float(2 * reach * (power(2) - low * power(1)) - mean**2)


def test_layers_match_closed_forms_however_thin_or_far_out():
    shape, attachment, limit, above = LAYERS.T
    law, expected = bl.Lomax(1000.0, shape), np.array([lomax_layer(*row) for row in LAYERS])
    cost = pricing.layer_cost(law, attachment, limit, above=above)
    assert_allclose(cost, expected[:, 0], rtol=1e-10)
    assert cost[0] == pytest.approx(692.647555, abs=1e-6)
    variance = pricing.layer_variance(law, attachment, limit, above=above)
    assert_allclose(variance, expected[:, 1], rtol=1e-9, atol=1e-200)


@given(st.floats(0.2, 20), st.floats(0, 1e7), st.floats(1e-3, 1e7), st.floats(0, 1e7))
def test_any_lomax_layer_matches_its_closed_form(shape, attachment, limit, above):
    shapes, attachments, limits, aboves = np.tile(
        [shape, attachment, limit, above], (len(LAYERS), 1)
    ).T
    cost = pricing.layer_cost(bl.Lomax(1000.0, shapes), attachments, limits, above=aboves)
    assert_allclose(cost, lomax_layer(shape, attachment, limit, above)[0], rtol=1e-9)


def test_a_proportional_hazard_divides_a_lomax_shape_and_slopes_are_exact():
    shape, attachment, limit, above = LAYERS.T

    def total(shape, attachment, limit, above, aversion):
        law = bl.Lomax(1000.0, shape)
        price = pricing.proportional_hazard_price(law, attachment, limit, aversion, above=above)
        return jax.numpy.where(price < INF, price, 0).sum(), price

    slopes, price = quickly(jax.grad(total, range(5), has_aux=True), *LAYERS.T, 1.5)
    assert_allclose(price, [lomax_layer(row[0] / 1.5, *row[1:])[0] for row in LAYERS], rtol=1e-9)
    assert all(np.isfinite(slope).all() for slope in slopes)
    rows = [0, 1, 3]
    at_top, at_foot = (
        (((1000 + above) / (1000 + x)) ** (shape / 1.5))[rows]
        for x in (attachment + limit, attachment)
    )
    assert_allclose(slopes[2][rows], at_top, rtol=1e-7)
    assert_allclose(slopes[1][rows], at_top - at_foot, rtol=1e-7)


def test_wang_shifts_a_lognormal_and_applies_after_the_condition():
    attachment, limit, above = np.array([(0, INF, 0), (1e30, 1e30, 0), (5, 20, 2), (5, 20, 9)]).T
    price = pricing.wang_price(bl.Lognormal(1.0, 2.0), attachment, limit, 0.4, above=above)
    law = stats.lognorm(2.0)

    def distorted(x, above):
        return stats.norm.cdf(stats.norm.ppf(min(law.sf(x) / law.sf(above), 1)) + 0.4)

    expected = [
        integrate.quad(distorted, a, a + w, (u,), epsabs=0, epsrel=1e-11, points=[max(a, u)])[0]
        for a, w, u in zip(attachment[1:], limit[1:], above[1:], strict=True)
    ]
    assert_allclose(price, [np.exp(2 + 0.8), *expected], rtol=1e-9)


def test_ratios_of_limited_means_match_the_lomax_formula():
    law, curve = (
        bl.Lomax(1000.0, np.array([3.0, 0.5])),
        lambda x: abs(1 - (1 + x / 1000) ** np.array([-2, 0.5])),
    )
    assert_allclose(pricing.increased_limit_factor(law, 5e3, 1e3), curve(5e3) / curve(1e3))
    assert_allclose(pricing.increased_limit_factor(law, INF, 1e3), [4 / 3, INF])
    assert_allclose(pricing.loss_elimination_ratio(law, 1e3), [0.75, 0])
    assert_allclose(pricing.loss_elimination_ratio(law, 1e3, above=1e3), [0.5, 0])
    assert_allclose(pricing.exposure_curve(law, 0.2, 1e4), curve(2e3) / curve(1e4))


def test_a_layer_stops_at_the_end_of_a_bounded_law():
    attachment, limit = np.array([(0.5, 0.25), (0.5, INF), (2, 1)]).T
    price = pricing.proportional_hazard_price(bl.Uniform(), attachment, limit, 2.0)
    assert_allclose(price, np.array([0.5**1.5 - 0.25**1.5, 0.5**1.5, 0]) / 1.5, rtol=1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda d: pricing.layer_cost(d, -1, 1), "attachment"),
        (lambda d: pricing.layer_cost(d, [1, 2], [1, 2, 3]), "broadcast"),
        (lambda d: pricing.layer_variance(d, 1, np.nan), "limit"),
        (lambda d: pricing.layer_cost(bl.Uniform(), 0, 1, above=1), "above"),
        (lambda d: pricing.increased_limit_factor(d, 1, 0), "basic_limit"),
        (lambda d: pricing.exposure_curve(d, 2, 1), "share"),
        (lambda d: pricing.wang_price(d, 0, 1, -1), "loading"),
        (lambda d: pricing.proportional_hazard_price(d, 0, 1, 0.5), "aversion"),
        (lambda d: pricing.payment(d, coinsurance=80), "coinsurance"),
        (lambda d: pricing.payment(d, per="claim"), "per"),
        (lambda d: pricing.payment(bl.Uniform(), 2, per="payment"), "ends below"),
    ],
)
def test_bad_terms_are_named(call, cause):
    with pytest.raises(bl.InputError, match=cause):
        call(bl.Lomax(1.0, 2.0))
