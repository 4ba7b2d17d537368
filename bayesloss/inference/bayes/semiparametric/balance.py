"""Adjusting a regression's levels, so that its rows expect as many claims as the common law.

The likelihood gives the common law's hazard to the claims that did reach each group. The rows that
are expected to reach it differ from those by chance, and where the effects are too simple. Without
this adjustment, the portfolio's tail would be heavier than the same claims give without covariates.
"""

from typing import Any

import numpy as np

from bayesloss.inference.bayes.semiparametric.clock import Ends, time_between
from bayesloss.inference.model.hazard_design import HazardRows

# The last group has no upper end, so it is balanced over this much cumulative hazard.
_LAST_LENGTH = 1.5
# The number of antithetic pairs of draws is this budget over the rows, within these bounds.
_BUDGET, _PAIRS = 1 << 14, (2, 16)
_STEPS, _LONGEST_STEP = 4, 0.5


def _survivors(logs: np.ndarray, lengths: np.ndarray, weight: np.ndarray) -> Any:
    """By group, the claims expected to enter it, and to survive it under each of the two laws."""
    hazards = np.exp(logs) * lengths
    entering = np.exp(hazards - np.cumsum(hazards, axis=1)) * (lengths > 0)
    return [weight @ (entering * each) for each in (1, np.exp(-hazards), np.exp(-lengths))]


def change_of_levels(
    rows: HazardRows, ends: Ends, edges: np.ndarray, effects: np.ndarray
) -> np.ndarray:
    """The adjustment to the groups' levels, which is the same in every draw of the effects.

    It is 0 where the terms do not say how far each claim could have been followed: under right
    truncation, or if claims are censored short of their limits.
    """
    change, edges = np.zeros(len(edges) - 1), np.append(edges[:-1], edges[-2] + _LAST_LENGTH)
    is_short = np.isinf(ends.upper) & (ends.lower < np.minimum(ends.cap, edges[-2]) - 1e-6)
    if is_short.any() or np.isfinite(ends.top).any():
        return change
    # Antithetic pairs cancel most of the sampling noise of so few draws.
    mean, effects = effects.mean(axis=0), effects[: np.clip(_BUDGET // len(ends.weight), *_PAIRS)]
    effects = np.vstack([effects, 2 * mean - effects])
    for _ in range(_STEPS):
        sums = np.full((3, len(change)), 1e-300)
        for slab, predictors in rows.slabs():
            lengths = time_between(ends.entry[slab], ends.cap[slab], edges)
            for draw in effects:
                sums += _survivors(predictors(draw) + change, lengths, ends.weight[slab])
        of_rows, common = np.maximum(np.log(sums[0] / sums[1:]), 1e-12)
        change += np.clip(np.log(common / of_rows), -_LONGEST_STEP, _LONGEST_STEP)
    return change
