"""Claims as the likelihood sees them: distinct values with weights, which merge and compress."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from bayesloss.data.claims import Claims
from bayesloss.data.gauss import KEPT_POINTS, gauss_points, most_points

# Two sums of the same weights, taken in different orders, agree this closely.
_CANCELLED = 1e-10
_PARTS = ("exact", "censored", "deductibles", "bands", "windows", "censored_in_windows")


def sums_onward(values: np.ndarray) -> np.ndarray:
    """At each place the sum from there on, and 0 after the last."""
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)


class Points(NamedTuple):
    """Ascending distinct values, and their positive weights."""

    x: np.ndarray
    weight: np.ndarray

    @staticmethod
    def of(x: np.ndarray, weight: np.ndarray) -> "Points":
        if not len(x):
            return Points(np.empty(0), np.empty(0))
        if weight.min() == weight.max():  # sorting values is far quicker than sorting indices
            x = x if x.min() == x.max() else np.sort(x)
        else:
            order = np.argsort(x)
            x, weight = x[order], weight[order]
        fresh = np.append(True, x[1:] != x[:-1])
        if fresh.all():
            return Points(x, weight)
        starts = np.flatnonzero(fresh)
        return Points(x[starts], np.add.reduceat(weight, starts))

    def plus(self, x: np.ndarray, weight: np.ndarray) -> "Points":
        """With more points. A negative weight takes away from a point that is there."""
        if not len(x):
            return self
        values, index = np.unique(np.append(self.x, x), return_inverse=True)
        weights = np.append(self.weight, weight)
        net, gross = np.bincount(index, weights), np.bincount(index, np.abs(weights))
        kept = net > _CANCELLED * gross
        return Points(values[kept], net[kept])

    def weight_from(self, x: np.ndarray, side: Any = "left") -> np.ndarray:
        """The weight of the points from each amount up; for the side "right", above it."""
        return sums_onward(self.weight)[self.x.searchsorted(x, side)]

    def beyond(self, threshold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weight of the points above each threshold, and their total log distance from it."""
        logs = self._replace(weight=self.weight * np.log(np.maximum(self.x, 1e-300)))
        count, total = self.weight_from(threshold, "right"), logs.weight_from(threshold, "right")
        return count, total - count * np.log(threshold)

    def quantile(self, level: Any) -> Any:
        """As NumPy's and R's default, for whole weights."""
        cumulative = np.cumsum(self.weight)
        place = level * max(cumulative[-1] - 1, 0)
        ranks = (cumulative.searchsorted(np.floor(place) + step + 1e-9, "right") for step in (0, 1))
        low, high = (self.x[np.minimum(rank, len(self.x) - 1)] for rank in ranks)
        return low + (high - low) * (place % 1)

    def landmarks(self) -> np.ndarray:
        """Indices of the heaviest ties and of the two extremes."""
        if not len(self.x):
            return np.empty(0, int)
        heavy = np.flatnonzero(self.weight > max(self.weight.min(), self.weight.sum() / 1000))
        heavy = heavy[np.argsort(-self.weight[heavy], kind="stable")[: KEPT_POINTS - 2]]
        return np.unique(np.append(heavy, [0, len(self.x) - 1]))

    def compressed(
        self, panels: int, end: float | None = None, kinks: Sequence[float] = (), start: float = 0.0
    ) -> "Points":
        """At most 5 * panels + 16 points, for functions that may be singular at `start` and `end`.

        No panel straddles one of the `kinks`, and a value at a kink lies below it.
        """
        if len(self.x) <= most_points(panels):
            return self
        end = end or (1.0 if self.x[-1] < 1 else None)
        kept = self.landmarks()
        rest = slice(1, -1) if len(kept) == 2 else np.delete(np.arange(len(self.x)), kept)
        excess = self.x[rest] - start if start else self.x[rest]
        t = np.log(excess) if end is None else logit(excess / (end - start))
        breaks = [int(self.x[rest].searchsorted(kink, "right")) for kink in kinks]
        nodes, weights = gauss_points(t, self.weight[rest], panels, breaks)
        x = start + (np.exp(nodes) if end is None else (end - start) * expit(nodes))
        x = np.clip(x, self.x[0], self.x[-1])
        x, weights = np.append(x, self.x[kept]), np.append(weights, self.weight[kept])
        return Points.of(x[weights > 0], weights[weights > 0])


