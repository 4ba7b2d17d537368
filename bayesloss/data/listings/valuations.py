"""A listing's table, in either layout, as one record for each row and valuation."""

from collections.abc import Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.columns import RowError, refuse
from bayesloss.data.listings import layout, status
from bayesloss.data.listings.layout import Columns
from bayesloss.data.listings.table import Table, Usual
from bayesloss.data.spelling.dates import parse_dates
from bayesloss.errors import InputError, Remedy

_DIGITS = 12
_STATUS = r"^(claim|current)status$|^date(closed|settled)$|^(closed?|closing|settlement)date$"


class Valuations(NamedTuple):
    """By record."""

    # The position in the table of the row that it comes from.
    row: np.ndarray
    # None where the table does not say.
    valued: np.ndarray | None
    amount: np.ndarray
    paid: np.ndarray | None
    # 1, 0, or NaN where the table gives the status only at a claim's last valuation.
    closed: np.ndarray | None
    # The table's columns that they were read from.
    columns: list[Any]
    is_wide: bool = False

    @property
    def day(self) -> np.ndarray:
        """The valuation as a number, which is the same for all where the table does not say."""
        return np.zeros(len(self.row)) if self.valued is None else self.valued.astype(float)


def rounded_sums(sums: np.ndarray) -> np.ndarray:
    """Without rounding errors, which would move a claim that only turned reserve into payment."""
    scale = 10 ** (_DIGITS - np.ceil(np.log10(np.maximum(np.abs(sums), 1))))
    return np.rint(sums * scale) / scale


def _by_date(table: Table, columns: Columns) -> dict[Any, list[Any]]:
    """The columns of each valuation, in order of time."""
    if not any(columns.values()):
        return {None: list(columns)} if columns else {}
    try:
        cells = pd.Series(list(columns.values()))
        dates = parse_dates("its date", cells, table.spelling.day_first, True, True).astype("M8[D]")
        refuse(np.isnat(dates), lambda _: "it needs a date in its name, as the others have.")
    except RowError as error:
        name = list(columns)[error.row - 1]
        raise InputError(f"the column {name!r}: {error.problem}", error.remedy) from None
    names = np.array(list(columns), object)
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
    with table.locating():
        for name in names:
            table.source.refuse_merged(table.frame[name])
        refuse(np.isinf(parts).any(axis=1), lambda _: "an amount is infinite.")
    if len(names) == len(columns):
        return parts
    parts = parts.reshape(len(parts), len(columns), -1)
    is_empty = np.isnan(parts).all(axis=2)
    is_partial = (np.isnan(parts).any(axis=2) & ~is_empty).any(axis=1)
    table.note("Took an empty part of the amount as nil in {n} row{s}", np.flatnonzero(is_partial))
    return np.where(is_empty, np.nan, rounded_sums(np.nansum(parts, axis=2)))


def _closed(table: Table, name: Any, rows: np.ndarray, valued: np.ndarray | None) -> np.ndarray:
    """For the records of these rows. Each needs a status."""
    cells = table.frame[name]
    with table.locating():
        if status.holds_dates(cells):
            ends = status.closing_dates(cells, table.spelling.day_first)[rows]
            return 1.0 * (~np.isnat(ends) if valued is None else ends <= valued)
        flags = status.closed_flags(cells)
        is_missing = np.isnan(flags) & np.isin(np.arange(len(cells)), rows)
        refuse(is_missing, lambda _: f"{name} is missing. Write open or closed.")
    return flags[rows]


def _closed_by_column(table: Table, columns: Columns, records: Valuations) -> np.ndarray:
    """The records of a row are in order of time."""
    assert records.valued is not None
    rows, valued, statuses = records.row, records.valued, _by_date(table, columns)
    if None in statuses:
        flags = _closed(table, name := statuses[None][0], rows, valued)
        is_stated = (np.diff(rows, append=-1) != 0) | status.holds_dates(table.frame[name])
        return np.where(is_stated, flags, np.nan)
    # Exports fill the years before a claim with zeros, and give them no status.
    has_begun = pd.Series(records.amount != 0).groupby(rows).cummax().to_numpy()
    flags = np.full(len(rows), np.nan)
    for date in np.unique(valued):
        if date not in statuses:
            raise InputError(
                f"the valuation of {date} has no column of statuses, as others have.",
                Remedy.of("Name one like them, or map each date to its column in {}.", closed=None),
            )
        own = (valued == date) & has_begun
        flags[own] = _closed(table, statuses[date][0], rows[own], valued[own])
    return flags


def records_of(
    table: Table, loss: Any, paid: Any, valued: Any, closed: Any, taken: Any
) -> Valuations:
    """An empty cell is no record. `taken` are the columns that have other roles."""
    columns = layout.loss_columns(table, loss)
    table.drop_totals(list(columns)[-1])
    by_date, payments = _by_date(table, columns), layout.paid_columns(table, paid, columns)
    amounts, is_wide = _amounts(table, by_date), None not in by_date
    if payments and list(_by_date(table, payments)) != list(by_date):
        if not isinstance(paid, Usual):
            raise InputError("paid needs a column for each valuation that the loss has one for.")
        payments = {}
    if is_wide and not isinstance(loss, Mapping) and len(table.listed(loss)) < len(columns):
        layout.refuse_missed_valuation(table, columns, amounts[:, -1], [*taken, *payments])
    missing = "every amount" if len(columns) > 1 else next(iter(columns))
    with table.locating():
        is_empty = np.isnan(amounts).all(axis=1)
        refuse(is_empty, lambda _: f"{missing} is missing. Fill it in, or take the row out.")

    cells = rows, places = np.nonzero(~np.isnan(amounts))
    used, dates = [*columns, *payments], np.array(list(by_date))[places] if is_wide else None
    if not is_wide and (name := table.column("valuation", valued)) is not None:
        used, dates = [*used, name], table.dates(name, period_ends=True)
    sums = np.nan_to_num(_amounts(table, _by_date(table, payments))[cells]) if payments else None
    records = Valuations(rows, dates, amounts[cells], sums, None, used, is_wide)
    if is_wide and (statuses := layout.columns_of(table, "status", closed)):
        flags = _closed_by_column(table, statuses, records)
        return records._replace(closed=flags, columns=[*used, *statuses])
    alike = table.named(_STATUS) if isinstance(closed, Usual) else []
    if (name := table.column("status", closed) or next(iter(alike), None)) is not None:
        return records._replace(closed=_closed(table, name, rows, dates), columns=[*used, name])
    return records
