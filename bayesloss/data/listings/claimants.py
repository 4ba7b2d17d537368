"""Which records are of one claim, and the sum of a claim's several claimants."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.columns import refuse
from bayesloss.data.listings.table import Table
from bayesloss.data.listings.valuations import Valuations, rounded_sums
from bayesloss.data.listings.yearly import snapshots
from bayesloss.data.spelling.text_columns import matching, text_of
from bayesloss.errors import Option, Remedy

# Spreadsheets change a claim number's spaces, leading zeros and decimals.
_LOOSE = re.compile(r"[\s']+|\.0+$|(?<![\d.])0+(?=\d)")
# Other columns may tell rows apart too, as gross and net do, without making them parts of a sum.
_CLAIMANT = (
    r"^(claimant|(injured|third)?(party|person)|injured|victim|plaintiff|name|(claim)?(feature|"
    r"suffix|part)|subclaim|cover(age)?|section|peril|headof\w+)(id|no|nr|number|#|name|type|code|ref)?$"
)
_SHORTEST_MONTH = 28


def keys_of(table: Table, names: list[Any]) -> np.ndarray:
    """By row, a number for its cells in these columns, which the order of rows does not change."""
    keys = np.zeros(len(table.frame), int)
    for name in names:
        codes, spellings = pd.factorize(text_of(table.frame[name]).to_pandas().fillna(""))
        words = [_LOOSE.sub("", each.casefold()) for each in spellings]
        own = pd.factorize(np.array(words, object), sort=True)[0][codes]
        keys = pd.factorize(keys * len(words) + own, sort=True)[0]
    return keys


def _varies(values: Any, *groups: np.ndarray) -> np.ndarray:
    return pd.Series(values).groupby(list(groups)).transform("nunique").to_numpy() > 1


def firsts_of(*groups: np.ndarray) -> np.ndarray:
    """For each record, the first of its group."""
    return pd.Series(range(len(groups[0]))).groupby(list(groups)).transform("first").to_numpy()


def claims_of(table: Table, names: list[Any], dates: pd.Series, own: Valuations) -> np.ndarray:
    """Each record's claim, counted from 0. `dates` are those of the losses, by record."""
    number, label = keys_of(table, names)[own.row], table.frame[names[0]].iloc[own.row]
    years = dates.dt.year.to_numpy()
    claim, first = np.unique(firsts_of(number, years), return_inverse=True)[1], firsts_of(number)
    # Numbers that restart each year stand side by side too. A corrected date of loss does not.
    restarts = np.isin(claim, claim[_varies(years, number, own.day)])
    both = f"{names[0]}+{dates.name}"
    with table.locating(own.row):
        refuse(np.asarray(text_of(label).is_null()), lambda _: f"{names[0]} is missing.")
        refuse(
            (years != years[first]) & ~restarts,
            lambda record: (
                f"claim {label.iloc[record]} has its loss in {years[record]} here, but in another "
                f"year at {table.place(own.row[first[record]])}."
            ),
            Remedy.of("Correct one, or if they are two claims, pass {}.", claim=both),
        )
    recurring = own.row[firsts_of(claim)[restarts]]
    table.note("Told {n} claim{s} from others of the same number by year", recurring)
    return claim


def claimants_of(
    table: Table, given: Any, claim: np.ndarray, dates: pd.Series, own: Valuations
) -> np.ndarray:
    """Each record's claimant, counted from 0 over all the claims."""
    stated = [table.column("claimant", name) for name in table.listed(given)]
    alike = table.named(_CLAIMANT)
    # Where claims are valued together, a claimant's name matters only if rows would clash.
    is_together = own.valued is None or snapshots(own.valued) is not None
    fewest_first = [[], *([name] for name in alike)] * is_together
    # Rows with their own dates of loss may be different claims, so the user must say.
    is_one_loss = bool(stated) | ~_varies(dates, claim, own.day)
    for names in [stated] if stated else [*fewest_first, alike]:
        claimant = firsts_of(claim, keys_of(table, names)[own.row] * is_one_loss)
        if not pd.MultiIndex.from_arrays([claimant, own.day]).has_duplicates:
            break
    for name in names:
        is_sum = matching(text_of(table.frame[name]), r"(?i)^(all|(sub|claim )?-?total)$")[own.row]
        with table.locating(own.row):
            refuse(
                is_sum & _varies(claimant, claim, own.day),
                lambda _: "it looks like the sum of its claimants. Take such rows out.",
            )
    return np.unique(claimant, return_inverse=True)[1]


