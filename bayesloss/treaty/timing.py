"""When claims are paid, and what that does to a layer's terms and to the value of its payments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesloss.errors import InputError
from bayesloss.treaty.terms import Terms, listed, rates

_LONGEST = 100
# Shares that were rounded for a slip may miss 100% by this much.
_ROUNDING = 0.005
GROWTH = rates(-0.5, 1, "()")


@dataclass(frozen=True, repr=False)
class IndexClause(Terms):
    """An index clause, which keeps a layer's attachment and limits at their value at inception.

    Each payment of a claim is deflated by the index at its date. The layer's attachment, limit and
    aggregate terms are multiplied by the claim's payments over their deflated sum. Without
    `franchise` or `severe`, the clause is a full one.

    Parameters
    ----------
    inflation
        The yearly growth of the index, such as 0.04 or "4%".
    franchise
        The index is ignored until it has risen by more than this, and then applies in full.
    severe
        For a severe inflation clause: only the rise beyond this margin applies.

    Examples
    --------
    >>> bl.IndexClause("4%", franchise="10%")
    IndexClause(inflation=0.04, franchise=0.1)
    """

    inflation: Any
    franchise: Any = None
    severe: Any = None
    _readers = {"inflation": rates(0, 1, "[)"), "franchise": rates(0, 1), "severe": rates(0, 1)}

    def _check(self) -> None:
        if self.franchise is not None and self.severe is not None:
            raise InputError(
                "an index clause has a franchise or is for severe inflation, not both."
            )


def paid_shares(name: str, value: Any) -> tuple[float, ...]:
    """The share that is paid by the end of each year, from that or from each year's own share."""
    given = listed(name, value, "of shares by year, such as [0.2, 0.7, 1]")
    if not 0 < len(given) <= _LONGEST:
        raise InputError(f"{name} must have from 1 to {_LONGEST} years.")
    shares = np.array([rates(0, 1)(name, share) for share in given])
    if abs(shares[-1] - 1) > _ROUNDING or (np.diff(shares) < 0).any():
        if abs(shares.sum() - 1) > _ROUNDING:
            raise InputError(
                f"{name} must either rise to 100%, or add up to 100%. It ends at {shares[-1]:.1%} "
                f"and adds up to {shares.sum():.1%}."
            )
        shares = shares.cumsum()
    return tuple((shares / shares[-1]).tolist())


def payment_times(paid: np.ndarray) -> np.ndarray:
    """In years since inception. Each year's payments are made in its middle."""
    return np.arange(len(paid)) + 0.5


def index_factors(clause: IndexClause | None, paid: np.ndarray) -> np.ndarray:
    """By year, what multiplies a layer's terms, for the payments that have been made by then."""
    if clause is None:
        return np.ones(len(paid))
    index = (1 + clause.inflation) ** payment_times(paid)
    if clause.franchise is not None:
        index = np.where(index > 1 + clause.franchise, index, 1.0)
    elif clause.severe is not None:
        index = np.maximum(index / (1 + clause.severe), 1.0)
    deflated = np.cumsum(np.diff(paid, prepend=0) / index)
    return np.divide(paid, deflated, np.ones(len(paid)), where=paid > 0)


def discount_factor(rate: float, paid: np.ndarray) -> float:
    """The value at inception of 1, of which these shares have been paid by the end of each year."""
    return float(np.diff(paid, prepend=0) @ (1 + rate) ** -payment_times(paid))
