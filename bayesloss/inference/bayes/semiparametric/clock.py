"""The claims of a regression on a clock, which is the cumulative hazard of their common law.

On that time scale the whole portfolio is exponential, whatever its amounts are. The covariates then
only have to explain which rows end early and which late. Cells are merged into groups, and a row's
hazard is constant within each group.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.claims import Claims
from bayesloss.data.tally import Bands
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH, is_atom
from bayesloss.inference.bayes.semiparametric.bands import across
from bayesloss.inference.bayes.semiparametric.likelihood import Terms
from bayesloss.inference.model.hazard_design import MODES, Groups
from bayesloss.inference.model.tabulated import KNOTS

# There are about this many groups, and two more for each of the heaviest atoms above this hazard.
_GROUPS, _ATOMS, _HEAVY_HAZARD = 24, 4, 0.04
# The last group with claims holds about this many of them.
_IN_THE_LAST = 6
# At a group's start, the banded claims that span it are under this multiple of those just below.
_MOST_SPANNING = 10
# A step this long in cumulative hazard leaves no survivor.
_LONGEST_STEP = 30.0
# Groups beyond the claims start this far past the largest, and keep these shares of the effects.
_BEYOND, _FADING = np.array([0.5, 1.5, 3.0]), np.array([0.7, 0.35, 0.0])
# The modes are eigenvectors of a squared-exponential kernel in log time, with this length scale. It
# decays from this time on, where too few claims are left to tell shapes apart.
_LENGTH, _FADES_FROM = 0.9, 3.0
_ROUNDING = 1e-12


def time_between(low: np.ndarray, high: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Along a new last axis, the time between `low` and `high` that lies in each group."""
    start, stop = (np.clip(end[..., None], edges[:-1], edges[1:]) for end in (low, high))
    return stop - start


class Ends(NamedTuple):
    """Each claim's times: its left truncation, the bounds on its end, and its right truncation."""

    entry: Any
    lower: Any
    upper: Any
    top: Any
    # Its limit would have censored it at this time.
    cap: Any
    # It ends in this group, if it ends at a known amount with no atom. Otherwise this is -1.
    group: Any
    weight: Any

    def at(self, rows: Any) -> "Ends":
        return Ends(*(column[rows] for column in self))

    def terms(self, edges: np.ndarray) -> Terms:
        """The likelihood's terms for groups with these `edges`, in units of the clock."""
        # A claim has two ranges: the one in which it ends, and its window. Either may be unused.
        lows, highs = np.stack([self.lower, self.entry], 1), np.stack([self.upper, self.top], 1)
        is_used = np.c_[(self.group < 0) & np.isfinite(self.upper), np.isfinite(self.top)]
        ranges = time_between(lows, np.where(is_used, highs, lows), edges)
        weight, ended = self.weight[:, None], self.group[:, None] == np.arange(len(edges) - 1)
        exposure = weight * time_between(self.entry, self.lower, edges)
        return Terms(weight * ended, exposure, ranges, weight * is_used * [1, -1])


def _modes(middles: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A constant and the kernel's leading eigenvectors, with groups weighted by their claims."""
    place, fading = np.log(middles + 0.02), np.exp(-np.maximum(middles - _FADES_FROM, 0))
    kernel = np.exp(-(((place[:, None] - place) / _LENGTH) ** 2) / 2) * np.outer(fading, fading)
    weights = (counts + 1) ** 0.25
    values, vectors = np.linalg.eigh(kernel * np.outer(weights, weights))
    modes = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1] / weights[:, None]
    return np.c_[np.ones(len(modes)), modes, np.zeros((len(modes), MODES))][:, :MODES]


class Clock:
    """The knots of the common law, and its cumulative hazard there, as medians over its draws."""

    def __init__(self, thetas: np.ndarray) -> None:
        middle = np.median(thetas[:: -(-len(thetas) // 1000)], axis=0)
        steps = np.clip(middle[KNOTS:-1], _ROUNDING, _LONGEST_STEP)
        self.knots, self.times = middle[:KNOTS], np.append(0, np.cumsum(steps))

    def time(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            times = np.interp(np.log(x), np.log(self.knots), self.times)
        return np.where(np.isinf(x), np.inf, times)

    def _cell(self, x: np.ndarray) -> np.ndarray:
        return np.clip(self.knots.searchsorted(x * (1 - _ROUNDING)) - 1, 0, KNOTS - 2)

    def groups(self, claims: Claims) -> Groups:
        """Group the cells, finely where claims are many or a shift changes the hazard most."""
        cells = self._cell(np.where(claims.censored, claims.loss, claims.upper))
        counts = np.bincount(cells, claims.weight, KNOTS - 1)
        onward, times = np.cumsum(counts[::-1])[::-1], self.times
        seen, last = int(np.sum(onward > 0)), int(np.sum(onward[1:] >= _IN_THE_LAST))
        # No group starts inside a size band, whose claims could not identify its level.
        is_band = np.isfinite(claims.upper) & (claims.upper > claims.loss)
        bands = Bands.of(claims.loss[is_band], claims.upper[is_band], claims.weight[is_band])
        spanning = across(bands, self.knots[1 : last + 1], bands.weight)
        possible = np.flatnonzero(np.append(True, spanning < _MOST_SPANNING * counts[:last]))
        places = np.log(times[possible] + 0.15) + times[possible] / 3
        wanted = np.linspace(places[0], places[-1], _GROUPS)[:, None]
        starts = possible[np.abs(places - wanted).argmin(axis=1)]
        steps = (np.diff(times) * is_atom(np.diff(np.log(self.knots))))[:last]
        atoms = np.argsort(-steps)[: min(_ATOMS, np.sum(steps > _HEAVY_HAZARD))]
        starts = np.unique(np.r_[0, starts, atoms, atoms + 1])

        lows, highs = times[starts], times[np.append(starts[1:], seen)]
        middles = lows - np.log((1 + np.exp(lows - highs)) / 2)  # the median within each
        modes = _modes(middles, np.add.reduceat(counts, starts))
        beyond = np.minimum(times.searchsorted(times[seen] + _BEYOND), KNOTS - 3)
        fading = np.append(np.ones(len(starts)), _FADING)
        return Groups(np.append(starts, beyond), fading, middles, modes)

    def edges(self, groups: Groups) -> np.ndarray:
        """The edges of the groups that hold claims. The last is infinite."""
        return np.append(self.times[groups.starts[: len(groups.times)]], np.inf)

    def ends(self, claims: Claims, groups: Groups) -> Ends:
        """A claim at an atom ends within its step, and one at the law's start just above that."""
        loss = np.maximum(claims.loss, self.knots[0] * (1 + ATOM_WIDTH))
        cell, is_exact = self._cell(loss), claims.loss == claims.upper
        is_tied = is_exact & is_atom(np.diff(np.log(self.knots)))[cell]
        lower = np.where(is_tied, self.times[cell], self.time(claims.loss))
        upper = self.time(np.minimum(claims.upper, claims.seen_below))
        upper = np.where(is_tied, self.times[cell + 1], upper)
        group = groups.starts[: len(groups.times)].searchsorted(cell, "right") - 1
        entry, top = np.minimum(self.time(claims.deductible), lower), self.time(claims.seen_below)
        cap = self.time(claims.deductible + claims.limit)
        group = np.where(is_exact & ~is_tied, group, -1)
        return Ends(entry, lower, upper, top, cap, group, claims.weight)
