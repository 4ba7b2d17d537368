from itertools import pairwise

import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, stats

import bayesloss as bl
from tests.support import quickly

# Index 1 up to 10; an atom at 10 of half of what is left; index 2 up to 100; then 3.
KNOTS = [1, 10 / (1 + 1e-9), 10, 100]
HAZARDS = [np.log(10), np.log(2), 2 * np.log(10)]
LAW = bl.Semiparametric(KNOTS, HAZARDS, 3)
CAPPED = bl.Semiparametric(KNOTS, [np.log(10), np.inf, 1.0], 0.5)


def sf(x):
    return 1 if x < 1 else 1 / x if x < 10 else 5 / x**2 if x < 100 else 500 / x**3


def area(low, high, weight=lambda x: 1):
    edges = np.clip([low, 1, 10, 100, high], low, high)
    parts = pairwise(edges)
    return sum(integrate.quad(lambda x: weight(x) * sf(x), a, b)[0] for a, b in parts if b > a)


def test_the_curve_is_pareto_between_knots_and_jumps_at_an_atom():
    x = np.array([0.5, 1, 3, 9.999, 10, 30, 100, 1e6])
    np.testing.assert_allclose(LAW.sf(x), list(map(sf, x)), rtol=1e-8)
    found = np.exp(LAW.log_prob(np.array([0.5, 3, 10, 30, 1000])))
    np.testing.assert_allclose(found, [0, 1 / 9, 0.05, 10 / 30**3, 1500 / 1e12], rtol=1e-8)


def test_quantiles_and_draws_at_an_atom_are_its_very_amount():
    assert list(LAW.icdf([0.901, 0.949])) == [10, 10]
    np.testing.assert_allclose(LAW.icdf([0, 0.5, 0.99, 1]), [1, 2, 500**0.5, np.inf], rtol=1e-8)
    assert np.mean(LAW.sample(jax.random.key(0), (20_000,)) == 10) == pytest.approx(0.05, abs=0.005)


@given(st.floats(0, 300), st.floats(0.01, 1e4) | st.just(np.inf), st.floats(0, 200))
def test_a_layers_cost_is_the_area_under_the_curve(attachment, limit, above):
    top = attachment + limit
    expected = np.clip(above - attachment, 0, limit)
    expected += area(max(attachment, above), max(top, above)) / sf(above)
    found = bl.pricing.layer_cost(LAW, attachment, limit, above=above)
    assert found == pytest.approx(expected, rel=1e-7)


@given(st.floats(0.001, 0.99999))
def test_tvar_is_the_mean_of_the_top_quantiles(level):
    var = float(bl.risk.value_at_risk(LAW, level))
    expected = var + area(var, np.inf) / (1 - level)
    assert bl.risk.tail_value_at_risk(LAW, level) == pytest.approx(expected, rel=1e-7)


def test_measures_by_quadrature_find_the_atom():
    second = area(0, np.inf, lambda x: 2 * x)
    assert LAW.mean == pytest.approx(area(0, np.inf), rel=1e-6)
    assert bl.properties.moment(LAW, 2) == pytest.approx(second, rel=1e-6)


@pytest.mark.parametrize("atom_hazard", [np.log(2), 40, np.inf])
@pytest.mark.parametrize(
    ("price", "loading", "distorted"),
    [
        (bl.pricing.wang_price, 0.3, lambda s: stats.norm.cdf(stats.norm.ppf(s) + 0.3)),
        (bl.pricing.proportional_hazard_price, 1.2, lambda s: s ** (1 / 1.2)),
    ],
)
def test_a_loaded_price_crosses_an_atom_even_one_that_ends_the_law(
    price, loading, distorted, atom_hazard
):
    law = bl.Semiparametric(KNOTS, [HAZARDS[0], atom_hazard, HAZARDS[2]], 3)
    expected = integrate.quad(lambda x: distorted(1 / x), 5, 10)[0]
    expected += integrate.quad(lambda x: distorted(10 * np.exp(-atom_hazard) / x**2), 10, 20)[0]
    assert price(law, 5, 15, loading) == pytest.approx(expected, rel=1e-5)


def test_an_infinite_hazard_ends_the_law_and_a_low_index_has_no_mean():
    assert (CAPPED.cdf(10), CAPPED.sf(10.001), CAPPED.icdf(1)) == (1, 0, 10)
    assert CAPPED.tail_index == np.inf
    assert bl.risk.tail_value_at_risk(CAPPED, 0.95) == 10
    assert bl.pricing.layer_cost(CAPPED, 0, np.inf) == pytest.approx(1 + np.log(10))
    heavy = bl.Semiparametric(KNOTS, HAZARDS, 1)
    assert (
        bl.risk.tail_value_at_risk(heavy, 0.5) == bl.pricing.layer_cost(heavy, 5, np.inf) == np.inf
    )


def test_a_batch_lies_before_the_knots_axis_even_under_a_generator():
    batch = bl.Semiparametric(KNOTS, np.outer([1, 2], HAZARDS), [[3], [4], [5]])
    assert batch.batch_shape == bl.SurvivalPower(batch, 2).batch_shape == (3, 2)
    assert LAW.expand((5,)).batch_shape == (5,)
    np.testing.assert_allclose(batch.sf(1000), np.outer([1e-3, 1e-4, 1e-5], [5e-4, 25e-8]))


def test_the_likelihood_has_the_score_of_counts_and_exposures():
    claims = bl.Claims([2, 4, 10, 50, 200], deductible=[1, 3, 1, 1, 1], censored=[0, 0, 0, 1, 0])

    def loglik(hazards, index):
        return bl.log_likelihood(bl.Semiparametric(KNOTS, hazards, index), claims).sum()

    hazards, index = quickly(jax.grad(loglik, (0, 1)), np.array(HAZARDS), 3.0)
    at_risk = (np.log10(2 * 4 / 3) + 3, 2, np.log10(5) + 1)
    np.testing.assert_allclose(hazards, np.array([2 / np.log(10), 1, 0]) - at_risk, rtol=1e-7)
    assert index == pytest.approx(1 / 3 - np.log(2))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, 1], [1], 2), "must increase"),
        (([0, 1], [1], 2), "knots must be"),
        (([1, 2], [np.nan], 2), "hazards must be"),
        (([1, 2], [1, 1], 2), "one hazard between"),
        (([1, 2], [1], 0), "index must be"),
    ],
)
def test_bad_parameters_are_named(arguments, words):
    with pytest.raises(bl.InputError, match=words):
        bl.Semiparametric(*arguments)


@pytest.mark.parametrize("family", ["semiparametric", bl.Semiparametric, LAW])
def test_it_is_not_fitted_as_a_family(family):
    with pytest.raises(bl.InputError, match=r"Call bayesloss\.semiparametric"):
        bl.fit([1, 2, 3], family)
