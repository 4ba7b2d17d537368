"""The range of losses that each listed claim's policy lets us observe, from floor to cap."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesloss.book.profile import Profile
from bayesloss.data.listings.listing import Histories
from bayesloss.experience.size_bins import Bins

# Developed amounts are kept in single precision.
_ROUNDING = 1e-6


class Coverage(NamedTuple):
    """Ground-up amounts by listed claim, not adjusted for inflation."""

    # A smaller loss would not be listed, because of the threshold or the deductible.
    floor: np.ndarray
    # The cap is the deductible plus the limit. A claim that reaches it is censored.
    cap: np.ndarray
    # The listing subtracts this from the loss. It is the deductible if the amounts are payments.
    deducted: np.ndarray

    @staticmethod
    def of(histories: Histories) -> "Coverage":
        terms = histories.terms
        deducted = terms.deductible * terms.are_payments
        floor = np.maximum(terms.deductible, histories.threshold + deducted)
        return Coverage(floor, terms.deductible + terms.limit, deducted)

    @property
    def lowest(self) -> float:
        return float(self.floor.min())

    @property
    def is_plain(self) -> bool:
        """Whether all claims have one floor, and no cap."""
        return not np.ptp(self.floor) and bool(np.isinf(self.cap).all())

    def at(self, claims: np.ndarray) -> "Coverage":
        return Coverage(*(column[claims] for column in self))

    def capped(self, amounts: np.ndarray) -> np.ndarray:
        return np.where(amounts >= self.cap * (1 - _ROUNDING), self.cap, amounts)

    def recorded(self, amounts: np.ndarray) -> np.ndarray:
        """These losses, as the listing would give them."""
        return self.capped(amounts) - self.deducted

    def weights(self, amounts: np.ndarray, cost_level: np.ndarray) -> np.ndarray:
        """The losses above the lowest floor that each claim represents, by Nelson-Aalen."""
        if not np.ptp(self.floor):
            return np.ones(len(amounts))
        is_seen = (amounts >= self.floor) & (amounts > 0)
        floors, losses = self.floor / cost_level, amounts / cost_level
        exact = np.sort(losses[is_seen & (amounts < self.cap)])
        at_risk = np.sort(floors[is_seen]).searchsorted(exact, "right")
        at_risk -= np.sort(losses[is_seen]).searchsorted(exact)
        hazard = np.append(0, np.cumsum(1 / at_risk))
        own, least = (hazard[exact.searchsorted(x)] for x in (floors, self.lowest / cost_level))
        return np.exp(own - least)

    def shown(self, bins: Bins, year: np.ndarray, years: int, weights: np.ndarray) -> np.ndarray:
        """By year and bin, the share of the policies under which such a loss is listed exactly."""
        with np.errstate(divide="ignore"):
            ends = (np.log([self.floor, self.cap]) - bins.start) / bins.width
        above = np.clip(np.arange(1, bins.size + 1) - ends[..., None], 0, 1)
        inside = (above[0] - above[1]) * weights[:, None]
        sums = np.array([inside[year == each].sum(axis=0) for each in range(years)])
        # A year with few claims is shrunk towards the whole listing's mix, weighted as one claim.
        totals = np.bincount(year, weights, years) + weights.mean()
        return (sums + inside.mean(axis=0)) / totals[:, None]

    def profile(self, weights: np.ndarray, covariates: pd.DataFrame | None) -> Profile:
        """The listing's own mix of policies, under which a claim costs what the listing records."""
        rest = pd.DataFrame() if covariates is None else covariates
        return Profile(self.cap - self.deducted, self.deducted, weights / weights.sum(), rest)
