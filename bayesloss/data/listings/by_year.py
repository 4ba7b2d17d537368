"""A positive number for each year, such as the exposure: from a mapping, a table or a file."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.columns import refuse
from bayesloss.data.io.files import open_source
from bayesloss.data.io.header import find_column
from bayesloss.data.io.sources import FrameSource, Source
from bayesloss.data.io.tables import empty_rows, spelling_of, whole
from bayesloss.data.spelling.dates import parse_dates
from bayesloss.data.spelling.numerals import Spelling, parse_numbers
from bayesloss.errors import InputError


def _source(name: str, given: Any, decimal: str | None) -> Source:
    if isinstance(given, Mapping | pd.Series) and "year" not in list(given.keys()):
        series = given if isinstance(given, pd.Series) else pd.Series(given, dtype=object)
        years = getattr(series.index, "year", series.index)
        return FrameSource(pd.DataFrame({"year": years, name: series.to_numpy()}, list(years)))
    if not isinstance(given, str | os.PathLike | Mapping) and not hasattr(given, "columns"):
        raise InputError(
            f"{name} must map each year to a number, such as {{2023: 100, 2024: 110}}, or be a "
            "table or a file of years and numbers."
        )
    return open_source(given, decimal=decimal, loss=name)


def by_year(name: str, given: Any, decimal: str | None = None) -> pd.Series:
    """A table has two columns, or among more, one called `name` and one called "year"."""
    source = _source(name, given, decimal)
    frame = whole(source.blocks())
    frame, columns = frame[~empty_rows(frame, source)], list(frame.columns)
    when = find_column("year", "year", columns) or next(iter(columns), None)
    others = [column for column in columns if column != when]
    values = find_column(name, name, others) or (others[0] if len(others) == 1 else None)
    if values is None or not len(frame):
        raise InputError(
            f"{name} needs a row for each year, and two columns: the year, and the {name}. If "
            f"it has more, call those 'year' and {name!r}. It has: {', '.join(map(str, columns))}."
        )
    try:
        with source.locating(frame.index):
            dates = parse_dates("year", frame[when], None, from_numbers=True)
            refuse(np.isnat(dates), lambda _: "year is missing.")
            years = pd.Index(dates.astype("datetime64[Y]").astype(int) + 1970, name="year")
            refuse(years.duplicated(), lambda row: f"{years[row]} is there twice.")
            numbers = parse_numbers(
                name, frame[values], spelling_of(frame, source, Spelling(decimal))
            )
            refuse(
                (numbers < 0) | np.isinf(numbers),
                lambda row: f"that of {years[row]} is {numbers[row]:.12g}, but must be positive.",
            )
    except InputError as error:
        raise InputError(f"{name}, {error.problem}", error.remedy) from None
    # A year with none is refused only if it is needed, and then by the row of its claim.
    return pd.Series(numbers, years)[numbers > 0].sort_index()
