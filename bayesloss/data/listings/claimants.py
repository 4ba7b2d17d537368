"""Which records are of one claim, and which of its claimants each is of."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.io.tables import Table
from bayesloss.data.listings.yearly import snapshots
from bayesloss.data.spelling.dtypes import as_words
from bayesloss.data.spelling.statuses import CLOSED
from bayesloss.data.spelling.text_columns import TEXT, matching, text_of
from bayesloss.errors import Option, Remedy

# Spreadsheets change a claim number's spaces, leading zeros and decimals.
_LOOSE = r"\.0+$|(^|[^\d.])0+(\d)", r"\1\2"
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
        codes, spellings = pd.factorize(as_words(table.frame[name]).fillna(""))
        words = spellings.str.casefold().astype(TEXT).str.replace(*_LOOSE, regex=True)
        own = words.str.replace(r"[\s\pZ']", "", regex=True).factorize(sort=True)[0]
        keys = pd.factorize(keys * len(own) + own[codes], sort=True)[0]
    return keys


def firsts_of(*groups: Any) -> np.ndarray:
    """For each record, the first of its group."""
    keys = [np.asarray(group) for group in groups]
    return pd.Series(np.arange(len(keys[0]))).groupby(keys, sort=False).transform("min").to_numpy()


def _varies(values: Any, *groups: Any) -> np.ndarray:
    """For each record, whether these values differ within its group."""
    first, values = firsts_of(*groups), np.asarray(values)
    return np.isin(first, first[values != values[first]])


def claims_of(table: Table, names: list[Any], records: pd.DataFrame) -> np.ndarray:
    """Each record's claim, counted from 0."""
    rows, label = records["row"].to_numpy(), records["label"]
    table.refuse(text_of(table.frame[names[0]]).is_null(), f"{names[0]} is missing.")
    number, years = keys_of(table, names)[rows], records["date"].dt.year.to_numpy()
    claim, first = pd.factorize(firsts_of(number, years))[0], firsts_of(number)
    # Numbers that restart each year stand side by side too. A corrected date of loss does not.
    restarts = np.isin(claim, claim[_varies(years, number, records["day"])])
    table.refuse(
        (years != years[first]) & ~restarts,
        lambda record: (
            f"claim {label[record]} has its loss in {years[record]} here, but in another year at "
            f"{table.place(rows[first[record]])}."
        ),
        Remedy.of("Correct one, or if they are two claims, pass {}.", claim=_with_date(table)),
        rows,
    )
    recurring = rows[firsts_of(claim)[restarts]]
    table.note("Told {n} claim{s} from others of the same number by year", recurring)
    return claim


def _with_date(table: Table) -> str:
    """The columns that name a claim, and that of its date."""
    return "+".join(str(name) for name, role in table.used.items() if role in ("claim", "date"))


def claimants_of(table: Table, given: Any, records: pd.DataFrame) -> np.ndarray:
    """Each record's claimant, counted from 0 over all the claims."""
    rows, claim, day = (records[name].to_numpy() for name in ("row", "claim", "day"))
    stated = [table.column("claimant", name) for name in table.listed(given)]
    alike = table.named(_CLAIMANT)
    # Where claims are valued together, a claimant's name matters only if rows would clash.
    fewest_first = [[], *([name] for name in alike)] * (snapshots(day) is not None)
    # Rows with their own dates of loss may be different claims, so the user must say.
    is_one_loss = bool(stated) | ~_varies(records["date"], claim, day)
    for names in [stated] if stated else [*fewest_first, alike]:
        claimant = claim * len(table.frame) + keys_of(table, names)[rows] * is_one_loss
        if not pd.MultiIndex.from_arrays([claimant, day]).has_duplicates:
            break
    for name in names:
        is_sum = matching(text_of(table.frame[name]), r"(?i)^(all|(sub|claim )?-?total)$")[rows]
        problem = "it looks like the sum of its claimants. Take such rows out."
        table.refuse(is_sum & _varies(claimant, claim, day), problem, at=rows)
    return pd.factorize(claimant, sort=True)[0]


def refuse_repeats(table: Table, records: pd.DataFrame) -> None:
    def problem(record: int) -> str:
        own, earlier = records.iloc[record], table.place(records["row"][first[record]])
        if "valued" in own:
            second = f"claim {own.label} has a second amount at {own.valued.date()}."
            return f"{second} The first is at {earlier}."
        return (
            f"claim {own.label} is also at {earlier}. If these are its valuations, name their "
            f"column of dates with {Option('valued')}."
        )

    first = firsts_of(records["claimant"], records["day"])
    text = (
        "If they are its claimants, name the column that tells them apart with {}, or add them up "
        "with {}. If they are two claims, pass {}. If a row is only a copy, take it out."
    )
    remedy = Remedy.of(text, claimant=None, add_up=True, claim=_with_date(table))
    table.refuse(first != records.index, problem, remedy, records["row"])


def note_parts(table: Table, records: pd.DataFrame) -> None:
    """A claimant with no later row stands as before, unless another may have taken its place."""
    rows, claim, day = records["row"], records["claim"], records["day"]
    is_shared = records.duplicated(["claim", "day"]) | _varies(records["claimant"], claim)
    table.note("Added up the rows of {n} claim{s}", rows[firsts_of(claim)[is_shared]])
    first, last = (day.groupby(records["claimant"]).transform(end) for end in ("min", "max"))
    is_carried = (day == last) & (day < day.groupby(claim).transform("max"))
    table.note("Carried forward {n} claimant{s} with no later row", rows[is_carried])
    is_replaced = is_carried & (day < first.groupby(claim).transform("max"))
    # In a listing of transactions, a claimant has a row only when its amount moves.
    is_valued_whole = day.nunique() <= 1 + np.ptp(day) / _SHORTEST_MONTH
    table.refuse(
        is_replaced & (records.get("closed", 0) != CLOSED) & is_valued_whole,
        "this open claimant has no row at a later valuation, where a new one appears. If they are "
        "one, name them alike. If not, give each a row there.",
        at=rows,
    )
