"""The law of next year's claims: fitted to versions of the completed listing, at one cost level."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.claims import Claims
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.experience.next_year.curves import Curves, placed_knots
from bayesloss.inference.bayes.semiparametric.cells import cut
from bayesloss.inference.bayes.semiparametric.posterior import draw_laws
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.normal_draws import normal_steps
from bayesloss.inference.evaluate.row_mixture import KNOT_HAZARDS, close_rows
from bayesloss.inference.mle.estimators import estimate
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.tabulated import KNOTS
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.measures.registry import CUMULATIVE_HAZARD, QUANTILE

# With more distinct rows of covariates than this, the closest are merged.
_MOST_CLASSES = 32


def at_one_level(
    ultimates: Ultimates,
    version: int,
    size: np.ndarray,
    threshold: float,
    covariates: pd.DataFrame | None,
) -> Claims:
    """Each year's claims and threshold, over that year's cost level, whose log is in `size`."""
    amounts, year = ultimates.version(version)
    is_kept, listed = (amounts >= threshold) & (amounts > 0), len(ultimates.latest)
    factor = np.exp(-size)[year]
    losses = amounts * factor
    if covariates is not None:  # a late claim has those of a listed claim of its size
        order = np.argsort(losses[:listed])
        alike = order[np.minimum(losses[order].searchsorted(losses[listed:]), listed - 1)]
        covariates = covariates.iloc[np.append(np.arange(listed), alike)[is_kept]]
        covariates = covariates.reset_index(drop=True)
    return Claims(losses[is_kept], threshold * factor[is_kept], covariates=covariates)


class Semiparametric(NamedTuple):
    versions: list[Claims]
    # For each draw, in equal runs by version: next year's cost level.
    factor: np.ndarray
    threshold: float

    def laws(self, generator: np.random.Generator) -> Curves:
        each = len(self.factor) // len(self.versions)
        try:
            cells = [cut(Tally.of(claims)) for claims in self.versions]
        except InputError as error:
            raise InputError(
                f"{error} That is once they are settled. For so few, name a family with family= or "
                "--family."
            ) from None
        drawn = Curves.of(np.concatenate([draw_laws(own, each, generator) for own in cells]))
        drawn = drawn.scaled(self.factor)
        return drawn.reaching_down(self.threshold) if self.threshold else drawn


class FamilyFits:
    """Maximum likelihood on each version, and draws from the normal law about it."""

    def __init__(
        self,
        family: Any,
        formula: Any,
        versions: list[Claims],
        factor: np.ndarray,
        threshold: float,
        generator: np.random.Generator,
    ) -> None:
        self.model, self._factor, self._threshold = Model.of(family), factor, threshold
        if self.model.axis.end < np.inf:
            raise InputError(f"{self.model.key} is a law on (0, 1), and cannot follow a trend.")
        self._fits = [self._fit(claims, formula) for claims in versions]
        if ridges := [fit for fit in self._fits if fit.verdict.status == "boundary"]:
            warn(
                f"the {self.model.key} fit has no interior maximum, so its intervals are rough: "
                f"{ridges[0].verdict.message}"
            )
        self._phis = []
        for fit in self._fits:
            drawn = (
                fit.centre + normal_steps(fit.verdict.covariance)
                if formula
                else fit.severity().thetas
            )
            self._phis.append(generator.permutation(drawn)[: len(factor) // len(versions)])

    def _fit(self, claims: Claims, formula: Any) -> DeltaMethod:
        observations = Observations(claims)
        objective = Objective.of(self.model, observations, Covariates.of(formula, observations))
        fit = DeltaMethod.of(objective, estimate(objective, "mle", False))
        fit.require("forecast", fit.is_usable)
        return fit

    def _thetas(self, frame: pd.DataFrame | None) -> np.ndarray:
        """By draw and row."""
        pairs = zip(self._fits, self._phis, strict=True)
        return np.concatenate([f.fitted.risk_classes(frame).rows.theta(phis) for f, phis in pairs])

    def _tabulated(self, thetas: np.ndarray) -> Curves:
        model, factor, floor = self.model, self._factor[:, None], self._threshold
        levels, usual = -np.expm1(-KNOT_HAZARDS), np.median(factor)
        trial = usual * batches.values(QUANTILE, model, thetas[:9, None], levels, floor / usual)[0]
        trial = np.maximum.accumulate(np.clip(np.nanmedian(trial, axis=0), 1e-200, 1e200))
        trial[0] = floor or trial[0]
        knots = np.exp(placed_knots(trial * (1 + 1e-7) ** np.arange(KNOTS), KNOT_HAZARDS, KNOTS))
        knots[0] = trial[0]
        spent = batches.values(
            CUMULATIVE_HAZARD, model, thetas[:, None], knots / factor, floor / factor
        )[0]
        # NaN is from a law that ends below the floor.
        spent = np.maximum.accumulate(np.clip(np.nan_to_num(spent, nan=np.inf), 0, 700), axis=1)
        index = np.asarray(model.build(model.values(thetas.T)).tail_index) + 0 * self._factor
        return Curves(np.tile(knots, (len(spent), 1)), np.c_[0 * factor, spent[:, 1:]], index)

    def laws(
        self, frame: pd.DataFrame | None, shares: np.ndarray
    ) -> tuple[list[Curves], np.ndarray]:
        """Of a few classes of risk; and which of them each row is."""
        classes, fit = np.zeros(len(shares), int), self._fits[0]
        if frame is not None:
            central, typical = fit.thetas(fit.fitted.risk_classes(frame)), []
            for number, rows in enumerate(close_rows(central, _MOST_CLASSES)):
                mean = np.average(central[rows], 0, shares[rows] + 1e-300)
                typical.append(rows[np.abs(central[rows] - mean).sum(axis=1).argmin()])
                classes[rows] = number
            frame = frame.iloc[typical]
        return list(map(self._tabulated, self._thetas(frame).swapaxes(0, 1))), classes
