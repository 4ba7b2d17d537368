"""A development pattern, as the user gives it."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from bayesloss.data.io.given import Given
from bayesloss.data.io.header import name_key
from bayesloss.data.io.tables import Table
from bayesloss.data.listings.side_tables import fractions, side_table
from bayesloss.errors import InputError, Remedy

# This matches "12", "12m", "Year 1", "Q3", "12-24" and "12-Ult", and captures the ages.
_LABEL = re.compile(
    r"[a-z ._]*(\d+(?:[.,]\d+)?)(?: ?[a-z]*\.? ?(?:[-:/>\u2013]+|to) ?(\d+|ult\w*))?[a-z .+]*"
)
# A word in the column's name or its labels gives the number of periods in a year.
_UNITS = {
    r"month|mth|\d ?mo?s?\b|\bm ?\d": 12,
    r"quarter|qtr|\dq|q ?\d": 4,
    r"year|yr|\dy|y ?\d": 1,
}
# With more steps of 1 than this, ages in no stated unit may be quarters or months.
_MOST_YEARS = 30
# These are matched against a column's name without its spaces.
_AGE = r"^(dev(elopment)?)?(age|months?|quarters?|years?|period|lag|maturity)?(\(.*\)|in\w+s)?$"
_TO_ULTIMATE, _SHARE = r"cdf|ult|cum", r"share|%|percent|pct|proportion"
_AGE_TO_AGE, _EITHER = r"agetoage|^ata|link", r"ldf|factor"
_OF_VALUES = f"incurred|paid|{_TO_ULTIMATE}|{_SHARE}|{_AGE_TO_AGE}|{_EITHER}"
# A pattern in percentages ends between these.
_NEAR_100 = (65, 125)


def _ages(table: Table, name: Any) -> tuple[np.ndarray, bool]:
    """The ages in years from the start of the loss year, and whether they label link ratios."""
    labels = [str(cell).strip().lower() for cell in table.frame[name]]
    # A last row of "Ult" or "Tail" follows on from the others.
    has_tail = len(labels) > 2 and labels[-1].startswith(("ult", "tail"))
    found = [_LABEL.fullmatch(label) for label in labels[: len(labels) - has_tail]]
    unread = [each is None for each in found]
    table.refuse(unread, lambda row: f"{labels[row]!r} is not an age, such as 12 or '12-Ult'.")
    ages = np.array([float(each[1].replace(",", ".")) for each in found if each])
    table.refuse(pd.Index(ages).duplicated(), lambda row: f"the age {ages[row]:g} is there twice.")
    steps, words = np.diff(np.sort(ages)), " ".join([str(name).lower(), *labels])
    ages = np.append(ages, ages.max() + steps[-1:] if has_tail else [])
    unit = next((count for word, count in _UNITS.items() if re.search(word, words)), None)
    if unit is None and not (steps % 3).any() and ages.max() >= 12:
        unit = 12
    elif unit is None and ages.min() <= 1 and (len(ages) <= _MOST_YEARS or steps.min() < 1):
        unit = 1
    if unit is None or ages.min() >= 2 * unit:
        raise InputError(
            f"its ages, {ages.min():g} to {ages.max():g}, do not show when the first year ends.",
            Remedy("Start in that year, and name the ages 'months', 'quarters' or 'years'."),
        )
    return ages / unit, any(each and (each[2] or "").isdigit() for each in found)


def _to_ultimate(table: Table, name: Any, age: Any) -> pd.Series:
    """Factors to ultimate by age in years, from shares, factors to ultimate or link ratios."""
    values, key = fractions(table, name)[0], name_key(name)
    ages, are_steps = (np.arange(1.0, len(values) + 1), False) if age is None else _ages(table, age)
    given = pd.Series(values, ages).sort_index()
    given = given.loc[: given.last_valid_index()]
    if given.index[0] == 0 and given.iloc[0] == 0:
        given = given.iloc[1:]
    elif given.index[0] == 0:  # the first period is numbered 0
        given.index += min(np.diff(given.index), default=1)
    if not len(given) or not ((given > 0) & (given < np.inf)).all():
        raise InputError(f"{name} must hold positive numbers, one for each age.")
    if age is not None and _NEAR_100[0] <= given.iloc[-1] <= _NEAR_100[1]:
        given = given / 100
    labels = "" if age is None else " ".join(map(str, table.frame[age])).lower()
    if are_steps or re.search(_AGE_TO_AGE, key):
        return given[::-1].cumprod()[::-1]
    if re.search(_EITHER, key) and not re.search(_TO_ULTIMATE, key) and "-ult" not in labels:
        raise InputError(
            f"{name!r} may hold factors to ultimate, or from one age to the next.",
            Remedy("Call it 'to_ultimate' or 'age_to_age'."),
        )
    first, last = given.iloc[0], given.iloc[-1]
    is_called_a_share = re.search(_SHARE, key) and not re.search(f"cdf|toult|{_EITHER}", key)
    factors = given if first > 1 and not is_called_a_share else 1 / given
    if not 0.8 <= factors.iloc[-1] <= 1.5 or 1 < first < last:
        raise InputError(
            f"{name} must run until it is near 1, but ends at {last:g}. Give the share of the "
            "ultimate that is known at the end of each year, such as [0.4, 0.75, 0.95, 1]."
        )
    return factors


def _factors(table: Table, name: Any, age: Any) -> pd.Series:
    """Factors to ultimate, which within the first year cover only the claims that have occurred."""
    factors = _to_ultimate(table, name, age)
    if name_key(name) == "claims" and (factors < 1).any():
        raise InputError("claims cannot exceed 1: no more than all the claims can be listed.")
    later = next(iter(factors.loc[1.0:]), 1.0)
    return factors.where(factors.index >= 1, np.maximum(factors * factors.index, later))


def _as_table(given: Any) -> Any:
    is_one_row = isinstance(given, pd.DataFrame) and len(given) == 1
    if is_one_row and not given.filter(regex=r"^\D*$").size:
        given = given.iloc[0].rename(None)  # the ages run across
    if isinstance(given, Mapping) and (
        "incurred" in given or any(map(is_list_like, given.values()))
    ):
        columns = {
            k: pd.Series(v) if isinstance(v, Mapping | pd.Series) else pd.Series(np.atleast_1d(v))
            for k, v in given.items()
        }
        given = pd.DataFrame(columns)
    if isinstance(given, Mapping | pd.Series):
        given = pd.Series(given)
        given = given.to_frame(given.name if isinstance(given.name, str) else "incurred")
    if isinstance(given, pd.DataFrame):
        is_counted = given.index.name is None and given.index.equals(pd.RangeIndex(len(given)))
        has_ages = any(re.search(_AGE, name_key(name)) for name in given)
        if not (is_counted or has_ages):
            return given.rename_axis(given.index.name or "age").reset_index()
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        return given
    return {"incurred": np.ravel(given)}


class Pattern(NamedTuple):
    """Factors to ultimate, by age in years: of the incurred total, and of the number of claims."""

    incurred: pd.Series
    claims: pd.Series
    given: Given | None = None

    @staticmethod
    def of(given: Any, decimal: str | None = None) -> "Pattern":
        if isinstance(given, Pattern):
            return given
        with side_table("pattern", _as_table(given), decimal, keeps_empty=True) as table:
            names, claims = list(table.frame), table.named("^claims$")
            values = [name for name in names if name not in claims]
            ages = table.named(_AGE)
            if not ages and len(values) > 1 and not re.search(_OF_VALUES, name_key(values[0])):
                ages = values[:1]
            values = [name for name in values if name not in ages and "paid" not in name_key(name)]
            preferred = ("^incurred$", _TO_ULTIMATE, _SHARE, _AGE_TO_AGE)
            found, counts = table.picked(preferred, values), table.named("claim|count|number|freq")
            if len(found) != 1 or set(counts) - {*claims, *found, *ages}:
                raise InputError(
                    "the table must have the column 'incurred', and may have 'age' and 'claims'. "
                    f"It has: {', '.join(map(str, names))}."
                )
            age = next(iter(ages), None)
            late = _factors(table, claims[0], age) if claims else pd.Series([1.0], [1.0])
            cells = Given.of("pattern", given, table.frame[[*ages[:1], *found, *claims]])
            return Pattern(_factors(table, found[0], age), late, cells)
