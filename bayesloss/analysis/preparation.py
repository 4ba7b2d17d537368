"""The programs that a ranking's tables need, compiled or loaded side by side.

The tables themselves are made in turn, which would leave all cores but one idle on a cold start.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from bayesloss.book.request import Request, is_projected
from bayesloss.compute.devices import in_parallel, is_wide
from bayesloss.inference.bayes.stated_priors import stated
from bayesloss.inference.bayes.tally_density import compile_sampler
from bayesloss.inference.evaluate import annual_grids, batches
from bayesloss.inference.evaluate.annual_figures import SIZES
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.measures.registry import LAYER_COST, VAR_AND_TVAR
from bayesloss.results.comparison import Comparison, semiparametric_of, would_sample
from bayesloss.results.result import uncertainty_of


def _sampler(fitted: Fitted) -> None:
    compile_sampler(
        stated(Objective.of(fitted.model, fitted.observations, None, for_mle=False), None)
    )


def prepare(ranking: Comparison, request: Request) -> None:
    """For the default answer without a formula. The slowest to compile go first."""
    answer = semiparametric_of(ranking)
    if answer is None or answer.formula or is_wide():
        return
    tasks: list[Callable[[], Any]] = []
    if request.wants_posterior and would_sample(ranking):
        tasks.append(partial(_sampler, uncertainty_of(ranking.best).fitted))
    plausible = uncertainty_of(ranking.average).members
    carried = {
        fit.fitted.slot.with_own_integral().carrier: fit for _, fit in plausible if fit.fitted.slot
    }
    asked: list[Any] = [(VAR_AND_TVAR, 0.99), *[(LAYER_COST, 0.0, 1.0)] * bool(request.layers)]
    for law in (uncertainty_of(answer), *carried.values()):
        given = law.fitted.model, law.points(16)
        for measure, *arguments in asked:
            work = partial(batches.values, measure, *given, *arguments, 0.0, slot=law.fitted.slot)
            tasks.append(work)
    for size in SIZES[:2] if request.is_annual else ():
        tasks.append(partial(annual_grids.prepare, size, not is_projected(request.frequency)))
    in_parallel(lambda task: task(), tasks)
