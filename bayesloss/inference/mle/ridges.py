"""Other points on a fit's ridge. The claims do not determine what differs between them."""

from typing import NamedTuple

import numpy as np

from bayesloss.inference.evaluate import batches
from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.objective.climbing import L2Penalty
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.starts import point_of, starts
from bayesloss.inference.objective.surface import Surface
from bayesloss.measures.registry import CUMULATIVE_HAZARD

# A penalty this weak costs about 0.01 in log-likelihood, so it moves the fit only along a ridge.
_PRECISION = 1e-3
# It is centred on either side of the usual start, since on a flat ridge the estimate is that start.
_OFFSET = 3.0
# A row's law is unidentified if the log odds of a loss beyond the anchor change by this much.
_LOG_ODDS_CHANGE = 1.0
# Under that penalty, a standardised slope that the claims do determine moves by less than this.
_RUNAWAY_CHANGE = 0.05
# The penalty on the other slopes doubles until each costs what a 99% profile interval allows.
_FAR_BACK, _MOST_DOUBLINGS, _DROP = 30.0, 14, 3.3


class Ridge(NamedTuple):
    """Rows of phi, none of which the claims rule out."""

    # These are almost as likely as the estimate.
    optima: np.ndarray
    # If slopes have run away, this one row is as far back along their ridge as the claims allow.
    edge: np.ndarray


def explore(objective: Objective, estimate: Estimate) -> Ridge:
    """Other points on the ridge of a maximum of the likelihood whose status is "boundary"."""
    objective, coefficients = objective.with_slot(None), objective.coefficients
    if (index := objective.free_threshold) is not None:
        objective = objective.holding(index, coefficients.psi(estimate.theta)[index])
    surface = Surface.of(objective, estimate.stage)
    start, usual = point_of(objective, estimate.theta), starts(objective)[0]
    offset = _OFFSET * np.random.default_rng(0).standard_normal(len(usual))
    penalties = (
        L2Penalty(usual + side * offset, np.full(len(usual), _PRECISION)) for side in (-1, 1)
    )
    ends = [surface.search(start, penalty).expansion for penalty in penalties]
    psis = np.reshape([at.report for at in ends if np.isfinite(at.value)], (-1, len(usual)))
    optima, has_run = coefficients.phi(psis), (np.abs(psis - start) > _RUNAWAY_CHANGE).any(axis=0)
    has_run[: objective.model.size] = False
    if not has_run.any():
        return Ridge(optima, optima[:0])

    penalty = L2Penalty(
        start - np.where(start > usual, _FAR_BACK, -_FAR_BACK), _PRECISION * has_run
    )
    best, point = surface.search(start).expansion.value, start
    for _ in range(_MOST_DOUBLINGS):
        found = surface.search(point, penalty)
        point, cost = found.point, penalty.precision @ (found.point - penalty.centre) ** 2 / 2
        if found.expansion.value - cost - best > _DROP * has_run.sum():
            break
        penalty = penalty._replace(precision=2 * penalty.precision)
    return Ridge(optima, coefficients.phi(found.expansion.report[None]))


def unidentified(objective: Objective, thetas: np.ndarray, floor: float) -> np.ndarray:
    """Whether each row's law varies along the ridge. The first of `thetas` is the estimate's."""
    model = objective.model
    anchor = np.exp(model.axis.log_x(objective.anchoring.anchor))
    hazard = batches.values(CUMULATIVE_HAZARD, model, thetas, anchor, floor)[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_odds = hazard + np.log(-np.expm1(-hazard))
        return (np.abs(log_odds[1:] - log_odds[0]) > _LOG_ODDS_CHANGE).any(axis=0)
