"""A listing's table, in either layout, as one record for each claim and valuation."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.columns import RowError, refuse
from bayesloss.data.io.header import find_column, name_key
from bayesloss.data.listings import status
from bayesloss.data.listings.table import Usual
from bayesloss.data.spelling.dates import parse_dates
from bayesloss.data.spelling.numerals import Spelling, mostly_numbers, parse_numbers
from bayesloss.data.spelling.text_columns import matching, text_of
from bayesloss.errors import InputError, unknown_name

# In a column's name: a date with its year first or last, or a year alone.
_WHEN = re.compile(
    r"(?<!\d)((?:19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:19|20)\d\d|(?:19|20)\d\d)"
    r"(?:\.0|[ T]00:00:00)?(?!\d)"
)
_DAY = np.timedelta64(1, "D")


class Valuations(NamedTuple):
    """By record."""

    # The position in the table of the row that it comes from.
    row: np.ndarray
    # None where the table does not say.
    valued: np.ndarray | None
    amount: np.ndarray
    # 1, 0, or NaN where the table gives the status only at a claim's last valuation.
    closed: np.ndarray | None
    # The table's columns that they were read from.
    columns: list[Any]
    is_wide: bool = False


def column(role: str, name: Any, frame: pd.DataFrame, is_needed: bool = False) -> Any:
    found = None if name is None else find_column(role, name, list(frame.columns))
    if found is None and (is_needed or not (name is None or isinstance(name, Usual))):
        raise unknown_name(f"{role} column", str(name), frame.columns)
    return found


def valuation_dates(name: str, cells: pd.Series, day_first: bool | None) -> np.ndarray:
    """A year, or a year and month, stands for its last day."""
    dates = parse_dates(name, cells, day_first, from_numbers=True).astype("datetime64[D]")
    refuse(np.isnat(dates), lambda _: f"{name} is missing.")
    if cells.dtype.kind != "M":
        for pattern, unit in ((r"^\d{4}(\.0)?$", "Y"), (r"^\d{4}-\d\d$", "M")):
            ends = dates.astype(f"datetime64[{unit}]") + np.array(1, f"m8[{unit}]") - _DAY
            dates = np.where(matching(text_of(cells), pattern), ends, dates)
    return dates


def _amounts(cells: pd.Series, spelling: Spelling) -> np.ndarray:
    amounts = parse_numbers(str(cells.name), cells, spelling, {"nil": 0.0})
    refuse(np.isinf(amounts), lambda _: f"{cells.name} is infinite.")
    return amounts


def _closed(
    cells: pd.Series, rows: np.ndarray, valued: np.ndarray | None, day_first: bool | None
) -> np.ndarray:
    """For the records of these rows. Each needs a status."""
    if status.holds_dates(cells):
        ends = status.closing_dates(cells, day_first)[rows]
        return 1.0 * (~np.isnat(ends) if valued is None else ends <= valued)
    flags = status.closed_flags(cells)
    is_missing = np.isnan(flags) & np.isin(np.arange(len(cells)), rows)
    refuse(is_missing, lambda _: f"{cells.name} is missing. Write open or closed.")
    return flags[rows]


def by_row(
    frame: pd.DataFrame, loss: Any, valued: Any, closed: Any, spelling: Spelling
) -> Valuations:
    names = [column("loss", loss, frame, True), column("valuation", valued, frame)]
    names.append(column("status", closed, frame))
    rows, amounts = np.arange(len(frame)), _amounts(frame[names[0]], spelling)
    dates = flags = None
    refuse(np.isnan(amounts), lambda _: f"{names[0]} is missing. Fill it in, or take the row out.")
    if names[1] is not None:
        dates = valuation_dates(str(names[1]), frame[names[1]], spelling.day_first)
    if names[2] is not None:
        flags = _closed(frame[names[2]], rows, dates, spelling.day_first)
    return Valuations(rows, dates, amounts, flags, [name for name in names if name is not None])


def _dated(frame: pd.DataFrame) -> dict[str, dict[Any, str]]:
    """The columns that are named for a year or a date, by the rest of their names."""
    groups: dict[str, dict[Any, str]] = {}
    for name in frame.columns:
        if found := _WHEN.search(str(name)):
            stem = re.sub(r"[\W_]+", "", _WHEN.sub("", str(name), 1)).casefold()
            groups.setdefault(stem, {})[name] = found[1]
    return groups


def _series(role: str, given: Any, frame: pd.DataFrame) -> dict[Any, str] | None:
    """The columns, one a valuation, that an argument stands for; each with its year or date."""
    if isinstance(given, Mapping):
        return {column(role, name, frame, True): str(when) for when, name in given.items()}
    groups = _dated(frame)
    if not isinstance(given, list | tuple | pd.Index | range):
        if given is None or find_column(role, given, list(frame.columns)) is not None:
            return None
        alike = [group for stem, group in groups.items() if stem.startswith(name_key(given))]
        return groups.get(name_key(given)) or (alike[0] if len(alike) == 1 else None)
    known = {name: when for group in groups.values() for name, when in group.items()}
    names = [column(role, name, frame, True) for name in given]
    if not names or any(name not in known for name in names):
        raise InputError(
            f"each {role} column must have its valuation's year or date in its name. Or give a "
            "mapping from each year to its column, such as {2024: 'latest', 2023: 'previous'}."
        )
    return {name: known[name] for name in names}


def yearly_columns(frame: pd.DataFrame, loss: Any, valued: Any) -> dict[Any, str] | None:
    """The columns of amounts, if the table has one for each valuation."""
    is_listed = isinstance(valued, list | tuple | pd.Index | range | Mapping)
    if found := _series("loss", valued if is_listed else loss, frame):
        return found
    if find_column("loss", loss, list(frame.columns)) is not None:
        return None
    groups = _dated(frame)
    numeric = [g for g in groups.values() if len(g) > 1 and mostly_numbers(frame[list(g)[-1]])]
    return groups.get("") or (numeric[0] if len(numeric) == 1 and isinstance(loss, Usual) else None)


def _dates_of(columns: dict[Any, str], day_first: bool | None) -> np.ndarray:
    try:
        dates = valuation_dates("its date", pd.Series(list(columns.values())), day_first)
    except RowError as error:
        name = list(columns)[error.row - 1]
        raise InputError(f"the column {name!r}: {error.problem}", error.remedy) from None
    if len(np.unique(dates)) < len(dates):
        raise InputError(f"two of the columns {', '.join(map(str, columns))} are of one valuation.")
    return dates


def by_column(
    frame: pd.DataFrame, columns: dict[Any, str], closed: Any, spelling: Spelling
) -> Valuations:
    """An empty cell is no record."""
    when = _dates_of(columns, spelling.day_first)
    amounts = np.column_stack([_amounts(frame[name], spelling) for name in columns])
    refuse(np.isnan(amounts).all(axis=1), lambda _: "it has no amount at any valuation.")
    rows, places = np.nonzero(~np.isnan(amounts))
    valued, flags, used = when[places], None, list(columns)
    if statuses := _series("status", closed, frame):
        flags, used = np.full(len(rows), np.nan), [*used, *statuses]
        by_date = dict(zip(_dates_of(statuses, spelling.day_first), statuses, strict=True))
        # Exports fill the years before a claim with zeros, and give them no status.
        has_begun = (np.nancumsum(np.abs(amounts), axis=1) > 0)[rows, places]
        for place, name in enumerate(columns):
            if when[place] not in by_date:
                raise InputError(f"the column {name!r} has no column of statuses beside it.")
            own = (places == place) & has_begun
            flags[own] = _closed(frame[by_date[when[place]]], rows[own], valued[own], None)
    elif (name := column("status", closed, frame)) is not None:
        flags, used = _closed(frame[name], rows, valued, spelling.day_first), [*used, name]
        if not status.holds_dates(frame[name]):
            last = np.where(np.isnan(amounts), -np.inf, when.astype(float)).argmax(axis=1)
            flags = np.where(places == last[rows], flags, np.nan)
    return Valuations(rows, valued, amounts[rows, places], flags, used, True)
