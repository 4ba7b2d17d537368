"""A number for each year, such as the exposure: from a mapping, a table or a file."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.columns import refuse
from bayesloss.data.io.header import name_key
from bayesloss.data.listings.table import Table, side_table
from bayesloss.data.spelling.dates import parse_dates
from bayesloss.errors import InputError, Remedy

# These are matched against a column's name without its spaces.
_IN_MONEY = r"prem|prime|prämie|^(gn[ew]?pi?|[gn][ew]p|[egn]+pi)\b|payroll|wage|salar|turnover|"
_IN_MONEY += r"revenue|sales|income"
_ON_LEVEL = r"onlevel|asif|indexed|adjusted|deflated"
_BESIDE = {"change": r"rate(change|increase|movement)", "index": r"rat(e|ing)(index|level)"}
_BESIDE["months"] = r"^months|months$"
# As in "AY 2024" and "2025 (est.)".
_AROUND_A_YEAR = r"(?i)^[acfpu]w?y ?|(?<=\d{4})\W*(e|f|est\w*|proj\w*|plan\w*|budget|forecast)?\W*$"
# Without a percent sign, a larger rate change may be a percentage or a factor.
_LARGEST_FRACTION = 0.5


def _as_table(name: str, given: Any) -> Any:
    if isinstance(given, Mapping | pd.Series) and "year" not in map(name_key, given.keys()):
        series = given if isinstance(given, pd.Series) else pd.Series(given, dtype=object)
        years = getattr(series.index, "year", series.index)
        label = series.name if re.search(_IN_MONEY, name_key(series.name)) else name
        return pd.DataFrame({"year": years, label: series.to_numpy()}, list(years))
    if not isinstance(given, str | os.PathLike | Mapping) and not hasattr(given, "columns"):
        raise InputError(
            f"{name} must map each year to a number, such as {{2023: 100, 2024: 110}}, or be a "
            "table or a file of years and numbers."
        )
    return given


def _series(name: str, table: Table, preferred: tuple[str, ...], beside: Any = ()) -> pd.Series:
    """By row, under its column's name. Of several columns, the `preferred` patterns pick one."""
    when = table.picked(("^year$", r"^(acc|loss|u|pol).*year$|^[aup]y$"), list(table.frame))[0]
    others = [column for column in table.frame if column != when and column not in beside]
    if len(found := table.picked(preferred, others)) != 1:
        raise InputError(
            f"the table needs two columns: the year, and the {name}. If it has more, call those "
            f"'year' and {name!r}. It has: {', '.join(map(str, table.frame))}."
        )
    table.drop_totals(found[0])
    cells, numbers = table.frame[when], table.numbers(found[0])
    cells = cells.astype(object).replace(_AROUND_A_YEAR, "", regex=True)
    with table.locating():
        dates = parse_dates("year", cells, True, from_numbers=True)
        refuse(np.isnat(dates), lambda _: "year is missing.")
        years = pd.Index(dates.astype("datetime64[Y]").astype(int) + 1970, name="year")
        refuse(years.duplicated(), lambda row: f"{years[row]} is there twice.")
        refuse(
            (numbers < 0) | np.isinf(numbers),
            lambda row: f"that of {years[row]} is {numbers[row]:.12g}, but must be positive.",
        )
    return pd.Series(numbers, years, name=found[0])


def by_year(name: str, given: Any, decimal: str | None = None) -> pd.Series:
    """A year with an empty cell is absent, and is refused only where it is needed."""
    with side_table(name, _as_table(name, given), decimal) as table:
        return _series(name, table, (f"^{name}$", "index")).dropna().sort_index().rename(name)


def _rate_index(table: Table, name: Any, years: pd.Index) -> np.ndarray:
    """From a column of each year's change in rates since the year before."""
    changes, is_percentage = table.fractions(name)
    changes[years.argmin()] = 0
    with table.locating():
        refuse(
            ~(changes > -1) | (~is_percentage & (np.abs(changes) > _LARGEST_FRACTION)),
            lambda _: f"{name} must be a change such as 5% or 0.05, or 0 for none.",
        )
        refuse(
            ~(years - 1).isin(years) & (years > years.min()),
            lambda row: f"{years[row] - 1} needs a row too, for its {name}.",
        )
    return pd.Series(1 + changes, years).sort_index().cumprod()[years].to_numpy()


def _positive(table: Table, name: Any, volumes: pd.Series, empty: float = np.nan) -> np.ndarray:
    numbers = np.nan_to_num(table.numbers(name), nan=empty, posinf=0)
    with table.locating():
        refuse(~(numbers > 0) & (volumes.to_numpy() > 0), lambda _: f"{name} must be positive.")
    return np.where(numbers > 0, numbers, 1)


def exposure_by_year(given: Any, decimal: str | None = None) -> pd.Series:
    """With premium at one rate level. `attrs["is_yearly"]` says that each is for a full year."""
    with side_table("exposure", _as_table("exposure", given), decimal) as table:
        change, index, months = (table.named(pattern) for pattern in _BESIDE.values())
        preferred = "^exposures?$", _ON_LEVEL, _IN_MONEY
        volumes = _series("exposure", table, preferred, change + index + months)
        name, key = volumes.name, name_key(volumes.name)
        is_premium = re.search(_IN_MONEY, key) and not re.search(_ON_LEVEL, key)
        if is_premium and not change + index:
            raise InputError(
                f"{name!r} grows with inflation, which the trend would then count again.",
                Remedy(
                    "Add a column 'rate_change' or 'rate_index', for the growth in prices; or, if "
                    "it is on-level or free of inflation, call it 'exposure'."
                ),
            )
        if change + index and not table.named(f"{_IN_MONEY}|{_ON_LEVEL}"):
            raise InputError(
                f"{(change + index)[0]!r} applies only to premium.",
                Remedy(f"Call {name!r} 'premium' if it is that, or else take the rates out."),
            )
        if is_premium:
            years = volumes.index
            rates = (
                _positive(table, index[0], volumes)
                if index
                else _rate_index(table, change[0], years)
            )
            volumes *= rates[years.argmax()] / rates
        if months:
            volumes *= 12 / _positive(table, months[0], volumes, 12)
    volumes = volumes.dropna().sort_index().rename("exposure")
    if months or getattr(given, "attrs", {}).get("is_yearly"):
        volumes.attrs["is_yearly"] = True
    return volumes
