"""Each claim's place in its own fitted law, given its deductible."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri_exp

from bayesloss.checks.exceedance import Exceedance, exceedance
from bayesloss.data.claims import Claims, rows_of
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.samples import off_the_deductible
from bayesloss.data.tally import Bands, Points, Tally
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.errors import unknown_name
from bayesloss.inference.evaluate import batches
from bayesloss.measures.registry import CUMULATIVE_HAZARD
from bayesloss.results.subject import Subject

_KINDS = ("cox_snell", "quantile")
# Fewer claims with the same covariates than this give no empirical figure.
_FEWEST_ALIKE = 30
# Hazards to work out at once. More claims get fewer draws, which then agree the more closely.
_VALUES, _DRAWS = 1_000_000, (25, 1000)
# Points that stand for a range. Each range shifts its own by an irrational step, so none is biased.
_MOST_IN_A_RANGE, _GOLDEN = 2048, (5**0.5 - 1) / 2


def hazards(result: Subject, loss: np.ndarray, above: np.ndarray) -> np.ndarray:
    """H(loss) - H(above) for each claim: at a fit's estimate, or its median over draws."""
    draws = int(np.clip(_VALUES // result._observations.tally.count, *_DRAWS))
    (where, cell), phis = result._cells(), result._points(draws)
    size, parts = _VALUES // len(phis), []
    for some in (slice(first, first + size) for first in range(0, len(loss), size)):
        rows = where.rows.at(cell[some]) if result._design else where.rows
        thetas = rows.theta(phis[:, : len(rows.owners)])
        found = batches.values(CUMULATIVE_HAZARD, result._model, thetas, loss[some], above[some])
        parts.append(np.median(found[0], axis=0))
    return np.maximum(np.concatenate(parts), 0)


def _ranges(claims: Claims, atoms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A claim at an atom of the law lies anywhere within that atom's probability."""
    lower, upper = claims.loss, claims.upper
    for atom in atoms:
        is_tied = (claims.loss == claims.upper) & (np.abs(claims.loss / atom - 1) < 2 * ATOM_WIDTH)
        lower = np.where(is_tied, atom / (1 + ATOM_WIDTH), lower)
        upper = np.where(is_tied, atom, upper)
    return lower, upper


def _ends(result: Subject, claims: Claims, loss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hazards between which each claim lies, with `loss` for the exact ones."""
    lower, upper = _ranges(claims, result._atoms)
    is_exact = lower == upper
    low = hazards(result, np.where(is_exact, loss, lower), claims.deductible)
    high = np.where(claims.censored, np.inf, low)
    if (is_range := ~is_exact & ~claims.censored).any():
        high = np.where(is_range, np.maximum(hazards(result, upper, claims.deductible), low), high)
    return low, high


def _within(low: np.ndarray, high: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The hazard below which this share of a range's probability lies."""
    with np.errstate(invalid="ignore"):
        return np.where(high > low, low - np.log1p(share * np.expm1(low - high)), low)


def residuals(result: Subject, kind: str, seed: int) -> np.ndarray:
    if kind not in _KINDS:
        raise unknown_name("kind of residual", kind, _KINDS)
    claims = result._observations.in_memory("a residual")
    shares = np.random.default_rng(seed).uniform(size=len(claims))
    if kind == "cox_snell":
        return _within(*_ends(result, claims, claims.loss), shares * ~claims.censored)
    loss = off_the_deductible(claims.loss, claims.deductible)
    return -ndtri_exp(-_within(*_ends(result, claims, loss), shares))


class Ranges(NamedTuple):
    """Where each row's Cox-Snell residual lies."""

    low: np.ndarray
    high: np.ndarray
    claims: Claims

    @staticmethod
    def of(result: Subject) -> "Ranges":
        claims = result._observations.in_memory("a residual")
        low, high = np.clip(_ends(result, claims, claims.loss), 1e-300, 1e300)
        return Ranges(low, high, claims)

    def tally(self, rows: Any = True) -> Tally:
        """With each range spread by probability. One draw could not stand for a heavy row."""
        weight, censored = self.claims.weight * rows, self.claims.censored

        def chosen(wanted: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
            return [column[wanted & (weight > 0)] for column in (*columns, weight)]

        is_range = (self.high > self.low) & ~censored
        low, high, own = Bands.of(*chosen(is_range, self.low, self.high))
        count = int(np.clip(_VALUES // max(len(own), 1), 1, _MOST_IN_A_RANGE))
        offsets = (0.5 + _GOLDEN * np.arange(len(own))) % 1
        spread = _within(low, high, (np.arange(count)[:, None] + offsets) / count)
        x, exact = chosen(~is_range & ~censored, self.low)
        return Tally.empty()._replace(
            exact=Points.of(np.append(x, spread), np.append(exact, np.tile(own / count, count))),
            censored=Points.of(*chosen(censored, self.low)),
            count=float(weight.sum()),
            smallest_deductible=0.0,
        )


def exceedances_of_own_var(result: Subject, levels: np.ndarray) -> list[Exceedance]:
    """With covariates: how many claims exceed the VaR of their own row."""
    tally = Ranges.of(result).tally()
    curve = EmpiricalCurve.of(tally, 0.0)
    return [exceedance(tally, curve, level, -np.log1p(-level)) for level in levels]


def curves_at(result: Subject, frame: pd.DataFrame | None, floor: float) -> list[EmpiricalCurve]:
    """The Kaplan-Meier curve of all the claims, or of those with each row's very covariates."""
    if result._design is None or frame is None:
        return [result._observations.curve(floor)]
    claims, covariates = result._observations.in_memory("a formula"), result._design.covariates
    cells = covariates.cells
    is_repeated = covariates.weight >= _FEWEST_ALIKE
    known = dict(zip(_keys(cells[is_repeated]), np.flatnonzero(is_repeated), strict=True))
    curves: dict[Any, EmpiricalCurve] = {None: EmpiricalCurve.unknown(floor)}
    wanted = [known.get(key) for key in _keys(frame[list(cells)])]
    for cell in set(wanted) - {None}:
        curves[cell] = EmpiricalCurve.of(Tally.of(rows_of(claims, covariates.cell == cell)), floor)
    return [curves[cell] for cell in wanted]


def _keys(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    return list(map(tuple, frame.to_numpy(object)))
