"""Dates as people write them. Whether the day or the month comes first is never guessed."""

import re
from calendar import monthrange
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesloss.data.columns import refuse
from bayesloss.data.spelling.text_columns import blank, opening, quoted, text_of
from bayesloss.errors import InputError, Remedy

# In English whatever the locale, which strptime would follow.
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, len(name))
}
_TIME = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(?:z|utc|[-+]\d\d:?(?:\d\d)?)?$"
)
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)", r"(?P<month>\d\d?)", r"(?P<year>\d{4}|\d\d)"
_NAME, _FULL_YEAR = r"(?P<month>[a-z]{3,})\.?", r"(?P<year>(?:19|20)\d\d)"
_IN_EITHER_ORDER = (
    rf"(?P<year>\d{{4}})([-/.])(?P<month>\d\d?|[a-z]+)\2{_DAY}",
    rf"{_DAY}(?:st|nd|rd|th|\.)?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
    rf"{_NAME}[-/ ]{_DAY}(?:st|nd|rd|th)?,?[-/ ]{_YEAR}",
)
# By whether the day comes first.
_DATES = {
    True: [*map(re.compile, (*_IN_EITHER_ORDER, rf"{_DAY}([-/.]) ?{_MONTH}\2 ?{_YEAR}"))],
    False: [*map(re.compile, (*_IN_EITHER_ORDER, rf"{_MONTH}([-/.]) ?{_DAY}\2 ?{_YEAR}"))],
}
_DIGITS_ONLY = re.compile(rf"{_FULL_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?")
# A year, or a half, quarter or month of it: 2021, 202106, 2021-Q2, Jun-21, 2Q21, 6/2021.
_PART = r"(?P<part>[qhm]\d\d?|\d[qh]|[a-z]+)"
_PERIODS = (
    re.compile(rf"(?:(?:[ac]y|ye)[- ]?)?{_FULL_YEAR}(?P<part>\d\d|[-/]\d\d?|)(?:\.0)?"),
    re.compile(rf"{_FULL_YEAR}[-/ ]?{_PART}"),
    re.compile(rf"{_PART}[.,]?[-/ ]?'?(?P<year>(?:19|20)?\d\d)"),
    re.compile(rf"(?P<part>\d\d?)[-/.]{_FULL_YEAR}"),
)
_ZONE = r"([T ]\d[\d:.]*) ?(?:Z|[-+][\d:]+)$"
_SERIAL = re.compile(r"\d{5}(?:\.\d+)?")
# 1970 to 2099. Below lie the day counts of R, SAS and Stata, which start from other dates.
_SERIALS = (25569, 73051)
_SERIAL_ORIGIN = datetime(1899, 12, 30)
# Among a table's `attrs`: whether its day numbers count from 1904, which is so many days later.
FROM_1904, _DAYS_TO_1904 = "from_1904", 1462
_LONGEST_DATE = 50
_LAST_SHORT_YEAR = 68  # as POSIX: 68 is 2068, and 69 is 1969
# A larger number is a date without its dashes, or a spreadsheet's day count.
_LAST_YEAR = 9999


def _first_match(patterns: Iterable[re.Pattern[str]], text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)


def _in_full(year: str) -> int:
    return int(year) + (0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900)


def _period(text: str, at_end: bool) -> datetime | None:
    """The first or last day of a year, a half, a quarter or a month."""
    if (found := _first_match(_PERIODS, text)) is None:
        return None
    year, part = _in_full(found["year"]), str(_MONTH_NUMBERS.get(found["part"], found["part"]))
    number = part.strip("-/qhm") if part else "1"
    months = 3 if "q" in part else 6 if "h" in part else 1 if part else 12
    if not number.isdigit() or not 1 <= (last := int(number) * months) <= 12:
        return None
    if at_end:
        return datetime(year, last, monthrange(year, last)[1])
    return datetime(year, last - months + 1, 1)


def _clock(time: re.Match[str]) -> tuple[int, int, int, int]:
    """The hour, minute, second and microsecond."""
    hour = int(time[1]) % 12 + 12 * (time[5] == "pm") if time[5] else int(time[1])
    return hour, int(time[2]), int(time[3] or 0), int((time[4] or "").ljust(6, "0")[:6])


def _date(
    cell: str, day_first: bool, from_numbers: bool, at_end: bool = False, shift: int = 0
) -> datetime | None:
    text = " ".join(cell.lower().split())
    if len(text) > _LONGEST_DATE or not text.isascii():
        return None
    is_serial = from_numbers and _SERIAL.fullmatch(text)
    if is_serial and _SERIALS[0] <= (days := float(text) + shift) < _SERIALS[1]:
        return _SERIAL_ORIGIN + timedelta(seconds=round(days * 86400))
    time = _TIME.search(text)
    patterns = _DATES[day_first] + [_DIGITS_ONLY] * from_numbers
    if (found := _first_match(patterns, text[: time.start()] if time else text)) is None:
        return _period(text, at_end) if from_numbers else None
    year, month, day = found.group("year", "month", "day")
    try:
        clock = _clock(time) if time else (0, 0, 0, 0)
        return datetime(_in_full(year), int(_MONTH_NUMBERS.get(month, month)), int(day), *clock)
    except ValueError:
        return None


