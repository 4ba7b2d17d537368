"""The deductible and the limit of each claim's policy."""

import re
from typing import Any, NamedTuple

import numpy as np

from bayesloss.boundary.caller import warn
from bayesloss.data.columns import not_negative, positive, refuse
from bayesloss.data.io.cautions import unused_columns
from bayesloss.data.io.column_roles import WORDS, ColumnRoles, spells_amount
from bayesloss.data.listings.table import Table, Usual
from bayesloss.data.spelling.numerals import parse_amount

_ABBREVIATED = re.compile(r".*\d ?(k|m|bn)", re.IGNORECASE)


class Terms(NamedTuple):
    """The policy of each claim."""

    deductible: np.ndarray
    # The largest payment, or inf for none.
    limit: np.ndarray
    # Whether the listing gave its amounts net of the deductibles.
    are_payments: bool = False
    # Whether the user said that no claim has a limit.
    is_unlimited: bool = False

    def at(self, claims: np.ndarray) -> "Terms":
        return self._replace(deductible=self.deductible[claims], limit=self.limit[claims])

    def ground_up(self, amounts: np.ndarray) -> np.ndarray:
        """From the amounts as recorded, by claim and valuation."""
        deductible, cap = self.deductible[:, None], (self.deductible + self.limit)[:, None]
        amounts = amounts + deductible * (self.are_payments & (amounts > 0))
        # A sum of cents may fall short of the cap by a rounding error.
        return np.where(amounts >= cap * (1 - 1e-12), cap, amounts)


def term(table: Table, role: str, given: Any) -> np.ndarray:
    """Each row's limit or deductible, from a column or a number."""
    absent, words = getattr(ColumnRoles, role), WORDS[role]
    is_amount = isinstance(given, str) and (given.lower() in words or spells_amount(given))
    if isinstance(given, str) and (given in table.frame or not is_amount):
        cells = table.frame[table.column(role, given)]
        short = (cell for cell in map(str, cells.unique()) if _ABBREVIATED.fullmatch(cell))
        words = words | {cell.lower(): parse_amount(cell, table.spelling.decimal) for cell in short}
        given = table.numbers(cells.name, words)
        given = np.where(np.isnan(given) & (role == "limit"), absent, given)
    elif isinstance(given, str):
        word = given.strip().lower()
        given = words[word] if word in words else parse_amount(given, table.spelling.decimal)
    check = positive if role == "limit" else not_negative
    with table.locating():
        return check(role, absent if given is None else given, len(table.frame))


def terms_of(table: Table, firsts: np.ndarray, payments: bool, **given: Any) -> Terms:
    """By row, from the `deductible` and the `limit`. `firsts` has the first row of its claim."""
    unsaid = [k for k, v in given.items() if isinstance(v, Usual) and table.column(k, v) is None]
    given |= dict.fromkeys(unsaid)
    # The warnings are for the roles that are left at their defaults.
    settled: Any = dict.fromkeys({"censored", "seen_below", *given} - {*unsaid}, "settled")
    for message in unused_columns(list(table.frame), ColumnRoles(payments=payments, **settled)):
        warn(message)
    both = np.array([term(table, role, given[role]) for role in Terms._fields[:2]])
    differs = both != both[:, firsts]
    with table.locating():
        refuse(
            differs.any(axis=0),
            lambda row: (
                f"{Terms._fields[differs[:, row].argmax()]} differs from that in the claim's "
                f"first row, at {table.place(firsts[row])}."
            ),
        )
    is_word = np.isscalar(given["limit"]) and table.column("limit", Usual(given["limit"])) is None
    return Terms(both[0], both[1], bool(payments), bool(is_word and np.isinf(both[1]).all()))
