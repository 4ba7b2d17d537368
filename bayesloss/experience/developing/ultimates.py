"""Many versions of what a listing will come to, each as its changes from the latest amounts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesloss.data.listings.listing import Histories


class Changes(NamedTuple):
    """The final costs that differ from the latest amounts, in the order of the versions."""

    version: np.ndarray
    claim: np.ndarray
    amount: np.ndarray

    @staticmethod
    def of(version: np.ndarray, claim: np.ndarray, amount: np.ndarray) -> "Changes":
        return Changes(version.astype(np.int16), claim.astype(np.int32), amount.astype(np.float32))

    @staticmethod
    def joined(parts: Sequence["Changes"]) -> "Changes":
        return Changes.of(*map(np.concatenate, zip(*parts, strict=True)))


class LateClaims(NamedTuple):
    """Those that are not yet listed, at their final costs, in the order of the versions."""

    version: np.ndarray
    # Counted from the first of the timeline.
    year: np.ndarray
    amount: np.ndarray


def _of_version(versions: np.ndarray, wanted: int) -> slice:
    return slice(*versions.searchsorted(np.array([wanted, wanted + 1], versions.dtype)))


class Ultimates(NamedTuple):
    # Of each listed claim. Its year is counted from the first of the timeline.
    latest: np.ndarray
    year: np.ndarray
    changes: Changes
    late: LateClaims
    versions: int

    @staticmethod
    def of(histories: Histories, first_year: int, changes: Changes, versions: int) -> "Ultimates":
        none = LateClaims(np.empty(0, np.int16), np.empty(0, np.int16), np.empty(0, np.float32))
        return Ultimates(histories.latest, histories.origin - first_year, changes, none, versions)

    def version(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """The final costs and the years of the listed claims, and then of the late ones."""
        own, late = (_of_version(part.version, number) for part in (self.changes, self.late))
        amounts = self.latest.copy()
        amounts[self.changes.claim[own]] = self.changes.amount[own]
        return np.r_[amounts, self.late.amount[late]], np.r_[self.year, self.late.year[late]]

    def counts(
        self, cell_of: Callable[[np.ndarray, np.ndarray], np.ndarray], cells: int
    ) -> np.ndarray:
        """Of the listed claims, by version and cell.

        `cell_of` is given some claims by number, and their amounts. It gives -1 for no cell.
        """
        (version, claim, amount), size = self.changes, (cells + 1) * self.versions
        latest = cell_of(np.arange(len(self.latest)), self.latest) + 1
        starts = version.astype(int) * (cells + 1)
        moved = np.bincount(starts + cell_of(claim, amount) + 1, minlength=size)
        moved -= np.bincount(starts + latest[claim], minlength=size)
        return (np.bincount(latest, minlength=cells + 1) + moved.reshape(self.versions, -1))[:, 1:]

    def in_layer(self, attachment: float, limit: float, years: int) -> tuple[np.ndarray, ...]:
        """By year, the cost as reported; by version too, what development and late claims add."""

        def paid(amounts: np.ndarray) -> np.ndarray:
            return np.clip(amounts.astype(float) - attachment, 0, limit)

        def summed(version: np.ndarray, year: np.ndarray, costs: np.ndarray) -> np.ndarray:
            cells = version.astype(int) * years + year
            return np.bincount(cells, costs, self.versions * years).reshape(-1, years)

        (version, claim, amount), late, reported = self.changes, self.late, paid(self.latest)
        return (
            np.bincount(self.year, reported, years),
            summed(version, self.year[claim], paid(amount) - reported[claim]),
            summed(late.version, late.year, paid(late.amount)),
        )
