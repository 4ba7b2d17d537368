"""Other points on the ridge of a fit: what differs between them, the claims do not determine."""

from typing import NamedTuple

import numpy as np

from bayesloss.inference.evaluate import batches
from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.objective.climbing import Pull
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.starts import point_of, starts
from bayesloss.inference.objective.surface import Surface
from bayesloss.measures.registry import CUMULATIVE_HAZARD

# A pull this weak costs about 0.01 in log-likelihood, so it moves the fit only along a ridge.
_PRECISION = 1e-3
# It pulls to either side of the usual start, since on a level ridge the estimate is that start.
_TO_EITHER_SIDE = 3.0
# A law is adrift if the log odds of a loss beyond the anchor change by this much.
_DRIFT = 1.0
# Under that pull, a standardised slope that the claims do determine moves by less than this.
_RUNS = 0.05
# The rest are pulled back, ever harder, until each costs what a 99% profile interval allows.
_FAR_BACK, _MOST_DOUBLINGS, _DROP = 30.0, 14, 3.3


class Rivals(NamedTuple):
    """Rows of phi, none of which the claims rule out."""

    # All but as likely as the estimate.
    equals: np.ndarray
    # Where slopes have run away: one row, as far back along their ridge as the claims allow.
    edge: np.ndarray

    @staticmethod
    def none(size: int) -> "Rivals":
        return Rivals(np.empty((0, size)), np.empty((0, size)))

    @property
    def phis(self) -> np.ndarray:
        return np.vstack(self)


def rivals(objective: Objective, estimate: Estimate) -> Rivals:
    """Of a maximum of the likelihood. Only one on a ridge has any."""
    if estimate.verdict.status != "boundary":
        return Rivals.none(len(estimate.theta))
    objective, coefficients = objective.with_slot(None), objective.coefficients
    if (index := objective.free_threshold) is not None:
        objective = objective.holding(index, coefficients.psi(estimate.theta)[index])
    surface = Surface.of(objective, estimate.stage)
    start, usual = point_of(objective, estimate.theta), starts(objective)[0]
    aside = _TO_EITHER_SIDE * np.random.default_rng(0).standard_normal(len(usual))
    pulls = (Pull(usual + side * aside, np.full(len(usual), _PRECISION)) for side in (-1, 1))
    ends = [surface.search(start, pull).expansion for pull in pulls]
    psis = np.reshape([at.report for at in ends if np.isfinite(at.value)], (-1, len(usual)))
    equals, has_run = coefficients.phi(psis), (np.abs(psis - start) > _RUNS).any(axis=0)
    has_run[: objective.model.size] = False
    if not has_run.any():
        return Rivals(equals, equals[:0])

    pull = Pull(start - np.where(start > usual, _FAR_BACK, -_FAR_BACK), _PRECISION * has_run)
    best, point = surface.search(start).expansion.value, start
    for _ in range(_MOST_DOUBLINGS):
        found = surface.search(point, pull)
        point, penalty = found.point, pull.precision @ (found.point - pull.centre) ** 2 / 2
        if found.expansion.value - penalty - best > _DROP * has_run.sum():
            break
        pull = pull._replace(precision=2 * pull.precision)
    return Rivals(equals, coefficients.phi(found.expansion.report[None]))


def adrift(objective: Objective, thetas: np.ndarray, floor: float) -> np.ndarray:
    """For each row, whether its law leaves the claims. `thetas` is the estimate's, then rivals'."""
    model = objective.model
    anchor = np.exp(model.axis.log_x(objective.anchoring.anchor))
    hazard = batches.values(CUMULATIVE_HAZARD, model, thetas, anchor, floor)[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_odds = hazard + np.log(-np.expm1(-hazard))
        return (np.abs(log_odds[1:] - log_odds[0]) > _DRIFT).any(axis=0)
