"""A number for each year, such as the exposure: from a mapping, a table or a file."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.io.files import open_source
from bayesloss.data.io.given import Given, as_given
from bayesloss.data.io.header import name_key
from bayesloss.data.io.tables import Table
from bayesloss.data.listings.side_tables import fractions, side_table
from bayesloss.data.spelling.text_columns import blank, matching, text_of
from bayesloss.errors import InputError, Remedy

# These are matched against a column's name without its spaces.
_IN_MONEY = (
    r"prem(?!is)|prim[ae](?!r)|prämie|beitr|payroll|wage|salar|turnover|revenue|sales|income|"
    r"sums?insured|insuredvalue|^t(iv|si)|gn[ew]?pi|gpi|"
    r"^(subject|est(imated)?|total|gross|net|annual)?([gn][ew]p|epi(?!s)|(spi|[ew]p)\b)"
)
_ON_LEVEL = r"(?<!un)(?<!not)(onlevel|asif|indexed|adjusted|deflated|trended|constant)"
_CHANGE, _INDEX = r"rate(change|increase|movement)", r"rat(e|ing)(index|level)"
_FACTOR, _MONTHS = r"onlevel\w*factor|^olf$", r"^(earned)?months(earned|covered|todate)?$"
_NO_COST_LEVEL = r"%|rat(e|ing)|change|growth|factor|exposure|premium"
# As in "AY 2024" and "2025 (est.)".
_AROUND_A_YEAR = (
    r"(?i)^[acfpu]w?y ?|(?<=\d{4})\W*(e|f|est\w*|proj\w*|plan\w*|budget|forecast|ytd)?\W*$"
)
# Without a percent sign, a larger rate change may be a percentage or a factor.
_LARGEST_FRACTION = 0.5
# A table with more rows than this has its years down the page.
_MOST_ACROSS = 10


def _as_table(name: str, given: Any) -> Any:
    if isinstance(given, pd.DataFrame) and given.index.isin(range(1800, 2200)).all():
        given = given if "year" in map(name_key, given) else given.rename_axis("year").reset_index()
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


def _upright(table: Table) -> Table:
    """With the years down the page, if they run across it, in the header or the first row."""
    if len(table.frame) > _MOST_ACROSS:
        return table
    grid = pd.DataFrame([table.frame.columns, *table.frame.to_numpy(object)])
    for top in range(2):
        is_year = matching(text_of(grid.iloc[top]), r"^(19|20)\d\d(\.0)?$")
        if len(is_year) > 3 and is_year[1:].all():
            # The rows are named by their first cells, or else by their index.
            rows, labels = table.frame.index[top:], table.source.labels
            names = rows if labels is None else labels[rows - 1]
            names = ["year", *map(str, names if is_year[0] else grid.iloc[top + 1 :, 0])]
            frame = grid.iloc[top:, is_year].T.set_axis(names, axis=1).reset_index(drop=True)
            source = open_source(frame)
            source.trusts_point = table.source.trusts_point
            return Table(source, next(source.blocks()), table.spelling)
    return table


def _series(name: str, table: Table, preferred: tuple[str, ...], beside: Any = ()) -> pd.Series:
    """By row, under its column's name. Of several columns, the `preferred` patterns pick one."""
    when = table.picked(("^year$", r"^(acc|loss|u|pol).*year$|^[aup]y$"), list(table.frame))[0]
    others = [column for column in table.frame if column != when and column not in beside]
    if len(found := table.picked(preferred, others)) != 1:
        raise InputError(
            f"the table needs two columns: the year, and the {name}. If it has more, call those "
            f"'year' and {name!r}. It has: {', '.join(map(str, table.frame))}."
        )
    # A total need not add up, since it may leave out the year to come.
    is_total = matching(text_of(table.frame[when]), r"(?i)total|sum|gesamt|average")
    rest = table.frame[~is_total].astype({when: object})
    table.frame = rest.replace({when: _AROUND_A_YEAR}, "", regex=True)
    if blank(text_of(table.frame[found[0]])).all():
        raise InputError(f"no year has a value for {found[0]!r}.")
    table.drop_totals(found[0])
    table.spelling = replace(table.spelling, day_first=True)  # only the year matters
    years, numbers = pd.DatetimeIndex(table.dates(when), name="year").year, table.numbers(found[0])
    table.refuse(years.duplicated(), lambda row: f"{years[row]} is there twice.")
    is_bad = (numbers < 0) | np.isinf(numbers)
    table.refuse(
        is_bad, lambda n: f"that of {years[n]} is {numbers[n]:.12g}, but must be positive."
    )
    table.used = {column: column for column in (when, found[0], *beside)}
    return pd.Series(numbers, years.astype(int), name=found[0])


