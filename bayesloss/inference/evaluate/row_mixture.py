"""The mixture of a regression's rows, tabulated at fixed knots so that any measure is cheap."""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.inference.evaluate.row_laws import AnyRows, hazards, quantiles, tail_indices_of_rows
from bayesloss.inference.model.design import Rows
from bayesloss.inference.model.hazard_design import HazardRows
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.model.tabulated import KNOTS, theta_of

# With more distinct rows than this, those with the closest parameters are merged.
_MOST_ROWS = 96
# A semiparametric regression has no such parameters, so this many of its rows represent the rest.
_REPRESENTATIVES = 256
# Knots lie at these cumulative hazards. Even steps in their root keep log S within 1e-3.
KNOT_HAZARDS = np.r_[1e-9, 1e-7, 1e-5, 1e-4, 4e-4, np.linspace(0, 30**0.5, KNOTS - 4)[1:] ** 2]
_TRIAL_POINTS, _TRIAL_LAWS, _LEAST_STEP = 1000, 9, 1e-7
_LAWS_AT_ONCE = 8192
# A semiparametric mixture has knots up to this multiple of the largest claim.
_FURTHEST = 1e5


def close_rows(thetas: np.ndarray, most: int = _MOST_ROWS) -> list[np.ndarray]:
    """Halve the group with the widest range of a parameter, until there are `most` groups."""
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
    """Merge rows that are close. The second result is the merged row of each original one."""
    thetas, values, offsets, places = rows.theta(centre), [], [], np.zeros(len(weight), int)
    for place, members in enumerate(close_rows(thetas)):
        own = weight[members]
        # An average of pooled classes would lose the spread of their unknown effects.
        share = np.arange(len(own)) == own.argmax() if has_pools else own / own.sum()
        values.append(share @ rows.values[members])
        offsets.append(share @ rows.offset[members] + (own / own.sum() - share) @ thetas[members])
        places[members] = place
    return Rows(np.array(values), rows.owners, np.array(offsets)), places


def representatives(
    rows: HazardRows, weight: np.ndarray, phi: np.ndarray, most: int = _REPRESENTATIVES
) -> tuple[np.ndarray, np.ndarray]:
    """The middle row of each stratum by cost under phi, and the stratum of every row.

    Rows that are likely to have large claims get narrower strata, since they decide the tail.
    """
    if len(weight) <= most:
        return np.arange(len(weight)), np.arange(len(weight))
    size, floor = rows.places(phi)[:, -1], rows.design.floor
    order = np.argsort(size, kind="stable")
    large = np.exp(-rows.laws(phi).hazards(np.exp(np.average(size, weights=weight)), floor)[0])
    shares = (weight * (1 + large / np.average(large, weights=weight)))[order]
    middles = (np.cumsum(shares) - shares / 2) / shares.sum()
    strata = np.unique((most * middles).astype(int), return_inverse=True)[1]
    reached, totals = np.cumsum(weight[order]), np.bincount(strata, weight[order])
    chosen = reached.searchsorted(np.cumsum(totals) - totals / 2).clip(max=len(order) - 1)
    return order[chosen], strata[np.argsort(order)]


def spaced_knots(z: np.ndarray, floor: float, model: Model) -> np.ndarray:
    """Knots that start at any floor and strictly rise, from their logs along the last axis."""
    steps = _LEAST_STEP * np.arange(KNOTS)
    z[..., 0] = np.log(floor) if floor else z[..., 0]
    z = np.maximum.accumulate(z - steps, axis=-1) + steps
    if model.axis.end == 1:  # with room for an atom at total loss
        z = np.minimum(z, np.append(steps[:-1] - steps[-2] - ATOM_WIDTH, 0.0))
        z[..., -1] = 0.0
    return np.where((steps == 0) & (floor > 0), floor, np.exp(z))


def common_knots(phis: np.ndarray, furthest: float) -> np.ndarray:
    """The knots that all semiparametric draws share, then more up to a multiple of the last."""
    shared = phis[0, : np.argmax(np.append(np.ptp(phis[:, :KNOTS], axis=0) > 0, True))]
    beyond = np.geomspace(0.01, np.log(furthest), KNOTS - len(shared))
    return np.append(shared, shared[-1] * np.exp(beyond))


