"""A listing's table, in either layout, as one record for each row and valuation."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.columns import located, refuse
from bayesloss.data.io.tables import Table, Usual
from bayesloss.data.listings import layout
from bayesloss.data.listings.layout import Columns
from bayesloss.data.spelling import statuses
from bayesloss.data.spelling.dates import parse_dates
from bayesloss.data.spelling.numerals import currency_of
from bayesloss.errors import InputError, Remedy

_DIGITS = 12
_STATUS = r"^(claim|current)status$|^o(pen)?/?c(losed)?$|^(is)?(open|closed)(flag|\(?y/?n\)?)?$"
_CLOSING = r"^date(of)?(clos(ed|ure|ing)|settle(d|ment))$|^(clos(ed?|ure|ing)|settlement)date$"


def rounded_sums(sums: np.ndarray) -> np.ndarray:
    """Without rounding errors, which would move a claim that only turned reserve into payment."""
    scale = 10 ** (_DIGITS - np.ceil(np.log10(np.maximum(np.abs(sums), 1))))
    return np.rint(sums * scale) / scale


def _by_date(table: Table, columns: Columns) -> dict[Any, list[Any]]:
    """The columns of each valuation, in order of time."""
    if not any(columns.values()):
        return {None: list(columns)} if columns else {}
    names, cells = np.array(list(columns), object), pd.Series(list(columns.values()))
    cells.attrs = table.frame.attrs  # which say where day numbers count from
    with located(lambda place: f"the column {names[place]!r}"):
        dates = parse_dates("its date", cells, table.spelling.day_first, True, True).astype("M8[D]")
        refuse(np.isnat(dates), "it needs a date in its name, as the others have.")
    found = {date: list(names[dates == date]) for date in np.unique(dates)}
    for date, own in found.items():
        if len({layout.stem(name) for name in own}) < max(map(len, found.values())):
            raise InputError(
                f"each valuation needs the same kinds of amount, once each, but that of {date} has "
                f"{', '.join(map(str, own))}."
            )
    return found


def _amounts(table: Table, columns: dict[Any, list[Any]]) -> np.ndarray:
    """By row and valuation. An empty cell beside a filled one is nil."""
    names = list(chain(*columns.values()))
    parts = np.column_stack([table.numbers(name, {"nil": 0.0}) for name in names])
    table.used |= {name: name for name in names}
    table.refuse(np.isinf(parts).any(axis=1), "an amount is infinite.")
    for name in names:
        table.refuse_merged(name)
    if len(found := {currency_of(table.frame[name]) for name in names} - {None}) > 1:
        codes = " and ".join(sorted(map(str, found)))
        raise InputError(f"the amounts are in {codes}. Convert them to one currency.")
    if len(names) == len(columns):
        return parts
    parts = parts.reshape(len(parts), len(columns), -1)
    is_empty = np.isnan(parts).all(axis=2)
    is_partial = (np.isnan(parts).any(axis=2) & ~is_empty).any(axis=1)
    table.note("Took an empty part of the amount as nil in {n} row{s}", is_partial)
    return np.where(is_empty, np.nan, rounded_sums(np.nansum(parts, axis=2)))


def _closed(table: Table, name: Any, records: pd.DataFrame, is_latest: bool = False) -> np.ndarray:
    """If the column `is_latest`, a status in it is that of its row's last record alone."""
    cells, rows, table.used[name] = table.frame[name], records["row"].to_numpy(), name
    with table.locating():
        if statuses.holds_dates(cells):
            ends = statuses.closing_dates(cells, table.spelling.day_first)[rows]
            return 1.0 * (ends <= np.asarray(records.get("valued", ends)))
        flags = statuses.closed_flags(cells)[rows]
    is_missing = (flags == statuses.UNKNOWN) & records["has_begun"]
    table.refuse(is_missing, f"{name} is missing. Write open or closed.", at=rows)
    return np.where(is_latest & (np.diff(rows, append=-1) == 0), statuses.UNKNOWN, flags)


def _statuses(table: Table, closed: Any, records: pd.DataFrame, is_wide: bool) -> Any:
    columns = _by_date(table, layout.columns_of(table, "status", closed)) if is_wide else {}
    if not any(columns):
        amounts = [name for name in table.named("^open$") if table.frame[name].nunique() > 2]
        alike = [*table.named(_STATUS), *table.named(_CLOSING)] * isinstance(closed, Usual)
        alike = [name for name in alike if name not in amounts]
        name = columns[None][0] if columns else table.column("status", closed)
        name = next(iter(alike), None) if name is None else name
        return None if name is None else _closed(table, name, records, is_wide)
    flags = np.zeros(len(records))
    for date, own in records.groupby("valued"):
        if (date := np.datetime64(str(date), "D")) not in columns:
            raise InputError(
                f"the valuation of {date} has no column of statuses, as others have.",
                Remedy.of("Name one like them, or map each date to its column in {}.", closed=None),
            )
        flags[own.index] = _closed(table, columns[date][0], own)
    return flags


def records_of(
    table: Table, loss: Any, paid: Any, valued: Any, closed: Any, taken: Any
) -> pd.DataFrame:
    """A record has its `row` in the table and its `amount`. An empty cell is no record.

    Where the table gives them, it has `valued`, `paid` and `closed` too. Its `day` is `valued` as a
    number, or else 0. `taken` are the columns of the policies' terms.
    """
    columns = layout.loss_columns(table, loss)
    table.drop_totals(list(columns)[-1])
    by_date = _by_date(table, columns)
    amounts, is_wide = _amounts(table, by_date), None not in by_date
    listed = (table.column("loss", Usual(name)) for name in table.listed(loss))
    if not isinstance(loss, Mapping) and columns.keys() - set(listed):
        layout.refuse_missed_valuation(table, columns, amounts[:, -1], taken)
    missing = "every amount" if len(columns) > 1 else next(iter(columns))
    is_record = ~np.isnan(amounts)
    table.refuse(~is_record.any(axis=1), f"{missing} is missing. Fill it in, or take the row out.")
    cells = rows, places = np.nonzero(is_record)
    # Exports fill the years before a claim with zeros, and give them no status.
    has_begun = (np.nan_to_num(amounts) != 0).cumsum(axis=1)[cells] > 0
    records = pd.DataFrame(
        {"row": rows, "amount": amounts[cells], "has_begun": has_begun | (not is_wide)}
    )

    payments = _by_date(table, layout.paid_columns(table, paid, columns))
    if list(payments) == list(by_date):
        records["paid"] = np.nan_to_num(_amounts(table, payments)[cells])
    elif payments and not isinstance(paid, Usual):
        raise InputError("paid needs a column for each valuation that the loss has one for.")
    elif paid and list(reserves := _by_date(table, layout.reserve_columns(table))) == list(by_date):
        records["paid"] = records["amount"] - np.nan_to_num(_amounts(table, reserves)[cells])
    if is_wide:
        records["valued"] = np.array(list(by_date))[places]
    elif (name := table.column("valuation", valued)) is not None:
        records["valued"], table.used[name] = table.dates(name, True).astype("M8[D]"), name
    if (flags := _statuses(table, closed, records, is_wide)) is not None:
        records["closed"] = flags
    return records.assign(day=np.asarray(records.get("valued", 0), "M8[D]").astype(int))
