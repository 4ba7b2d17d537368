"""Which records are of one claim, and the sum of a claim's several claimants."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.columns import refuse
from bayesloss.data.listings.table import Table
from bayesloss.data.listings.valuations import Valuations, rounded_sums
from bayesloss.data.spelling.text_columns import text_of
from bayesloss.errors import InputError, Option, Remedy

# Spreadsheets change a claim number's spaces, leading zeros and decimals.
_LOOSE = re.compile(r"[\s']+|\.0+$|(?<![\d.])0+(?=\d)")
# Other columns may tell rows apart too, as gross and net do, without making them parts of a sum.
_CLAIMANT = (
    r"^(claimant|(injured|third)?(party|person)|injured|victim|plaintiff|name|(claim)?(feature|"
    r"suffix|part)|subclaim|cover(age)?|section|peril|headof\w+)(id|no|nr|number|#|name|type|code|ref)?$"
)


def keys_of(table: Table, names: list[Any], is_loose: bool = True) -> np.ndarray:
    """By row, a number for its cells in these columns, which the order of rows does not change."""
    keys = np.zeros(len(table.frame), int)
    for name in names:
        codes, spellings = pd.factorize(text_of(table.frame[name]).to_pandas().fillna(""))
        words = [_LOOSE.sub("", each.casefold()) if is_loose else each for each in spellings]
        own = pd.factorize(np.array(words, object), sort=True)[0][codes]
        keys = pd.factorize(keys * len(words) + own, sort=True)[0]
    return keys


def _varies(values: np.ndarray, *groups: np.ndarray) -> np.ndarray:
    return pd.Series(values).groupby(list(groups)).transform("nunique").to_numpy() > 1


def _firsts(*groups: np.ndarray) -> np.ndarray:
    """For each record, the first of its group."""
    return pd.Series(range(len(groups[0]))).groupby(list(groups)).transform("first").to_numpy()


def claims_of(
    table: Table, names: list[Any], date: Any, dates: np.ndarray, own: Valuations
) -> np.ndarray:
    """Each record's claim, counted from 0. `dates` are those of the losses, by record."""
    if not names:
        if not own.is_wide and np.ptp(own.day):
            raise InputError(
                "the listing has several valuations, but no column says which rows are of one "
                "claim.",
                Remedy.of("Name it with {}.", claim=None),
            )
        return own.row
    number, spelling = keys_of(table, names)[own.row], keys_of(table, names, False)[own.row]
    years, label = dates.astype("datetime64[Y]"), table.frame[names[0]].iloc[own.row]
    # Two spellings that stand side by side, with their own dates of loss, are two claims.
    at_once = number, years, own.day
    is_meant = _varies(spelling, *at_once) & _varies(dates, *at_once)
    number = np.where(np.isin(number, number[is_meant]), -1 - spelling, number)
    claim, first = np.unique(_firsts(number, years), return_inverse=True)[1], _firsts(number)
    # Numbers that restart each year stand side by side too. A corrected date of loss does not.
    restarts = np.isin(claim, claim[_varies(years, number, own.day)])
    with table.locating(own.row):
        refuse(text_of(label).is_null().to_numpy(False), lambda _: f"{names[0]} is missing.")
        refuse(
            (years != years[first]) & ~restarts,
            lambda record: (
                f"claim {label.iloc[record]} has its loss in {years[record]} here, but in another "
                f"year at {table.place(own.row[first[record]])}."
            ),
            Remedy.of(
                "Correct one, or if they are two claims, pass {}.", claim=f"{names[0]}+{date}"
            ),
        )
    firsts = own.row[np.unique(claim, return_index=True)[1]]
    shared = firsts[np.unique(claim[restarts])]
    table.note("Took {n} claim{s} whose numbers recur in other years to be distinct", shared)
    respelt = firsts[np.unique(claim[_varies(spelling, claim)])]
    table.note("Joined the rows of {n} claim{s} whose number is spelt in several ways", respelt)
    return claim


def claimants_of(
    table: Table,
    names: list[Any],
    date: Any,
    dates: np.ndarray,
    own: Valuations,
    claim: np.ndarray,
    given: Any,
    add_up: bool,
) -> np.ndarray:
    """Each record's claimant, counted from 0 over all the claims."""
    stated = [table.column("claimant", name) for name in table.listed(given)]
    alike = [name for name in table.named(_CLAIMANT) if name not in names]
    choices = [stated] if stated else [[], *([name] for name in alike), alike]
    for columns in choices:
        keys = keys_of(table, columns)[own.row]
        # Rows with their own dates of loss may be different claims, so the user must say.
        first = _firsts(claim, keys * (bool(stated) | ~_varies(dates, claim, own.day)), own.day)
        if not (is_repeated := first != np.arange(len(claim))).any():
            break
    if is_repeated.any() and not add_up:
        record = int(is_repeated.argmax())
        at = "" if own.valued is None else f" at {own.valued[record]}"
        raise InputError(
            f"{table.place(own.row[record])}: claim {table.frame[names[0]].iloc[own.row[record]]} "
            f"has a second amount{at}. The first is at {table.place(own.row[first[record]])}.",
            Remedy(
                "If they are its valuations, name their column of dates with {3}. "
                * (not at)
                + "If they are its claimants, name the column that tells them apart with {0}, or "
                "add them up with {1}. If they are two claims, pass {2}. If a row is only a copy, "
                "take it out.",
                (
                    Option("claimant"),
                    Option("add_up", True),
                    Option("claim", f"{names[0]}+{date}"),
                    Option("valued"),
                ),
            ),
        )
    return np.unique(_firsts(claim, keys), return_inverse=True)[1]


def summed(
    table: Table, claim: np.ndarray, claimant: np.ndarray, own: Valuations
) -> tuple[np.ndarray, Valuations]:
    """One record for each claim and valuation, with the row of its largest part, and its claim."""
    rows = pd.DataFrame({"claim": claim, "claimant": claimant, "day": own.day})
    if claimant.max() == claim.max() and not rows.duplicated().any():
        return claim, own
    # A claimant with no row at one of the claim's valuations stands as he or she last stood.
    times = rows[["claim", "day"]].drop_duplicates().rename(columns={"day": "now"})
    wanted = times.merge(rows[["claim", "claimant"]].drop_duplicates()).sort_values("now")
    known = rows[["claimant", "day"]].sort_values("day")
    parts = pd.merge_asof(wanted, known, left_on="now", right_on="day", by="claimant")
    parts = parts.merge(rows.assign(record=rows.index, amount=own.amount)).sort_values("amount")
    record, group = parts["record"].to_numpy(), parts.groupby(["claim", "now"]).ngroup().to_numpy()
    largest = parts.groupby(group).last()
    table.note(
        "Added up several rows for {n} claim{s}",
        np.unique(own.row[_firsts(claim)[record[np.bincount(group)[group] > 1]]]),
    )
    carried = own.row[record[parts["day"] < parts["now"]]]
    table.note("Carried forward {n} claimant{s} that a later valuation lacks", np.unique(carried))

    def total(values: np.ndarray) -> np.ndarray:
        return rounded_sums(np.bincount(group, values[record]))

    # A claim is open while any claimant is. Failing that, one unknown status makes its own so.
    closed = (
        None
        if own.closed is None
        else np.where(total(own.closed == 0), 0, total(own.closed).clip(0, 1))
    )
    return largest["claim"].to_numpy(), own._replace(
        row=own.row[largest["record"]],
        valued=None if own.valued is None else largest["now"].to_numpy(int).astype("datetime64[D]"),
        amount=total(own.amount),
        paid=None if own.paid is None else total(own.paid),
        closed=closed,
    )
