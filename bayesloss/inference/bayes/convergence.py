"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others, 2021).

Many short chains get the nested R-hat instead (Margossian and others, 2024). All are checked on
every run, and importing ArviZ for them would take longer than the sampling.
"""

from math import isqrt
from typing import NamedTuple

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri

from bayesloss.errors import Remedy

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
LARGEST_DIVERGENT_SHARE = 0.005
# Split R-hat needs each chain to be long enough to have a mean of its own.
_MANY_CHAINS, _LONG_CHAIN = 16, 500


def groups_of(chains: int, draws: int) -> int:
    """Many short chains start in groups, each from one point. Chain n is in group n % groups."""
    return isqrt(chains) if chains >= _MANY_CHAINS and draws < _LONG_CHAIN else chains


_SIMPLER = "Name a family with fewer parameters with --family, or in Python give bayesloss.sample"
_RUN_LONGER = Remedy(
    "Raise warmup and draws; if that fails, choose a family with fewer parameters.",
    in_command=f"{_SIMPLER} more warmup and draws.",
)
_TIGHTEN = Remedy(
    "Give tighter priors, or choose a family with fewer parameters.",
    in_command=f"{_SIMPLER} tighter priors.",
)


class Convergence(NamedTuple):
    """One value per parameter; NaN for a parameter that is fixed."""

    r_hat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray
    divergent_share: float

    @staticmethod
    def of(theta: np.ndarray, is_fixed: np.ndarray, diverging: np.ndarray) -> "Convergence":
        figures = np.full((3, len(is_fixed)), np.nan)
        for index in np.flatnonzero(~is_fixed):
            figures[:, index] = _figures(theta[..., index])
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
            r_hat = f"R-hat {self.worst_r_hat:.3f}, above {LARGEST_R_HAT}"
            found.append(f"the chains disagree ({r_hat}). {_RUN_LONGER}")
        if self.least_ess < SMALLEST_ESS:
            found.append(
                f"the draws are worth only {self.least_ess:.0f} independent ones (bulk ESS, below "
                f"{SMALLEST_ESS}). {_RUN_LONGER}"
            )
        if self.divergent_share >= LARGEST_DIVERGENT_SHARE:
            found.append(
                f"{self.divergent_share:.1%} of the transitions diverged, so part of the posterior "
                f"is missed. {_TIGHTEN}"
            )
        return found


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    _, index, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[index].reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _ess(draws: np.ndarray) -> float:
    ess, cap = float(effective_sample_size(draws)), draws.size * np.log10(draws.size)
    return 1.0 if np.isnan(ess) else ess if 0 < ess < cap else cap


def nested_r_hat(draws: np.ndarray, groups: int) -> float:
    """It asks whether groups of chains have forgotten their starts, and not each chain its own."""
    members = [draws[group::groups] for group in range(groups)]
    between = np.var([each.mean() for each in members], ddof=1)
    within = [each.mean(axis=1).var(ddof=1) + each.var(axis=1, ddof=1).mean() for each in members]
    return np.sqrt(1 + between / np.mean(within))


def _figures(whole: np.ndarray) -> tuple[float, float, float]:
    groups, half = groups_of(*whole.shape), whole.shape[1] // 2
    draws = np.concatenate([whole[:, :half], whole[:, -half:]])

    def r_hat(split: np.ndarray) -> float:
        if groups == len(whole):
            return gelman_rubin(split)
        return nested_r_hat(np.hstack(np.split(split, 2)), groups)

    with np.errstate(invalid="ignore", divide="ignore"):
        bulk, folded = _normal_scores(draws), _normal_scores(np.abs(draws - np.median(draws)))
        worst = np.nan_to_num([r_hat(bulk), r_hat(folded)], nan=np.inf, posinf=np.inf).max()
        tails = [_ess((draws <= end).astype(float)) for end in np.quantile(draws, [0.05, 0.95])]
        return float(worst), _ess(bulk), min(tails)