def refuse_repeats(
    table: Table, claimant: np.ndarray, label: pd.Series, date: Any, own: Valuations
) -> None:
    def problem(record: int) -> str:
        name, earlier = label.iloc[record], table.place(own.row[first[record]])
        if own.valued is not None:
            return (
                f"claim {name} has a second amount at {own.valued[record]}. The first is at "
                f"{earlier}."
            )
        return (
            f"claim {name} is also at {earlier}. If these are its valuations, name their column "
            f"of dates with {Option('valued')}."
        )

    first = firsts_of(claimant, own.day)
    text = (
        "If they are its claimants, name the column that tells them apart with {}, or add them up "
        "with {}. If they are two claims, pass {}. If a row is only a copy, take it out."
    )
    remedy = Remedy.of(text, claimant=None, add_up=True, claim=f"{label.name}+{date}")
    with table.locating(own.row):
        refuse(first != np.arange(len(first)), problem, remedy)


def summed(
    table: Table, claim: np.ndarray, claimant: np.ndarray, own: Valuations
) -> tuple[np.ndarray, Valuations]:
    """One record for each claim and valuation, with the row of its largest part, and its claim."""
    rows = pd.DataFrame({"claim": claim, "claimant": claimant, "day": own.day})
    if claimant.max() == claim.max() and not rows.duplicated().any():
        return claim, own
    # A claimant with no row at one of the claim's valuations keeps the last amount and status.
    times = rows[["claim", "day"]].drop_duplicates().rename(columns={"day": "now"})
    wanted = times.merge(rows[["claim", "claimant"]].drop_duplicates()).sort_values("now")
    known = rows[["claimant", "day"]].sort_values("day")
    parts = pd.merge_asof(wanted, known, left_on="now", right_on="day", by="claimant")
    parts = parts.merge(rows.assign(record=rows.index, amount=own.amount)).sort_values("amount")
    record, group = parts["record"].to_numpy(), parts.groupby(["claim", "now"]).ngroup().to_numpy()
    largest = parts.groupby(group).last()
    is_shared, is_carried = np.bincount(group)[group] > 1, parts["day"] < parts["now"]
    is_new = (parts["day"] == parts.groupby("claimant")["day"].transform("min")) & ~is_carried
    is_open = True if own.closed is None else own.closed[record] != 1
    # In a listing of transactions, a claimant has a row only when its amount moves.
    is_valued_whole = len(np.unique(own.day)) <= 1 + np.ptp(own.day) / _SHORTEST_MONTH
    with table.locating(own.row[record]):
        refuse(
            np.isin(group, group[is_new]) & is_carried.to_numpy() & is_open & is_valued_whole,
            lambda _: (
                "this open claimant has no row at a later valuation, where a new one appears. If "
                "they are one, name them alike. If not, give each a row there."
            ),
        )
    table.note("Added up the rows of {n} claim{s}", own.row[firsts_of(claim)[record[is_shared]]])
    table.note("Carried forward {n} claimant{s} with no later row", own.row[record[is_carried]])

    def total(values: np.ndarray) -> np.ndarray:
        return rounded_sums(np.bincount(group, values[record]))

    # A claim is open while any claimant is. Failing that, one unknown status makes its own so.
    closed = own.closed
    if closed is not None:
        closed = np.where(total(closed == 0), 0, total(closed).clip(0, 1))
    return largest["claim"].to_numpy(), own._replace(
        row=own.row[largest["record"]],
        valued=None if own.valued is None else largest["now"].to_numpy(int).astype("datetime64[D]"),
        amount=total(own.amount),
        paid=None if own.paid is None else total(own.paid),
        closed=closed,
    )
