"""Each claim's place in its own fitted law, given the terms under which it was seen."""

from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from bayesloss.checks.exceedance import Exceedance, exceedance
from bayesloss.data.claims import Claims, assembled
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.samples import off_the_deductible
from bayesloss.data.tally import Bands, Tally
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.errors import require_known
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.inference.uncertainty.windows import claim_hazards

_KINDS = ("cox_snell", "quantile")
_MOST_POINTS = 1_000_000
# Points that stand for a range. Each range shifts its own by an irrational step, so none is biased.
_MOST_IN_A_RANGE, _GOLDEN = 2048, (5**0.5 - 1) / 2


def _ends(
    uncertainty: Uncertainty, claims: Claims, loss: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The hazards between which each claim lies, with `loss` for the exact ones."""
    lower, upper = claims.loss, claims.upper
    # A claim at an atom of the law lies anywhere within that atom's probability.
    for atom in uncertainty.atoms_of_claims():
        is_tied = (claims.loss == claims.upper) & (np.abs(claims.loss / atom - 1) < 2 * ATOM_WIDTH)
        lower = np.where(is_tied, atom / (1 + ATOM_WIDTH), lower)
        upper = np.where(is_tied, atom, upper)
    is_exact, window = lower == upper, (claims.deductible, claims.seen_below)
    low = claim_hazards(uncertainty, np.where(is_exact, loss, lower), *window)
    threshold = uncertainty.fitted.threshold or 0.0
    is_counted = (upper <= threshold) & (claims.deductible < threshold)
    if (is_counted & is_exact & (low == 0) & (loss > claims.deductible)).any():
        # A law fitted to the tail may start above claims that were only counted.
        low, upper = np.where(is_counted, 0.0, low), np.where(is_counted, threshold, upper)
        is_exact = is_exact & ~is_counted
    high = np.where(claims.censored, np.inf, low)
    if (is_range := ~is_exact & ~claims.censored).any():
        high = np.where(is_range, np.maximum(claim_hazards(uncertainty, upper, *window), low), high)
    return low, high


def hazard_at_share(low: np.ndarray, high: np.ndarray, share: Any) -> np.ndarray:
    """The hazard below which this share of a range's probability lies."""
    with np.errstate(invalid="ignore"):
        return np.where(high > low, low - np.log1p(share * np.expm1(low - high)), low)


def residuals(uncertainty: Uncertainty, kind: str, seed: int) -> np.ndarray:
    require_known("kind of residual", kind, _KINDS)
    uncertainty.fitted.require_own_claims("a residual")
    claims = uncertainty.fitted.observations.in_memory("a residual")
    shares = np.random.default_rng(seed).uniform(size=len(claims))
    if kind == "cox_snell":
        return hazard_at_share(*_ends(uncertainty, claims, claims.loss), shares * ~claims.censored)
    loss = off_the_deductible(claims.loss, claims.deductible)
    return -ndtri_exp(-hazard_at_share(*_ends(uncertainty, claims, loss), shares))


class Ranges:
    """Where each row's Cox-Snell residual lies."""

    def __init__(self, uncertainty: Uncertainty) -> None:
        self.claims = claims = uncertainty.fitted.observations.in_memory("a residual")
        self.low, self.high = np.clip(_ends(uncertainty, claims, claims.loss), 1e-300, 1e300)

    def tally(self, rows: Any = True) -> Tally:
        """With each range spread by probability. One draw could not stand for a heavy row."""
        weight, censored = self.claims.weight * rows, self.claims.censored
        is_range = (self.high > self.low) & ~censored & (weight > 0)
        low, high, own = Bands.of(self.low[is_range], self.high[is_range], weight[is_range])
        count = int(np.clip(_MOST_POINTS // max(len(own), 1), 1, _MOST_IN_A_RANGE))
        offsets = (0.5 + _GOLDEN * np.arange(len(own))) % 1
        spread = hazard_at_share(low, high, (np.arange(count)[:, None] + offsets) / count)
        upper = np.append(np.where(censored, np.inf, self.low), spread)
        weight = np.append(weight * ~is_range, np.tile(own / count, count))
        return Tally.of(assembled(np.append(self.low, spread), upper, 0, np.inf, weight=weight))


def tail_tests(
    uncertainty: Uncertainty, levels: np.ndarray, var: np.ndarray, floor: float
) -> list[Exceedance]:
    """How many claims exceed each VaR; with covariates, the VaR of their own row."""
    fitted = uncertainty.fitted
    if fitted.design is not None:
        tally = Ranges(uncertainty).tally()
        curve, var = EmpiricalCurve.of(tally, 0.0), -np.log1p(-levels)
    else:
        tally, curve = fitted.observations.whole, fitted.curve(floor)
        # No set count exceeds a VaR that is a total loss, or any other atom.
        is_atom = np.isin(var, fitted.atoms) | (fitted.model.has_atom & ~(var < 1))
        var = np.where(is_atom, np.nan, var)
    return [exceedance(tally, curve, *pair) for pair in zip(levels, var, strict=True)]
