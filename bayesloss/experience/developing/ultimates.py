"""Simulated versions of a listing at ultimate, each stored as changes from the latest amounts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.listings.coverage import Coverage
from bayesloss.data.listings.listing import Histories


class Changes(NamedTuple):
    """The final costs that differ from the latest amounts, in the order of the versions."""

    version: np.ndarray
    claim: np.ndarray
    amount: np.ndarray

    @staticmethod
    def of(version: np.ndarray, claim: np.ndarray, amount: np.ndarray) -> "Changes":
        return Changes(version.astype(np.int16), claim.astype(np.int32), amount.astype(np.float32))


class LateClaims(NamedTuple):
    """The claims not yet listed, at their final costs, in the order of the versions."""

    version: np.ndarray
    # Years are counted from the first of the timeline.
    year: np.ndarray
    amount: np.ndarray
    # A late claim has the policy and covariates of this listed claim.
    claim: np.ndarray


def _of_version(versions: np.ndarray, wanted: int) -> slice:
    return slice(*versions.searchsorted(np.array([wanted, wanted + 1], versions.dtype)))


class Ultimates(NamedTuple):
    # The first three fields are by listed claim. Years are counted from the first of the timeline.
    latest: np.ndarray
    year: np.ndarray
    coverage: Coverage
    changes: Changes
    late: LateClaims
    versions: int

    @staticmethod
    def of(histories: Histories, years: np.ndarray) -> "Ultimates":
        """One version, in which nothing changes."""
        version, claim, amount = none = Changes.of(*np.empty((3, 0)))
        listed = histories.latest, years.searchsorted(histories.origin), histories.coverage
        return Ultimates(*listed, none, LateClaims(version, version, amount, claim), 1)

    def version(self, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The final costs, years and policies of the listed claims, and then of the late ones.

        A policy is given as the number of the listed claim that has it.
        """
        own, late = (_of_version(part.version, number) for part in (self.changes, self.late))
        amounts = np.append(self.latest, self.late.amount[late])
        amounts[self.changes.claim[own]] = self.changes.amount[own]
        claims = np.append(np.arange(len(self.latest)), self.late.claim[late])
        years = np.append(self.year, self.late.year[late])
        return self.coverage.at(claims).capped(amounts), years, claims

    def weights(self, cost_level: np.ndarray) -> np.ndarray:
        """The losses above the lowest floor that each listed claim represents, by Nelson-Aalen.

        `cost_level` is in logs, by year.
        """
        (floor, cap, _), level = self.coverage, np.exp(cost_level)[self.year]
        if not np.ptp(floor):
            return np.ones(len(floor))
        amounts = self.version(0)[0][: len(floor)]
        is_seen = (amounts >= floor) & (amounts > 0)
        floors, losses = floor / level, amounts / level
        exact = np.sort(losses[is_seen & (amounts < cap)])
        at_risk = np.sort(floors[is_seen]).searchsorted(exact, "right")
        at_risk -= np.sort(losses[is_seen]).searchsorted(exact)
        hazard = np.append(0, np.cumsum(1 / at_risk))
        own, least = (hazard[exact.searchsorted(x)] for x in (floors, floor.min() / level))
        return np.exp(own - least)

    def counts(
        self, cell_of: Callable[[np.ndarray, np.ndarray], np.ndarray], cells: int
    ) -> np.ndarray:
        """The numbers of listed claims, by version and cell.

        `cell_of` is given some claims by number, and their amounts. It gives -1 for no cell.
        """
        (version, claim, amount), size = self.changes, (cells + 1) * self.versions
        latest = cell_of(np.arange(len(self.latest)), self.latest) + 1
        starts = version.astype(int) * (cells + 1)
        amount = self.coverage.at(claim).capped(amount)
        moved = np.bincount(starts + cell_of(claim, amount) + 1, minlength=size)
        moved -= np.bincount(starts + latest[claim], minlength=size)
        return (np.bincount(latest, minlength=cells + 1) + moved.reshape(self.versions, -1))[:, 1:]

    def in_layer(self, attachment: float, limit: float, years: int) -> tuple[np.ndarray, ...]:
        """The layer's reported cost by year, and by version what open and late claims add."""

        def paid(claims: Any, amounts: np.ndarray) -> np.ndarray:
            recorded = self.coverage.at(claims).recorded(amounts.astype(float))
            return np.clip(recorded - attachment, 0, limit)

        def summed(version: np.ndarray, year: np.ndarray, costs: np.ndarray) -> np.ndarray:
            cells = version.astype(int) * years + year
            return np.bincount(cells, costs, self.versions * years).reshape(-1, years)

        (version, claim, amount), late = self.changes, self.late
        reported = paid(slice(None), self.latest)
        return (
            np.bincount(self.year, reported, years),
            summed(version, self.year[claim], paid(claim, amount) - reported[claim]),
            summed(late.version, late.year, paid(late.claim, late.amount)),
        )