class Bands(NamedTuple):
    """Distinct finite ranges, ordered by upper end and then by lower, and their weights."""

    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray

    @staticmethod
    def of(lower: np.ndarray, upper: np.ndarray, weight: np.ndarray) -> "Bands":
        if not len(lower) or upper.min() == upper.max():
            points = Points.of(lower, weight)
            return Bands(points.x, upper[: len(points.x)].copy(), points.weight)
        if lower.min() == lower.max():
            points = Points.of(upper, weight)
            return Bands(lower[: len(points.x)].copy(), *points)
        pairs, index = np.unique(upper + 1j * lower, return_inverse=True)
        return Bands(pairs.imag.copy(), pairs.real.copy(), np.bincount(index, weight))

    @staticmethod
    def upward_from(points: Points) -> "Bands":
        return Bands(points.x, np.full(len(points.x), np.inf), points.weight)

    def compressed(self, panels: int, kinks: Sequence[float] = ()) -> "Bands":
        """Ranges that share one end are a measure in the other.

        `tail=` makes many with one upper end, and `seen_below` many with one lower end.
        """
        if len(self.weight) <= most_points(panels):
            return self
        upper, lower, weight = _thinned(self.upper, self.lower, self.weight, "end", panels, kinks)
        order = np.lexsort((upper, lower))
        by_start = lower[order], upper[order], weight[order]
        return Bands.of(*_thinned(*by_start, "start", panels, kinks))


def _thinned(
    shared: np.ndarray, other: np.ndarray, weight: np.ndarray, side: str, panels: int, kinks: Any
) -> list[np.ndarray]:
    """The three columns, with `other` compressed wherever many rows have one value of `shared`.

    `side` says whether that value is the "start" or the "end" of their ranges.
    """
    values, starts, sizes = np.unique(shared, return_index=True, return_counts=True)
    crowded = sizes > most_points(panels)
    parts = [[column[np.repeat(~crowded, sizes)] for column in (shared, other, weight)]]
    for value, start, size in zip(values[crowded], starts[crowded], sizes[crowded], strict=True):
        points = Points.of(other[start:][:size], weight[start:][:size])
        points = points.compressed(panels, kinks=kinks, **{side: value})
        parts.append([np.full(len(points.x), value), *points])
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


_NO_POINTS = Points(np.empty(0), np.empty(0))
_NO_BANDS = Bands(np.empty(0), np.empty(0), np.empty(0))


