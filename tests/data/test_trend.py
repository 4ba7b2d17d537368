import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesloss as bl

CLAIMS = bl.Claims([100, 900], 50, 500, covariates={"year": [2018, 2020]})


def test_a_rate_moves_losses_and_terms_together_and_keeps_censoring():
    trended, factor = bl.trend(CLAIMS, "year", 2021, rate=0.1), np.array([1.331, 1.1])
    assert_allclose(trended.loss, factor * [100, 550])
    assert_allclose([trended.deductible, trended.limit], [50 * factor, 500 * factor])
    assert trended.censored.tolist() == [False, True]
    assert CLAIMS.loss.tolist() == [100, 550]


def test_bands_move_at_both_ends():
    trended = bl.trend(
        bl.Claims.from_groups([0, 10], [10, np.inf], [3, 4]), [2020, 2019], 2021, "100%"
    )
    assert_allclose([trended.loss, trended.upper, trended.weight], [[0, 40], [20, np.inf], [3, 4]])


@pytest.mark.parametrize(
    "dates",
    [
        [2019, 2020.5],
        ["2019-01-01", "2020-07-02"],
        pd.to_datetime(["2019-01-01", "2020-07-02"]),
        pd.to_datetime(["2019-01-01", "2020-07-02"]).date,
        pd.Series(["2019", "2020-07-02"], index=[7, 3], dtype="category"),
    ],
)
def test_dates_and_years_agree(dates):
    assert_allclose(bl.trend([1, 1], dates, "2021-01-01", rate="300%").loss, [16, 2])


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        ({2020: 200, 2019: 100, 2021: 400}, [4, 2]),
        (pd.Series([100, 200, 400], pd.period_range("2019", periods=3, freq="Y")), [4, 2]),
        ({"2019-01-01": 100, "2021-01-01": 400}, [4, 2**0.5]),
    ],
)
def test_an_index_holds_through_a_period_and_grows_steadily_between_dates(index, expected):
    assert_allclose(bl.trend([1, 1], [2019, 2020.5], 2021, index=index).loss, expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rate": None}, "either rate"),
        ({"rate": -1}, "rate must"),
        ({"dates": "yaer"}, "Did you mean 'year'"),
        ({"dates": [2020]}, "each of the 2"),
        ({"dates": ["2020-01-01", "03/04/2020"]}, "row 2"),
        ({"dates": [2020, None]}, "row 2"),
        ({"to": 20200101}, "to has"),
        ({"to": 25}, "Write years in full"),
        ({"rate": "five"}, "rate must"),
        ({"rate": None, "index": {2019: 1, 2021: 2}}, "runs only from 2019"),
        ({"rate": None, "index": {2018: 0, 2021: 2}}, "positive"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.trend(CLAIMS, **{"dates": "year", "to": 2021, "rate": 0.05} | arguments)


@pytest.mark.parametrize(("text", "rate"), [("5%", 0.05), ("-2 %", -0.02), ("300%", 3)])
def test_a_rate_may_be_a_percentage(text, rate):
    assert_allclose(bl.trend([1], [2020], 2022, text).loss, (1 + rate) ** 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"rate": 5}, "trend of 500% a year. For 5%, write 0.05"), ({"to": 2102}, "82 years from")],
)
def test_an_unlikely_rate_or_year_is_doubted(arguments, words):
    with pytest.warns(bl.BayeslossWarning, match=words):
        bl.trend(CLAIMS, **{"dates": "year", "to": 2021, "rate": 0.05} | arguments)


def test_a_stray_date_is_refused_unless_an_index_vouches_for_it():
    claims = [5, 6, 7, 8, 9], [2015, 2016, 1916, 2017, 2018], 2020
    with pytest.raises(bl.InputError, match=r"row 3 \(1916, a loss of 7\)"):
        bl.trend(*claims, rate=0.05)
    assert_allclose(bl.trend(*claims, index={1916: 1, 2020: 9}).loss[2], 63)


def test_years_may_be_counted_from_any_origin():
    assert_allclose(bl.trend([1, 1], [1, 2], 3, 0.1).loss, [1.21, 1.1])


def test_a_series_of_dates_is_paired_with_the_losses_by_label():
    table = pd.DataFrame({"loss": [300, 100], "year": [2019, 2020]})
    trended = bl.trend(table["loss"].sort_values(), table["year"], 2021, 0.1)
    assert_allclose(trended.loss, [110, 363])
