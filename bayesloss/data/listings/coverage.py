"""The range of losses that each listed claim's policy lets us observe, from floor to cap."""

from typing import NamedTuple

import numpy as np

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

    def ground_up(self, recorded: np.ndarray) -> np.ndarray:
        """The losses behind the listing's amounts, by claim and valuation."""
        losses, cap = recorded + self.deducted[:, None] * (recorded > 0), self.cap[:, None]
        # A sum of cents may fall short of the cap by a rounding error.
        return np.where(losses >= cap * (1 - 1e-12), cap, losses)

    def recorded(self, amounts: np.ndarray) -> np.ndarray:
        """These losses, as the listing would give them."""
        return self.capped(amounts) - self.deducted
