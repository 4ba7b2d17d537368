"""The semiparametric law's likelihood and its derivatives, the same with and without a formula.

The hazard is constant within each cell. Without a formula all claims share the hazards, and one
`Terms` holds their sums. With a formula each claim has hazards and `Terms` of its own. Any
leading axes of the terms and the hazards broadcast.
"""

from typing import Any, NamedTuple

import numpy as np

# Hazards are clipped here, where they already leave no survivor or end no claim.
_MOST_LOG_HAZARD, _LEAST_HAZARD = 200.0, 1e-100


class Terms(NamedTuple):
    """The sufficient statistics of some claims. Cells run along the last axis."""

    # This is the weight of the claims that end at a known amount in each cell.
    ended: np.ndarray
    # This is the total share of each cell that the claims are seen to survive.
    exposure: np.ndarray
    # Each range covers these shares of the cells, and claims of this weight end in it.
    # Under right truncation, a claim's window is a range of negative weight.
    ranges: np.ndarray
    weights: np.ndarray

    def log_likelihood(self, log_hazards: Any) -> Any:
        """Up to a constant. It takes JAX's arrays too, by which its derivatives are checked."""
        xp = log_hazards.__array_namespace__()
        hazards = xp.exp(xp.minimum(log_hazards, _MOST_LOG_HAZARD))
        by_cell = self.ended * log_hazards - self.exposure * hazards
        in_ranges = xp.einsum("...rc,...c->...r", self.ranges, hazards, optimize=True)
        log_chances = xp.log(-xp.expm1(-xp.maximum(in_ranges, _LEAST_HAZARD)))
        return by_cell.sum(axis=-1) + (self.weights * log_chances).sum(axis=-1)

    def _slopes(self, log_hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slopes of the exposure's terms, and by range those of its term and its log odds."""
        hazards = np.exp(np.minimum(log_hazards, _MOST_LOG_HAZARD))
        parts = self.ranges * hazards[..., None, :]
        totals = np.maximum(parts.sum(axis=-1, keepdims=True), _LEAST_HAZARD)
        of_odds = parts / -np.expm1(-totals)
        of_ranges = self.weights[..., None] * np.exp(-totals) * of_odds
        return -self.exposure * hazards, of_ranges, of_odds

    def gradient_at(self, log_hazards: np.ndarray) -> np.ndarray:
        """The gradient of the log-likelihood in the log hazards."""
        of_exposure, of_ranges, _ = self._slopes(log_hazards)
        return self.ended + of_exposure + of_ranges.sum(axis=-2)

    def curvature_at(self, log_hazards: np.ndarray) -> np.ndarray:
        """Minus the Hessian of the log-likelihood in the log hazards."""
        of_exposure, of_ranges, of_odds = self._slopes(log_hazards)
        curvature, cells = of_ranges.swapaxes(-1, -2) @ of_odds, np.arange(log_hazards.shape[-1])
        curvature[..., cells, cells] -= of_exposure + of_ranges.sum(axis=-2)
        return curvature
