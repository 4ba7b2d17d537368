"""Other points on the ridge of a fit: what differs between them, the claims do not determine."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesloss.data.tally import Tally
from bayesloss.inference.evaluate import batches
from bayesloss.inference.objective import climbing
from bayesloss.inference.objective.buffers import packed
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, Pull
from bayesloss.inference.objective.problem import Problem, starts
from bayesloss.inference.objective.regression import Regression
from bayesloss.inference.objective.restart import coordinates_of
from bayesloss.inference.objective.threshold import free_threshold
from bayesloss.inference.objective.trust_region import Search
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


def _pulled(search: Callable[[Pull], Search], usual: np.ndarray) -> np.ndarray:
    aside = _TO_EITHER_SIDE * np.random.default_rng(0).standard_normal(len(usual))
    pulls = (Pull(usual + side * aside, np.full(len(usual), _PRECISION)) for side in (-1, 1))
    found = [search(pull).expansion for pull in pulls]
    return np.reshape([at.report for at in found if np.isfinite(at.value)], (-1, len(usual)))


def rivals(problem: Problem, tally: Tally, theta: np.ndarray) -> Rivals:
    if (index := free_threshold(problem)) is not None:
        problem = problem.holding(index, theta[index])
    start, blocks = coordinates_of(problem, theta), packed(tally, problem.model.axis)
    equals = _pulled(
        lambda pull: climbing.search(problem, start, blocks, MOST_ITERATIONS, pull),
        starts(problem)[0],
    )
    return Rivals(equals, equals[:0])


def rivals_in_regression(regression: Regression, phi: np.ndarray, stage: int) -> Rivals:
    start, usual, terms = regression.point_of(phi), regression.starts()[0], regression.terms(stage)
    equals = _pulled(lambda pull: regression.search(start, terms, pull), usual)
    has_run = (np.abs(equals - start) > _RUNS).any(axis=0)
    has_run[: regression.size] = False
    if not has_run.any():
        return Rivals(regression.design.phi(equals), np.empty((0, len(phi))))

    pull = Pull(start - np.where(start > usual, _FAR_BACK, -_FAR_BACK), _PRECISION * has_run)
    best, point = regression.expansion(start, terms, None, Pull(start, 0 * start)).value, start
    for _ in range(_MOST_DOUBLINGS):
        found = regression.search(point, terms, pull)
        point, penalty = found.point, pull.precision @ (found.point - pull.centre) ** 2 / 2
        if found.expansion.value - penalty - best > _DROP * has_run.sum():
            break
        pull = pull._replace(precision=2 * pull.precision)
    return Rivals(
        regression.design.phi(equals), regression.design.phi(found.expansion.report[None])
    )


def adrift(problem: Problem, thetas: np.ndarray, floor: float) -> np.ndarray:
    """For each row, whether its law leaves the claims. `thetas` is the estimate's, then rivals'."""
    model = problem.model
    anchor = np.exp(model.axis.log_x(problem.frame.anchor))
    hazard = batches.values(CUMULATIVE_HAZARD, model, thetas, anchor, floor)[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_odds = hazard + np.log(-np.expm1(-hazard))
        return (np.abs(log_odds[1:] - log_odds[0]) > _DRIFT).any(axis=0)
