"""The main job: rank the families, check the winner's tail, and sample it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.evidence import Evidence
from bayesloss.diagnostics.exceedance import (
    Exceedance,
    levels_to_test,
    worst_contradiction,
)
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference import figures, quantities
from bayesloss.inference.figures import Measure
from bayesloss.inference.regression.design import Covariates
from bayesloss.inference.sampler import STEPS_OF_PROGRESS, Sizes
from bayesloss.results.arguments import checked_levels, checked_seed, warn
from bayesloss.results.catalogue import models_to_compare
from bayesloss.results.comparison import Comparison, rank
from bayesloss.results.fit import Fit
from bayesloss.results.posterior import posterior_of
from bayesloss.results.risk_table import tail_tests

_USUAL_SHARE = 0.1
# With fewer exact claims than this, a tail fit is more noise than remedy.
_FEWEST_KEPT = 50
_CLEARLY_BETTER = 2.0  # in AICc
# The chains share what they learn, so a short warm-up is enough.
_SIZES = Sizes(warmup=500)

# Announces a task and its number of steps, and returns what to call after each step.
Progress = Callable[[str, int], Callable[..., Any]]


def point_figures(fit: Fit, measure: Measure, *arguments: np.ndarray) -> np.ndarray:
    """Without intervals, for a loss above the smallest deductible."""
    thetas = fit._thetas(fit._where(None))
    return figures.values(measure, fit._model, thetas, *arguments, fit._floor(None), seat=fit._seat)


def contradiction(fit: Fit, levels: np.ndarray) -> Exceedance | None:
    """The strongest evidence in the claims against the fit's tail, if there is any."""
    tested = np.unique([*levels, *levels_to_test(fit._evidence.tally.count)])
    tested = tested[tested >= 1 - (fit.tail or 1) - 1e-12]
    var = point_figures(fit, quantities.QUICK_VAR_AND_TVAR, tested)[0]
    return worst_contradiction(tail_tests(fit, tested, var, fit._floor(None)))


def tail_shares(count: float, levels: np.ndarray) -> list[float]:
    """The shares to try in turn. Each keeps enough claims, and covers every level."""
    least = np.ceil(round(max(_FEWEST_KEPT / count, 1 - levels.min()) * 1e4, 6)) / 1e4
    least = np.ceil(round(least * 100, 6)) / 100 if least > 0.01 else least
    shares = {float(max(share, least)) for share in _USUAL_SHARE * np.array([1, 0.5, 0.25])}
    return sorted((share for share in shares if share <= 0.5), reverse=True)


def _warn_of_overfitting(ranking: Comparison) -> None:
    """On few claims AIC favours too many parameters, and AICc corrects for that."""
    best = ranking.best
    simpler = min((f for f in ranking._results.values() if f._is_ranked), key=lambda f: f.aicc)
    if best.aicc > simpler.aicc + _CLEARLY_BETTER:
        warn(
            f"the claims are too few for the {best._free_count} parameters of {best.family}. "
            f"Corrected for that, AIC prefers {simpler.family}: try --family {simpler.family}."
        )


class Job(NamedTuple):
    """With `seed` None there is no posterior, and intervals come from the delta method."""

    families: Any
    formula: Any
    levels: Any
    tail: float | str  # a share, "auto" or "off"
    seed: int | None


def analyse(claims: Any, job: Job, progress: Progress) -> Comparison:
    families, formula, levels, tail, seed = job
    share = None if isinstance(tail, str) else tail
    whole = Evidence(claims)
    evidence = whole.with_tail(share)
    levels, seed = checked_levels(levels, share), None if seed is None else checked_seed(seed)
    covariates = unpooled = Covariates.of(formula, whole)
    if covariates and any(each.pooled for each in covariates.formulas.values()):
        if seed is None:
            raise InputError("(1 | column) needs the posterior. Leave out --no-bayes.")
        unpooled = Covariates.of(
            {n: f.without_pools for n, f in covariates.formulas.items()}, whole
        )
    models, notes = models_to_compare(families, "auto", whole.tally, covariates)
    if unpooled is not covariates:
        notes.append("The families are ranked without the pooled classes; the posterior has them.")

    def ranked(evidence: Evidence) -> Comparison:
        part = "" if evidence.tail is None else f" to the largest {100 * evidence.tail:g}%"
        return rank(
            models, evidence, unpooled, [], on_searched=progress(f"Fitting{part}", len(models))
        )

    ranking = first = ranked(evidence)
    objection = first_objection = contradiction(first.best, levels)
    for share in tail_shares(whole.tally.count, levels) if tail == "auto" else ():
        if objection is None:
            break
        try:
            narrower = ranked(whole.with_tail(share))
            objection, ranking = contradiction(narrower.best, levels), narrower
        except InputError as error:
            notes.append(f"No fit to the tail alone was possible: {error}")
            break

    best = ranking.best
    if ranking is not first:
        notes.append(
            f"The claims contradict the tail of {first.best.family}, the best fit to all of them: "
            f"{first_objection}. The families were ranked again on the tail."
        )
    if best.tail is not None and best.threshold is not None:
        notes.append(
            f"The largest {100 * best.tail:g}% of the claims, above {plainly(best.threshold)}, are "
            f"fitted exactly; the rest are only counted. The fit speaks from {1 - best.tail:g} up."
        )
    if objection is not None:
        warn(
            f"the claims contradict the tail of {best.family}: {objection}. "
            "Weigh its risk measures against the empirical ones."
        )

    _warn_of_overfitting(ranking)
    ranking.notes = notes
    if seed is not None:
        on_step = progress(f"Sampling {best.family}", STEPS_OF_PROGRESS)
        ranking.posterior = posterior_of(
            best._model, best._evidence, covariates, seed, _SIZES, on_step=on_step, seat=best._seat
        )
    return ranking
