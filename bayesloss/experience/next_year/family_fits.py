"""Next year's law from a family that the user names, with any formula."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.claims import Claims
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError
from bayesloss.experience.next_year.curves import Curves, Risk, mixed, placed_knots
from bayesloss.experience.next_year.pooled import Pooled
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


class FamilyFits:
    """Maximum likelihood on each version, and draws from the normal law about it."""

    def __init__(
        self, family: Any, formula: Any, pooled: Pooled, generator: np.random.Generator
    ) -> None:
        self.model, self._pooled = Model.of(family), pooled
        if self.model.axis.end < np.inf:
            raise InputError(f"{self.model.key} is a law on (0, 1), and cannot follow a trend.")
        self._fits = [self._fit(claims, formula) for claims in pooled.versions]
        self.verdicts = [fit.verdict for fit in self._fits]
        self._phis = []
        for fit in self._fits:
            drawn = (
                fit.centre + normal_steps(fit.verdict.covariance)
                if formula
                else fit.severity().thetas
            )
            self._phis.append(generator.permutation(drawn)[: pooled.run])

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
        model, factor, floor = self.model, self._pooled.factor[:, None], self._pooled.threshold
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
        index = np.asarray(model.build(model.values(thetas.T)).tail_index) + 0 * factor[:, 0]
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

    def of_own_mix(self) -> Curves:
        """The law of a claim from the listing's own mix of risks."""
        frame = self._pooled.versions[0].covariates
        shares = np.ones(1) if frame is None else np.full(len(frame), 1 / len(frame))
        laws, classes = self.laws(frame, shares)
        if len(laws) == 1:
            return laws[0]
        weights, none = np.bincount(classes, shares)[:, None], np.array([np.inf])
        risks = [Risk(law, 0.0, none, own) for law, own in zip(laws, weights, strict=True)]
        return mixed(risks, self._pooled.threshold)[0]
