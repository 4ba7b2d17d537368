"""A figure's mean over the portfolio's rows: as they are, and with a covariate set to each level.

A few rows stand for the portfolio in a draw, and the draws take several sets of them in turn. One
central law is also worked out on many more rows, and corrects each mean for the choice of the few.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesloss.data.formulas.levels import Levels
from bayesloss.inference.evaluate.row_laws import AnyRows, quantiles
from bayesloss.inference.mle import ridges
from bayesloss.inference.model.design import Rows
from bayesloss.inference.uncertainty import windows
from bayesloss.inference.uncertainty.bootstrap import fit_behind
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.intervals import Intervals, with_lost_draws
from bayesloss.inference.uncertainty.open_ends import TRIED_OUTSIDE, OpenEnds, excludes, opened
from bayesloss.inference.uncertainty.uncertainty import Uncertainty

# From an uncertainty, some rows and some phis: a figure by phi, by any further axes, and by row.
Figure = Callable[[Uncertainty, AnyRows, np.ndarray], np.ndarray]
# The places of some rows, and their shares.
_Sample = tuple[np.ndarray, np.ndarray]

# The few rows. The many are as many as give this count over all the levels, within these bounds.
_FEW_ROWS, _ALL_ROWS, _MANY_ROWS = 64, 100_000, (512, 8192)
# The bounds on the count of draws, and the sets of few rows that they take in turn.
_DRAWS, _SETS, _ROWS_AT_ONCE = (200, 1000), 8, 4096
# The step in theta of a difference quotient.
_STEP = 1e-4


def _stratified(size: np.ndarray, weight: np.ndarray, most: int, start: float = 0.5) -> _Sample:
    """Evenly spread in the order of `size`, from `start` of a step. Large rows are favoured."""
    if np.count_nonzero(weight) <= most:
        return np.flatnonzero(weight), weight[weight > 0] / weight.sum()
    order, favour = np.argsort(size, kind="stable"), 1 + size / np.average(size, weights=weight)
    places = order[windows.representatives((weight * favour)[order], most, start)]
    places, counts = np.unique(places, return_counts=True)
    return places, counts / favour[places] / np.sum(counts / favour[places])


def _over_portfolio(means: np.ndarray) -> np.ndarray:
    return means[..., 1:] / means[..., :1]


class LevelMeans:
    """Along the last axis of a mean, the portfolio comes first, and then each level in turn."""

    def __init__(self, source: Uncertainty, levels: Sequence[Levels]) -> None:
        self.source, self.levels, fitted = source, levels, source.fitted
        self.count = 1 + sum(len(each.labels) for each in levels)
        points = source.points(_DRAWS[0])
        # The median of a family's draws could lie off a curved ridge.
        self.centre = points[:1] if fitted.is_family else np.median(points, axis=0)[None]
        classes, cell = fitted.cells()
        claims = fitted.observations.in_memory("a formula")
        weight = np.bincount(cell, claims.weight * windows.truncation_weights(source))
        size = quantiles(fitted.model, classes.rows.laws(self.centre), 0.95, fitted.floor())[0]
        size = np.clip(size, 1e-100, 1e100)
        sets = _SETS if np.count_nonzero(weight) > _FEW_ROWS else 1
        self.few = [_stratified(size, weight, _FEW_ROWS, (n + 0.5) / sets) for n in range(sets)]
        self.many = _stratified(size, weight, int(np.clip(_ALL_ROWS // self.count, *_MANY_ROWS)))

    def _rows(self, chosen: np.ndarray) -> Iterator[AnyRows]:
        """The chosen cells under each level, for some levels at a time."""
        design: Any = self.source.fitted.design
        cells = design.covariates.cells
        settings = [(None, 0), *((each.name, n) for each in self.levels for n in each.typical)]
        size = max(_ROWS_AT_ONCE // len(chosen), 1)
        for some in (settings[first : first + size] for first in range(0, len(settings), size)):
            columns = {}
            for name, column in cells.items():
                places = [np.full_like(chosen, n) if own == name else chosen for own, n in some]
                columns[name] = column.iloc[np.concatenate(places)].reset_index(drop=True)
            yield design.rows(pd.DataFrame(columns))

    def _means(
        self, figure: Callable[..., np.ndarray], phis: np.ndarray, sample: _Sample
    ) -> np.ndarray:
        chosen, shares = sample
        parts = (figure(rows, phis) for rows in self._rows(chosen))
        means = [part.reshape(*part.shape[:-1], -1, len(chosen)) @ shares for part in parts]
        return np.concatenate(means, axis=-1)

    def _gradients(self, figure: Callable[..., np.ndarray]) -> np.ndarray:
        """By entry of phi. The steps are in theta, which is short however long phi is."""

        def of_rows(rows: Any) -> np.ndarray:
            steps = np.eye(size := rows.owners.shape[1])
            about = Rows(np.ones((len(rows.values), size)), steps, rows.theta(self.centre[0]))
            up, down = np.split(figure(about, _STEP * np.vstack([steps, -steps])), 2)
            slopes = ((up - down) / (2 * _STEP)).reshape(*up.shape[:-1], -1, len(shares)) * shares
            values = rows.values.reshape(-1, len(shares), len(rows.owners))
            return np.einsum("t...lr,lrp,pt->p...l", slopes, values, rows.owners, optimize=True)

        chosen, shares = self.many
        return np.concatenate(list(map(of_rows, self._rows(chosen))), axis=-1)

    def ratios(self, figure: Figure, outside: float, laws: int, in_logs: bool = False) -> Intervals:
        """Each level's mean over the portfolio's. A figure `in_logs` has a geometric mean.

        A posterior's estimate is a ratio of two means over the draws, or in logs the median. There
        are about so many `laws` in all, which are draws times rows.
        """
        source, fit = self.source, fit_behind(self.source)

        def means(phis: np.ndarray, sample: _Sample, of: Uncertainty = source) -> np.ndarray:
            found = self._means(partial(figure, of), phis, sample)
            return np.exp(found) if in_logs else found

        def corrected(phis: np.ndarray, sample: _Sample) -> np.ndarray:
            own = means(self.centre, sample) if len(self.few) > 1 else central
            return means(phis, sample) * np.where((own > 0) & (central > 0), central / own, 1.0)

        with np.errstate(all="ignore"):
            central = means(self.centre, self.many, fit or source)[0]
            if isinstance(source, Draws):
                most = np.clip(laws // (self.count * len(self.few[0][0])), *_DRAWS)
                phis = source.thinned(int(most))
                parts = np.array_split(phis, min(len(self.few), len(phis) // 2) or 1)
                drawn = np.concatenate(list(map(corrected, parts, self.few)))
                draws = np.moveaxis(_over_portfolio(drawn), 0, -1)
                draws = with_lost_draws(draws, np.isnan(draws), 0, np.inf)
                found = source.summarised(draws, outside)
                if fit is None:
                    return found | ({} if in_logs else {"estimate": _over_portfolio(drawn.mean(0))})
            assert isinstance(fit, DeltaMethod)
            estimate, slopes = _over_portfolio(central), self._gradients(partial(figure, fit))
            slopes = slopes if in_logs else slopes / central
            slopes = np.moveaxis(slopes[..., 1:] - slopes[..., :1], 0, -1)
            error = np.sqrt(np.abs(np.sum((slopes @ fit.covariance) * slopes, axis=-1)))

            def normal(outside: float) -> Intervals:
                reach = np.exp(-ndtri(outside) * error)
                lower, upper = np.fmax(estimate / reach, 0), np.fmin(estimate * reach, np.inf)
                return {"lower": lower, "upper": upper}

            found = (normal(outside) if fit is source else found) | {"estimate": estimate}
            if not len(optima := fit.ridge.optima):
                return found
            on_ridge = _over_portfolio(means(optima, self.many, fit))
            is_open = excludes(normal(TRIED_OUTSIDE), on_ridge)
        # An unidentified row's layer can be full, or empty, at every point of the ridge alike.
        thetas = next(self._rows(self.many[0])).theta(np.vstack([self.centre, optima]))
        is_open |= ridges.unidentified(fit.objective, thetas, fit.fitted.floor()).any()
        return opened(found, OpenEnds(is_open, np.zeros(1), np.full(1, np.inf)))
