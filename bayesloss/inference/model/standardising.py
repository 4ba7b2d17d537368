"""One formula's columns, centred and scaled for a search. Collinear ones are refused."""

from typing import NamedTuple

import numpy as np

from bayesloss.data.formulas.formula import INTERCEPT, Columns, adding_up_to_one
from bayesloss.errors import InputError
from bayesloss.inference.model.products import CELLS_AT_ONCE, inner

# A column with less than this share of its variance left by those before it is collinear.
_COLLINEAR = 1e-11
# Checking this many rows first quickly rules out most columns that are not indicators.
_QUICK_CHECK_ROWS = 64


class Standardised(NamedTuple):
    # This has a row of ones, and then a row for each column that is kept.
    with_ones: np.ndarray
    kept: np.ndarray
    means: np.ndarray
    spreads: np.ndarray
    # This combination of columns is constant, or zeros if none is. One of them is dropped for it.
    constant: np.ndarray
    dropped: int
    offset: np.ndarray
    mean_offset: float


def _is_binary(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def standardised(parameter: str, columns: Columns, weight: np.ndarray) -> Standardised:
    names, share = columns.names, weight / weight.sum()
    if not names:
        raise InputError(f"formula: {parameter} has no terms.")
    if len(names) >= weight.sum():
        raise InputError(
            f"formula: {len(names):,} coefficients, up to {names[-1]!r}, are too many for "
            f"{weight.sum():g} claims."
        )
    counted = slice(None) if weight.all() else weight > 0
    constant = 1.0 * (np.array(names) == INTERCEPT)
    if not constant.any():
        constant = adding_up_to_one(columns.values[counted])
    dropped = int(np.argmax(constant != 0))
    kept = np.delete(np.arange(len(names)), [dropped] if constant.any() else [])
    with_ones = np.empty((1 + len(kept), len(share)))
    with_ones[0] = 1.0
    means, deviations, spreads = np.empty((3, len(kept)))
    # Each column is finished in turn, while it is in the processor's cache.
    for n, (place, row) in enumerate(zip(kept, with_ones[1:], strict=True)):
        column = columns.each[place]
        means[n] = np.einsum("i,i", share, column) * constant.any()
        np.subtract(column, means[n], out=row)
        deviations[n] = np.sqrt(np.einsum("i,i", share * row, row))
        if deviations[n] <= 1e-13 * abs(means[n]):
            raise InputError(f"formula: {names[place]} is the same for every claim.")
        # An indicator keeps its unit, so that a rare level does not get a far wider prior.
        is_indicator = _is_binary((own := column[counted])[:_QUICK_CHECK_ROWS]) and _is_binary(own)
        spreads[n] = 1.0 if is_indicator else deviations[n]
        row *= 1 / spreads[n]
    _refuse_collinear([names[n] for n in kept], with_ones[1:], share, deviations / spreads)
    mean_offset = float(np.sum(share * columns.offset) * constant.any())
    return Standardised(
        with_ones, kept, means, spreads, constant, dropped, columns.offset, mean_offset
    )


def _first_collinear(correlations: np.ndarray) -> int | None:
    left = correlations.copy()
    for n in range(len(left)):
        if left[n, n] < _COLLINEAR:
            return n
        left[n + 1 :, n + 1 :] -= np.outer(left[n + 1 :, n], left[n, n + 1 :]) / left[n, n]
    return None


def _refuse_collinear(
    names: list[str], rows: np.ndarray, share: np.ndarray, deviations: np.ndarray
) -> None:
    """Refuse collinear columns. More cells only add residual variance, so one slab may suffice."""
    slabs = (slice(n, n + CELLS_AT_ONCE) for n in range(0, len(share), CELLS_AT_ONCE))
    unit = np.outer(deviations, deviations)
    by_slab = (inner(rows[:, slab], rows[:, slab], share[slab]) / unit for slab in slabs)
    correlations = next(by_slab)
    if _first_collinear(correlations) is None:
        return
    if (n := _first_collinear(correlations := sum(by_slab, correlations))) is None:
        return
    parts = np.linalg.solve(correlations[:n, :n], correlations[:n, n])
    others = ", ".join(names[m] for m in np.flatnonzero(np.abs(parts) > 1e-5))
    raise InputError(f"formula: {names[n]} is collinear with {others}. Take one of them out.")
