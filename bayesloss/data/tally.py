"""Claims as the likelihood sees them: distinct values with weights, which merge and compress."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from bayesloss.data.claims import Claims
from bayesloss.data.gauss import KEPT_POINTS, NODES_PER_PANEL, gauss_points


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

    def beyond(self, threshold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weight of the points above each threshold, and their total log distance from it."""
        first = self.x.searchsorted(threshold, "right")
        count, total = (
            np.append(np.cumsum(part[::-1])[::-1], 0.0)[first]
            for part in (self.weight, self.weight * np.log(np.maximum(self.x, 1e-300)))
        )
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
        self, panels: int, end: float | None = None, kinks: Sequence[float] = ()
    ) -> "Points":
        """At most 5 * panels + 16 points, for functions of log x that may be singular at `end`.

        No panel straddles one of the `kinks`, and a value at a kink lies below it.
        """
        if len(self.x) <= NODES_PER_PANEL * panels + KEPT_POINTS:
            return self
        end = end or (1.0 if self.x[-1] < 1 else None)
        kept = self.landmarks()
        rest = slice(1, -1) if len(kept) == 2 else np.delete(np.arange(len(self.x)), kept)
        t = np.log(self.x[rest]) if end is None else logit(self.x[rest] / end)
        breaks = [int(self.x[rest].searchsorted(kink, "right")) for kink in kinks]
        nodes, weights = gauss_points(t, self.weight[rest], panels, breaks)
        x = np.clip(np.exp(nodes) if end is None else end * expit(nodes), self.x[0], self.x[-1])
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
        pairs, index = np.unique(upper + 1j * lower, return_inverse=True)
        return Bands(pairs.imag.copy(), pairs.real.copy(), np.bincount(index, weight))

    def compressed(self, panels: int, kinks: Sequence[float] = ()) -> "Bands":
        """Ranges that share an upper end, as `tail=` makes them, are a measure of their own."""
        ends, starts, sizes = np.unique(self.upper, return_index=True, return_counts=True)
        crowded = sizes > NODES_PER_PANEL * panels + KEPT_POINTS
        parts = [Bands(*(column[np.repeat(~crowded, sizes)] for column in self))]
        for end, start, size in zip(ends[crowded], starts[crowded], sizes[crowded], strict=True):
            rows = slice(start, start + size)
            points = Points(self.lower[rows], self.weight[rows]).compressed(panels, end, kinks)
            parts.append(Bands(points.x, np.full(len(points.x), end), points.weight))
        return Bands.of(*map(np.concatenate, zip(*parts, strict=True)))


class Tally(NamedTuple):
    exact: Points
    censored: Points
    deductibles: Points  # the positive ones
    bands: Bands
    # Kept apart from the weights, whose sums compression preserves only up to rounding.
    count: float  # type: ignore[assignment]
    smallest_deductible: float

    @staticmethod
    def of(claims: Claims) -> "Tally":
        present = claims.weight > 0

        def rows(wanted: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
            wanted = wanted & present
            return [part if wanted.all() else part[wanted] for part in (*columns, claims.weight)]

        exact, censored = claims.loss == claims.upper, claims.censored
        return Tally(
            Points.of(*rows(exact, claims.loss)),
            Points.of(*rows(censored, claims.loss)),
            Points.of(*rows(claims.deductible > 0, claims.deductible)),
            Bands.of(*rows(~exact & ~censored, claims.loss, claims.upper)),
            float(claims.weight.sum()),
            float(claims.deductible.min(where=present, initial=np.inf)),
        )

    @staticmethod
    def merged(tallies: Sequence["Tally"]) -> "Tally":
        def joined(field: int) -> list[np.ndarray]:
            columns = zip(*(tally[:4][field] for tally in tallies), strict=True)
            return [np.concatenate(column) for column in columns]

        return Tally(
            Points.of(*joined(0)),
            Points.of(*joined(1)),
            Points.of(*joined(2)),
            Bands.of(*joined(3)),
            sum(tally.count for tally in tallies),
            min(tally.smallest_deductible for tally in tallies),
        )

    @staticmethod
    def empty() -> "Tally":
        none = np.empty(0)
        nowhere = Points(none, none)
        return Tally(nowhere, nowhere, nowhere, Bands(none, none, none), 0.0, np.inf)

    @property
    def size(self) -> int:
        """How many terms the log-likelihood has."""
        return sum(len(part.weight) for part in self[:4])

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends of each term that is a probability, and its weight: negative for truncation."""
        censored, deductibles, bands = self.censored, self.deductibles, self.bands
        ends = np.full((2, len(bands.lower) + len(censored.x) + len(deductibles.x)), np.inf)
        ends[0] = np.concatenate([bands.lower, censored.x, deductibles.x])
        ends[1, : len(bands.upper)] = bands.upper
        return ends, np.concatenate([bands.weight, censored.weight, -deductibles.weight])

    @property
    def largest(self) -> float:
        """The largest amount on record."""
        return float(np.max([0, *self.exact.x[-1:], *self.censored.x[-1:], *self.bands.upper[-1:]]))

    def digest(self) -> str:
        """SHA-256 of the claims, whatever their order."""
        digest = hashlib.sha256()
        for column in (column for part in self[:4] for column in part):
            digest.update(np.append(column, -1).astype("<f8").tobytes())
        return digest.hexdigest()

    @property
    def in_unit_interval(self) -> bool:
        values = (self.exact.x[-1:], self.censored.x[-1:])
        return bool(all((x < 1).all() for x in values) and (self.bands.upper <= 1).all())

    def compressed(self, panels: int, kinks: Sequence[float] = ()) -> "Tally":
        return self._replace(
            exact=self.exact.compressed(panels, None, kinks),
            censored=self.censored.compressed(panels, None, kinks),
            deductibles=self.deductibles.compressed(panels, None, kinks),
            bands=self.bands.compressed(panels, kinks),
        )
