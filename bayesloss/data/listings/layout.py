"""Which of a listing's columns hold its amounts, and at which valuations."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from bayesloss.data.io.tables import Table, Usual
from bayesloss.data.spelling.numerals import Spelling, mostly_numbers, parse_numbers, shown_mark
from bayesloss.errors import InputError, Option, Remedy, unknown_name

# By column: the date in its name, or None where the rows have the dates of valuation.
Columns = dict[Any, str | None]

_YEAR = r"(?:19|20)\d\d"
_MONTH = (
    r"(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?(?![a-z])"
)
_DATES = (
    rf"{_YEAR}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d\d[-/.]{_YEAR}",
    rf"(?:\d\d?[-/ ]?)?{_MONTH}(?:[-/ ]\d\d?,?[-/ ]{_YEAR}|\.?[-/ ]?'?\d\d(?:\d\d)?)",
    r"(?<![a-z])(?:[qh][1-4]|[1-4][qh])[-/ ]?\d\d(?:\d\d)?|^[34]\d{4}$",
    rf"{_YEAR}(?:[-/ ]?(?:[qh][1-4]|{_MONTH})|[-/]?(?:0[1-9]|1[0-2])(?:\d\d)?)?",
)
_WHEN = re.compile(rf"(?<!\d)({'|'.join(_DATES)})(?:\.0|[ t]00:00:00)?(?!\d)")
# The patterns below are for stems.
_QUALIFIERS = r"(total|gross|cumulative|case|claims?|loss(es)?|amount|todate)*"
_INCURRED, _PAID = "incurred", "paid|payments?"
_OUTSTANDING = r"(outstanding|os|oslr|reserves?)+"
_FURTHER_PART = r"recover|salvage|subrogat|expense|alae|fees|(legal|defen[cs]e)(cost|$)"
_LATEST = re.compile(r"current|latest|now$|today|ytd|present|^\d*$")
_NO_VALUATION = r"limit|insured|deductible|excess|premium|change|movement|prior|previous|age$"
_PART_OF_ONE = r"paid|pay|outstanding|^os|os$|reserve|recover|^net"
# A column resembles the last valuation if its typical amount is within this factor.
_NEAR = 1.6
_MAP_OR_LIST = Remedy(
    "Or map every date to its column in {}, or list only the others there.",
    (Option("loss"),),
    "If it is not, list the others, as in --loss A,B,C.",
)


def stem(name: Any) -> str:
    """A column's name without its date: "incurred" for "Incurred as at Dec 2023"."""
    text = _WHEN.sub(" ", str(name).casefold().replace("_", "-"), 1)
    return re.sub(r"\b(as|at|of|asat|asof|per|ye|fy)\b|\W", "", text)


def _date(name: Any) -> str | None:
    found = _WHEN.search(str(name).casefold().replace("_", "-"))
    return found[1] if found else None


def _dated(table: Table) -> dict[str, Columns]:
    """The columns that are named for a year or a date, by their stems."""
    groups: dict[str, Columns] = {}
    for name in filter(_date, table.frame):
        groups.setdefault(stem(name), {})[name] = _date(name)
    return groups


def columns_of(table: Table, role: str, given: Any) -> Columns:
    """Those that an argument stands for. There are none for a default name that is absent."""
    if isinstance(given, Mapping):
        pairs = ((when, name) for when, each in given.items() for name in table.listed(each))
        return {table.column(role, name, True): str(when) for when, name in pairs}
    groups, names, columns = _dated(table), table.listed(given), {}
    for name in names:
        alike = [group for key, group in groups.items() if key.startswith(stem(name))]
        if (found := table.column(role, Usual(name))) is not None:
            # One column that is named alone is not one of a series, whatever its name.
            columns[found] = None if names == [given] else _date(found)
        elif stem(name) and (stem(name) in groups or len(alike) == 1):
            columns |= groups.get(stem(name), alike[0])
        else:
            table.column(role, name)  # which refuses any but a default name
    return columns