def looks_like_date(cell: str) -> bool:
    return any(_date(cell, day_first, False) for day_first in (True, False))


def mostly_dates(cells: pd.Series) -> bool:
    text = opening(cells, 50).to_pylist()
    # 1.2.10 is more often a code than a date.
    dates = [looks_like_date(c) and not re.fullmatch(r"\d\.\d\.\d\d", c) for c in text]
    return 2 * sum(dates) > len(text)


def parse_dates(
    name: str,
    cells: pd.Series,
    day_first: bool | None,
    from_numbers: bool = False,
    period_ends: bool = False,
) -> np.ndarray:
    """Dates on the local clock, with NaT where a cell is missing.

    `from_numbers` also reads 20240131, a spreadsheet's day number, and a year, quarter or month.
    Such a period stands for its first day, or with `period_ends` for its last.
    """
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.end_time.dt.normalize() if period_ends else cells.dt.start_time
    if isinstance(cells.dtype, np.dtype | pd.DatetimeTZDtype) and cells.dtype.kind == "M":
        return cells.dt.tz_localize(None).to_numpy("datetime64[us]")
    text = text_of(cells)
    distinct = pc.unique(text)
    rows = np.asarray(pc.index_in(text, distinct))
    with suppress(pa.ArrowInvalid):  # the quick way, for a column that is all in ISO form
        return np.array(pc.cast(distinct, pa.timestamp("us")), "M8[us]")[rows]
    spellings = [cell or "" for cell in distinct.to_pylist()]
    numbers = from_numbers, period_ends, _DAYS_TO_1904 * cells.attrs.get(FROM_1904, 0)
    by_day, by_month = (
        np.array([_date(cell, order, *numbers) for cell in spellings], "M8[us]")[rows]
        for order in (True, False)
    )
    if day_first is None:
        faults = np.isnat(by_day).sum(), np.isnat(by_month).sum()
        day_first = bool(faults[0] <= faults[1])
        if faults[0] == faults[1] and (np.isnat(by_day) == np.isnat(by_month)).all():
            refuse(
                (by_day != by_month) & ~np.isnat(by_day),
                lambda row: (
                    f"{name} {quoted(text[row])} is ambiguous: the day or the month may come first."
                ),
                Remedy.of("Say which with {}.", day_first=None),
            )
    dates, swapped = (by_day, by_month) if day_first else (by_month, by_day)
    order = f" with the {'day' if day_first else 'month'} first"
    refuse(
        np.isnat(dates) & ~blank(text),
        lambda row: (
            f"{name} {quoted(text[row])} is not a date"
            f"{'' if np.isnat(swapped[row]) else order}. Write it like 2024-01-31."
        ),
    )
    return dates


def decimal_years(name: str, values: Any, by_row: bool = True) -> np.ndarray:
    """Dates, ISO text, periods (at their middle) or years, as local years with a fraction."""
    # As an array, a column of Polars or Arrow would be in UTC.
    values = values.to_pandas() if hasattr(values, "to_pandas") else values
    given = pd.Series(values).reset_index(drop=True)
    if isinstance(given.dtype, pd.CategoricalDtype):
        given = pd.Series(given.to_numpy())
    if isinstance(given.dtype, pd.PeriodDtype):
        given = given.dt.start_time + (given.dt.end_time - given.dt.start_time) / 2
    years = np.full(len(given), np.nan)
    if given.dtype.kind not in "mMb":
        years = pd.to_numeric(given, errors="coerce").to_numpy(float, copy=True, na_value=np.nan)
    if (dated := np.isnan(years)).any() and given.dtype.kind in "MO":
        local = given[dated]
        if local.dtype.kind == "O":  # text or objects, each with a zone of its own
            local = local.astype("string").str.replace(_ZONE, r"\1", regex=True)
        times = pd.DatetimeIndex(pd.to_datetime(local, errors="coerce", format="ISO8601"))
        times = times.tz_localize(None)
        day = (times - times.normalize()).seconds / 86400
        fraction = (times.day_of_year - 1 + day) / (365 + times.is_leap_year)
        years[dated] = (times.year + fraction).to_numpy(float, na_value=np.nan)

    def problem(row: int) -> str:
        return f"{name} has '{given[row]}', which is neither a year nor a date like 2020-12-31."

    unread = ~(np.abs(years) < _LAST_YEAR + 1)
    if unread.any() and not by_row:
        raise InputError(problem(int(unread.argmax())))
    refuse(unread, problem)
    return years