class Tally(NamedTuple):
    """The first four parts count every row, whether it is right-truncated or not."""

    exact: Points
    censored: Points
    deductibles: Points  # the positive ones
    bands: Bands
    # Kept apart from the weights, whose sums compression preserves only up to rounding.
    count: float  # type: ignore[assignment]
    smallest_deductible: float
    # The (deductible, seen_below) of the rows that have a finite seen_below.
    windows: Bands = _NO_BANDS
    # The (loss, seen_below) of those among them that are censored.
    censored_in_windows: Bands = _NO_BANDS
    # The largest seen_below: inf if any row has none.
    ceiling: float = np.inf
    # Only for a stream, which keeps no rows: the (deductible, limit) of its policies.
    terms: Bands = _NO_BANDS

    @staticmethod
    def of(claims: Claims) -> "Tally":
        present = claims.weight > 0

        def rows(wanted: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
            wanted = wanted & present
            return [part if wanted.all() else part[wanted] for part in (*columns, claims.weight)]

        exact, censored = claims.loss == claims.upper, claims.censored
        truncated = claims.seen_below < np.inf
        return Tally(
            Points.of(*rows(exact, claims.loss)),
            Points.of(*rows(censored, claims.loss)),
            Points.of(*rows(claims.deductible > 0, claims.deductible)),
            Bands.of(*rows(~exact & ~censored, claims.loss, claims.upper)),
            float(claims.weight.sum()),
            float(claims.deductible.min(where=present, initial=np.inf)),
            Bands.of(*rows(truncated, claims.deductible, claims.seen_below)),
            Bands.of(*rows(truncated & censored, claims.loss, claims.seen_below)),
            float(claims.seen_below.max(where=present, initial=0)),
        )

    @staticmethod
    def merged(tallies: Sequence["Tally"]) -> "Tally":
        def joined(name: str) -> Any:
            parts = [getattr(tally, name) for tally in tallies]
            return parts[0].of(*map(np.concatenate, zip(*parts, strict=True)))

        return Tally(
            **{name: joined(name) for name in _PARTS},
            count=sum(tally.count for tally in tallies),
            smallest_deductible=min(tally.smallest_deductible for tally in tallies),
            ceiling=max(tally.ceiling for tally in tallies),
        )

    @staticmethod
    def empty() -> "Tally":
        return Tally(_NO_POINTS, _NO_POINTS, _NO_POINTS, _NO_BANDS, 0.0, np.inf)

    @property
    def size(self) -> int:
        """How many values it holds: without windows, the terms of the log-likelihood."""
        return sum(len(getattr(self, name).weight) for name in _PARTS)

    def as_recorded(self) -> "Tally":
        """As if no loss had been too large to be on record."""
        return self._replace(windows=_NO_BANDS, censored_in_windows=_NO_BANDS, ceiling=np.inf)

    def open_ended(self) -> tuple[Points, Points]:
        """The censored losses and the deductibles of the rows that have no seen_below."""
        censored, windows = self.censored_in_windows, self.windows
        without = self.censored.plus(censored.lower, -censored.weight)
        return without, self.deductibles.plus(windows.lower, -windows.weight)

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends of each term that is a probability, and its weight: negative for truncation."""
        censored, deductibles = map(Bands.upward_from, self.open_ended())
        truncating = [part._replace(weight=-part.weight) for part in (deductibles, self.windows)]
        terms = [self.bands, censored, self.censored_in_windows, *truncating]
        lower, upper, weight = map(np.concatenate, zip(*terms, strict=True))
        return np.stack([lower, upper]), weight

    @property
    def largest(self) -> float:
        """The largest amount on record."""
        return float(np.max([0, *self.exact.x[-1:], *self.censored.x[-1:], *self.bands.upper[-1:]]))

    def digest(self) -> str:
        """SHA-256 of the claims, whatever their order."""
        digest = hashlib.sha256()
        for name in _PARTS if len(self.windows.weight) else _PARTS[:4]:
            for column in getattr(self, name):
                digest.update(np.append(column, -1).astype("<f8").tobytes())
        return digest.hexdigest()

    @property
    def in_unit_interval(self) -> bool:
        values = (self.exact.x[-1:], self.censored.x[-1:])
        return bool(all((x < 1).all() for x in values) and (self.bands.upper <= 1).all())

    def compressed(self, panels: int, kinks: Sequence[float] = ()) -> "Tally":
        censored, deductibles = (part.compressed(panels, None, kinks) for part in self.open_ended())
        windows = self.windows.compressed(panels, kinks)
        in_windows, positive = self.censored_in_windows.compressed(panels, kinks), windows.lower > 0
        return self._replace(
            exact=self.exact.compressed(panels, None, kinks),
            censored=censored.plus(in_windows.lower, in_windows.weight),
            deductibles=deductibles.plus(windows.lower[positive], windows.weight[positive]),
            bands=self.bands.compressed(panels, kinks),
            windows=windows,
            censored_in_windows=in_windows,
        )
