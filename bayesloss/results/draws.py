"""A result's uncertainty, as draws of theta for one risk."""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.normal_draws import along_ridges, normal_steps
from bayesloss.inference.model.model import Model
from bayesloss.measures.registry import CUMULATIVE_HAZARD
from bayesloss.results.subject import Where

# A draw whose log share is further than this from the straight line has next to no such losses.
_LARGEST_CORRECTION = 30.0


class SeverityDraws(NamedTuple):
    model: Model
    # A Fit's, or else None.
    estimate: np.ndarray | None
    thetas: np.ndarray
    # Where the draws are from a Fit's normal approximation: each to first order, less the estimate.
    steps: np.ndarray | None = None

    def log_corrections(self, amount: float, floor: float) -> np.ndarray:
        """What makes the log share of losses over `amount` as normal as the delta method has it.

        The share is among the losses over `floor`. The claims may pin it down far better than any
        parameter, and then a step along a bent ridge moves it where the likelihood does not.
        """
        if self.steps is None or self.estimate is None or amount <= floor:
            return np.zeros(len(self.thetas))
        drawn = batches.values(CUMULATIVE_HAZARD, self.model, self.thetas, amount, floor)[0]
        own, slopes = batches.with_slopes(
            CUMULATIVE_HAZARD, self.model, self.estimate, amount, floor
        )
        with np.errstate(invalid="ignore"):
            change = drawn - np.maximum(own[0] + self.steps @ slopes[0], 0)
        return np.where(np.abs(change) < _LARGEST_CORRECTION, change, 0.0)


def severity_draws(result: Any, where: Where) -> SeverityDraws:
    if len(where.rows.values) != 1:
        raise InputError("at must have one row: a frequency belongs to one class of risk.")
    model, thetas = result._model, result._thetas(where)[..., 0, :]
    if thetas.ndim > 1:
        estimate = None if result._point is None else where.rows.theta(result._point)[0]
        return SeverityDraws(model, estimate, thetas.reshape(-1, thetas.shape[-1]))
    slopes = where.rows.values.T * where.rows.owners
    steps = normal_steps(slopes.T @ result._estimate.verdict.covariance @ slopes)
    lowest = result.threshold or result._observations.tally.smallest_deductible
    return SeverityDraws(model, thetas, along_ridges(model, thetas, steps, lowest), steps)
