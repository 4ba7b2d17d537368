"""Numbers, dates and durations that a table holds as objects, in pandas' own types."""

from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesloss.data.spelling.dates import parse_dates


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
