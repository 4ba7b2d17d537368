"""The deductible and the limit of each claim's policy."""

from typing import Any

import numpy as np

from bayesloss.data.columns import not_negative, positive
from bayesloss.data.io.tables import Table
from bayesloss.data.listings.coverage import Coverage


def term(table: Table, role: str, given: Any) -> np.ndarray:
    """Each row's limit or deductible, from a column or a number; or from None, for none."""
    check, absent = (positive, np.inf) if role == "limit" else (not_negative, 0)
    values = absent if given is None else table.term(role, given)
    with table.locating():
        return check(role, values, len(table.frame))


def coverage_of(
    table: Table, firsts: np.ndarray, deductible: Any, limit: Any, payments: bool, threshold: float
) -> Coverage:
    """By row. `firsts` has the first row of its claim."""
    deductibles, limits = term(table, "deductible", deductible), term(table, "limit", limit)
    table.refuse_differing("deductible", deductibles, firsts)
    table.refuse_differing("limit", limits, firsts)
    deducted = deductibles * bool(payments)
    return Coverage(np.maximum(deductibles, threshold + deducted), deductibles + limits, deducted)
