"""Right truncation, under which claims above the top of their window are never recorded.

The cells are cut as if those unseen claims were on record, censored at the top of their windows.
The likelihood then takes them out again, and divides by the chance of each window. That ties all
the cells together, so those of the body are sampled with those of the tail.

Only the count of claims in each cell is used. The hazard is not truly constant within a cell, and
the claims' places there would be taken as evidence of how many are unseen.
"""

import numpy as np
from scipy.linalg import block_diag

from bayesloss.data.tally import Bands, Tally
from bayesloss.inference.bayes.semiparametric.cells import Cells, cut
from bayesloss.inference.bayes.semiparametric.prior import Processes
from bayesloss.inference.bayes.semiparametric.tail import TailCounts
from bayesloss.inference.evaluate.row_mixture import close_rows

# With more distinct windows than this, the closest are merged.
_MOST_WINDOWS = 256
# A window this wide in log x is taken to start at 0.
_WIDEST = 40.0
# With this many claims in a cell of the body, its log hazard is close to normal.
_CLAIMS_PER_CELL, _MOST_IN_BODY = 12, 32
# These are the prior deviations of an unsmoothed cell's log hazard, and of their shared level.
_OWN_DEVIATION, _SHARED_DEVIATION = 2.0, 3.0
_MOST_UNSEEN = 1e4  # for each claim on record
_ROUNDING = 1e-12


def _merged(windows: Bands, floor: float) -> Bands:
    lower, upper, weight = windows
    if len(weight) <= _MOST_WINDOWS:
        return windows
    with np.errstate(divide="ignore"):
        places = np.log([upper, np.clip(np.log(upper / lower), _ROUNDING, _WIDEST)]).T
    groups = close_rows(places, _MOST_WINDOWS)
    upper, width = np.exp([np.average(places[rows], 0, weight[rows]) for rows in groups]).T
    lower = upper * np.exp(-width)
    is_at_floor = (lower < floor * (1 + 1e-9)) | (width > _WIDEST - 1e-6)
    weight = np.array([weight[rows].sum() for rows in groups])
    return Bands(np.where(is_at_floor, floor, lower), upper, weight)


def _reached(cells: Cells, x: np.ndarray) -> np.ndarray:
    """By amount: the share of each cell that lies below it, and then whether each atom does.

    The last cell goes on beyond the largest claim, so that its share can exceed 1.
    """
    low, high, x = cells.edges[:-1], cells.edges[1:], x[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.where(low > 0, np.log(x / low) / cells.widths, x / high)
    shares = np.clip(shares, 0, np.where(high < high[-1], 1, np.inf))
    return np.hstack([shares, x * (1 + _ROUNDING) >= high[cells.tied > 0]])


def _exposure_of_ended(cells: Cells, tally: Tally) -> np.ndarray:
    """The exposure in each cell of the claims that end in it, or 0 if the cell is binned."""
    x, weight = tally.exact
    cell = np.clip(cells.edges.searchsorted(x) - 1, 0, len(cells.claims) - 1)
    is_atom = (cells.tied[cell] > 0) & (x > cells.edges[cell + 1] * (1 - 1e-8))
    is_kept = ~is_atom & ~cells.is_binned[cell]
    x, weight, cell = x[is_kept], weight[is_kept], cell[is_kept]
    beyond_middle = np.log(x / cells.edges[cell]) / cells.widths[cell] - 0.5
    passed = cells.claims / 2 + np.bincount(cell, weight * beyond_middle, len(cells.claims))
    return passed * ~cells.is_binned


class Truncation:
    def __init__(self, tally: Tally) -> None:
        self.tally, floor = tally, tally.smallest_deductible
        self.windows = _merged(tally.windows, floor)
        # These are the (loss, seen_below) of the censored claims that have a window.
        self.censored = _merged(tally.censored_in_windows, floor)
        # Each window has this expected number of claims beyond it, which starts at 0.
        self.unseen = np.zeros(len(self.windows.weight))
        # Their windows are capped at the largest claim, where the cells end.
        self._ends_of_unseen = self.windows.lower, np.minimum(self.windows.upper, tally.largest)

    def cells(self) -> Cells:
        tally, (lower, upper) = self.tally.as_recorded(), self._ends_of_unseen
        completed = tally._replace(
            censored=tally.censored.plus(upper, self.unseen),
            deductibles=tally.deductibles.plus(lower[lower > 0], self.unseen[lower > 0]),
        )
        return cut(completed, int(np.clip(tally.count / _CLAIMS_PER_CELL, 4, _MOST_IN_BODY)))

    def joined(
        self, cells: Cells, is_smoothed: np.ndarray, tail: TailCounts, prior: Processes
    ) -> tuple[TailCounts, Processes]:
        """The counts and prior of the unsmoothed cells, the atoms and the tail, in that order."""
        first, is_atom, size = cells.first_of_tail, cells.tied > 0, len(is_smoothed)
        is_free = np.append(~is_smoothed, np.ones(is_atom.sum(), bool))

        def covered(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
            shares = _reached(cells, upper) - _reached(cells, lower)
            return np.hstack([shares[:, is_free], (shares[:, :size] * is_smoothed)[:, first:]])

        survivors = cells.at_risk - _exposure_of_ended(cells, self.tally)
        claims = np.append(cells.claims, cells.tied[is_atom])[is_free]
        at_risk = np.append(survivors, cells.beyond_tie[is_atom])[is_free]
        lower, upper, weights = map(np.append, self.windows, self.censored)
        weights[: len(self.unseen)] *= -1
        of_unseen = self.unseen @ covered(*self._ends_of_unseen)
        counts = TailCounts(
            np.append(claims, tail.claims),
            np.maximum(np.append(at_risk, (survivors * is_smoothed)[first:]) - of_unseen, 0),
            np.ones(len(of_unseen), bool),
            np.append(np.ones(len(claims)), tail.length),
            covered(lower, upper),
            weights,
        )
        # Where few claims are at risk, the prior is centred on the sparse cells' own estimate.
        hazards = (claims + 0.1) / (at_risk + claims / 2 + 1)
        if cells.sparse:
            is_sparse = np.isin(np.flatnonzero(is_free), cells.sparse.places)
            hazards[is_sparse] = np.diff(cells.rarity)[np.flatnonzero(is_free)[is_sparse]]
        own = _OWN_DEVIATION**2 * np.eye(len(claims)) + _SHARED_DEVIATION**2
        means = np.array([np.append(-np.log(hazards), mean) for mean in prior.mean])
        covariances = np.array([block_diag(own, each) for each in prior.covariance])
        return counts, Processes(prior.log_weight, means, covariances)

    def reestimate(self, counts: TailCounts, log_shape: np.ndarray) -> None:
        """Update the unseen claims to the number that these log shapes imply (the E step)."""
        within = counts.ranges[: len(self.unseen)] @ (counts.length * np.exp(-log_shape))
        odds = 1 / np.expm1(np.clip(within, 1 / _MOST_UNSEEN, 700))
        self.unseen = self.windows.weight * odds
