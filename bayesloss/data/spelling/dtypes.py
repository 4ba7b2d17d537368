"""A covariate in pandas' own type for it, from text or from objects."""

from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesloss.data.spelling.dates import mostly_dates, parse_dates
from bayesloss.data.spelling.numerals import Spelling, mostly_numbers, parse_numbers
from bayesloss.data.spelling.text_columns import among, holds_text, matching, opening, text_of

_LARGEST_EXACT_INTEGER = 2**53


def as_covariate(cells: pd.Series, is_typed: bool, spelling: Spelling) -> Any:
    """The text of a table that `is_typed` is meant as text."""
    name = str(cells.name)
    if is_typed or not holds_text(cells):
        return parse_dates(name, cells, None) if cells.dtype.kind == "M" else native(cells)
    start = opening(cells)
    # Postcodes and policy numbers lose their meaning with their leading zeros.
    if mostly_numbers(cells) and not matching(start, r"^0\d+$").any():
        numbers = parse_numbers(name, cells, spelling)
        if not (numbers == np.rint(numbers)).all():
            return numbers
        if np.abs(numbers).max() < _LARGEST_EXACT_INTEGER:
            return numbers.astype(np.int64)
        return as_words(cells) if matching(start, r"^\d+$").all() else numbers
    if mostly_dates(cells):
        return parse_dates(name, cells, spelling.day_first)
    if among(start, ("true", "false")).all() and among(text_of(cells), ("true", "false")).all():
        return among(text_of(cells), ["true"])
    return as_words(cells)


def as_words(cells: pd.Series) -> pd.Series:
    return text_of(cells).to_pandas().set_axis(cells.index)


def native(cells: pd.Series) -> pd.Series:
    """Text, flags, categories and columns that mix kinds stay as they are."""
    is_arrow = isinstance(cells.dtype, pd.ArrowDtype) and (
        cells.dtype.kind in "Mm" or pa.types.is_decimal(cells.dtype.pyarrow_dtype)
    )
    if not (cells.dtype == object or is_arrow):
        return cells
    objects = cells.astype(object)
    if pd.api.types.infer_dtype(objects) == "string":
        return cells
    is_present = objects.notna()
    kinds = set(map(type, objects[is_present].to_numpy()))

    def are_all(wanted: Any) -> bool:
        return bool(kinds) and all(issubclass(k, wanted) and k is not bool for k in kinds)

    objects = objects.where(is_present, None)
    if are_all((timedelta, np.timedelta64)):  # before integers, of which NumPy's is one
        return pd.to_timedelta(objects)
    if are_all((date, np.datetime64)):
        dates = parse_dates(str(cells.name), objects, None)
        return pd.Series(dates, cells.index, name=cells.name)
    if are_all(Integral) and (whole := pd.to_numeric(objects)).dtype != object:
        return whole
    return objects.astype(float) if are_all((Real, Decimal)) else cells


def native_with_days(cells: pd.Series) -> pd.Series:
    """With durations as numbers of days."""
    cells = native(cells)
    return cells / pd.Timedelta(days=1) if cells.dtype.kind == "m" else cells


def converted(frame: pd.DataFrame, convert: Callable[[pd.Series], pd.Series]) -> pd.DataFrame:
    result = frame.copy(deep=False)
    for place, (_, cells) in enumerate(frame.items()):
        if (column := convert(cells)) is not cells:
            result.isetitem(place, column.array)
    return result