def _with_cells(series: pd.Series, role: str, given: Any, table: Table) -> pd.Series:
    """If the Series is read again, it still has the cells that it first came from."""
    cells = table.frame[[name for name in table.frame if name in table.used]]
    series.attrs["given"] = next(iter(as_given(given)), None) or Given.of(role, given, cells)
    return series


def by_year(name: str, given: Any, decimal: str | None = None) -> pd.Series:
    """A year with an empty cell is absent, and is refused only where it is needed."""
    with side_table(name, _as_table(name, given), decimal) as table:
        levels = _series(name, table := _upright(table), (f"^{name}$", "index"))
        if re.search(_NO_COST_LEVEL, name_key(levels.name)):
            raise InputError(
                f"{levels.name!r} may not hold the claims' cost levels, such as 100, 105 and 112.",
                Remedy("If it does, call it 'index'. Another sheet is named as 'book.xlsx#Sheet'."),
            )
    return _with_cells(levels.dropna().sort_index().rename(name), "index", given, table)


def _positive(table: Table, name: Any, volumes: pd.Series, empty: float = np.nan) -> np.ndarray:
    numbers = np.nan_to_num(table.numbers(name), nan=empty, posinf=0)
    table.refuse(~(numbers > 0) & (volumes > 0), f"{name} must be positive.")
    return np.where(numbers > 0, numbers, 1)


def _rate_index(table: Table, name: Any, volumes: pd.Series) -> np.ndarray:
    """From such an index, on-level factors, or each year's change since the year before."""
    if name not in table.named(_CHANGE):
        return _positive(table, name, volumes) ** (-1 if name in table.named(_FACTOR) else 1)
    (changes, is_percentage), years = fractions(table, name), volumes.index
    is_cumulative = name in table.named(r"cum|since\d")
    changes[years.argmin()] = np.nan_to_num(changes[years.argmin()]) if is_cumulative else 0
    largest = _LARGEST_FRACTION / (2 if "%" in str(name) else 1)
    is_bad = ~(changes > -1) | (~is_percentage & (np.abs(changes) > largest))
    table.refuse(is_bad, f"{name} must be a change such as 5% or 0.05, or 0 for none.")
    if is_cumulative:
        return 1 + changes
    is_after_gap = ~(years - 1).isin(years) & (years > years.min())
    table.refuse(is_after_gap, lambda row: f"{years[row] - 1} needs a row too, for its {name}.")
    return pd.Series(1 + changes, years).sort_index().cumprod()[years].to_numpy()


def exposure_by_year(given: Any, decimal: str | None = None) -> pd.Series:
    """For full years, with premium at one rate level. `attrs["parts"]` has any stated shares."""
    with side_table("exposure", _as_table("exposure", given), decimal) as table:
        table = _upright(table)
        rates, months = table.named(f"{_CHANGE}|{_INDEX}|{_FACTOR}"), table.named(_MONTHS)
        volumes = _series("exposure", table, ("^exposures?$", _ON_LEVEL, _IN_MONEY), rates + months)
        name, key = volumes.name, name_key(volumes.name)
        if re.search(_IN_MONEY, key) and not re.search(_ON_LEVEL, key):
            if not rates:
                raise InputError(
                    f"{name!r} grows with inflation, which the trend would then count again.",
                    Remedy(
                        "Add a column 'rate_change' or 'rate_index', for the growth in prices; or, "
                        "if it is on-level or free of inflation, call it 'exposure'."
                    ),
                )
            index = _rate_index(table, rates[0], volumes)
            volumes = volumes * index[volumes.index.argmax()] / index
        elif rates and not table.named(_IN_MONEY):
            raise InputError(
                f"{rates[0]!r} applies only to premium.",
                Remedy(f"Call {name!r} 'premium' if it is that, or else take the rates out."),
            )
        parts = getattr(given, "attrs", {}).get("parts")
        if months:
            shares = pd.Series(_positive(table, months[0], volumes, 12) / 12, volumes.index)
            volumes, parts = volumes / shares, shares.clip(upper=1).to_dict()
    volumes = volumes.dropna().sort_index().rename("exposure")
    volumes.attrs = {"parts": parts} if parts else {}
    return _with_cells(volumes, "exposure", given, table)
