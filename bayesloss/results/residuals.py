"""Each claim's place in its own fitted law, given its deductible."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri_exp

from bayesloss.data.claims import Claims
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.samples import off_the_deductible
from bayesloss.data.tally import Tally
from bayesloss.diagnostics.exceedance import Exceedance, exceedance
from bayesloss.distributions.semiparametric import ATOM_WIDTH
from bayesloss.errors import unknown_name
from bayesloss.inference import figures
from bayesloss.inference.quantities import CUMULATIVE_HAZARD
from bayesloss.results.subject import Subject

_KINDS = ("cox_snell", "quantile")
# Fewer claims with the same covariates than this give no empirical figure.
_FEWEST_ALIKE = 30
# Hazards to work out at once. More claims get fewer draws, which then agree the more closely.
_VALUES, _DRAWS = 1_000_000, (25, 1000)


def hazards(result: Subject, loss: np.ndarray, above: np.ndarray) -> np.ndarray:
    """H(loss) - H(above) for each claim: at a fit's estimate, or its median over draws."""
    draws = int(np.clip(_VALUES // result._evidence.tally.count, *_DRAWS))
    (where, cell), phis = result._cells(), result._points(draws)
    size, parts = _VALUES // len(phis), []
    for some in (slice(first, first + size) for first in range(0, len(loss), size)):
        rows = where.rows.at(cell[some]) if result._design else where.rows
        thetas = rows.theta(phis[:, : len(rows.owners)])
        found = figures.values(CUMULATIVE_HAZARD, result._model, thetas, loss[some], above[some])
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


def residuals(result: Subject, kind: str, seed: int) -> np.ndarray:
    if kind not in _KINDS:
        raise unknown_name("kind of residual", kind, _KINDS)
    claims = result._evidence.in_memory("a residual")
    loss = (
        claims.loss if kind == "cox_snell" else off_the_deductible(claims.loss, claims.deductible)
    )
    lower, upper = _ranges(claims, result._atoms)
    is_exact = lower == upper
    low = hazards(result, np.where(is_exact, loss, lower), claims.deductible)
    is_range = ~is_exact & ~claims.censored if kind == "cox_snell" else ~is_exact
    if is_range.any():
        within = np.random.default_rng(seed).uniform(size=len(claims))
        with np.errstate(invalid="ignore"):
            share = -np.expm1(low - hazards(result, upper, claims.deductible))
            low = np.where(is_range, low - np.log1p(-within * share), low)
    return low if kind == "cox_snell" else -ndtri_exp(-low)


def exceedances_of_own_var(result: Subject, levels: np.ndarray) -> list[Exceedance]:
    """With covariates: how many claims exceed the VaR of their own row."""
    claims, found = result._evidence.in_memory("a formula"), residuals(result, "cox_snell", 0)
    as_losses = Claims(
        np.clip(found, 1e-300, 1e300), censored=claims.censored, weight=claims.weight
    )
    tally = Tally.of(as_losses)
    curve = EmpiricalCurve.of(tally, 0.0)
    return [exceedance(tally, curve, level, -np.log1p(-level)) for level in levels]


def curves_at(result: Subject, frame: pd.DataFrame | None, floor: float) -> list[EmpiricalCurve]:
    """The Kaplan-Meier curve of all the claims, or of those with each row's very covariates."""
    if result._design is None or frame is None:
        return [result._evidence.curve(floor)]
    claims, covariates = result._evidence.in_memory("a formula"), result._design.covariates
    cells = covariates.cells
    is_repeated = covariates.weight >= _FEWEST_ALIKE
    known = dict(zip(_keys(cells[is_repeated]), np.flatnonzero(is_repeated), strict=True))
    curves: dict[Any, EmpiricalCurve] = {None: EmpiricalCurve.unknown(floor)}
    wanted = [known.get(key) for key in _keys(frame[list(cells)])]
    for cell in set(wanted) - {None}:
        curves[cell] = EmpiricalCurve.of(Tally.of(claims._rows(covariates.cell == cell)), floor)
    return [curves[cell] for cell in wanted]


def _keys(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    return list(map(tuple, frame.to_numpy(object)))
