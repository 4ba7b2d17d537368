"""The deductible and the limit of each claim's policy."""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.columns import not_negative, positive
from bayesloss.data.io.tables import Table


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
    """Each row's limit or deductible, from a column or a number; or from None, for none."""
    check, absent = (positive, np.inf) if role == "limit" else (not_negative, 0)
    values = absent if given is None else table.term(role, given)
    with table.locating():
        return check(role, values, len(table.frame))


def terms_of(
    table: Table, firsts: np.ndarray, deductible: Any, limit: Any, payments: bool
) -> Terms:
    """By row. `firsts` has the first row of its claim."""
    deductibles, limits = term(table, "deductible", deductible), term(table, "limit", limit)
    table.refuse_differing("deductible", deductibles, firsts)
    table.refuse_differing("limit", limits, firsts)
    is_word = np.isscalar(limit) and table.term_column("limit", limit) is None
    return Terms(deductibles, limits, bool(payments), bool(is_word and np.isinf(limits).all()))
