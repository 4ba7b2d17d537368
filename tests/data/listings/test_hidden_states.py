"""Listings that would pass for final claims, or count a claimant twice."""

import pandas as pd
import pytest

import bayesloss as bl

TWO = {"claim": [1, 2], "loss_date": ["2023-03-14", "2023-05-20"]}


@pytest.mark.parametrize(
    "columns",
    [
        {"paid": [100, 30], "outstanding": [0, 70]},
        {"incurred": [100, 100], "paid": [100, 30]},
        {"incurred": [100, 100], "Claim Status": ["C", "O"]},
        {"incurred": [100, 100], "Date Closed": ["2023-12-14", None]},
        {"incurred": [100, 100], "Date of closure": ["2023-12-14", None]},
        {"incurred": [100, 100], "closed": ["Y", "N"]},
        {"incurred": [100, 100], "is_open": ["N", "Y"]},
        {"incurred": [100, 100], "open": [0, 1]},
        {"incurred": [100, 100], "O/C": ["C", "O"]},
        {"incurred": [100, 100], "Open/Closed": ["Closed", "Open"]},
        {"incurred": [100, 100], "reserve": [0, 70]},
    ],
)
def test_an_open_claim_is_known_without_a_column_named_status(columns):
    assert bl.read_listing(TWO | columns).latest["closed"].tolist() == [True, False]


def test_a_latest_total_does_not_hide_the_history_beside_it():
    history = {"Paid 2023": [5, 0], "Paid 2024": [20, 9], "OS 2023": [5, 8], "OS 2024": [0, 3]}
    listing = bl.read_listing(TWO | history | {"Incurred": [20, 12]})
    assert "2 yearly valuations" in repr(listing)


@pytest.mark.parametrize(
    ("claimants", "years", "message"),
    [
        (
            ["a", "b", "All", "a"],
            [2024, 2024, 2024, 2023],
            "row 3: it looks like the sum of its claimants",
        ),
        (["TBC", "a", "b", "a"], [2023, 2024, 2024, 2023], "row 1: this open claimant has no row"),
    ],
)
def test_a_claimant_is_not_counted_twice(claimants, years, message):
    rows = {"claim": 7, "claimant": claimants, "loss_date": "2023-04-15", "as_at": years}
    with pytest.raises(bl.InputError, match=message):
        bl.read_listing(pd.DataFrame(rows | {"incurred": [400, 150, 550, 90], "status": "open"}))
