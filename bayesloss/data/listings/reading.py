"""A listing from a file or a table."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.io.cautions import names_valuations
from bayesloss.data.io.files import open_source
from bayesloss.data.listings import claimants, refusals, valuations
from bayesloss.data.listings.histories import as_meant, listing_of
from bayesloss.data.listings.listing import Listing
from bayesloss.data.listings.table import Table, Usual
from bayesloss.data.listings.terms import terms_of
from bayesloss.data.listings.valuations import Valuations
from bayesloss.data.spelling.numerals import Spelling
from bayesloss.errors import InputError, Remedy

_CLAIM, _DATE, _VALUED = Usual("claim"), Usual("loss_date"), Usual("as_at")
_LOSS, _PAID, _CLOSED = Usual("incurred"), Usual("paid"), Usual("status")
_LIMIT, _DEDUCTIBLE = Usual("limit"), Usual("deductible")


def _warn_of_unused(table: pd.DataFrame, records: Valuations, valued: Any, closed: Any) -> None:
    for name, cells in table.items():
        words = {str(cell).casefold() for cell in cells[:1000].unique()}
        if records.valued is None and valued is _VALUED and names_valuations(name):
            role, effect = "valued", "each row is taken as a claim of its own"
        elif records.closed is None and closed is _CLOSED and {"open", "closed"} <= words:
            role, effect = "closed", "the statuses are ignored"
        else:
            continue
        warn(
            f"the column {name!r} is not used as `{role}`, so {effect}. If it should be, pass "
            f"{role}={name!r} or --{role}."
        )


def _claims(
    table: Table, names: list[Any], given: Any, add_up: bool, dates: pd.Series, own: Valuations
) -> tuple[np.ndarray, np.ndarray]:
    """Each record's claim and claimant, once the faults between the records have been refused."""
    claim = claimant = own.row
    label = table.frame[names[0]].iloc[own.row] if names else pd.Series(own.row + 1)
    if names:
        claim = claimants.claims_of(table, names, dates, own)
        claimant = claimants.claimants_of(table, given, claim, dates, own)
    elif given is not None or add_up or (not own.is_wide and np.ptp(own.day)):
        raise InputError(
            "a claim may have several rows, but no column says which rows are of one claim.",
            Remedy.of("Name it with {}.", claim=None),
        )
    if not add_up:
        claimants.refuse_repeats(table, claimant, label, dates.name, own)
    refusals.of_records(table, claimant, dates.to_numpy("datetime64[D]"), own, label)
    return claim, claimant


def read_listing(
    path_or_frame: Any,
    claim: Any = _CLAIM,
    date: Any = _DATE,
    valued: Any = _VALUED,
    loss: Any = _LOSS,
    closed: Any = _CLOSED,
    threshold: float = 0,
    *,
    limit: Any = _LIMIT,
    deductible: Any = _DEDUCTIBLE,
    payments: bool = False,
    paid: Any = _PAID,
    claimant: Any = None,
    add_up: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Listing:
    """Read a loss listing, with a row for each claim and valuation, or a column for each valuation.

    A listing shows how each claim's amount and status moved over time, which `forecast` learns
    from. Only `loss` and `date` are needed. The other columns are used if they have their default
    names, unless they are set to None. Any further columns become covariates, as last valued.

    Parameters
    ----------
    path_or_frame
        A file or a table of any kind that `read_claims` takes, but not a stream.
    claim
        The column that says which rows are of one claim, or a list of such columns. Numbers may
        restart each year. Their case, spaces and leading zeros do not matter.
    date
        The column of the date or the year of the loss.
    valued
        The column of the valuation's date or year. Without it, each row is a final claim.
    loss
        The column of the ground-up amount incurred; or a list of columns to add up, such as
        ["paid", "outstanding"], which are found without it under those names. For a column per
        valuation, give their common name, such as "incurred" for incurred_2023 and incurred_2024; a
        list of them; or a mapping from date to column. Columns named only for dates are found too.
    closed
        The column of the status. It holds words such as open, reopened and closed; flags, true for
        closed; or the date of closing. For a column per valuation, it is given as `loss` is, or is
        one column of the latest status.
    threshold
        A claim is listed only once its amount has reached this, in the money of its day. It is an
        amount of the kind that the listing records.
    limit
        A column or a number, which is the largest payment. A claim that reaches it is censored. An
        empty cell, "unlimited" or "none" means no limit.
    deductible
        A column or a number. A claim is listed only once its ground-up amount has reached this.
    payments
        Whether the amounts are net of the deductible, which is then added to each that is not nil.
    paid
        The column of the amount paid so far, given as `loss` is. It does not move a forecast.
    claimant
        The column that tells a claim's several rows at one valuation apart, so that they are added
        up. It is found without this under a name such as claimant or coverage.
    add_up
        Whether to add up a claim's rows at one valuation although nothing tells them apart.
    sheet
        A workbook's sheet, by name or counted from 1; or the name of an object in an .rda file.
    encoding
        The name of the encoding, such as "cp1251", for text that is not Unicode or Windows-1252.
    decimal
        The decimal mark, "." or ",", where the numbers do not show it.
    day_first
        Whether 01/02/2024 is in February, where the dates do not show it.

    Returns
    -------
    Listing
        The claims' histories, for `forecast`. Its `notes` say what was left out.

    Examples
    --------
    >>> rows = {"claim": [1, 1, 2], "loss_date": ["2023-05-01", "2023-05-01", "2024-02-01"]}
    >>> rows |= {"as_at": [2023, 2024, 2024], "incurred": [10, 25, 7], "status": list("OCO")}
    >>> bl.read_listing(rows)
    <Listing: 2 claims of 2023 to 2024, with 2 yearly valuations, 1 open>
    """
    is_number = isinstance(threshold, Real) and not isinstance(threshold, bool)
    if not (is_number and 0 <= threshold < np.inf):
        raise InputError(f"threshold must be one amount, zero or more, not {threshold!r}.")
    # This column marks the header and the sheet. A pattern's sheet may have "incurred" too.
    hint = loss if isinstance(loss, str) and loss.lower() != _LOSS and "+" not in loss else date
    source = open_source(path_or_frame, sheet, encoding, decimal, hint)
    table = Table(source, Spelling(decimal, day_first))
    if not len(table.frame):
        raise InputError(f"there are no claims: {source.name} has no rows.")
    date = table.column("date", date, True)
    names = [n for each in table.listed(claim) if (n := table.column("claim", each)) is not None]
    taken = [date, *names, *(name for name in (limit, deductible) if isinstance(name, str))]
    records = valuations.records_of(table, loss, paid, valued, closed, taken)
    records = records._replace(columns=[*records.columns, date])
    _warn_of_unused(table.frame.drop(columns=[*records.columns, *names]), records, valued, closed)
    dates = table.dates(date)
    with table.locating():
        refusals.of_loss_dates(dates)

    by_record = pd.Series(dates[records.row], name=date)
    claims, parts = _claims(table, names, claimant, add_up, by_record, records)
    firsts = np.zeros(len(dates), int)
    firsts[records.row] = records.row[claimants.firsts_of(claims)]
    terms = terms_of(table, firsts, payments, limit=limit, deductible=deductible)
    claims, records = claimants.summed(table, claims, parts, as_meant(table, parts, records))
    return listing_of(table, names, dates, claims, records, float(threshold), terms)
