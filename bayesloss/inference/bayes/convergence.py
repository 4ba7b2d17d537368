"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others, 2021).

Many short chains get the nested R-hat instead (Margossian and others, 2024). All are checked on
every run, and importing ArviZ for them would take longer than the sampling.
"""

from math import isqrt
from typing import NamedTuple

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import chdtri, ndtri

from bayesloss.errors import Remedy

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
LARGEST_DIVERGENT_SHARE = 0.005
# Split R-hat needs each chain to be long enough to have a mean of its own.
_MANY_CHAINS, _LONG_CHAIN = 16, 500
# The limit on nested R-hat allows for all but this upper tail of its sampling noise.
_NOISE_TAIL = 0.001


def groups_of(chains: int, draws: int) -> int:
    """Many short chains form superchains, each from one start. Chain n is in group n % groups."""
    return isqrt(chains) if chains >= _MANY_CHAINS and draws < _LONG_CHAIN else chains


def _r_hat_limit(chains: int, draws: int) -> float:
    """Nested R-hat exceeds 1 even after perfect mixing, so its limit adds that sampling noise.

    Its square is 1 + B / W. For independent draws in K groups of M chains of N, B / W is about a
    chi-squared variable on K - 1 degrees of freedom, divided by (K - 1) M (N + 1).
    """
    if (groups := groups_of(chains, draws)) == chains:
        return LARGEST_R_HAT
    noise = chdtri(groups - 1, _NOISE_TAIL) / ((groups - 1) * chains / groups * (draws + 1))
    return float(np.sqrt(LARGEST_R_HAT**2 + noise))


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
    """Each array has one value per parameter, which is NaN if the parameter is fixed."""

    r_hat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray
    divergent_share: float
    r_hat_limit: float

    @staticmethod
    def of(theta: np.ndarray, is_fixed: np.ndarray, diverging: np.ndarray) -> "Convergence":
        values = np.full((3, len(is_fixed)), np.nan)
        for index in np.flatnonzero(~is_fixed):
            values[:, index] = _diagnostics(theta[..., index])
        limit = _r_hat_limit(*theta.shape[:2])
        return Convergence(values[0], values[1], values[2], float(diverging.mean()), limit)

    @property
    def worst_r_hat(self) -> float:
        return float(np.nanmax(self.r_hat))

    @property
    def least_ess(self) -> float:
        return float(np.nanmin([self.ess_bulk, self.ess_tail]))

    @property
    def shortfall(self) -> float:
        """The largest ratio of a diagnostic to its limit: at most 1 for a sound run."""
        return max(
            (self.worst_r_hat - 1) / (self.r_hat_limit - 1),
            SMALLEST_ESS / self.least_ess,
            self.divergent_share / LARGEST_DIVERGENT_SHARE,
        )

    def problems(self) -> list[str]:
        found = []
        if self.worst_r_hat > self.r_hat_limit:
            r_hat = f"R-hat {self.worst_r_hat:.3f}, above {self.r_hat_limit:.4g}"
            found.append(f"the chains disagree ({r_hat}). {_RUN_LONGER}")
        if self.least_ess < SMALLEST_ESS:
            kind = "bulk" if self.least_ess in self.ess_bulk else "tail"
            found.append(
                f"the draws have a {kind} effective sample size of only {self.least_ess:.0f}, "
                f"below {SMALLEST_ESS}. {_RUN_LONGER}"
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
    """R-hat between groups of chains, which is near 1 once they have forgotten their starts."""
    members = [draws[group::groups] for group in range(groups)]
    between = np.var([each.mean() for each in members], ddof=1)
    within = [each.mean(axis=1).var(ddof=1) + each.var(axis=1, ddof=1).mean() for each in members]
    return np.sqrt(1 + between / np.mean(within))


def _diagnostics(whole: np.ndarray) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of one parameter's draws, which have a row for each chain."""
    groups, half = groups_of(*whole.shape), whole.shape[1] // 2
    draws = np.concatenate([whole[:, :half], whole[:, -half:]])

    def r_hat(split: np.ndarray) -> float:
        if groups == len(whole):
            return gelman_rubin(split)
        return nested_r_hat(np.hstack(np.split(split, 2)), groups)

    with np.errstate(invalid="ignore", divide="ignore"):
        bulk, folded = _normal_scores(draws), _normal_scores(np.abs(draws - np.median(draws)))
        worst = np.nan_to_num([r_hat(bulk), r_hat(folded)], nan=np.inf, posinf=np.inf).max()
        below = [draws <= end for end in np.quantile(whole, [0.05, 0.95])]
        # A quantile inside a tie at the largest value has no sampling noise to measure.
        tails = [_ess(each.astype(float)) for each in below if not each.all()]
        return float(worst), _ess(bulk), min(tails, default=1.0)
