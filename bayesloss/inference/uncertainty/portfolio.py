"""A regression's law for a claim drawn from the whole portfolio: the mixture over its rows."""

from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtri

from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.normal_draws import DRAWS, even_shares
from bayesloss.inference.evaluate.row_mixture import RowMixture
from bayesloss.inference.model.tabulated import Tabulated
from bayesloss.inference.uncertainty import windows
from bayesloss.inference.uncertainty.average import Average
from bayesloss.inference.uncertainty.bootstrap import fit_behind
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.fitted import Fitted, Question
from bayesloss.inference.uncertainty.intervals import over_draws
from bayesloss.inference.uncertainty.open_ends import TRIED_OUTSIDE, OpenEnds, excludes
from bayesloss.inference.uncertainty.uncertainty import Uncertainty

# Finite differences for the delta method take this fraction of a standard error.
_STEP = 1e-3
# Every table of a regression needs its portfolio, which takes a while to make.
_PORTFOLIOS: WeakKeyDictionary[Uncertainty, dict[float, Uncertainty]] = WeakKeyDictionary()


class PortfolioDraws(Draws):
    """Each draw is a tabulated law of a loss above the floor."""

    def __init__(self, source: Uncertainty, floor: float, at: Any = None) -> None:
        """Without `at`, the rows are those of the claims."""
        fitted, fit = source.fitted, fit_behind(source)
        if fitted.design is None:
            raise InputError("portfolio() needs a formula, and a result that is not one already.")
        claims, (classes, cell) = fitted.observations.in_memory("a formula"), fitted.cells()
        if at is None:
            multiplicity = windows.truncation_weights(source, floor)
            weight, note = claims.weight * multiplicity, " It is for the portfolio's mix of claims."
        else:
            classes = fitted.risk_classes(at)
            cell = np.arange(count := len(classes.rows.values))
            weight, note = np.ones(count), f" It mixes the {count:,} rows given.{classes.note}"
        rows, phis = source.rows_and_points(classes, DRAWS)
        terms = (source.points(DRAWS) if fit else phis, floor, bool(fitted.design.pools))
        mixture = RowMixture.of(fitted.model, rows, np.bincount(cell, weight), *terms)

        def curves(phis: np.ndarray) -> np.ndarray:
            """Under right truncation a row's share depends on its law, and so varies by draw."""
            if at is not None or np.isinf(claims.seen_below).all():
                return mixture.curves(phis)
            order = np.argsort(places := mixture.places[cell])
            chosen = order[windows.representatives(weight[order])]
            laws = fitted.rows_of_claims(chosen).laws(phis)
            counts = windows.weights_by_draw(fitted, laws, chosen, floor)
            is_of_row = places[chosen, None] == np.arange(len(mixture.shares))
            changes = (counts / multiplicity[chosen] - 1) @ is_of_row
            return mixture.curves(phis, 1 + changes / np.maximum(is_of_row.sum(axis=0), 1))

        drawn = _linear_curves(curves, source) if isinstance(source, DeltaMethod) else curves(phis)
        whole = Fitted(
            Tabulated.with_knots(),
            fitted.observations,
            fitted.family,
            is_family=fitted.is_family,
            is_portfolio=True,
            is_segment=at is not None,
            note=note,
            start=floor,
            atoms=fitted.atoms,
            pooling_bias=windows.pooling_bias(source) if at is None else None,
        )
        super().__init__(whole, mixture.thetas(drawn))
        self.kind, self.check, self._ridge = source.kind, source.check, np.empty(0)
        if fit:
            points = mixture.thetas(curves(np.vstack([fit.centre, *fit.ridge])))
            self.centre, self._ridge = points[0], points[1:]
            self._has_edge = len(fit.ridge.edge) > 0

    def open_ends(self, question: Question) -> OpenEnds | None:
        if not len(self._ridge):
            return None
        measure, arguments, _ = question
        values = self.values(measure, arguments, self.fitted.risk_classes())
        own = over_draws(values[:, None], TRIED_OUTSIDE)
        found = batches.values(measure, self.fitted.model, self._ridge[:, None, None], *arguments)
        at_edge = np.where(self._has_edge, found[:, -1], np.nan)
        return OpenEnds.of(excludes(own, found.swapaxes(0, 1)), own, at_edge)


def _linear_curves(curves: Callable[[np.ndarray], np.ndarray], fit: DeltaMethod) -> np.ndarray:
    """Draw curves that are linear in the coefficients, and so do not follow a curved ridge."""
    variances, directions = np.linalg.eigh(fit.covariance)
    offsets = _STEP * (directions * np.sqrt(np.abs(variances))).T
    steps = (0 * offsets[:1], offsets, -offsets)
    central, up, down = (curves(fit.centre + step) for step in steps)
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num((up - down) / (2 * _STEP), nan=0.0, posinf=0.0, neginf=0.0)
    return central + ndtri(even_shares(len(fit.centre), DRAWS, 0)).T @ slopes


def portfolio_of(uncertainty: Uncertainty, above: float = np.inf, at: Any = None) -> Uncertainty:
    """The portfolio of the losses above the smallest deductible, or above a lower amount."""
    if isinstance(uncertainty, Average) and has_formula(uncertainty):
        members = uncertainty.each(partial(of_any_claim, above=above, at=at))
        return Average(members, uncertainty.weights)
    floor, made = min(above, uncertainty.fitted.floor()), _PORTFOLIOS.setdefault(uncertainty, {})
    if at is not None:
        return PortfolioDraws(uncertainty, floor, at)
    if floor not in made:
        made[floor] = PortfolioDraws(uncertainty, floor)
    return made[floor]


def has_formula(uncertainty: Uncertainty) -> bool:
    return any(member.fitted.design for _, member in uncertainty.members)


def of_any_claim(uncertainty: Uncertainty, above: float = np.inf, at: Any = None) -> Uncertainty:
    """The portfolio of a regression, or any other uncertainty unchanged."""
    return portfolio_of(uncertainty, above, at) if has_formula(uncertainty) else uncertainty
