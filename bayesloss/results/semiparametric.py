"""The posterior that assumes no family."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.composite.semiparametric import is_atom
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.bayes.convergence import LARGEST_R_HAT, SMALLEST_ESS
from bayesloss.inference.bayes.nuts import Run
from bayesloss.inference.bayes.semiparametric.cells import cut
from bayesloss.inference.bayes.semiparametric.posterior import (
    LEVELS_OF_LOCAL_INDICES,
    Sampled,
    sample_law,
)
from bayesloss.inference.bayes.semiparametric.prior import Belief
from bayesloss.inference.bayes.stated_priors import in_words, tail_index_prior
from bayesloss.inference.model.tabulated import Tabulated
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.options import checked_seed, whole_number
from bayesloss.results.drawn import Drawn
from bayesloss.results.posterior import Posterior

DRAWS = 4000
# Each takes 2.5 kB.
_MOST_DRAWS = 400_000
_NAMES = (*(f"local_index({level})" for level in LEVELS_OF_LOCAL_INDICES), "tail_index")


class SemiparametricPosterior(Posterior):
    """What `bayesloss.semiparametric` returns. It is sound if `warnings` is empty."""

    _starts_at_deductible, _is_a_family = True, False

    def __init__(
        self, observations: Observations, sampled: Sampled, seed: int, priors: dict[str, str]
    ) -> None:
        model = Tabulated.with_knots(sampled.theta.shape[-1] // 2)
        Drawn.__init__(self, model, observations, Check(np.nan, 0.0), None, None)
        self._sampled, self._phis, self._seed, self._priors = sampled, sampled.theta, seed, priors
        self._run = Run(sampled.theta, sampled.statistics, sampled.convergence, check=self._check)
        knots = model.values(sampled.theta[0, 0])[0]
        self._atoms = knots[1:][is_atom(np.diff(np.log(knots)))]

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """The local tail index about three levels, and the far one, each by chain and draw."""
        return dict(zip(_NAMES, np.moveaxis(self._sampled.indices, -1, 0), strict=True))

    @property
    def distribution(self) -> LossDistribution:
        """The law of a loss above the smallest deductible, with batch shape (chain, draw)."""
        return self._law(self._phis)

    @property
    def divergences(self) -> int:
        """Always 0: this sampler has no trajectories."""
        return 0

    @property
    def warnings(self) -> list[str]:
        """Each reason not to rely on these draws, with what to do about it."""
        found, health, gap = [], self._sampled.convergence, self._sampled.gap
        if gap is not None:
            found.append(
                f"no claim on record could have ended just above {plainly(gap)}: those under lower "
                "deductibles had ended, and the rest had not begun. So the share of losses beyond "
                "is barely known. Ask for figures with above= at a common deductible."
            )
        if health.shortfall > 1:
            found.append(
                f"its draws have R-hat {health.worst_r_hat:.3f} and are worth "
                f"{health.least_ess:.0f} independent ones, where at most {LARGEST_R_HAT} and at "
                f"least {SMALLEST_ESS} are needed. Raise draws."
            )
        return found

    def _caution(self) -> str:
        return f"the semiparametric posterior is unreliable: {' Also, '.join(self.warnings)}"

    def summary(self, confidence: float = 0.95, paper: bool = False) -> pd.DataFrame:
        """Medians, deviations, intervals and convergence figures of the indices in `draws`."""
        if paper:
            raise InputError("the semiparametric law has no paper's parameters.")
        return super().summary(confidence)

    @property
    def _notes(self) -> list[str]:
        ceiling = np.isinf(self._sampled.indices[..., -1]).mean()
        note = (
            "The tie at the largest amount looks like a ceiling. With a probability of "
            f"{ceiling:.0%}, no claim is taken to exceed it. If it is a policy limit, declare it."
        )
        return [note] if ceiling else []

    def _traces(self) -> np.ndarray:
        return self._sampled.indices[..., :-1]


def _posterior(
    observations: Observations, seed: int, draws: int, priors: Any
) -> SemiparametricPosterior:
    stated = tail_index_prior(priors)
    belief = None if stated is None else Belief.of(stated)
    sampled = sample_law(cut(observations.whole), draws, seed, belief)
    return SemiparametricPosterior(observations.with_tail(None), sampled, seed, in_words(priors))


def as_answer(observations: Observations, seed: int) -> SemiparametricPosterior:
    """For the main job, which takes values in (0, 1) for rates."""
    if observations.whole.in_unit_interval:
        raise InputError("the semiparametric law does not keep to (0, 1), where every value lies.")
    return _posterior(observations, seed, DRAWS, None)


def semiparametric(
    claims: Any, draws: int = DRAWS, seed: int = 0, *, priors: Mapping[str, Any] | None = None
) -> Posterior:
    """The posterior of the loss distribution, without assuming a family.

    The body follows the claims, and heavy ties stay atoms. In the tail the local tail index moves
    smoothly with the amount, and grows less sure beyond the largest claim.

    Parameters
    ----------
    claims
        Amounts, `Claims` or a stream. At least 20 must be uncensored, at six or more amounts or
        size bands.
    draws
        How many laws to draw, over all chains.
    seed
        The same seed gives the same draws.
    priors
        ``{"tail_index": belief}`` states the index far beyond the claims: a `Between`, a NumPyro
        distribution or a number.

    Returns
    -------
    Posterior
        For a loss above the smallest deductible. Its `distribution` is a batch of
        `Semiparametric` laws.

    Examples
    --------
    >>> post = bl.semiparametric(bl.datasets.load("danish_fire"))
    >>> var = post.risk([0.99]).iloc[0]
    >>> bool(var["lower"] < var["empirical"] < var["upper"])
    True
    """
    draws, seed = whole_number("draws", draws, 16, _MOST_DRAWS), checked_seed(seed)
    observations = Observations(claims)
    posterior = _posterior(observations, seed, draws, priors)
    if observations.tally.in_unit_interval:
        warn(
            "every value lies in (0, 1), but the semiparametric law can exceed 1. If they are "
            "rates, use a family on that interval."
        )
    if posterior.warnings:
        warn(posterior._caution())
    return posterior
