"""A formula's columns for the semiparametric regression, which shrinks each block of them as one.

A number has a linear term and Gaussian basis functions, called bumps. A factor has a column for
every level, and one more for an unseen class. An interaction has the products of its linear terms
and levels, and implies its main effects.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import combinations, product
from math import prod
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import khatri_rao

from bayesloss.data.formulas.formula import MOST_COEFFICIENTS
from bayesloss.errors import InputError

NEW_CLASS = "(new)"
# The bumps are evenly spaced in rank, which is interpolated between this many values.
_BUMPS, _RANKS = 8, 64
# Beyond this many deviations a linear term grows as a logarithm, to limit an outlier's leverage.
_LINEAR_WITHIN = 3.0
# A block may change the law's shape only while the coefficients number no more than this.
_MOST_WITH_SHAPES = 1200
# Means and deviations of columns are estimated from at most this many cells.
_MOST_CELLS = 1 << 16


class Block(NamedTuple):
    """Columns whose coefficients share a prior scale."""

    labels: list[str]
    # This maps rows of coded values to the block's columns.
    columns: Callable[[np.ndarray], np.ndarray]
    is_curve: bool = False
    # A factor's levels have these shares of the claims. Their effects are centred on that mean.
    shares: np.ndarray | None = None


def coded(factors: list[Any], count: int) -> np.ndarray:
    """By row: each number, each column of a spline, and the code of each class, or -1 if new."""
    parts = [part for each in factors for part in _parts(each)]
    return np.reshape(np.array(parts, float), (len(parts), count)).T


def _parts(factor: Any) -> list[np.ndarray]:
    if isinstance(factor, pd.Categorical):
        return [factor.codes]
    return list(factor.values()) if isinstance(factor, dict) else [factor]


def _standardised(raw: Callable, values: np.ndarray, weight: np.ndarray) -> Callable:
    """Wrap `raw`, so that its columns are centred over the claims and have total variance 1."""
    mean = np.average(columns := raw(values), 0, weight)
    deviation = np.sqrt(np.average((columns - mean) ** 2, 0, weight).sum())
    is_constant = deviation <= 1e-12 * np.abs(mean).max()
    return partial(_rescaled, raw, mean, np.inf if is_constant else deviation)


def _rescaled(raw: Callable, mean: np.ndarray, deviation: float, values: np.ndarray) -> np.ndarray:
    return (raw(values) - mean) / deviation


def _damped(standard: Callable, values: np.ndarray) -> np.ndarray:
    clipped = np.clip(line := standard(values), -_LINEAR_WITHIN, _LINEAR_WITHIN)
    return clipped + np.sign(line) * np.log1p(np.abs(line - clipped))


def _bumps(place: int, amounts: np.ndarray, ranks: np.ndarray, values: np.ndarray) -> np.ndarray:
    distances = np.interp(values[:, place], amounts, ranks)[:, None] - np.linspace(0, 1, _BUMPS)
    return np.exp(-((_BUMPS * distances) ** 2) / 2)


def _indicators(place: int, shares: np.ndarray, values: np.ndarray) -> np.ndarray:
    columns = np.tile(-shares, (len(values), 1))
    columns[np.arange(len(values)), values[:, place].astype(int)] += 1
    return columns


def _crossed(blocks: list[Block], values: np.ndarray) -> np.ndarray:
    return reduce(khatri_rao, (block.columns(values).T for block in blocks)).T


def _of_factor(
    name: str, factor: Any, place: int, values: np.ndarray, weight: np.ndarray
) -> list[Block]:
    """A covariate's linear block and, for a number with three values or more, its bumps."""
    if isinstance(factor, pd.Categorical):
        labels = [f"{name}[{level}]" for level in (*factor.categories, NEW_CLASS)]
        shares = np.bincount(values[:, place].astype(int), weight, len(labels)) / weight.sum()
        return [Block(labels, partial(_indicators, place, shares), shares=shares)]
    own = itemgetter(np.s_[:, place : place + len(_parts(factor))])
    line = partial(_damped, _standardised(own, values, weight))
    if isinstance(factor, dict):
        return [Block([f"{name}[{key}]" for key in factor], line)]
    amounts, which = np.unique(values[:, place], return_inverse=True)
    if len(amounts) < 3:
        return [Block([name], line)]
    shares = np.bincount(which, weight) / weight.sum()
    ranks = np.cumsum(shares) - shares / 2
    kept = np.unique(ranks.searchsorted(np.linspace(0, 1, _RANKS)).clip(max=len(ranks) - 1))
    bumps = _standardised(partial(_bumps, place, amounts[kept], ranks[kept]), values, weight)
    return [Block([name], line), Block([f"{name}[bump {n}]" for n in range(_BUMPS)], bumps, True)]


class SmoothColumns:
    """The first `shaped` columns may change the law's shape. All of them may shift it."""

    def __init__(
        self, terms: list[tuple[str, ...]], factors: dict[str, Any], weight: np.ndarray, modes: int
    ) -> None:
        """`factors` and `weight` are by cell. A change of shape has `modes` terms."""
        self.values = coded(list(factors.values()), len(weight))
        cells = np.flatnonzero(weight)
        cells = cells[:: -(-len(cells) // _MOST_CELLS)]
        sample, place, own = (self.values[cells], weight[cells]), 0, {}
        for name, factor in factors.items():
            own[name] = _of_factor(name, factor, place, *sample)
            place += len(_parts(factor))

        blocks = [block for each in own.values() for block in each]
        crossings = {
            frozenset(names): names
            for term in terms
            for order in range(2, len(term) + 1)
            for names in combinations(term, order)
        }
        parts = [[own[name][0] for name in names] for names in crossings.values()]
        count = sum(prod(len(b.labels) for b in each) for each in [*parts, *([b] for b in blocks)])
        if count > MOST_COEFFICIENTS:
            raise InputError(
                f"formula: it has {count:,} columns, and the limit is {MOST_COEFFICIENTS:,}."
            )
        for each in parts:
            labels = list(map(":".join, product(*(block.labels for block in each))))
            blocks.append(Block(labels, partial(_crossed, each)))

        self.blocks = sorted(blocks, key=lambda block: (block.is_curve, len(block.labels)))
        self.labels = [label for block in self.blocks for label in block.labels]
        self.count = count
        ends = np.cumsum([len(block.labels) for block in self.blocks], dtype=int)
        # Each block has the columns with these indices.
        self.places = np.split(np.arange(count), ends)[:-1]
        self.shaped = int(ends[count + modes * ends <= _MOST_WITH_SHAPES].max(initial=0))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.hstack([values[:, :0], *(block.columns(values) for block in self.blocks)])
