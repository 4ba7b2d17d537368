"""A point estimate, with the normal approximation about it."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.normal_draws import along_ridges, normal_steps
from bayesloss.inference.mle import ridges
from bayesloss.inference.mle.derivatives import covariance_of
from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.mle.refits import Refitter
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.uncertainty.fitted import Fitted, Question, RiskClasses
from bayesloss.inference.uncertainty.intervals import Intervals, delta_intervals
from bayesloss.inference.uncertainty.open_ends import TRIED_OUTSIDE, OpenEnds, excludes, opened
from bayesloss.inference.uncertainty.uncertainty import SeverityDraws, Uncertainty


@dataclass(eq=False)
class DeltaMethod(Uncertainty):
    fitted: Fitted
    estimate: Estimate
    # This many parameters count in AIC, and those in `from_claims` were set from the claims.
    free_count: int
    from_claims: tuple[str, ...] = ()
    method: str = "mle"
    # These are the fixed parameters that the user asked for.
    asked_fixed: dict[str, float] = field(default_factory=dict)
    kind = "delta"

    def __post_init__(self) -> None:
        self.verdict, self.check = self.estimate.verdict, self.estimate.check

    @staticmethod
    def of(objective: Objective, estimate: Estimate, *rest: Any) -> "DeltaMethod":
        counts = objective.free_count, objective.from_claims
        return DeltaMethod(Fitted.of(objective), estimate, *counts, *rest)

    @property
    def is_usable(self) -> bool:
        return self.verdict.status in ("converged", "boundary")

    def require(self, what: str, is_available: bool) -> None:
        if not is_available:
            status, message = self.verdict.status, self.verdict.message
            raise InputError(
                f"the {self.fitted.family} fit is {status}, and has no {what}: {message}"
            )

    @property
    def centre(self) -> np.ndarray:  # type: ignore[override]
        self.require("usable estimates", self.is_usable)
        return self.estimate.theta

    @property
    def objective(self) -> Objective:
        self.require("estimates", self.verdict.status != "failed")
        assert self.fitted.objective is not None
        return self.fitted.objective

    @property
    def params(self) -> dict[str, float]:
        if self.verdict.status == "failed":
            return {}
        values = map(float, self.fitted.shown.values(self.estimate.theta))
        return dict(zip(self.fitted.shown.names, values, strict=True)) | self.fitted.held

    @property
    def has_no_error(self) -> np.ndarray:
        unknown = (*self.verdict.runaway, *self.from_claims)
        return np.array([name in unknown or not self.is_usable for name in self.fitted.shown.names])

    @cached_property
    def covariance(self) -> np.ndarray:
        with suppress(InputError):  # a stream has no single claims
            if self.method == "mle" and self.is_usable:
                return covariance_of(self.objective, self.estimate)
        return self.estimate.verdict.covariance

    @property
    def refitter(self) -> Refitter:
        return Refitter(self.objective, self.method, self.centre, self.verdict.status == "boundary")

    @cached_property
    def ridge(self) -> ridges.Ridge:
        if self.verdict.status != "boundary" or self.method != "mle":
            return ridges.Ridge(*np.empty((2, 0, len(self.centre))))
        return ridges.explore(self.objective, self.estimate)

    def thetas(self, classes: RiskClasses) -> np.ndarray:
        return classes.rows.theta(self.centre)

    def rows_and_points(self, classes: RiskClasses, most: int) -> tuple[Any, np.ndarray]:
        return classes.rows, self.centre + normal_steps(self.covariance)[:most]

    def intervals(self, question: Question) -> Intervals:
        return opened(self._about(self.centre, question), self.open_ends(question))

    def _about(self, phi: np.ndarray, question: Question) -> Intervals:
        measure, arguments, scope = question
        rows, orders = self.fitted.risk_classes(scope.at).rows, measure.infinite_at(*arguments)
        thetas = rows.theta(phi)[:, None]
        values, slopes = batches.with_slopes(measure, self.fitted.model, thetas, *arguments)
        slopes = (slopes @ rows.owners.T) * rows.values[:, None]
        return delta_intervals(values, slopes, self.covariance, orders, scope.outside)

    def open_ends(self, question: Question) -> OpenEnds | None:
        phi, (optima, edge), scope = self.centre, self.ridge, question.scope
        if not len(optima):
            return None
        at_95 = question._replace(scope=scope._replace(outside=TRIED_OUTSIDE))
        own, *others = (self._about(at, at_95) for at in (phi, *optima, *edge))
        found = np.array([other["estimate"] for other in others])
        # An unidentified row's layer can be full, or empty, at every point of the ridge alike.
        thetas = self.fitted.risk_classes(scope.at).rows.theta(np.vstack([phi, optima]))
        floor = min(scope.floor, self.fitted.floor())
        is_unidentified = ridges.unidentified(self.objective, thetas, floor)[:, None]
        at_edge = np.where(is_unidentified & bool(len(edge)), found[-1], np.nan)
        return OpenEnds.of(excludes(own, found[: len(optima)]) | is_unidentified, own, at_edge)

    def severity(self, at: Any = None) -> SeverityDraws:
        (model, _, (theta,), _), rows = super().severity(at), self.fitted.risk_classes(at).rows
        slopes = rows.values.T * rows.owners
        steps = normal_steps(slopes.T @ self.covariance @ slopes)
        lowest = self.fitted.threshold or self.fitted.floor()
        return SeverityDraws(model, theta, along_ridges(model, theta, steps, lowest), steps)
