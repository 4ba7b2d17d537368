from datetime import date

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest
from hypothesis import example, given, settings, strategies as st

import bayesloss as bl
from bayesloss.data.spelling.dates import decimal_years, parse_dates
from bayesloss.data.spelling.numerals import Spelling, parse_amount, parse_numbers

thoroughly = settings(max_examples=200)
STYLES = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0"), (",", " ")]
MONEY = ["{}", "${}", "{} €", "EUR {}", "£ {}", "{} kr.", " {} "]
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y"]
DATES += ["%d%b%Y", "%m/%d/%y 12:00 AM", "%Y-%m-%dT00:00:00+09:00", "%d %B %Y"]


@thoroughly
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.sampled_from(STYLES),
    st.sampled_from(MONEY),
    st.sampled_from(["-{}", "({})"]),
    st.sampled_from([0, 2, 3]),
)
def test_amounts_are_read_right_or_called_ambiguous(units, style, money, minus, places):
    expected = [unit / 10**places for unit in units]
    marks = str.maketrans({".": style[0], ",": style[1]})
    spelt = [money.format(f"{abs(x):,.{places}f}".translate(marks)) for x in expected]
    cells = pd.Series([minus.format(s) if x < 0 else s for s, x in zip(spelt, units, strict=True)])
    assert list(parse_numbers("loss", cells, Spelling(style[0]))) == expected
    try:
        assert list(parse_numbers("loss", cells, Spelling(trusts_point=False))) == expected
    except bl.InputError as error:
        assert "decimal=" in str(error)


@thoroughly
@given(st.text() | st.text("0123456789.,-+()e $€'km_", max_size=10))
@example("1e999")
def test_any_text_is_a_finite_amount_or_an_input_error(text):
    try:
        assert np.isfinite(parse_amount(text))
        assert any(character.isdigit() for character in text)
    except bl.InputError as error:
        assert "amount" in str(error)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("$1.1m", 1.1e6),
        ("250k", 25e4),
        ("1_000", 1e3),
        ("1,00,000", 1e5),
        ("12,5", 12.5),
        ("\uff11\uff12", 12),
    ],
)
def test_single_amounts(text, value):
    assert parse_amount(text) == value


@pytest.mark.parametrize(
    "text", ["1,234", "1,23,4", "12 34", "1.2.3", "(5", "--5", "5%", "nan", ""]
)
def test_doubtful_amounts_are_refused(text):
    with pytest.raises(bl.InputError, match="amount"):
        parse_amount(text)


@thoroughly
@given(
    st.lists(st.dates(date(1969, 1, 1), date(2068, 12, 31)), min_size=1, max_size=4),
    st.sampled_from(DATES),
)
def test_dates_are_read_right_or_called_ambiguous(dates, form):
    cells, expected = pd.Series([d.strftime(form) for d in dates]), np.array(dates, "M8[us]")
    assert (parse_dates("date", cells, form.startswith("%d")) == expected).all()
    try:
        assert (parse_dates("date", cells, None) == expected).all()
    except bl.InputError as error:
        assert "day_first=" in str(error)


@thoroughly
@given(st.text() | st.from_regex(r"\d{1,5}[-/. ]\w{1,3}[-/. ]\d{1,4}( \d\d:\d\d)?", fullmatch=True))
def test_any_text_is_a_date_or_an_input_error(text):
    try:
        (found,) = parse_dates("date", pd.Series([text]), True, from_numbers=True)
        assert np.isnat(found) != any(character.isdigit() for character in text)
    except bl.InputError as error:
        assert "row 1" in str(error)


@pytest.mark.parametrize("cell", ["20240131", 45322, "31st Jan 2024", date(2024, 1, 31)])
def test_a_date_column_may_hold_numbers_or_objects(cell):
    assert parse_dates("date", pd.Series([cell]), None, True) == np.datetime64("2024-01-31")


@pytest.mark.parametrize(
    ("period", "cells"),
    [
        ("2023", [2023, 2023.0, "2023", "AY2023", "YE 2023"]),
        ("2024-02", [202402, 202402.0, "2024-02", "2024/2", "2024M02", "2024 Feb", "02/2024"]),
        ("2023-03", ["Mar 2023", "Mar-23", "MAR23", "March, 2023", "Mar '23", "3.2023", "03-2023"]),
        ("2021Q2", ["2021Q2", "2021-Q2", "2021 q2", "Q2 2021", "Q2/21", "2Q21", "Q22021"]),
        ("2021Q1", [pd.Period("2021Q4", "Q-MAR")]),
    ],
)
def test_a_period_stands_for_its_first_or_last_day(period, cells):
    days = pd.Period(period).start_time, pd.Period(period).end_time.normalize()
    for cell in cells:
        for day, period_ends in zip(days, (False, True), strict=True):
            assert parse_dates("date", pd.Series([cell]), None, True, period_ends) == day, cell


@pytest.mark.parametrize("cell", ["202313", "202300", "2021Q5", "H3 2021", "Total 2021", "2021.5"])
def test_what_only_looks_like_a_period_is_refused(cell):
    with pytest.raises(bl.InputError, match="is not a date"):
        parse_dates("date", pd.Series([cell]), None, True)


BERLIN = pd.Series(pd.to_datetime(["2024-01-01", "2024-07-02"])).dt.tz_localize("Europe/Berlin")


@pytest.mark.parametrize(
    "dates",
    [
        BERLIN,
        pd.DatetimeIndex(BERLIN),
        BERLIN.astype(object),
        BERLIN.astype(str),
        BERLIN.astype("category"),
        BERLIN.astype(pd.ArrowDtype(pa.timestamp("us", "Europe/Berlin"))),
        pa.array(BERLIN),
        polars.from_pandas(BERLIN),
        [BERLIN[0].to_pydatetime(), pd.Timestamp("2024-07-02", tz="Asia/Tokyo")],
        ["2024-01-01T00:00+0100", "2024-07-02T00:00:00Z"],
        ["2024-01-01T00:00:00.000+01", "2024-07-02"],
    ],
    ids=lambda dates: type(dates).__name__,
)
def test_dates_in_a_zone_keep_their_local_clock(dates):
    assert list(decimal_years("dates", dates)) == [2024, 2024.5]
    assert list(bl.trend([1, 1], dates, 2024, index={2023: 1, 2024: 2}).loss) == [1, 1]
