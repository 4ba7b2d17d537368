"""A listing from a file or a table."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.io.cautions import unused_columns
from bayesloss.data.io.files import open_source
from bayesloss.data.io.given import Given
from bayesloss.data.io.tables import Table, Usual, filled_blocks
from bayesloss.data.listings import claimants, refusals
from bayesloss.data.listings.coverage import Coverage
from bayesloss.data.listings.histories import claim_histories
from bayesloss.data.listings.listing import Listing
from bayesloss.data.listings.valuations import records_of
from bayesloss.data.spelling.numerals import Spelling
from bayesloss.errors import InputError, Remedy

_CLAIM, _DATE, _VALUED = Usual("claim"), Usual("loss_date"), Usual("as_at")
_LOSS, _PAID, _CLOSED = Usual("incurred"), Usual("paid"), Usual("status")
_LIMIT, _DEDUCTIBLE = Usual("limit"), Usual("deductible")
_NO_STATUS = Remedy("If not, pass closed=None.", (), "If not, take it out.")


def _check_unused(table: Table, roles: list[str], is_valued: bool) -> None:
    """With no valuation date, an unused status would let open claims pass for final ones."""
    rest = table.frame.drop(columns=list(table.used))
    for role in roles:
        for message in unused_columns(rest, [role]):
            if role == "closed" and not is_valued:
                raise InputError(message, _NO_STATUS)
            warn(message)


def _coverage(
    table: Table, firsts: np.ndarray, terms: dict[str, Any], payments: bool, threshold: float
) -> Coverage:
    """By row. `firsts` has the first row of its claim, and `terms` has the arguments by role."""
    deductibles, limits = (table.policy_term(role, terms[role]) for role in ("deductible", "limit"))
    table.refuse_differing("deductible", deductibles, firsts)
    table.refuse_differing("limit", limits, firsts)
    deducted = deductibles * bool(payments)
    return Coverage(np.maximum(deductibles, threshold + deducted), deductibles + limits, deducted)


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
        The column of the amount paid so far, given as `loss` is. It gives a treaty its timing.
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
    if isinstance(given := path_or_frame, pd.DataFrame) and given.columns.nlevels > 1:
        path_or_frame = given.set_axis([" ".join(map(str, key)).strip() for key in given], axis=1)
    source = open_source(path_or_frame, sheet, encoding, decimal, hint)
    table = Table(source, next(filled_blocks(source, True), None), Spelling(decimal, day_first))
    date = table.column("date", date, True)
    names = [n for each in table.listed(claim) if (n := table.column("claim", each)) is not None]
    table.used = dict.fromkeys(names, "claim") | {date: "date"}
    taken = [table.term_column("limit", limit), table.term_column("deductible", deductible)]
    records = records_of(table, loss, paid, valued, closed, taken)
    roles = {"valued": valued, "closed": closed, "deductible": deductible, "limit": limit}
    unsaid = [r for r, x in roles.items() if isinstance(x, Usual) and table.column(r, x) is None]
    _check_unused(table, [role for role in unsaid if role not in records], "valued" in records)
    refusals.of_loss_dates(table, dates := table.dates(date).astype("M8[D]"))
    is_long = table.column("valuation", Usual(valued)) in table.used and np.ptp(records["day"])
    if not names and (claimant is not None or add_up or is_long):
        raise InputError(
            "a claim may have several rows, but no column says which rows are of one claim.",
            Remedy.of("Name it with {}.", claim=None),
        )

    rows = records["row"].to_numpy()
    records = records.assign(date=dates[rows], label=rows + 1, claim=rows, claimant=rows)
    if names:
        records["label"] = table.frame[names[0]].array.take(rows)
        records["claim"] = claimants.claims_of(table, names, records)
        records["claimant"] = claimants.claimants_of(table, claimant, records)
    if not add_up:
        claimants.refuse_repeats(table, records)
    if "valued" in records:
        refusals.of_valuations(table, records)
    firsts = records.groupby("claim")["row"].transform("first").groupby(rows).first().to_numpy()
    roles |= dict.fromkeys(unsaid)
    coverage = _coverage(table, firsts, roles, payments, threshold)
    histories, order = claim_histories(table, names, records, float(threshold), coverage)
    is_unlimited = np.isscalar(roles["limit"]) and taken[0] is None and np.isinf(coverage.cap).all()
    given = Given.of("listing", path_or_frame)
    return Listing(histories._replace(is_unlimited=bool(is_unlimited), given=given), order)
