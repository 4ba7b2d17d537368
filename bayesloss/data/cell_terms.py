"""The terms of a regression's likelihood. Claims with equal covariates form a cell."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.claims import Claims, rows_of
from bayesloss.data.gauss import most_points
from bayesloss.data.observations import PANELS
from bayesloss.data.tally import Tally


class Terms(NamedTuple):
    """Of one kind, in order of cell. `z` has one column for exact losses, and two for ranges."""

    z: np.ndarray
    weight: np.ndarray
    cell: np.ndarray

    def at(self, rows: Any) -> "Terms":
        return Terms(*(part[rows] for part in self))

    def of_cells(self, first: int, count: int) -> "Terms":
        """Those of a run of cells, which are numbered afresh."""
        some = self.at(slice(*self.cell.searchsorted([first, first + count])))
        return some._replace(cell=some.cell - first)


def crowded(sizes: np.ndarray, stage: int) -> np.ndarray:
    """Whether each cell has more claims than this stage of compression would leave it."""
    return sizes > (most_points(PANELS[stage]) if stage < len(PANELS) else np.inf)


def cell_terms(
    claims: Claims, cell: np.ndarray, on_axis: Callable[..., Any], stage: int, kinks: Any = ()
) -> tuple[Terms, Terms]:
    """Exact terms and ranges. Before the last stage, each crowded cell is compressed."""
    sizes = np.bincount(cell)
    is_crowded = crowded(sizes, stage)
    listed = (claims.weight > 0) & ~is_crowded[cell]

    def rows(wanted: np.ndarray, sign: int, *ends: np.ndarray) -> Terms:
        wanted = np.flatnonzero(wanted & listed)
        x = np.column_stack([end[wanted] for end in ends])
        return Terms(x, sign * claims.weight[wanted], cell[wanted])

    is_exact, seen_below = claims.loss == claims.upper, claims.seen_below
    exact = [rows(is_exact, 1, claims.loss)]
    ranges = [
        rows(~is_exact, 1, claims.loss, np.minimum(claims.upper, seen_below)),
        rows((claims.deductible > 0) | (seen_below < np.inf), -1, claims.deductible, seen_below),
    ]
    order = np.argsort(cell) if is_crowded.any() else cell
    for number in np.flatnonzero(is_crowded):
        own = order[sizes[:number].sum() :][: sizes[number]]
        tally = Tally.of(rows_of(claims, own)).compressed(PANELS[stage], kinks)
        for parts, (x, weight) in ((exact, tally.exact), (ranges, tally.ranges())):
            parts.append(Terms(np.atleast_2d(x).T, weight, np.full(len(weight), number)))

    def joined(parts: list[Terms]) -> Terms:
        x, weight, cell = map(np.concatenate, zip(*parts, strict=True))
        terms = Terms(on_axis(x), weight, cell)
        return terms.at(np.argsort(cell, kind="stable")) if (cell[1:] < cell[:-1]).any() else terms

    return joined(exact), joined(ranges)
