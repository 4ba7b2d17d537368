"""The main job: rank the families, check the winner's tail, and measure the risk."""

import warnings
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.evidence import Evidence
from bayesloss.diagnostics.exceedance import Exceedance, exceedance, levels_to_test
from bayesloss.errors import BayeslossWarning, InputError
from bayesloss.inference import risk
from bayesloss.inference.sampler import STEPS_OF_PROGRESS, Sizes
from bayesloss.results.answers import checked_levels, warn, worst_contradiction
from bayesloss.results.catalogue import models_to_compare
from bayesloss.results.comparison import Comparison, rank
from bayesloss.results.fit import Fit
from bayesloss.results.posterior import Posterior, checked_seed, posterior_of

_USUAL_SHARE = 0.1
# With fewer exact claims than this, a tail fit is more noise than remedy.
_FEWEST_KEPT = 50
# The chains share what they learn, so a short warm-up is enough.
_SIZES = Sizes(warmup=500)

# Announces a task and its number of steps, and returns what to call after each step.
Progress = Callable[[str, int], Callable[..., Any]]


class Analysis(NamedTuple):
    ranking: Comparison
    posterior: Posterior | None
    risk: pd.DataFrame
    notes: list[str]


def contradiction(fit: Fit, levels: np.ndarray) -> Exceedance | None:
    """The strongest evidence in the claims against the fit's tail, if there is any."""
    tally = fit._evidence.tally
    tested = np.unique([*levels, *levels_to_test(tally.count)])
    tested = tested[tested >= 1 - (fit.tail or 1) - 1e-12]
    floor = tally.smallest_deductible
    var = risk.of_draws(fit._model, fit._estimate.theta[None], tested, floor, careful=False)[
        0, :, 0
    ]
    curve = fit._evidence.curve(floor)
    return worst_contradiction([exceedance(curve, *pair) for pair in zip(tested, var, strict=True)])


def tail_shares(count: float, levels: np.ndarray) -> list[float]:
    """The shares to try in turn. Each keeps enough claims, and covers every level."""
    least = np.ceil(round(max(_FEWEST_KEPT / count, 1 - levels.min()) * 1e4, 6)) / 1e4
    least = np.ceil(round(least * 100, 6)) / 100 if least > 0.01 else least
    shares = {float(max(share, least)) for share in _USUAL_SHARE * np.array([1, 0.5, 0.25])}
    return sorted((share for share in shares if share <= 0.5), reverse=True)


def analyse(
    claims: Any,
    families: Any,
    levels: Any,
    tail: float | Literal["auto", "off"],
    seed: int | None,
    progress: Progress,
) -> Analysis:
    """With `seed` None there is no posterior, and intervals come from the delta method."""
    share = None if isinstance(tail, str) else tail
    whole = Evidence(claims)
    evidence = whole.with_tail(share)
    levels, seed = checked_levels(levels, share), None if seed is None else checked_seed(seed)
    models, notes = models_to_compare(families, "auto", whole.tally)

    def ranked(evidence: Evidence) -> Comparison:
        part = "" if evidence.tail is None else f" to the largest {100 * evidence.tail:g}%"
        return rank(models, evidence, [], on_searched=progress(f"Fitting{part}", len(models)))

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
    if best.tail is not None:
        notes.append(
            f"The largest {100 * best.tail:g}% of the claims, above {best.threshold:,.6g}, are "
            f"fitted exactly; the rest are only counted. The fit speaks from {1 - best.tail:g} up."
        )
    if objection is not None:
        warn(
            f"the claims contradict the tail of {best.family}: {objection}. "
            "Weigh its risk measures against the empirical ones."
        )

    posterior = None
    if seed is not None:
        on_step = progress(f"Sampling {best.family}", STEPS_OF_PROGRESS)
        seat = best._problem and best._problem.seat
        posterior = posterior_of(
            best._model, best._evidence, seed, _SIZES, on_step=on_step, seat=seat
        )
    with warnings.catch_warnings():
        if objection is not None:  # said above
            warnings.simplefilter("ignore", BayeslossWarning)
        return Analysis(ranking, posterior, (posterior or best).risk(levels), notes)
