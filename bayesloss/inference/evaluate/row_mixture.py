"""The mixture of a regression's rows, tabulated at fixed knots so that any measure is cheap."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.design import Rows
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.model.tabulated import KNOTS, theta_of
from bayesloss.measures.registry import CUMULATIVE_HAZARD, QUANTILE

# With more distinct rows than this, those with the closest parameters are merged.
_MOST_ROWS = 96
# Knots lie at these cumulative hazards. Even steps in the root hold the error in log S under 1e-3.
KNOT_HAZARDS = np.r_[1e-9, 1e-7, 1e-5, 1e-4, 4e-4, np.linspace(0, 30**0.5, KNOTS - 4)[1:] ** 2]
_TRIAL_POINTS, _TRIAL_LAWS, _LEAST_STEP = 1000, 9, 1e-7
_LAWS_AT_ONCE = 8192


def close_rows(thetas: np.ndarray, most: int = _MOST_ROWS) -> list[np.ndarray]:
    """Halve the group with the widest range of a parameter, until there are enough."""
    groups, ranges = [np.arange(len(thetas))], [np.ptp(thetas, axis=0)]
    while len(groups) < most and np.max(ranges) > 1e-9:
        widest, parameter = np.unravel_index(np.argmax(ranges), np.shape(ranges))
        members, span = groups.pop(widest), ranges.pop(widest)[parameter]
        values = thetas[members, parameter]
        is_low = values < values.min() + span / 2
        groups += [members[is_low], members[~is_low]]
        ranges += [np.ptp(thetas[half], axis=0) for half in groups[-2:]]
    return groups


def _merged(
    rows: Rows, weight: np.ndarray, centre: np.ndarray, has_pools: bool
) -> tuple[Rows, np.ndarray]:
    """Fewer rows, and which of them each row has become."""
    thetas, values, offsets, places = rows.theta(centre), [], [], np.zeros(len(weight), int)
    for place, members in enumerate(close_rows(thetas)):
        own = weight[members]
        # An average of pooled classes would lose the spread of their unknown effects.
        share = np.arange(len(own)) == own.argmax() if has_pools else own / own.sum()
        values.append(share @ rows.values[members])
        offsets.append(share @ rows.offset[members] + (own / own.sum() - share) @ thetas[members])
        places[members] = place
    return Rows(np.array(values), rows.owners, np.array(offsets)), places


class RowMixture(NamedTuple):
    model: Model
    rows: Rows
    shares: np.ndarray
    floor: float
    knots: np.ndarray
    # For each row that it was made of, the one that stands for it here.
    places: np.ndarray

    @staticmethod
    def of(
        model: Model,
        rows: Rows,
        weight: np.ndarray,
        phis: np.ndarray,
        floor: float,
        has_pools: bool,
    ) -> "RowMixture":
        """For a loss above `floor`, with knots that suit these rows of coefficients."""
        is_kept = weight > 0
        rows, weight, places = rows.at(is_kept), weight[is_kept], np.cumsum(is_kept) - 1
        if len(weight) > _MOST_ROWS:
            # Merging needs only the differences between rows, which are linear in phi.
            rows, merged = _merged(rows, weight, phis.mean(axis=0), has_pools)
            weight, places = np.bincount(merged, weight), merged[places]
        levels = -np.expm1(-KNOT_HAZARDS)[:, None, None]
        phis = phis[:: -(-len(phis) // _TRIAL_LAWS)]
        own = np.unique(batches.values(QUANTILE, model, rows.theta(phis), levels, floor))
        own = np.clip(own[:: -(-len(own) // _TRIAL_POINTS)], 1e-200, 1e200)
        trial = RowMixture(model, rows, weight / weight.sum(), floor, own, places)
        reached = np.maximum.accumulate(np.minimum(np.median(trial._hazards(phis), axis=0), 1e3))
        z = np.interp(np.sqrt(KNOT_HAZARDS), np.sqrt(reached), np.log(own))
        for kink in np.median(rows.theta(phis), axis=(0, 1))[part_list(model).kinks]:
            z[np.abs(z - kink).argmin()] = kink
        z[0], steps = np.log(floor) if floor else z[0], _LEAST_STEP * np.arange(KNOTS)
        z = np.maximum.accumulate(z - steps) + steps
        if model.axis.end == 1:  # with room for an atom at total loss
            z = np.append(np.minimum(z[:-1], steps[:-1] - steps[-2] - ATOM_WIDTH), 0.0)
        return trial._replace(knots=np.append(floor or np.exp(z[0]), np.exp(z[1:])))

    def _hazards(self, phis: np.ndarray, factors: Any = 1.0) -> np.ndarray:
        """The mixture's cumulative hazard, indexed by phi and knot."""
        parts, shares = [], np.tile(self.shares, (len(phis), 1)) * factors
        shares /= shares.sum(axis=1, keepdims=True)
        for some in np.array_split(np.arange(len(phis)), -(-shares.size // _LAWS_AT_ONCE)):
            thetas = self.rows.theta(phis[some])[:, :, None]
            own = batches.values(CUMULATIVE_HAZARD, self.model, thetas, self.knots, self.floor)[0]
            own = np.where(np.isnan(own), np.inf, own)  # a law that ends below the floor
            parts.append(-logsumexp(-own, axis=1, b=shares[some, :, None]))
        return np.maximum(np.concatenate(parts), 1e-300)

    def curves(self, phis: np.ndarray, factors: Any = 1.0) -> np.ndarray:
        """For each phi: the log of the cumulative hazard at each knot, and of the tail index.

        `factors`, by phi and row, multiply the rows' shares.
        """
        laws = self.model.build(self.model.values(np.moveaxis(self.rows.theta(phis), -1, 0)))
        indices = np.min(laws.tail_index, axis=1)
        return np.log(np.column_stack([self._hazards(phis, factors), indices]))

    def thetas(self, curves: np.ndarray) -> np.ndarray:
        """Of `Tabulated`."""
        with np.errstate(over="ignore", invalid="ignore"):
            reached = np.maximum.accumulate(np.exp(curves[:, 1:-1]), axis=1)
            hazards = np.diff(reached, axis=1, prepend=0)
            return theta_of(self.knots, np.fmax(hazards, 0), np.exp(curves[:, -1]))
