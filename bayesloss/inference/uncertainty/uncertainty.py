"""What every kind of uncertainty offers to tables, checks and plots."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.uncertainty.fitted import Fitted, Question, RiskClasses
from bayesloss.inference.uncertainty.intervals import EACH_DRAW, MEAN, Intervals, over_draws
from bayesloss.inference.uncertainty.open_ends import OpenEnds
from bayesloss.measures.registry import CUMULATIVE_HAZARD

# A larger correction to a log share is skipped, since the draw has almost no such losses.
_LARGEST_CORRECTION = 30.0


class SeverityDraws(NamedTuple):
    model: Model
    # This is a Fit's theta, or else None.
    estimate: np.ndarray | None
    thetas: np.ndarray
    # For draws from a Fit's normal approximation, these are their linear steps from the estimate.
    steps: np.ndarray | None = None

    def log_corrections(self, amount: float, floor: float) -> np.ndarray:
        """Corrections that make the log share of losses over `amount` follow the delta method.

        The share is among the losses over `floor`. The claims may determine it far better than any
        parameter, and then a step along a curved ridge changes it more than the likelihood allows.
        """
        if self.steps is None or self.estimate is None or amount <= floor:
            return np.zeros(len(self.thetas))
        ends = amount, floor
        drawn = batches.values(CUMULATIVE_HAZARD, self.model, self.thetas, *ends)[0]
        own, slopes = batches.with_slopes(CUMULATIVE_HAZARD, self.model, self.estimate, *ends)
        with np.errstate(invalid="ignore"):
            change = drawn - np.maximum(own[0] + self.steps @ slopes[0], 0)
        return np.where(np.abs(change) < _LARGEST_CORRECTION, change, 0.0)


class Uncertainty:
    """The base class, which turns any measure of a fitted law into an estimate and an interval."""

    fitted: Fitted
    # The kind is "delta", "bootstrap" or "posterior".
    kind: str
    # This compares the compressed log-likelihood with the exact one.
    check = Check(np.nan, 0.0)
    # This is the point estimate of phi. A posterior has none.
    centre: np.ndarray | None = None

    @property
    def notes(self) -> list[str]:
        """Remarks that must be shown with the figures."""
        return []

    @property
    def members(self) -> list[tuple[float, "Uncertainty"]]:
        """The weights and members of an average. Anything else is its own only member."""
        return [(1.0, self)]

    def atoms_of_claims(self) -> Iterable[Any]:
        """The atoms, each as one amount or as one for each claim."""
        return self.fitted.atoms

    def mean(self, parts: Any) -> np.ndarray:
        """The weighted mean of an array from each of `members`."""
        return np.tensordot([weight for weight, _ in self.members], parts, 1)

    def averaged(self, parts: list[Intervals], outside: float) -> Intervals:
        """Combine the figures of each of `members`."""
        return parts[0]

    def summarised(self, draws: np.ndarray, outside: float, estimate: Any = None) -> Intervals:
        """Summarise a figure's draws, on the last axis. `estimate` is its value at any fit."""
        with np.errstate(over="ignore", invalid="ignore"):
            found = over_draws(draws, outside) | {EACH_DRAW: draws, MEAN: draws.mean(axis=-1)}
        found |= self._share_infinite(np.isinf(draws).mean(axis=-1))
        return found if estimate is None else found | {"estimate": estimate}

    def _share_infinite(self, share: np.ndarray) -> Intervals:
        """The column `p_infinite`, unless the draws only represent a normal approximation."""
        return {} if self.kind == "delta" else {"p_infinite": share}

    def intervals(self, question: Question) -> Intervals:
        raise NotImplementedError

    def open_ends(self, question: Question) -> OpenEnds | None:
        """The figures that the claims do not determine, though the usual interval hides that."""
        return None

    def points(self, most: int) -> np.ndarray:
        """Rows of phi, over which a quantity's median is its estimate: a fit's one, or some draws.

        No summary of the draws can replace them, since it could lie off a curved ridge.
        """
        assert self.centre is not None
        return self.centre[None]

    def rows_and_points(self, classes: RiskClasses, most: int) -> tuple[Any, np.ndarray]:
        """The classes' rows, and draws of phi for them. A fit's are of its normal approximation."""
        raise NotImplementedError

    def thetas(self, classes: RiskClasses) -> np.ndarray:
        """The parameters, indexed by any draws, the risk class and the parameter."""
        raise InputError("an average of families has no one law. Index it by a family first.")

    def severity(self, at: Any = None) -> SeverityDraws:
        """Draws of theta for one risk class."""
        classes = self.fitted.risk_classes(at)
        if len(classes.rows.values) != 1:
            raise InputError("at must have one row: a frequency belongs to one class of risk.")
        thetas = self.thetas(classes)
        estimate = None if self.centre is None else classes.rows.theta(self.centre)[0]
        return SeverityDraws(self.fitted.model, estimate, thetas.reshape(-1, thetas.shape[-1]))