def _usual(table: Table, words: str) -> Columns:
    """The one column or series of numbers that has such a name, if there is one."""
    groups = _dated(table)
    choices = [group for group in groups.values() if len(group) > 1]
    choices += [{name: None} for name in table.frame if len(groups.get(stem(name), ())) < 2]
    pattern = f"{_QUALIFIERS}({words}){_QUALIFIERS}"
    found = [each for each in choices if re.fullmatch(pattern, stem(list(each)[-1]))]
    found = [each for each in found if mostly_numbers(table.frame[list(each)[-1]])]
    return found[0] if len(found) == 1 else {}


def _unasked(table: Table, loss: Usual) -> Columns:
    groups = _dated(table)
    if len(groups.get(loss, ())) > 1:
        return groups[loss]
    found = columns_of(table, "loss", loss) or _usual(table, _INCURRED)
    paid, outstanding = _usual(table, _PAID), _usual(table, _OUTSTANDING)
    # A history of both may have only its latest total beside it.
    if min(len(paid), len(outstanding)) > len(found):
        for name in table.named(_FURTHER_PART):
            if mostly_numbers(table.frame[name]) and np.nansum(table.numbers(name)):
                parts = "+".join(
                    stem(next(iter(x))) if len(x) > 1 else str(*x) for x in (paid, outstanding)
                )
                remedy = Remedy.of("Name the columns to add up, as in {}.", loss=parts)
                raise InputError(f"the amount incurred may or may not include {name!r}.", remedy)
        table.source.note("The amount incurred is taken as paid plus outstanding.")
        return paid | outstanding
    series = [g for g in groups.values() if len(g) > 1 and mostly_numbers(table.frame[list(g)[-1]])]
    return found or (series[0] if len(series) == 1 else groups.get("", {}))


def loss_columns(table: Table, loss: Any) -> Columns:
    """Those of one valuation are to be added up, as paid and outstanding are."""
    if isinstance(loss, Usual):
        columns = _unasked(table, loss)
    elif isinstance(loss, str):
        columns = columns_of(table, "loss", Usual(loss)) or _dated(table).get("", {})
    else:
        columns = columns_of(table, "loss", loss)
    if not columns:
        text = "To add up columns, join them, as in {}. A valuation's column needs a full year."
        problem = unknown_name("loss column", loss, table.frame.columns).problem
        raise InputError(problem, Remedy.of(text, loss="paid+reserve"))
    return columns


def paid_columns(table: Table, paid: Any, loss: Columns) -> Columns:
    if not isinstance(paid, Usual):
        return columns_of(table, "paid", paid)
    among = {name: when for name, when in loss.items() if re.search(_PAID, stem(name))}
    return among or _usual(table, _PAID)


def reserve_columns(table: Table) -> Columns:
    """Those of the amounts outstanding, unless they have a role already."""
    return {k: v for k, v in _usual(table, _OUTSTANDING).items() if k not in table.used}


def refuse_missed_valuation(table: Table, columns: Columns, last: np.ndarray, taken: Any) -> None:
    """Dated columns that were found by their stem may lack one, most often the latest."""
    own, dates = "|".join({stem(name) for name in columns}), set(map(_date, columns))
    last_year = max(re.findall(_YEAR, " ".join(map(str, dates))), default="9999")
    for name in table.frame if any(dates) else ():
        words, cells = re.sub(own, "", stem(name)), table.frame[name]
        is_later = max(re.findall(_YEAR, _date(name) or ""), default="") > last_year
        is_other = re.search(
            _NO_VALUATION if is_later else f"{_NO_VALUATION}|{_PART_OF_ONE}", words
        )
        if name in (*table.used, *taken) or is_other or not mostly_numbers(cells):
            continue
        mark = table.spelling.decimal or shown_mark(cells) or table.spelling.neighbours or "."
        amounts = np.full(len(last), np.nan)
        with suppress(InputError):
            amounts = parse_numbers(name, cells, Spelling(mark), strict=False)
        if np.allclose(np.nan_to_num(amounts), np.nan_to_num(last)):
            continue
        both = (amounts > 0) & (last > 0)
        moves = np.log(amounts[both] / last[both])
        resembles = (moves > 0).any() and np.median(np.abs(moves)) < np.log(_NEAR)
        if resembles or (_date(name) not in dates if _date(name) else _LATEST.search(words)):
            problem = f"the column {name!r} looks like a valuation, but is not named like the rest."
            raise InputError(f"{problem} If it is one, rename it with its date.", _MAP_OR_LIST)
