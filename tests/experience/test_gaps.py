"""Years without rows, and part years, in a forecast and wherever else claims are counted."""

import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.book.timeline import Timeline
from tests.experience.cases import YEARS, final_claims, lognormal

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
LEVEL = dict.fromkeys(range(2015, 2026), 1.0)


def expected_claims(listing, **options):
    return bl.forecast(listing, trend=0, **options).summary()["estimate"]["claims"]


def timeline(counts, volumes=None, parts=None, year=None):
    volumes = None if volumes is None else pd.Series(volumes)
    return Timeline.of(pd.Series(counts), volumes, parts or {}, [], year)


def test_missing_years_are_refused_until_an_exposure_of_0_leaves_them_out():
    claims = final_claims(lognormal, 120 * ~np.isin(YEARS, [2018, 2019]))
    listing, closed = bl.read_listing(claims), {2018: 0, 2019: 0}
    result = bl.semiparametric(bl.read_claims(claims, "incurred", date="loss_date"), 16)
    for ask in (lambda: bl.forecast(listing, exposure=LEVEL), result.book):
        with pytest.raises(bl.InputError, match=r"no claims for 2018 to 2019.*exposure of 0"):
            ask()
    recent = np.sum(claims["loss_date"] >= 2020) / 5
    forecast = bl.forecast(listing, exposure=LEVEL | closed, trend=0)
    assert forecast.summary()["estimate"]["claims"] == pytest.approx(recent, rel=0.05)
    assert 2018 not in forecast.history().index
    years = result.book(exposure=closed).year_loss_table(500)
    assert len(years) / 500 == pytest.approx(recent, rel=0.05)


def test_the_years_up_to_the_valuation_are_not_forecast():
    rare = final_claims(lognormal, 3.0 * (YEARS < 2023)).assign(as_at=2024, status="closed")
    forecast = bl.forecast(bl.read_listing(rare), trend=0)
    assert (forecast.year, forecast.history()["reported"][2024]) == (2025, 0)
    many = bl.read_listing(final_claims(lognormal, 120 * (YEARS < 2023)).assign(as_at=2024))
    with pytest.raises(bl.InputError, match="no claims for 2023 to 2024"):
        bl.forecast(many, final=True)
    assert bl.forecast(many, exposure={2023: 0, 2024: 0}, trend=0, final=True).year == 2025


def test_years_of_exposure_beyond_the_claims_are_claim_free_if_that_is_plausible():
    rare, many = (dict.fromkeys(range(2017, 2023), count) for count in (2, 120))
    assert (timeline(rare, LEVEL).years.tolist(), timeline(rare, LEVEL).year) == ([*YEARS], 2025)
    assert timeline(many, LEVEL, year=2025).years.tolist() == [*many]


@pytest.mark.parametrize("stray", [2014, 2013, 2023])
def test_a_stray_claim_in_a_year_of_its_own_is_refused(stray):
    with pytest.raises(bl.InputError, match=rf"only 1 claim for .*{stray}"):
        timeline(dict.fromkeys(range(2015, 2023), 120) | {stray: 1})


@pytest.mark.parametrize("rate", [0.3, 1, 3, 7, 20])
def test_years_that_are_claim_free_by_chance_are_seldom_refused(rate):
    generator, refused = np.random.default_rng(0), 0
    for _ in range(60):
        counts = pd.Series(generator.poisson(rate * generator.gamma(20, 1 / 20, 20)), range(20))
        try:
            timeline(counts[counts > 0])
        except bl.InputError:
            refused += 1
    assert refused <= 2


@pytest.mark.parametrize("exposure", [500, 1000])
def test_a_last_exposure_may_be_earned_to_date_or_for_the_whole_year(exposure):
    days = pd.date_range("2020-01-01", "2024-06-30", periods=540).normalize()
    one = pd.DataFrame({"loss_date": days, "incurred": lognormal(np.random.default_rng(0), 540)})
    dates = [f"{year}-06-30" for year in range(2020, 2025)]
    rows = pd.concat(one[days <= date].assign(as_at=date, status="closed") for date in dates)
    volumes = dict.fromkeys(range(2020, 2026), 1000) | {2024: exposure}
    listing = bl.read_listing(rows.rename_axis("claim"))
    assert expected_claims(listing, exposure=volumes) == pytest.approx(120, rel=0.06)


