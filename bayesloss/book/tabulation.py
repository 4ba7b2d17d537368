"""The payments of several laws, deductibles and limits, as one tabulated law for each draw."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesloss.book.policies import Policies
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.inference.evaluate.far_tail import STEEPEST
from bayesloss.inference.evaluate.row_mixture import KNOT_HAZARDS
from bayesloss.inference.model.tabulated import KNOTS, theta_of

_ATOMS_A_KNOT, _TRIAL_POINTS, _TRIAL_DRAWS = 0.15, 2000, 15
# Amounts among which the law's ends are looked for. It starts where it has this much hazard.
_SCANNED, _LEAST_HAZARD = np.r_[0, np.geomspace(1e-30, 1e30, 600)], 1e-5
# The survival function is read at these multiples of an atom's amount, to be clear of rounding.
_ASIDE = np.array([[1 - 1e-6], [1 + 1e-12]])


class Payments(NamedTuple):
    """The law of a claim's payment in each draw, as far as tabulating needs it."""

    # From amounts and a slice of the draws: by draw, the share or the rate of claims that pay more.
    survival: Callable[[np.ndarray, slice], np.ndarray]
    # By draw, the tail index.
    indices: np.ndarray
    # No positive payment is smaller.
    least: float
    limits: np.ndarray
    # The other payments that have a probability of their own.
    atoms: np.ndarray

    @staticmethod
    def of(policies: Policies, hazard: Callable, indices: np.ndarray, marks: Any) -> "Payments":
        """From amounts, a slice of the draws and a risk class, `hazard` gives a cumulative hazard.

        `indices` has the tail index by class and draw. The first row of `marks` has each policy's
        least loss, and any others have losses with a probability of their own.
        """
        classes, deductibles, limits, shares = policies

        def survival(paid: np.ndarray, draws: slice) -> Any:
            total = 0.0
            for own, deductible in sorted(set(zip(classes, deductibles, strict=True))):
                rows = (classes == own) & (deductibles == deductible)
                covered = (limits[rows] > paid[:, None]) @ shares[rows]
                total += covered * np.exp(-hazard(paid + deductible, draws, own))
            return total

        index = indices[classes[np.isinf(limits)]].min(axis=0, initial=STEEPEST)
        least, *jumps = marks - deductibles
        return Payments(survival, index, least.min(), limits, np.ravel(jumps))


def _placed_knots(trial: np.ndarray, hazard: np.ndarray, count: int) -> np.ndarray:
    """Most lie at the usual steps in hazard, and the rest evenly on a log scale."""
    usual = np.interp(np.sqrt(hazard), np.sqrt(KNOT_HAZARDS), np.linspace(0, 1, KNOTS))
    z = np.log(trial)
    progress = 0.7 * usual / max(usual[-1], 1e-9) + 0.3 * (z - z[0]) / (z[-1] - z[0])
    knots = np.exp(np.interp(np.linspace(progress[0], progress[-1], count), progress, z))
    return np.append(trial[0], knots[1:])


def survival_at_knots(
    payments: Payments, count: int = KNOTS, unit: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """So many knots, and the survival function at them by draw. At the first it is that at 0.

    The knots are in proportion to the amounts, if `unit` is too.
    """
    survival, indices, least, limits, atoms = payments

    def central(paid: np.ndarray) -> np.ndarray:
        few = slice(None, None, max(len(indices) // _TRIAL_DRAWS, 1))
        return np.maximum(survival(paid, few).mean(axis=0), 1e-300)

    scanned = central(unit * _SCANNED)
    reached = np.log(scanned[0] / scanned).searchsorted([_LEAST_HAZARD, KNOT_HAZARDS[-1]])
    low, high = unit * _SCANNED[np.clip(reached - [1, 0], 1, len(_SCANNED) - 1)]
    low = min(max(low, least), limits.min() / 2)
    trial = np.geomspace(low, max(min(high, 0.99 * limits.max()), 1.01 * low), _TRIAL_POINTS)

    # The heaviest jumps, and the highest limit, are atoms. The others are spread over a cell.
    jumps = np.unique(np.r_[limits, atoms])
    jumps = jumps[(jumps * _ASIDE[0] > low) & (jumps < np.inf)]
    before, after = central(np.append(_ASIDE * jumps, low))[:-1].reshape(2, -1)
    weight = np.where(jumps == limits.max(), np.inf, (before - after) / before**0.75)
    jumps = jumps[np.argsort(-weight)[: round(_ATOMS_A_KNOT * count)]]
    spent = np.maximum.accumulate(np.maximum(np.log(scanned[0] / central(trial)), 0))
    others = _placed_knots(trial, spent, count - 2 * len(jumps))
    order = np.argsort(knots := np.r_[others, jumps / (1 + ATOM_WIDTH), jumps])

    # Another knot may lie within the margin below an atom, so the points follow the knots' order.
    points = np.r_[0, others[1:], np.ravel(_ASIDE * jumps)][order]
    heights = survival(np.maximum.accumulate(points), slice(None))
    return knots[order], np.minimum.accumulate(heights, axis=1)


def hazards_between(heights: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmin(-np.diff(np.log(heights)), np.inf) + 0.0


def tabulated(payments: Payments, unit: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """By draw: theta of a positive payment, and the share or the rate of the claims that pay."""
    knots, heights = survival_at_knots(payments, unit=unit)
    return theta_of(knots, hazards_between(heights), payments.indices), heights[:, 0]