def mixed(own: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A mixture's cumulative hazard from its parts', along the last axis. This overwrites those."""
    own[np.isnan(own)] = np.inf  # Such a law ends below the floor.
    least = np.minimum(own.min(axis=-1, keepdims=True), 1e300)
    np.exp(np.subtract(least, own, out=own), out=own)
    with np.errstate(divide="ignore"):
        return np.maximum(least[..., 0] - np.log(np.einsum("...n,...n->...", own, shares)), 1e-300)


class RowMixture(NamedTuple):
    model: Model
    rows: AnyRows
    shares: np.ndarray
    floor: float
    knots: np.ndarray
    # Each original row is represented by the row with this index.
    places: np.ndarray
    # By knot, this factor takes the cumulative hazard of these rows to that of the original ones.
    correction: Any = 1.0

    @staticmethod
    def of(
        model: Model,
        rows: AnyRows,
        weight: np.ndarray,
        phis: np.ndarray,
        floor: float,
        has_pools: bool = False,
        most: int = _REPRESENTATIVES,
    ) -> "RowMixture":
        """The mixture for a loss above `floor`, with knots that suit these rows of coefficients.

        At most `most` rows represent those of a semiparametric regression.
        """
        is_kept = weight > 0
        rows, weight = rows if is_kept.all() else rows.at(is_kept), weight[is_kept] / weight.sum()
        whole = RowMixture(model, rows, weight, floor, np.zeros(0), np.cumsum(is_kept) - 1)
        if isinstance(rows, HazardRows):
            centre = np.median(phis, axis=0)[None]
            chosen, strata = representatives(rows, weight, centre, most)
            mixture = whole._merged(rows.at(chosen), strata)
            is_scaled = rows.design.has_offset
            knots = mixture._found_knots(phis) if is_scaled else common_knots(phis, _FURTHEST)
            exact, own = (each._replace(knots=knots)._hazards(centre) for each in (whole, mixture))
            is_known = (own > 1e-12) & (np.maximum(exact, own) < KNOT_HAZARDS[-1])
            ratios = np.interp(np.r_[:KNOTS], np.flatnonzero(is_known), (exact / own)[is_known])
            return mixture._replace(knots=knots, correction=ratios)
        if len(weight) > _MOST_ROWS:
            # Merging needs only the differences between rows, which are linear in phi.
            whole = whole._merged(*_merged(rows, weight, phis.mean(axis=0), has_pools))
        return whole._replace(knots=whole._found_knots(phis))

    def _merged(self, rows: AnyRows, places: np.ndarray) -> "RowMixture":
        shares = np.bincount(places, self.shares)
        return self._replace(rows=rows, shares=shares, places=places[self.places])

    def _found_knots(self, phis: np.ndarray) -> np.ndarray:
        levels, rows = -np.expm1(-KNOT_HAZARDS)[:, None, None], self.rows
        phis = phis[:: -(-len(phis) // _TRIAL_LAWS)]
        own = np.unique(quantiles(self.model, rows.laws(phis), levels, self.floor))
        own = np.clip(own[:: -(-len(own) // _TRIAL_POINTS)], 1e-200, 1e200)
        reached = np.median(self._replace(knots=own)._hazards(phis), axis=0)
        reached = np.maximum.accumulate(np.minimum(reached, 1e3))
        z = np.interp(np.sqrt(KNOT_HAZARDS), np.sqrt(reached), np.log(own))
        if isinstance(rows, Rows):
            for kink in np.median(rows.theta(phis), axis=(0, 1))[part_list(self.model).kinks]:
                z[np.abs(z - kink).argmin()] = kink
        return spaced_knots(z, self.floor, self.model)

    def _hazards(self, phis: np.ndarray, factors: Any = 1.0) -> np.ndarray:
        """The mixture's cumulative hazard, indexed by phi and knot."""
        shares = np.tile(self.shares, (len(phis), 1)) * factors
        shares /= shares.sum(axis=1, keepdims=True)

        def of_rows(rows: slice, draws: np.ndarray) -> np.ndarray:
            laws = self.rows.at(rows).laws(phis[draws])
            own = hazards(self.model, laws, self.knots[:, None, None], self.floor)
            return mixed(np.require(own, requirements="W"), shares[draws, rows])

        def of_draws(draws: np.ndarray) -> np.ndarray:
            starts = range(0, len(self.shares), _LAWS_AT_ONCE)
            parts = [of_rows(slice(first, first + _LAWS_AT_ONCE), draws) for first in starts]
            return mixed(np.stack(parts, axis=-1), np.ones(len(parts))).T

        count = min(-(-shares.size // _LAWS_AT_ONCE), len(phis))
        return np.concatenate(list(map(of_draws, np.array_split(np.arange(len(phis)), count))))

    def curves(self, phis: np.ndarray, factors: Any = 1.0) -> np.ndarray:
        """For each phi: the log of the cumulative hazard at each knot, and of the tail index.

        `factors`, by phi and row, multiply the rows' shares.
        """
        indices = tail_indices_of_rows(self.model, self.rows, phis).min(axis=1)
        return np.log(np.column_stack([self._hazards(phis, factors) * self.correction, indices]))

    def thetas(self, curves: np.ndarray) -> np.ndarray:
        """The theta of the `Tabulated` law of each curve."""
        with np.errstate(over="ignore", invalid="ignore"):
            reached = np.maximum.accumulate(np.exp(curves[:, 1:-1]), axis=1)
            hazards = np.diff(reached, axis=1, prepend=0)
            return theta_of(self.knots, np.fmax(hazards, 0), np.exp(curves[:, -1]))
