"""The nonparametric maximum likelihood law of claims that are truncated on the right.

It is Turnbull's (1976) estimator. Without censoring that is Efron and Petrosian's, and without
deductibles too it is Lynden-Bell's. Every step takes time in proportion to the claims.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayesloss.data.tally import Bands, Points, Tally, sums_onward

# The search ends once a cycle gains less log-likelihood than this, in claims of average weight.
_SETTLED = 1e-10
# Masses that tend to 0 never settle. The work is in cycles times amounts and windows.
_FEWEST_CYCLES, _MOST_CYCLES, _MOST_WORK = 30, 1000, 10_000_000
# A search that ends while it still gains this much has not found the maximum.
_ADRIFT = 0.1
# An amount that holds less than this share of a claim holds none.
_NO_CLAIM = 1e-3
# More places for censored claims than this would slow the search, and hardly move the curve.
_MOST_ENDS = 64
# About how many runs of amounts the search starts on.
_RUNS = 2048
# Variances are those of a law that is free in this many stretches, the shortest at the two ends.
_STRETCHES = 128
# Where no claim is seen, twice this many may well have been due. It counts as a standard error.
_MISSED_CLAIMS = 2.0


class _Spans(NamedTuple):
    """Weighted runs of the possible amounts, from index `first` up to but without `stop`."""

    first: np.ndarray
    stop: np.ndarray
    weight: np.ndarray
    is_open: np.ndarray  # whether it has no seen_below

    def chances(self, mass: np.ndarray) -> np.ndarray:
        beyond = sums_onward(mass)
        return np.maximum(beyond[self.first] - beyond[self.stop], 1e-15 * beyond[self.first])

    def covering(self, values: np.ndarray, size: int) -> np.ndarray:
        """At each amount, the sum of `values` over the spans that hold it."""
        opened, closed = (np.bincount(end, values, size + 1) for end in (self.first, self.stop))
        return np.maximum(np.cumsum(opened - closed)[:-1], 0.0)

    def kept(self, rows: np.ndarray, start: int) -> "_Spans":
        """Some spans, over the amounts from `start` on."""
        first = np.maximum(self.first[rows] - start, 0)
        return _Spans(first, self.stop[rows] - start, self.weight[rows], self.is_open[rows])

    def coarse(self, edges: np.ndarray) -> "_Spans":
        """Over the stretches between `edges`, with every stretch that a span touches."""
        first, stop = edges.searchsorted(self.first, "right") - 1, edges.searchsorted(self.stop)
        pairs, index = np.unique(first * len(edges) + stop, return_inverse=True)
        first, stop = np.divmod(pairs, len(edges))
        return _Spans(first, stop, np.bincount(index, self.weight), np.zeros(len(pairs), bool))

    def information(self, mass: np.ndarray) -> np.ndarray:
        """What distinct spans say of the log masses, given that a claim lies in each."""
        size = len(mass)
        weight = np.zeros((size, size))
        weight[self.first, self.stop - 1] = self.weight
        chance = np.maximum(np.cumsum(np.triu(np.tile(mass, (size, 1))), axis=1), 1e-100)

        def holding_both(values: np.ndarray) -> np.ndarray:
            upper = np.triu(np.cumsum(np.cumsum(values, axis=0)[:, ::-1], axis=1)[:, ::-1])
            return upper + np.triu(upper, 1).T

        own = mass * holding_both(weight / chance).diagonal()
        return np.diag(own) - np.outer(mass, mass) * holding_both(weight / chance**2)


def _possible_amounts(losses: np.ndarray, censored: Bands, windows: Bands) -> np.ndarray:
    """The losses, and ends of the windows of censored claims, which may lie there."""
    x = np.union1d(losses, censored.upper)
    # An end is like the amount before it, unless a window has closed or a range opened since.
    is_new = np.zeros(len(x) + 1, bool)
    is_new[x.searchsorted(np.r_[censored.lower, windows.upper], "right")] = True
    is_new[x.searchsorted(losses)] = False
    if len(ends := x[is_new[:-1]]) > _MOST_ENDS:
        ends = ends[np.linspace(0, len(ends) - 1, _MOST_ENDS).astype(int)]
    x = np.union1d(losses, ends)
    is_empty = x.searchsorted(censored.lower, "right") == x.searchsorted(censored.upper, "right")
    return np.union1d(x, censored.upper[is_empty])


class _Rows(NamedTuple):
    """The claims, on the amounts `x` at which the law may have mass."""

    x: np.ndarray
    exact: np.ndarray  # the weight at each amount
    censored: _Spans
    windows: _Spans  # of every row, whether it is right-truncated or not

    @staticmethod
    def of(tally: Tally, losses: Points) -> "_Rows":
        censored_at, deductibles = tally.open_ended()
        unbounded = tally.count - tally.windows.weight.sum() - deductibles.weight.sum()
        if unbounded > 1e-10 * tally.count:
            deductibles = deductibles.plus(np.zeros(1), np.array([unbounded]))
        censored = Bands(*map(np.append, tally.censored_in_windows, Bands.upward_from(censored_at)))
        windows = Bands(*map(np.append, tally.windows, Bands.upward_from(deductibles)))

        x = _possible_amounts(losses.x, censored, windows)

        def spans(bands: Bands, first: np.ndarray) -> _Spans:
            stop = x.searchsorted(bands.upper, "right")
            return _Spans(first, stop, bands.weight, bands.upper == np.inf).kept(first < stop, 0)

        exact = np.bincount(x.searchsorted(losses.x), losses.weight, len(x))
        beyond = spans(censored, x.searchsorted(censored.lower, "right"))
        return _Rows(x, exact, beyond, spans(windows, x.searchsorted(windows.lower)))

    def linked_above(self, lowest: float) -> "_Rows | None":
        """The rows above the last gap that no claim bridges; None if `lowest` lies below it."""
        rows = self
        while True:
            x, exact, censored, windows = rows

            def up_to(index: np.ndarray, spans: _Spans, size: int = len(x)) -> np.ndarray:
                return np.cumsum(np.bincount(index, spans.weight, size))[: size - 1]

            # At each cut, the claims known to lie on one side that could have been on the other.
            below = np.cumsum(exact)[:-1]
            rose = up_to(windows.first, windows) - up_to(censored.first, censored) - below
            fell = below + up_to(censored.stop - 1, censored) - up_to(windows.stop - 1, windows)
            none = 1e-10 * windows.weight.sum()
            none_rose = (rose < none) & (x[:-1] < x[exact > 0][-1])
            if not len(gaps := np.flatnonzero(none_rose | (fell < none))):
                return rows
            if x[gaps[-1]] >= lowest:
                return None
            start = gaps[-1] + 1
            censored, windows = (
                part.kept(part.first >= start if none_rose[gaps[-1]] else part.stop > start, start)
                for part in (censored, windows)
            )
            rows = _Rows(x[start:], exact[start:], censored, windows)

    def expected(self, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """By amount, its claims and how many losses could have shown it; and the log-likelihood."""
        _, exact, censored, windows = self
        within, seen = censored.chances(mass), windows.chances(mass)
        claims = exact + mass * censored.covering(censored.weight / within, len(mass))
        claims = np.maximum(claims, 1e-200)  # an end that no censored claim can reach has none
        exposed = windows.covering(windows.weight / seen, len(mass))
        value = exact @ np.log(mass) + censored.weight @ np.log(within)
        return claims, np.maximum(exposed, claims), value - windows.weight @ np.log(seen)


def _start(rows: _Rows, unit: float) -> np.ndarray:
    """For many amounts, the maximum with runs of them taken as one, where cycles are cheap."""
    spread = (rows.censored.weight.sum() + unit) / max(np.sum(rows.exact == 0), 1)
    mass, ends = np.where(rows.exact > 0, rows.exact, spread), np.flatnonzero(rows.exact == 0)
    size = len(mass)
    edges = np.unique(np.r_[np.arange(0, size, size // _RUNS + 1), ends, ends + 1, size])
    if size < 8 * len(edges):
        return mass
    exact = np.add.reduceat(rows.exact, edges[:-1])
    spans = rows.censored.coarse(edges), rows.windows.coarse(edges)
    found = _maximum(_Rows(rows.x[edges[:-1]], exact, *spans), unit)
    if found is None:
        return mass
    return mass * np.repeat(found / np.add.reduceat(mass, edges[:-1]), np.diff(edges))


def _maximum(rows: _Rows, unit: float) -> np.ndarray | None:
    """Self-consistency, sped up by Varadhan and Roland's squared extrapolation."""

    def masses(log_mass: np.ndarray) -> np.ndarray:
        mass = np.exp(np.maximum(log_mass - log_mass.max(), -200))
        return mass / mass.sum()

    def step(log_mass: np.ndarray) -> tuple[np.ndarray, float]:
        claims, exposed, value = rows.expected(masses(log_mass))
        return np.log(claims / exposed), value

    point, before, longest = np.log(_start(rows, unit)), -np.inf, 4.0
    importance = np.maximum(rows.exact, _NO_CLAIM * unit)
    size = len(point) + len(rows.windows.weight)
    for _ in range(np.clip(_MOST_WORK // size, _FEWEST_CYCLES, _MOST_CYCLES)):
        once, value = step(point)
        gain, before = value - before, value
        if gain < _SETTLED * unit + 1e-13 * abs(value):
            break
        twice, value = step(once)
        change, bend = once - point, twice - 2 * once + point
        ratio = np.sqrt(importance @ change**2 / max(importance @ bend**2, 1e-300))
        length = np.clip(ratio, 1, longest)
        leap, reached = step(point + 2 * length * change + length**2 * bend)
        if reached >= value:
            point, longest = leap, max(longest, 4 * length)
        else:
            point, longest = twice, (length + 1) / 2
    return masses(point) if gain < _ADRIFT * unit else None


def _effective_counts(
    rows: _Rows, mass: np.ndarray, claims: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Some indices, and how many complete claims would estimate the mass from there on as well.

    The mass of the `kept` amounts is 1.
    """
    reach = np.log(2 * len(mass))
    shares = expit(np.linspace(-reach, reach, _STRETCHES))
    cuts = np.cumsum(claims).searchsorted(shares * claims.sum())
    edges = np.unique(np.r_[0, kept[0], cuts, kept[-1], len(mass)])
    coarse = np.add.reduceat(mass, edges[:-1])
    information = rows.windows.coarse(edges).information(coarse)
    least = 1e-9 * np.add.reduceat(claims, edges[:-1]) + 1e-300
    scale = 1 / np.sqrt(np.maximum(information.diagonal(), least))
    information -= rows.censored.coarse(edges).information(coarse)
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))

    above = np.where(edges[:-1] >= kept[0], coarse, 0.0)
    is_beyond = edges[:-1] >= edges[:-1, None]
    beyond = is_beyond @ above
    slopes = above * (is_beyond - beyond[:, None])
    # The total mass is not determined, but no share depends on it.
    variance = ((slopes * scale) @ vectors) ** 2 @ (1 / np.maximum(np.abs(values), 1e-9))
    return edges[:-1], beyond * (1 - beyond) / np.maximum(variance, 1e-300)


def most_likely_curve(
    tally: Tally, losses: Points, lowest: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Amounts, the survival function just after each, and its effective number of claims.

    It is of a loss from `lowest` up to the tally's ceiling, and None where the claims do not
    determine it. The last amount may be inf, for what lies beyond every window.
    """
    rows = _Rows.of(tally, losses).linked_above(lowest)
    unit = min(tally.count / len(losses.x), 1.0)
    if rows is None or (mass := _maximum(rows, unit)) is None:
        return None
    claims, exposed, _ = rows.expected(mass)
    start = int(rows.x.searchsorted(lowest))
    mass /= (share := mass[start:].sum())
    kept = start + np.flatnonzero(((rows.exact > 0) | (claims > _NO_CLAIM * unit))[start:])
    beyond, exposed = sums_onward(mass[kept]), exposed[kept] * share
    survival = beyond[1:] / beyond[0]

    edges, counts = _effective_counts(rows, mass, claims, kept)
    is_inside = (edges > kept[0]) & (edges <= kept[-1])
    count = np.interp(kept + 1, edges[is_inside], counts[is_inside]) if len(kept) > 1 else exposed
    if tally.ceiling == np.inf:
        # Mass beyond every window shows only in the rows that have none, and few can miss it.
        windows, is_open = rows.windows, rows.windows.is_open
        always = windows.weight[is_open] @ (1 / windows.chances(mass)[is_open])
        if not always:
            return None
        missed = _MISSED_CLAIMS * np.maximum(1 / always - 1 / exposed, 0) * (1 - survival)
        spread = survival * (1 - survival)
        count = np.append((count * spread)[:-1] / (spread + count * missed**2)[:-1], always)
    return rows.x[kept], survival, count