def test_an_exposure_that_could_be_either_is_refused_until_its_months_are_given():
    counts, volumes = (
        {2022: 100, 2023: 100, 2024: 35},
        pd.Series([10, 10, 7, 10], range(2022, 2026)),
    )
    with pytest.raises(bl.InputError, match="column 'months'"):
        Timeline.of(pd.Series(counts), volumes, {2024: 0.5}, [])
    volumes.attrs["parts"] = {2024: 1}
    assert Timeline.of(pd.Series(counts), volumes, {2024: 0.5}, []).exposure[-1] == 3.5


def test_a_frequency_counts_the_periods_that_a_series_skips():
    counts = pd.Series([2011, 2011, 2014, 2015, 2015, 2015, 2019, 2022, 2022]).value_counts()
    assert bl.fit_frequency(counts).rate == pytest.approx(9 / 12)
    assert bl.fit_frequency(counts, pd.Series(10, range(2010, 2025))).rate == pytest.approx(9 / 150)
    quarters = pd.Series([1, 2], pd.PeriodIndex(["2020Q1", "2021Q2"], freq="Q"))
    assert bl.fit_frequency(quarters).rate == pytest.approx(3 / 6)
    with pytest.raises(bl.InputError, match="exposure has no value for 2012"):
        bl.fit_frequency(counts, np.ones(5))
    with pytest.raises(bl.InputError, match="no claims for 2012 to 2013"):
        bl.fit_frequency(100 * counts)
    exposure = pd.Series(1, counts.index).reindex(range(2011, 2023), fill_value=0)
    assert bl.fit_frequency(100 * counts, exposure).rate == pytest.approx(180)


@pytest.mark.parametrize("label", [str, lambda year: pd.Timestamp(year, 12, 31)])
def test_years_are_known_under_any_label_and_zeros_alone_leave_them_out(label):
    counts = pd.Series([2, 1, 3], [label(year) for year in (2011, 2014, 2016)])
    assert bl.fit_frequency(counts).rate == pytest.approx(1)
    filled = pd.Series([120, 0, 0, 124], [label(year) for year in range(2018, 2022)])
    with pytest.raises(bl.InputError, match="no claims for 2019 to 2020"):
        bl.fit_frequency(filled)
    assert bl.fit_frequency(filled, {2019: 0, 2020: 0}).rate == pytest.approx(122)


@pytest.mark.parametrize(
    ("stamp", "last"),
    [
        (lambda days: days.to_period("Q").start_time, "2024-03-31"),
        (lambda days: days.to_period("Q").end_time.normalize(), "2024-06-30"),
        (lambda days: days.to_period("Y").end_time.normalize(), "2024-12-31"),
    ],
)
def test_dates_that_stand_for_quarters_or_years_cover_the_whole_of_them(stamp, last):
    days = pd.date_range("2019-01-01", last, freq="3D")
    losses = lognormal(np.random.default_rng(0), len(days))
    listing = bl.read_listing({"loss_date": stamp(days), "incurred": losses})
    assert expected_claims(listing) == pytest.approx(365.25 / 3, rel=0.04)


def test_the_months_of_an_exposure_say_what_dates_by_year_do_not():
    claims = final_claims(lognormal, 400 * np.where(YEARS == 2024, 0.5, 1))
    exposure = {"year": [*YEARS, 2025], "exposure": [2] * 9 + [1, 2], "months": [12] * 9 + [6, 12]}
    found = expected_claims(bl.read_listing(claims), exposure=pd.DataFrame(exposure))
    assert found == pytest.approx(400, rel=0.08)


def test_a_gap_before_the_last_year_can_be_left_out():
    listing = bl.read_listing(final_claims(lognormal, 100 * ~np.isin(YEARS, [2021, 2022, 2023])))
    closed = dict.fromkeys([2021, 2022, 2023], 0)
    assert bl.forecast(listing, exposure=closed, trend=0).year == 2025
