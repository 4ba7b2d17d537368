"""A listing: each claim's amount and status at yearly valuations."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.io.given import Given
from bayesloss.data.listings.coverage import Coverage
from bayesloss.formatting import plainly


class Histories(NamedTuple):
    """Arrays are indexed by claim, and then by valuation. Valuations are a year apart.

    Claims are sorted by date of loss and then by amount, so a file's order moves no figure.
    """

    ids: pd.Index
    # Of each loss, as a year with a fraction.
    dates: np.ndarray
    # Ground up, and at most deductible + limit; or 0 for a claim that costs nothing. NaN until
    # the claim first reaches the threshold with a positive amount.
    amounts: np.ndarray
    closed: np.ndarray
    # The calendar year of the first valuation.
    first_valued: int
    # By valuation: whether there was one on that anniversary. If not, older amounts stand in.
    is_valued: np.ndarray
    # The last valuation may come early: this share of a year after the one before.
    last_step: float
    # The latest valuation, as a year with a fraction. None where every amount is final.
    valued_at: float | None
    threshold: float
    covariates: pd.DataFrame | None
    # By year of loss, the place in the source of its first row.
    places: dict[int, str]
    source: str
    notes: tuple[str, ...]
    coverage: Coverage
    # The part of each amount that has been paid, as the listing gave it, if it did.
    paid: np.ndarray | None = None
    # Whether the user said that no claim has a limit.
    is_unlimited: bool = False
    given: Given = Given("listing")

    @property
    def origin(self) -> np.ndarray:
        return np.floor(self.dates).astype(int)

    @property
    def latest(self) -> np.ndarray:
        return self.amounts[:, -1]

    @property
    def has_payments(self) -> bool:
        """Whether its paid amounts show how fast claims are paid."""
        return self.valued_at is not None and self.paid is not None and np.nansum(self.paid) > 0

    @property
    def last_valued(self) -> int:
        return self.first_valued + self.amounts.shape[1] - 1

    @property
    def is_step(self) -> np.ndarray:
        """Whether each valuation and the next show a full year of development."""
        return self.is_valued[:-1] & self.is_valued[1:]

    @property
    def entry_age(self) -> np.ndarray:
        """At which each claim is first seen. A claim's age is 0 in the year of its loss."""
        return self.first_valued + np.isnan(self.amounts).sum(axis=1) - self.origin


class Listing:
    """Each claim's amount and status at yearly valuations, as `bayesloss.read_listing` gives them.

    Pass it to `bayesloss.forecast`. Before that, read `notes` for what was left out or taken for
    granted, and `latest` for the claims as they stand. Its length is the number of claims.
    """

    def __init__(self, histories: Histories, order: np.ndarray) -> None:
        # The histories are sorted, and this restores the order of the source.
        self._histories, self._order = histories, order

    @property
    def threshold(self) -> float:
        """The amount that a claim had to reach to be listed, in the money of its day, or 0."""
        return self._histories.threshold

    @property
    def notes(self) -> list[str]:
        """A list of what reading did to the data, and of what it took for granted."""
        return list(self._histories.notes)

    @property
    def latest(self) -> pd.DataFrame:
        """The claims as they stood at the last valuation, as a DataFrame.

        It is indexed by `claim`, or by `row` if no column names the claims.

        - `year`: the year of the loss.
        - `loss`: the ground-up amount incurred, capped at deductible + limit.
        - `closed`: whether the claim is closed.
        - `paid`: the amount paid, as the listing gave it, if it did.
        """
        own = self._histories
        columns = {"year": own.origin, "loss": own.latest, "closed": own.closed[:, -1]}
        columns |= {} if own.paid is None else {"paid": own.paid[:, -1]}
        return pd.DataFrame(columns, own.ids).iloc[self._order]

    def __len__(self) -> int:
        return len(self._histories.dates)

    def __repr__(self) -> str:
        return "\n".join([f"<Listing: {in_brief(self._histories)}>", *self.notes])


def histories_of(listing: Listing) -> Histories:
    return listing._histories


def in_brief(histories: Histories) -> str:
    origin, count = histories.origin, histories.is_valued[:-1].sum() + 1
    parts = [f"{len(origin):,} claims of {origin.min()} to {origin.max()}"]
    if histories.threshold:
        parts.append(f"listed from {plainly(histories.threshold)}")
    if histories.valued_at is None:
        return ", ".join([*parts, "at their final costs"])
    valued = f"{count} yearly valuations" if count > 1 else "one valuation"
    return ", ".join([*parts, f"with {valued}", f"{(~histories.closed[:, -1]).sum():,} open"])
