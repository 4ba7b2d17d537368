"""Weights are counts of claims. Those that cannot be are refused, or rescaled if relative."""

import numpy as np

from bayesloss.errors import InputError, Remedy

RELATIVE_NOTE = "The weights are relative, and are rescaled to the effective number of claims."
# Exposures with this mean, if they were taken as counts, would halve the width of an interval.
_MOST_PER_ROW = 4
_REMEDY = Remedy.of(
    "If they are exposures or other relative weights, pass {}. If they really are counts, round "
    "them to whole numbers.",
    relative_weights=True,
)


def weight_sums(weight: np.ndarray) -> np.ndarray:
    """The rows that have weight, those where it is fractional, its sum and its sum of squares."""
    fractional = np.count_nonzero(np.abs(weight - np.rint(weight)) > 1e-9)
    return np.array([np.count_nonzero(weight), fractional, weight.sum(), weight @ weight])


def as_counts(weight: np.ndarray, is_relative: bool, sums: np.ndarray | None = None) -> np.ndarray:
    """For a chunk of a stream, `sums` are the `weight_sums` of the whole."""
    if not is_relative and sums is None and weight.max() <= _MOST_PER_ROW:
        return weight
    rows, fractional, total, squares = weight_sums(weight) if sums is None else sums
    if is_relative and total:
        weight = weight * (total / squares)  # their sum is then Kish's effective sample size
        weight.flags.writeable = False
    elif fractional and total > _MOST_PER_ROW * rows:
        problem = f"these are fractional, and would make {rows:,.0f} rows {total:,.0f} claims."
        raise InputError(f"weights count claims, but {problem}", _REMEDY)
    return weight
