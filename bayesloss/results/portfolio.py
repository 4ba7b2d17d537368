"""A regression's law for a claim drawn from the whole portfolio: the mixture over its rows."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.normal_draws import DRAWS, even_shares
from bayesloss.inference.evaluate.row_mixture import RowMixture
from bayesloss.inference.mle.ridges import Rivals
from bayesloss.inference.model.tabulated import Tabulated
from bayesloss.results.drawn import Drawn
from bayesloss.results.residuals import hazards
from bayesloss.results.subject import Subject, Where
from bayesloss.results.uncertainty import Figures, Question, over_draws
from bayesloss.results.undetermined import TRIED_OUTSIDE, OpenEnds, refuted

if TYPE_CHECKING:
    from bayesloss.results.fit import Fit

# Of a standard error, for the slopes of the delta method.
_NUDGE = 1e-3


class Portfolio(Drawn):
    """What `portfolio()` returns: it has `risk`, `layer`, `annual` and the other tables.

    It is for a loss above the smallest deductible, from a mix of risks like that of the claims.
    """

    _starts_at_deductible = True

    def __init__(
        self,
        result: Subject,
        thetas: np.ndarray,
        estimate: np.ndarray | None = None,
        rivals: Rivals | None = None,
    ) -> None:
        super().__init__(Tabulated.with_knots(), result._observations, result._check, None, None)
        self._phis, self._point, self._family = thetas, estimate, result.family
        self._rivals = rivals

    @property
    def family(self) -> str:
        """The key of the family whose rows are mixed."""
        return self._family

    def _where(self, at: Any) -> Where:
        if at is not None:
            raise InputError("a portfolio takes no at=. Ask the result that it came from.")
        note = " It is for the portfolio's mix of claims."
        return Where(super()._where(None).rows, pd.DataFrame(index=["portfolio"]), note)

    def _undetermined(self, question: Question, where: Where) -> OpenEnds | None:
        if self._rivals is None:
            return None
        own = over_draws(self._values(question, where, 0)[:, None], TRIED_OUTSIDE)
        thetas = self._rivals.phis[:, None, None]
        found = batches.values(question.measure, self._model, thetas, *question.arguments)
        at_edge = np.where(len(self._rivals.edge), found[:, -1], np.nan)
        return OpenEnds.of(refuted(own, found.swapaxes(0, 1)), own, at_edge)

    def _figures(self, question: Question, where: Where, outside: float) -> Figures:
        found = super()._figures(question, where, outside)
        if self._point is not None:
            del found["p_infinite"]
        return found

    def __repr__(self) -> str:
        return f"<Portfolio of {self.family}, mixed over the rows of the claims>"


def _mixing(result: Subject) -> RowMixture:
    if result._design is None:
        raise InputError("portfolio() needs a formula: without one, every row has the same law.")
    claims, floor = result._observations.in_memory("a formula"), result._floor(None)
    (where, cell), weight = result._cells(), claims.weight
    if (claims.deductible > floor).any():  # each claim also stands for those that were hidden
        weight = weight * np.exp(hazards(result, claims.deductible, np.full(len(claims), floor)))
    weight = np.bincount(cell, weight)
    phis = result._points(DRAWS)[:, : len(where.rows.owners)]
    return RowMixture.of(result._model, where.rows, weight, phis, floor, bool(result._design.pools))


def at_estimate(fit: Subject) -> Portfolio:
    """Without uncertainty."""
    mixing = _mixing(fit)
    return Portfolio(fit, mixing.thetas(mixing.curves(fit._points(1))))


def of_draws(result: Drawn) -> Portfolio:
    mixing = _mixing(result)
    phis = result._points(DRAWS)[:, : len(mixing.rows.owners)]
    return Portfolio(result, mixing.thetas(mixing.curves(phis)))


def of_estimate(fit: "Fit") -> Portfolio:
    """The curve is taken as linear in the coefficients, which are not followed along a ridge."""
    mixing, centre = _mixing(fit), fit._centre()
    variances, directions = np.linalg.eigh(fit._estimate.verdict.covariance)
    nudges = _NUDGE * (directions * np.sqrt(np.abs(variances))).T
    central, up, down = (mixing.curves(centre + step) for step in (0 * nudges[:1], nudges, -nudges))
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num((up - down) / (2 * _NUDGE), nan=0.0, posinf=0.0, neginf=0.0)
    curves = central + ndtri(even_shares(len(centre), DRAWS, 0)).T @ slopes
    rivals = None
    if count := len(fit._rivals.equals):
        rivals = Rivals(*np.split(mixing.thetas(mixing.curves(fit._rivals.phis)), [count]))
    return Portfolio(fit, mixing.thetas(curves), mixing.thetas(central)[0], rivals)
