"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others, 2021).

They are checked on every run, and importing ArviZ for them would take longer than the sampling.
"""

from typing import NamedTuple

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
LARGEST_DIVERGENT_SHARE = 0.005


class Convergence(NamedTuple):
    """One value per parameter; NaN for a parameter that is fixed."""

    r_hat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray
    divergent_share: float

    @staticmethod
    def of(theta: np.ndarray, is_fixed: np.ndarray, diverging: np.ndarray) -> "Convergence":
        half = theta.shape[1] // 2
        split = np.concatenate([theta[:, :half], theta[:, -half:]])
        figures = np.full((3, len(is_fixed)), np.nan)
        for index in np.flatnonzero(~is_fixed):
            figures[:, index] = _figures(split[..., index])
        return Convergence(figures[0], figures[1], figures[2], float(diverging.mean()))

    @property
    def worst_r_hat(self) -> float:
        return float(np.nanmax(self.r_hat))

    @property
    def least_ess(self) -> float:
        return float(np.nanmin(self.ess_bulk))

    @property
    def shortfall(self) -> float:
        """The largest ratio of a figure to its limit: at most 1 for a sound run."""
        return max(
            (self.worst_r_hat - 1) / (LARGEST_R_HAT - 1),
            SMALLEST_ESS / self.least_ess,
            self.divergent_share / LARGEST_DIVERGENT_SHARE,
        )

    def problems(self) -> list[str]:
        found = []
        if self.worst_r_hat > LARGEST_R_HAT:
            found.append(
                f"the chains disagree (R-hat {self.worst_r_hat:.3f}, above {LARGEST_R_HAT}). "
                "Raise warmup and draws; if that fails, choose a family with fewer parameters."
            )
        if self.least_ess < SMALLEST_ESS:
            found.append(
                f"the draws are worth only {self.least_ess:.0f} independent ones (bulk ESS, below "
                f"{SMALLEST_ESS}). Raise draws."
            )
        if self.divergent_share >= LARGEST_DIVERGENT_SHARE:
            found.append(
                f"{self.divergent_share:.1%} of the transitions diverged, so part of the posterior "
                "is missed. Give tighter priors, or choose a family with fewer parameters."
            )
        return found


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    _, index, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[index].reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _ess(draws: np.ndarray) -> float:
    ess, cap = float(effective_sample_size(draws)), draws.size * np.log10(draws.size)
    return 1.0 if np.isnan(ess) else ess if 0 < ess < cap else cap


def _figures(draws: np.ndarray) -> tuple[float, float, float]:
    with np.errstate(invalid="ignore", divide="ignore"):
        bulk, folded = _normal_scores(draws), _normal_scores(np.abs(draws - np.median(draws)))
        r_hat = np.nan_to_num([gelman_rubin(bulk), gelman_rubin(folded)], nan=np.inf, posinf=np.inf)
        tails = [_ess((draws <= end).astype(float)) for end in np.quantile(draws, [0.05, 0.95])]
        return float(r_hat.max()), _ess(bulk), min(tails)
