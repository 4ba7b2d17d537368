import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.data.listings.listing import histories_of
from bayesloss.experience.developing.given_pattern import Patterned
from bayesloss.experience.developing.pattern import Pattern

SHARES, FACTORS, STEPS = [0.4, 0.8, 1], [2.5, 1.25, 1], [2, 1.25, 1]


@pytest.mark.parametrize(
    "pattern",
    [
        SHARES,
        FACTORS,
        ["40%", "80%", "100%"],
        {0: 0.4, 1: 0.8, 2: 1},
        {3: 1, 2: 0.8, 1: 0.4},
        {0: 0, 12: 40, 24: 80, 36: 100},
        pd.Series(FACTORS, ["12-Ult", "24-Ult", "36-Ult"], name="LDF"),
        pd.Series(STEPS, ["12-24", "24-36", "36-Ult"]),
        pd.Series(STEPS, ["1:2", "2:3", "Tail"]),
        pd.DataFrame([STEPS], columns=["12-24", "24-36", "36-48"]),
        pd.DataFrame({"incurred": SHARES}, [12, 24, 36]),
        {"age": [1, 2, 3], "incurred": SHARES},
        {"Quarter": [4, 8, 12], "% reported": [40, 80, 100]},
        {"Dev year": ["Year 1", "Year 2", "Year 3"], "Age-to-age": STEPS},
        {"Months": [12, 24, 36], "LDF": STEPS, "CDF": FACTORS, "Paid CDF": 9},
        {"incurred": SHARES, "claims": [0.9, 1]},
    ],
)
def test_a_pattern_is_read_by_its_ages_and_its_kind(pattern):
    assert Pattern.of(pattern).incurred.to_dict() == pytest.approx({1: 2.5, 2: 1.25, 3: 1})


def test_ages_are_sorted_as_numbers():
    shares = pd.Series(np.linspace(0.1, 1, 10), [f"{12 * n}-Ult" for n in range(1, 11)])
    assert list(1 / Pattern.of(shares.sort_index()).incurred) == pytest.approx(list(shares))


@pytest.mark.parametrize(
    ("ages", "shares", "valued", "expected"),
    [
        ([3, 6, 9, 12, 18, 24, 36], [0.1, 0.2, 0.3, 0.4, 0.7, 0.8, 1], 2024, [1, 1.25, 2.5]),
        ([1, 3], [0.25, 1], 2024, [1, 2, 4]),
        # Three quarters of the last year's claims have happened.
        ([9, 21, 33], [0.25, 0.8, 1], "2024-09", [1, 1.25, 3]),
    ],
)
def test_each_year_is_developed_from_its_own_age(ages, shares, valued, expected):
    rows = pd.DataFrame({"loss_date": [2022, 2023, 2024], "incurred": 1.0, "as_at": valued})
    histories, years = histories_of(bl.read_listing(rows)), np.arange(2022, 2025)
    pattern = Pattern.of({"age": ages, "incurred": shares})
    drawn = Patterned(pattern, histories, years, 20_000, np.random.default_rng(0))
    assert list(drawn._growth.mean(axis=0)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ({"age": [1, 2, 3], "LDF": STEPS}, "'to_ultimate' or 'age_to_age'"),
        ({4: 0.4, 8: 0.8, 12: 1}, "'months', 'quarters' or 'years'"),
        ({2024: 0.4, 2023: 0.8, 2022: 1}, "its ages, 2022 to 2024"),
        ({"age": [1, 1, 2], "incurred": SHARES}, "row 2: the age 1 is there twice"),
        ({"age": ["first", "second"], "incurred": [0.5, 1]}, "row 1: 'first' is not an age"),
        ({"incurred": SHARES, "count": [0.9, 1]}, "may have 'age' and 'claims'"),
        ([0.4, None, 1], "positive"),
    ],
)
def test_a_doubtful_pattern_is_refused(pattern, message):
    with pytest.raises(bl.InputError, match=message):
        Pattern.of(pattern)


def test_the_decimal_mark_reaches_a_patterns_file(tmp_path):
    (path := tmp_path / "pattern.csv").write_text("age;incurred\n12;2,500\n24;1,250\n36;1,000\n")
    assert list(Pattern.of(path, ",").incurred) == FACTORS
