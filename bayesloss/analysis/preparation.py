"""The programs that the main job needs, compiled or loaded side by side.

Its steps themselves come in turn, which would leave all cores but one idle on a cold start.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesloss.book.request import Request, is_projected
from bayesloss.compute.devices import in_parallel, in_the_background, is_wide
from bayesloss.inference.bayes.stated_priors import stated
from bayesloss.inference.bayes.tally_density import compile_sampler
from bayesloss.inference.evaluate import annual_grids, batches
from bayesloss.inference.evaluate.annual_figures import SIZES
from bayesloss.inference.model.carriers import slot_among_all
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.tabulated import KNOTS, Tabulated, theta_of
from bayesloss.inference.objective.climbing import at_average_claim
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.measures.registry import LAYER_COST, VAR_AND_TVAR
from bayesloss.results.comparison import Comparison, semiparametric_of, would_sample
from bayesloss.results.posterior import Posterior
from bayesloss.results.result import uncertainty_of

Task = Callable[[], Any]


def _sampler(fitted: Fitted) -> None:
    compile_sampler(
        stated(Objective.of(fitted.model, fitted.observations, None, for_mle=False), None)
    )


def _tables(request: Request, model: Model, thetas: np.ndarray, slot: Any = None) -> list[Task]:
    asked: list[Any] = [] if request.has_book else [(VAR_AND_TVAR, 0.99)]
    asked += [(LAYER_COST, 0.0, 1.0)] if request.layers else []
    return [
        partial(batches.values, measure, model, thetas, *arguments, 0.0, slot=slot)
        for measure, *arguments in asked
    ]


def prepare_answer(request: Request) -> None:
    """Start on the programs of any semiparametric law or forecast, while other work goes on."""
    theta = theta_of(np.arange(1.0, KNOTS + 1), np.full(KNOTS - 1, 0.1), np.array(2.0))
    tasks = _tables(request, Tabulated.with_knots(), np.tile(theta, (16, 1)))
    is_poisson = not (request.has_book or is_projected(request.frequency))
    if request.is_annual and request.layers:
        tasks += [partial(annual_grids.prepare, size, is_poisson) for size in SIZES[:2]]
    _start(tasks)


def prepare_ranking(answer: Posterior, request: Request) -> None:
    """Start on the search that every family shares, and on what nearly every ranking then needs."""
    fitted, model = uncertainty_of(answer).fitted, Model.of("log_logistic")
    objective = Objective.of(model, fitted.observations).with_slot(slot_among_all(model))
    theta = np.zeros(model.size)
    _start([partial(at_average_claim, objective, theta)])
    if not fitted.formula:
        tables = _tables(request, model, theta[None], objective.slot)
        _start([partial(objective.log_survivals, theta, np.ones(1)), *tables])


def _start(tasks: list[Task]) -> None:
    if not is_wide():
        in_the_background(lambda: [task() for task in tasks])


def prepare_families(ranking: Comparison, request: Request) -> None:
    """For those beside the default answer without a formula. The slowest to compile go first."""
    answer = semiparametric_of(ranking)
    if answer is None or answer.formula or is_wide():
        return
    tasks: list[Task] = []
    if request.wants_posterior and would_sample(ranking):
        # The ranking keeps its statistics, which so take no time of their own.
        tasks += [partial(_sampler, uncertainty_of(ranking.best).fitted), lambda: ranking.table]
    slots = {fit: fit.fitted.slot for _, fit in uncertainty_of(ranking.average).members}
    carried = {slot.for_tables.carrier: fit for fit, slot in slots.items() if slot}
    for fit in carried.values():
        tasks += _tables(request, fit.fitted.model, fit.points(1), fit.fitted.slot)
    in_parallel(lambda task: task(), tasks)
