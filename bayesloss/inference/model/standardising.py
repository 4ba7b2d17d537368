"""One formula's columns, centred and scaled for a search. Collinear ones are refused."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from bayesloss.data.formulas.formula import INTERCEPT, Columns, adding_up_to_one
from bayesloss.errors import InputError
from bayesloss.inference.model.products import CELLS_AT_ONCE, inner

# A column with less than this share of its variance left by those before it is collinear.
_COLLINEAR = 1e-11
# Checking this many rows first quickly rules out most columns that are not indicators.
_QUICK_CHECK_ROWS = 64


def _is_indicator(values: np.ndarray) -> bool:
    return all(((some == 0) | (some == 1)).all() for some in (values[:_QUICK_CHECK_ROWS], values))


class Standardised:
    """The formula's part of a design. Its psi is the average claim's theta, and then the slopes."""

    def __init__(self, parameter: str, columns: Columns, weight: np.ndarray) -> None:
        names, share = columns.names, weight / weight.sum()
        if not names:
            raise InputError(f"formula: {parameter} has no terms.")
        if len(names) >= weight.sum():
            raise InputError(
                f"formula: {len(names):,} coefficients, up to {names[-1]!r}, are too many for "
                f"{weight.sum():g} claims."
            )
        counted = slice(None) if weight.all() else weight > 0
        # This combination of columns is constant, or zeros if none is. One is dropped for it.
        constant = 1.0 * (np.array(names) == INTERCEPT)
        if not constant.any():
            constant = adding_up_to_one(columns.values[counted])
        dropped = int(np.argmax(constant != 0))
        kept = np.delete(np.arange(len(names)), [dropped] if constant.any() else [])
        # This has a row of ones, and then a row for each column that is kept.
        self.with_ones = np.empty((1 + len(kept), len(share)))
        self.with_ones[0], rows = 1.0, self.with_ones[1:]
        means, deviations, spreads = np.empty((3, len(kept)))
        # Each column is finished in turn, while it is in the processor's cache.
        for n, (place, row) in enumerate(zip(kept, rows, strict=True)):
            column = columns.each[place]
            means[n] = np.einsum("i,i", share, column) * constant.any()
            np.subtract(column, means[n], out=row)
            deviations[n] = np.sqrt(np.einsum("i,i", share * row, row))
            if deviations[n] <= 1e-13 * abs(means[n]):
                raise InputError(f"formula: {names[place]} is the same for every claim.")
            # An indicator keeps its unit, so that a rare level does not get a far wider prior.
            spreads[n] = 1.0 if _is_indicator(column[counted]) else deviations[n]
            row *= 1 / spreads[n]
        if len(kept) > 1:
            _refuse_collinear([names[n] for n in kept], rows, share, deviations / spreads)

        # These three are as in `Coefficients`, and the offset is centred as the columns are.
        of_slopes = np.eye(len(names))[:, kept] / spreads - np.outer(constant, means / spreads)
        self.to_phi, self.matches = np.c_[constant, of_slopes], np.append(dropped, kept)
        mean_offset = np.sum(share * columns.offset) * constant.any()
        self.origin, self.offset = -constant * mean_offset, columns.offset - mean_offset


def _refuse_collinear(
    names: list[str], rows: np.ndarray, share: np.ndarray, deviations: np.ndarray
) -> None:
    """Refuse collinear columns. More cells only add residual variance, so one slab may suffice."""
    correlations = np.zeros((len(rows), len(rows)))
    for slab in (slice(n, n + CELLS_AT_ONCE) for n in range(0, len(share), CELLS_AT_ONCE)):
        products = inner(rows[:, slab], rows[:, slab], share[slab])
        correlations += products / np.outer(deviations, deviations)
        # A pivot's square is the variance that earlier columns leave. LAPACK stops at one below 0.
        factor, failure = dpotrf(correlations)
        is_collinear = (np.diag(factor) ** 2 < _COLLINEAR) | (np.arange(len(rows)) == failure - 1)
        if not is_collinear.any():
            return
    n = int(is_collinear.argmax())
    parts = np.linalg.solve(correlations[:n, :n], correlations[:n, n])
    others = ", ".join(names[m] for m in np.flatnonzero(np.abs(parts) > 1e-5))
    raise InputError(f"formula: {names[n]} is collinear with {others}. Take one of them out.")
