"""The deductible and the limit of each claim's policy."""

import re
from typing import Any, NamedTuple

import numpy as np

from bayesloss.boundary.caller import warn
from bayesloss.data.columns import not_negative, positive, refuse
from bayesloss.data.io.cautions import unused_columns
from bayesloss.data.io.column_roles import UNLIMITED, ColumnRoles, spells_amount
from bayesloss.data.listings.table import Table, Usual
from bayesloss.data.spelling.numerals import parse_amount

_WORDS = {
    "limit": dict.fromkeys((*UNLIMITED, "none"), np.inf),
    "deductible": {"none": 0.0, "nil": 0.0},
}
_ABBREVIATED = re.compile(r".*\d ?(k|m|bn)", re.IGNORECASE)


class Terms(NamedTuple):
    """The policy of each claim."""

    deductible: np.ndarray
    # The largest payment, or inf for none.
    limit: np.ndarray
    # Whether the listing gave its amounts net of the deductibles.
    are_payments: bool = False
    # Whether a limit was given or found, even if it is that there is none.
    is_stated: bool = False

    def at(self, claims: np.ndarray) -> "Terms":
        return self._replace(deductible=self.deductible[claims], limit=self.limit[claims])

    def ground_up(self, amounts: np.ndarray) -> np.ndarray:
        """From the amounts as recorded, by claim and valuation."""
        deductible, cap = self.deductible[:, None], (self.deductible + self.limit)[:, None]
        amounts = amounts + deductible * (self.are_payments & (amounts > 0))
        # A sum of cents may fall short of the cap by a rounding error.
        return np.where(amounts >= cap * (1 - 1e-12), cap, amounts)


def term(table: Table, role: str, given: Any) -> np.ndarray | None:
    """Each row's limit or deductible, from a column or a number; or None if there is neither."""
    if given is None or (isinstance(given, Usual) and table.column(role, given) is None):
        return None
    if (
        isinstance(given, str)
        and given not in table.frame
        and (given.lower() == "none" or spells_amount(given))
    ):
        word = _WORDS[role].get(given.strip().lower())
        given = parse_amount(given, table.spelling.decimal) if word is None else word
    elif isinstance(given, str):
        cells = table.frame[table.column(role, given)]
        short = (cell for cell in map(str, cells.unique()) if _ABBREVIATED.fullmatch(cell))
        words = {cell.lower(): parse_amount(cell, table.spelling.decimal) for cell in short}
        given = table.numbers(cells.name, _WORDS[role] | words)
        given = np.where(np.isnan(given) & (role == "limit"), np.inf, given)
    with table.locating():
        return (positive if role == "limit" else not_negative)(role, given, len(table.frame))


def terms_of(
    table: Table, firsts: np.ndarray, limit: Any, deductible: Any, payments: bool
) -> Terms:
    """By row. `firsts` has the first row of each row's claim."""
    given = {"deductible": deductible, "limit": limit}
    found = {role: term(table, role, value) for role, value in given.items()}
    # `read_claims` warns of columns for the roles that are left at their defaults.
    settled: Any = {role: role for role in given if given[role] is None or found[role] is not None}
    roles = ColumnRoles(censored=True, seen_below=0, payments=payments, **settled)
    for message in unused_columns(list(table.frame), roles):
        warn(message)
    deductibles = np.zeros(len(firsts)) if found["deductible"] is None else found["deductible"]
    limits = np.full(len(firsts), np.inf) if found["limit"] is None else found["limit"]
    with table.locating():
        refuse(
            (differs := limits != limits[firsts]) | (deductibles != deductibles[firsts]),
            lambda row: (
                f"{'limit' if differs[row] else 'deductible'} differs from that in the claim's "
                f"first row, at {table.place(firsts[row])}."
            ),
        )
    return Terms(deductibles, limits, bool(payments), found["limit"] is not None)
