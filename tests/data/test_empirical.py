import numpy as np
import pytest

import bayesloss as bl
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.tally import Tally


def curve_of(deductible, above=0.0, **terms):
    """Two of four claims are censored at 50, and two more lie above the deductible."""
    limit = [50] * 4 + [np.inf] * 2
    claims = bl.Claims([10, 30, 60, 90, 600, 800], [0] * 4 + [deductible] * 2, limit, **terms)
    return EmpiricalCurve.of(Tally.of(claims), above)


@pytest.mark.parametrize("terms", [{}, {"seen_below": [np.inf] * 5 + [5000]}])
def test_nothing_is_known_beyond_a_range_where_no_claim_is_at_risk(terms):
    curve = curve_of(500, **terms)
    assert curve.layer_cost(0, 50) == pytest.approx((10 + 30 + 50 + 50) / 4, rel=1e-4)
    assert curve.value_at_risk(0.4) == 30
    beyond = [curve.layer_cost(100, 400), curve.layer_cost(500, 100), curve.value_at_risk(0.9)]
    assert np.isnan([*beyond, curve.tail_value_at_risk(0.4), curve.share_above(100)[0]]).all()


def test_a_loss_above_an_amount_in_the_gap_is_not_known_but_one_above_its_end_is():
    assert np.isnan(curve_of(500, above=100).layer_cost(100, 600))
    assert curve_of(500, above=500).layer_cost(500, 1000) == 200


def test_a_limit_that_meets_the_next_deductible_leaves_no_gap():
    assert curve_of(50).layer_cost(500, 1000) == 100


def test_censored_claims_above_the_last_loss_and_a_gap_hide_the_tail():
    claims = bl.Claims([10, 30, 900], [0, 0, 500], censored=[False, False, True])
    assert np.isnan(EmpiricalCurve.of(Tally.of(claims), 0).layer_cost(100, 400))
