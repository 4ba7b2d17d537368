import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.book.timeline import Timeline
from bayesloss.data.period import Record, stray_dates

DATES = pd.date_range("2015-01-02", "2020-12-30", 600).normalize().to_numpy("datetime64[us]")
YEARS = 2015 + np.arange(600) % 6


def record(dates, weight=1):
    claims = bl.Claims(np.ones(len(dates)), weight=weight, covariates={"date": dates})
    return Record(claims, "date")


def mistyped(dates, changes):
    dates = dates.copy()
    dates[list(changes)] = list(changes.values())
    return dates


@pytest.mark.parametrize(
    ("dates", "changes"),
    [
        *((DATES, {16: f"{year}-03-02"}) for year in ("1916", "2106", "0216", "2012", "2023")),
        (DATES, {16: "9999-12-31"}),
        (DATES, {16: "1916-03-02", 40: "1966-01-01", 300: "2061-05-05"}),
        (DATES, dict.fromkeys(range(16, 600, 40), "1900-01-01")),
        (DATES[::30], {16: "2005-03-02"}),
        (DATES[:100], {16: "2014-03-02"}),
        *((YEARS, {16: year}) for year in (1916, 2013, 2061)),
    ],
)
def test_a_stray_date_is_refused_by_its_row_in_a_frequency_and_a_trend(dates, changes):
    with pytest.raises(bl.InputError, match=r"^row 17 \("):
        Timeline.after(record(mistyped(dates, changes)), None, [])
    with pytest.raises(bl.InputError, match=r"^row 17 \("):
        bl.trend(np.ones(len(dates)), mistyped(dates, changes), 2025, 0.05)
    assert not record(dates).strays


def test_a_stray_is_named_even_among_three_claims():
    assert "row 2 (1916" in record(np.array([2019, 1916, 2020])).strays


def test_claims_of_the_wrong_century_are_strays_however_many():
    strays = record(np.where(np.arange(600) < 200, YEARS - 100, YEARS)).strays
    assert "and 195 more are dated far from the other claims, which run from 2015" in strays


def test_an_exposure_that_reaches_a_far_date_says_that_it_is_meant():
    volumes = pd.Series([1, 0, 0, *[100] * 7], range(2012, 2022))
    found = Timeline.after(record(mistyped(YEARS, {16: 2012})), volumes, [])
    assert found.years.tolist() == [2012, *range(2015, 2021)]


def test_weights_count_as_rows_do():
    years, weight = np.array([1916, 2015, 2016, 2017, 2030]), np.array([1, 30, 40, 50, 0])
    weighted, repeated = record(years, weight), record(years.repeat(weight))
    assert weighted.counts.tolist() == repeated.counts.tolist() == [1, *[0] * 98, 30, 40, 50]
    assert weighted.strays == repeated.strays


@pytest.mark.parametrize("size", [5, 12, 40, 300])
def test_steady_seasonal_and_growing_listings_are_seldom_doubted(size):
    generator, claims, doubted = np.random.default_rng(size), bl.Claims(np.ones(size)), 0
    for _ in range(100):
        steady = generator.uniform(0, 10, size)
        for years in (steady, steady // 1, steady // 1 + steady % 1 / 4, np.sqrt(10 * steady)):
            doubted += bool(stray_dates(claims, 2010 + years))
    assert doubted <= 4


def test_a_stray_keeps_its_row_when_earlier_rows_are_left_out(tmp_path):
    table = pd.DataFrame({"loss": np.arange(-3, 597), "date": mistyped(YEARS, {16: 1916})})
    table.to_csv(tmp_path / "claims.csv", index=False)
    claims = bl.read_claims(tmp_path / "claims.csv", date="date", drop_nonpositive=True)
    assert Record(claims, "date").strays.startswith("row 17 (1916, a loss of 13)")
