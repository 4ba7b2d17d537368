"""The figures of the predictive law of a year's total, which mixes the draws' own laws."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.inference.evaluate.annual_batches import TOLERANCE
from bayesloss.inference.evaluate.predictive_totals import SIZES, mean_over_draws, totals_between

# A total down to this share of a grid's end is read from that grid.
_RESOLVED = 1 / 16
_LARGEST = 1e140


def _figures(
    mixture: Sequence[tuple[float, ClaimProcess]],
    terms: tuple[float, float],
    tails: np.ndarray,
    guesses: Sequence[float],
    size: int,
) -> np.ndarray:
    """By grid, fine and coarse. Each guess is a total that the VaR is unlikely to exceed."""
    (start, most), top, ends = terms, min(sum(terms), _LARGEST), set[float]()

    @cache
    def grid(end: float) -> tuple[np.ndarray, Any]:
        ends.add(end)
        totals = totals_between(start, end, mixture[0][1].layer[1])
        return totals, sum(
            weight * mean_over_draws(*own.law, own.far_tail, totals, size)
            for weight, own in mixture
        )

    def end_for(total: float) -> float:
        return max((end for end in ends if _RESOLVED * end <= total <= end), default=total)

    def value_at_risk(tail: float, guess: float) -> np.ndarray:
        end = end_for(min(guess, top))
        while grid(end)[1][0, 0, -1] > tail and end < top:
            end = min(8 * end, top)
        totals, figures = grid(end)
        hazards = -np.log(np.maximum(np.minimum.accumulate(figures[:, 0], axis=1), 1e-300))
        found = np.array([np.interp(-np.log(tail), own, totals) for own in hazards])
        is_rough = start < found[0] < _RESOLVED * end / 2
        return value_at_risk(tail, 2 * found[0]) if is_rough else found

    def excess(total: float) -> np.ndarray:
        """The mean of the part of the year's total from there to the top."""
        totals, figures = grid(end := end_for(total) or max(ends))
        beyond = np.array([end]), np.array([start + most - end])
        found = sum(weight * own.expected(*beyond).mean() for weight, own in mixture)
        found += np.array([np.interp(total, totals, own) for own in figures[:, 1]])
        return np.maximum(found - (grid(top)[1][:, 1, -1] if most < np.inf else 0), 0)

    var = np.array([value_at_risk(*each) for each in zip(tails, guesses, strict=True)])
    tvar = var[:, :1] + np.array([excess(own) for own in var[:, 0]]) / tails[:, None]
    return np.minimum(np.vstack([excess(start), var - start, tvar - start]), most).T


def predictive_figures(
    mixture: Sequence[tuple[float, ClaimProcess]],
    terms: tuple[float, float],
    levels: np.ndarray,
    values_at_risk: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The mean, each VaR and each TVaR, and their relative error; from each draw's own VaRs."""
    guesses = []
    for own in values_at_risk:
        own = own[(own > 0) & (own < np.inf)]
        middle, high = np.quantile(own if len(own) else [terms[0] or 1.0], [0.5, 0.9])
        guesses.append(terms[0] + 4.1 * high - 3 * middle)
    # Levels share the grid of the highest, where it serves them.
    guesses = [max(guesses) if each > max(guesses) / 3 else each for each in guesses]
    for size in SIZES:
        fine, coarse = _figures(mixture, terms, 1 - levels, guesses, size)
        known = (fine > 1e-8 * max(guesses)) & (fine < np.inf)
        if (error := np.abs(coarse[known] / fine[known] - 1).max(initial=0)) <= TOLERANCE:
            break
    return fine, error
