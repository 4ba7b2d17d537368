import numpy as np
import pytest
from hypothesis import given, strategies as st

import bayesloss as bl
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.tally import Points, Tally


def test_a_limit_is_the_largest_payment():
    for claims in (bl.Claims([150, 900], 100, 500), bl.Claims.from_payments([50, 500], 100, 500)):
        assert list(claims.loss) == [150, 600]
        assert list(claims.censored) == [False, True]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"loss": [1, 0]}, "row 2: loss is 0"),
        ({"loss": [1, 2, -3]}, "row 3: loss is -3"),
        ({"loss": [np.nan, 1]}, "row 1: loss is missing"),
        ({"loss": [1, np.inf]}, "row 2: loss is infinite"),
        ({"loss": [1, "x"]}, "row 2: loss 'x' is not a number"),
        ({"loss": [9, 2], "deductible": 5}, "row 2: loss 2 is below its deductible 5"),
        ({"loss": [1, 2], "limit": [1, 2, 3]}, "limit has 3 values"),
        ({"loss": [1, 2], "weight": [1, -1]}, "row 2: weight is -1"),
        ({"loss": []}, "no claims"),
    ],
)
def test_bad_claims_are_refused_by_row(arguments, words):
    with pytest.raises(bl.InputError, match=words):
        bl.Claims(**arguments)


def test_kaplan_meier_allows_for_late_entry_and_censoring():
    claims = bl.Claims([1, 2, 3, 4, 5], [0, 0, 0, 2.5, 2.5], censored=[0, 1, 0, 0, 0])
    curve = EmpiricalCurve.of(Tally.of(claims), 0)
    np.testing.assert_allclose(curve.survival, [2 / 3, 4 / 9, 2 / 9, 0])
    assert curve.value_at_risk(0.5) == 3
    assert curve.tail_value_at_risk(5 / 9) == pytest.approx(4.5)


@given(st.integers(0, 999), st.integers(300, 30000), st.floats(0.1, 2.5), st.booleans())
def test_compression_keeps_the_sums_of_smooth_functions(seed, size, spread, tied):
    generator = np.random.default_rng(seed)
    x = np.exp(generator.normal(5, spread, size))
    points = Points.of(np.ceil(x) if tied else x, generator.uniform(0.5, 2, size))
    few = points.compressed(48)
    assert len(few.x) <= 256
    for function in (np.log, np.sqrt, lambda x: np.log1p((x / 150) ** 2)):
        assert few.weight @ function(few.x) == pytest.approx(
            points.weight @ function(points.x), rel=1e-11
        )
