"""A covariate's levels as a rating table lists them: its classes, or bands of a number."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.formulas.classes import label
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.formulas.expressions import MOST_LEVELS, sorted_levels
from bayesloss.formatting import plainly

# A number with no more values than this has a level for each. Any other is cut into bands.
_FEW_VALUES, _BANDS = 8, 5


class Levels(NamedTuple):
    name: Any
    labels: list[str]
    # For each level: a cell that has the value at which it is priced, and its count of claims.
    typical: np.ndarray
    claims: np.ndarray
    # The level of each cell, or -1 for a cell without claims.
    of_cell: np.ndarray
    is_banded: bool = False


def _spelt(values: pd.Index, apart: int) -> list[str]:
    """With the fewest digits that tell so many of the first apart."""
    if values.dtype.kind == "M":
        days = [f"{value:%Y-%m-%d}" for value in values]
        return days if len(set(days[:apart])) == apart else list(map(str, values))
    if np.abs(values).max() < 10_000 and not np.any(values % 1):  # years have no comma
        return list(map(label, values))
    tries = ([plainly(value, digits) for value in values] for digits in range(3, 18))
    return next(texts for texts in tries if len(set(texts[:apart])) == apart)


def _is_number(covariates: Covariates, name: Any, column: pd.Series) -> bool:
    formulas = covariates.formulas.values()
    if column.dtype.kind not in "iufM" or any(name in each.pooled for each in formulas):
        return False
    references = {each.references[name] for each in formulas if name in each.references}
    if not references or column.nunique() > MOST_LEVELS:
        return True
    return references.isdisjoint(map(label, column.unique()))  # as in C(age > 30)


def levels_of(covariates: Covariates, name: Any) -> Levels:
    cells = np.flatnonzero(covariates.weight)
    column, weight = covariates.cells[name].iloc[cells], covariates.weight[cells]
    if is_number := _is_number(covariates, name, column):
        codes, values = pd.factorize(column, sort=True)
    else:
        texts = column.astype(object).map(label)
        values = pd.Index(sorted_levels(str(name), texts))
        codes = values.get_indexer(pd.Index(texts))
    counts, first = np.bincount(codes, weight), cells[np.unique(codes, return_index=True)[1]]
    of_cell = np.full(len(covariates.weight), -1)
    if not is_number or len(values) <= _FEW_VALUES:
        of_cell[cells] = codes
        labels = _spelt(values, len(values)) if is_number else list(values)
        return Levels(name, labels, first, counts, of_cell)

    # A value that holds most claims would otherwise leave no band for the rest.
    sizes = np.minimum(counts, max(counts.sum() - counts.max(), counts.min()) / 2)
    ranks = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    _, lowest, band = np.unique((_BANDS * ranks).astype(int), True, True)
    totals, of_cell[cells] = np.bincount(band, counts), band[codes]
    middle = np.cumsum(counts).searchsorted(np.cumsum(totals) - totals / 2)
    highest = np.append(lowest[1:], len(values)) - 1
    spelt = np.reshape(_spelt(values[np.r_[middle, lowest, highest]], len(middle)), (3, -1)).T
    labels = [str(own if low == high else f"{own} ({low} to {high})") for own, low, high in spelt]
    return Levels(name, labels, first[middle], totals, of_cell, is_banded=True)


def most_frequent(claims: np.ndarray, most: int) -> np.ndarray:
    """The places of so many levels with the most claims, in their own order."""
    return np.sort(np.argsort(-claims, kind="stable")[:most])
