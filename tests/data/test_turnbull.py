import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Tally
from tests.support import WEIBULL, right_truncated_claims


def curve_of(claims, above=0.0, **options):
    return EmpiricalCurve.of(Tally.of(claims), above, **options)


def test_without_deductibles_it_is_lynden_bells_curve_with_greenwoods_variance():
    drawn = right_truncated_claims(80, deductibles=[0], untruncated=0)
    loss, seen_below = drawn.loss, drawn.seen_below
    x, ties = np.unique(loss, return_counts=True)
    at_risk = ((loss <= x[1:, None]) & (x[1:, None] <= seen_below)).sum(axis=1)
    cdf = np.cumprod((1 - ties[1:] / at_risk)[::-1])[::-1]
    variance = cdf**2 * np.cumsum((ties[1:] / at_risk / (at_risk - ties[1:]))[::-1])[::-1]

    curve = curve_of(bl.Claims(loss, seen_below=seen_below), given_seen=True)
    assert_allclose(curve.survival, 1 - np.append(cdf, 1), atol=1e-6)
    assert_allclose(curve.effective_count[:-1], cdf * (1 - cdf) / variance, rtol=0.02)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_it_is_the_limit_of_turnbulls_own_iteration(seed):
    claims = right_truncated_claims(60, seed, deductibles=(0, 0, 5), untruncated=0.4)
    top, is_exact = np.minimum(claims.upper, claims.seen_below)[:, None], ~claims.censored[:, None]
    x, loss = np.unique(top), claims.loss[:, None]
    within = np.where(is_exact, x == loss, (x > loss) & (x <= top))
    seen = (x >= claims.deductible[:, None]) & (x <= claims.seen_below[:, None])
    mass = np.full(len(x), 1 / len(x))
    for _ in range(3000):
        mass *= claims.weight / (within @ mass) @ within + claims.weight / (seen @ mass) @ ~seen
        mass /= mass.sum()

    curve = curve_of(claims)
    if curve.horizon > -np.inf:
        assert_allclose(curve.survival, (x > curve.x[:, None]) @ mass, atol=2e-3)


@pytest.mark.parametrize("above", [0.0, 40.0])
def test_many_claims_give_the_untruncated_law_within_its_stated_error(above):
    drawn = right_truncated_claims(40_000, seed=1)
    # Without their weights, which would count as so many independent claims.
    claims = bl.Claims(drawn.loss, drawn.deductible, drawn.limit, seen_below=drawn.seen_below)
    curve = curve_of(claims, above)
    for x in (50, 140, 400):
        share, count = curve.share_above(x)
        error = np.sqrt(share * (1 - share) / count)
        assert abs(share - WEIBULL.sf(x) / WEIBULL.sf(above)) < 3 * error < 0.02


def test_mass_beyond_every_window_is_found_from_censored_claims():
    # 3 in 4 untruncated losses exceed 10. The others show as many below 10 as from there to 100.
    claims = bl.Claims(
        [5, 10, 5, 50],
        censored=[0, 1, 0, 0],
        weight=[30, 90, 40, 40],
        seen_below=[np.inf, np.inf, 100, 100],
    )
    curve = curve_of(claims)
    assert_allclose(curve.survival, [0.75, 0.5], atol=1e-5)
    assert np.isnan(curve.tail_value_at_risk(0.1))
    assert np.isnan(curve.layer_cost(0, 200))


def test_where_every_claim_is_truncated_only_the_curve_given_that_is_known():
    claims = bl.Claims([1, 2, 3, 4], seen_below=5)
    curve = curve_of(claims)
    figures = curve.value_at_risk(0.5), curve.tail_value_at_risk(0.5), curve.layer_cost(0, 2)
    assert np.isnan([*figures, curve.share_above(2)[0]]).all()
    assert Tally.of(claims).ceiling == 5
    assert_allclose(curve_of(claims, given_seen=True).survival, [0.75, 0.5, 0.25, 0], atol=1e-12)


@pytest.mark.parametrize(
    "terms",
    [
        {"seen_below": [3, 3, np.inf, np.inf]},
        {"seen_below": [np.inf, np.inf, 30, np.inf], "deductible": [0, 0, 5, 5]},
    ],
)
def test_across_a_gap_the_curve_is_known_only_above_it(terms):
    claims = bl.Claims([1, 2, 10, 20], **terms)
    assert curve_of(claims).horizon == -np.inf
    assert_allclose(curve_of(claims, 5.0).survival, [0.5, 0], atol=1e-9)


@pytest.mark.parametrize("untruncated", [0, 0.2])
def test_a_tail_keeps_its_share_of_the_claims_on_record(untruncated):
    drawn = right_truncated_claims(2000, deductibles=[0], untruncated=untruncated)
    claims = bl.Claims(drawn.loss, seen_below=drawn.seen_below)
    threshold = Observations(claims).with_tail(0.2).threshold
    assert np.mean(claims.loss > threshold) == pytest.approx(0.2, abs=1e-3)
    assert WEIBULL.sf(threshold) > 0.2
