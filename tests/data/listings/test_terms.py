import numpy as np
import pytest

import bayesloss as bl
from tests.data.listings.test_reading import AMOUNTS, NAN, ROWS, read, wide

LIMITS = {"A": "2,000.00", "B": "unlimited", "C": None, "D": "1000"}


@pytest.mark.parametrize("table", [ROWS, wide()])
def test_a_column_named_limit_caps_the_amounts(table):
    found = read(table.assign(Limit=table["claim"].map(LIMITS)))
    np.testing.assert_array_equal(found.amounts, [[100, 2000, 2000], *AMOUNTS[1:]])
    assert list(found.coverage.cap) == [2000, np.inf, np.inf, 1000]


@pytest.mark.parametrize(
    ("options", "is_unlimited"),
    [({}, False), ({"limit": None}, False), ({"limit": "none"}, True), ({"limit": np.inf}, True)],
)
def test_no_limit_may_be_stated_or_left_unsaid(options, is_unlimited):
    found = read(ROWS, **options)
    assert (found.is_unlimited, set(found.coverage.cap)) == (is_unlimited, {np.inf})


def test_payments_get_their_deductible_unless_they_are_nil():
    found = read(ROWS[:8], deductible=1000.1, limit="1.3k", payments=True, threshold=600)
    cap = 1000.1 + 1300
    expected = [[NAN, cap, cap], [700 + 1000.1, 0, 900 + 1000.1], [NAN, cap, cap]]
    np.testing.assert_array_equal(found.amounts, expected)
    assert (found.threshold, set(found.coverage.deducted)) == (600, {1000.1})


def test_a_ground_up_amount_below_its_deductible_is_like_one_below_the_threshold():
    with pytest.warns(bl.BayeslossWarning, match=r"never reached the deductible \(row 9\)"):
        found = read(ROWS.assign(deductible=800))
    np.testing.assert_array_equal(found.amounts, [[NAN, 2500, 2400], [NAN, NAN, 900], AMOUNTS[2]])


@pytest.mark.parametrize(("name", "role"), [("policy_limit", "limit"), ("Excess", "deductible")])
def test_a_column_named_like_a_term_is_not_ignored_in_silence(name, role):
    with pytest.warns(bl.BayeslossWarning, match=f"{role}='{name}'"):
        read(ROWS.assign(**{name: 10}))
    np.testing.assert_array_equal(read(ROWS.assign(**{name: 10}), **{role: None}).amounts, AMOUNTS)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"limit": [9, 9, 8, *[9] * 6]}, "row 3: limit differs from .* row 1"),
        ({"limit": 0}, "row 1: limit is 0"),
        ({"deductible": [1, None, *[1] * 7]}, "row 2: deductible is missing"),
    ],
)
def test_a_fault_in_the_terms_is_refused_by_its_row(columns, message):
    with pytest.raises(bl.InputError, match=message):
        read(ROWS.assign(**columns))
