"""Clauses that make a cover's premium, commission or loss depend on its year's loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesloss.errors import InputError
from bayesloss.treaty.ramps import Ramps
from bayesloss.treaty.terms import AMOUNT, EXPENSE, LIMIT, SHARE, Terms, points, rates


@dataclass(frozen=True, repr=False)
class Swing(Terms):
    """A swing rate: the premium is a multiple of the year's loss, between two bounds.

    Give it to a cover as `swing`, in place of a quoted `premium`. An amount is for 100% of the
    cover, and may be a percentage of the subject premium, such as "3%".

    Parameters
    ----------
    loading
        The multiple of the loss, such as 100 / 75.
    minimum, maximum
        The least and the most premium.

    Examples
    --------
    >>> bl.Swing(1.25, "3%", "10%")
    Swing(loading=1.25, minimum='3%', maximum='10%')
    """

    loading: Any
    minimum: Any = 0.0
    maximum: Any = np.inf
    _readers = {"loading": rates(0, 10, "(]"), "minimum": AMOUNT, "maximum": LIMIT}

    def _check(self) -> None:
        if self.minimum > self.maximum:
            raise InputError("the swing's minimum is above its maximum.")


@dataclass(frozen=True, repr=False)
class ProfitCommission(Terms):
    """The reinsurer returns a share of the year's profit. No deficit is carried forward.

    The profit is the premium, less the loss, any other commission and an allowance for expenses.

    Parameters
    ----------
    share
        The share of the profit that is returned.
    expenses
        The allowance for the reinsurer's expenses, as a share of the premium.

    Examples
    --------
    >>> bl.ProfitCommission("20%", expenses="10%")
    ProfitCommission(share=0.2, expenses=0.1)
    """

    share: Any
    expenses: Any = 0.0
    _readers = {"share": rates(0, 1, "()"), "expenses": EXPENSE}


@dataclass(frozen=True, repr=False)
class SlidingScale(Terms):
    """A commission that falls as the year's loss ratio rises. Give it to a cover as `commission`.

    Parameters
    ----------
    points
        Pairs of a loss ratio and its commission, or a mapping. The commission is straight between
        them, and level beyond the first and the last.

    Examples
    --------
    >>> bl.SlidingScale({"55%": "35%", "75%": "20%"})
    SlidingScale(points=((0.55, 0.35), (0.75, 0.2)))
    """

    points: Any
    _readers = {"points": points(rates(0, 10), EXPENSE, "[[0.55, 0.35], [0.75, 0.2]]")}

    def _check(self) -> None:
        if len(self.points) < 2 or (np.diff(self.points, axis=0)[:, 1] > 0).any():
            raise InputError(
                "a sliding scale needs two or more pairs of a loss ratio and a commission, and its "
                "commission cannot rise with the loss ratio."
            )


@dataclass(frozen=True, repr=False)
class Corridor(Terms):
    """A loss corridor: a stretch of a cover's annual loss that the insurer keeps.

    It applies after any aggregate deductible. What the insurer keeps does not use up the aggregate
    limit. An amount is for 100% of the cover, and may be a percentage of the subject premium.

    Parameters
    ----------
    start, end
        The year's loss at which the corridor starts, and that at which it ends.
    share
        The share of the corridor that the insurer keeps.

    Examples
    --------
    >>> bl.Corridor("350k", "700k", share=0.5)
    Corridor(start=350000.0, end=700000.0, share=0.5)
    """

    start: Any
    end: Any
    share: Any = 1.0
    _readers = {"start": AMOUNT, "end": AMOUNT, "share": SHARE}

    def _check(self) -> None:
        if self.end <= self.start:
            raise InputError("the corridor's end must be above its start.")


def annual_terms(deductible: float, limit: float, corridor: Corridor | None) -> Ramps:
    """From the year's total to what the cover pays. There are always three ramps."""
    start, end, kept = (corridor.start, corridor.end, corridor.share) if corridor else (0, 0, 0)
    within, beyond = (deductible + start, end - start, 1 - kept), (deductible + end, np.inf, 1)
    return Ramps.of((deductible, start, 1), within, beyond).capped(limit)
