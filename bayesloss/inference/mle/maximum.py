"""Maximum likelihood: several starts on compressed claims, then an exact check."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesloss.compute.devices import on_the_host, where_quicker
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective import status
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.refinement import Attempt, refine
from bayesloss.inference.objective.starts import starts
from bayesloss.inference.objective.surface import Surface
from bayesloss.inference.objective.threshold import at_best_threshold
from bayesloss.numerics.trust_region import Search

# What a regression's search costs one core, for each distinct row and each pair of parameters.
_SECONDS_OF_A_REGRESSION = 5e-7


class Estimate(NamedTuple):
    # With a formula, this is phi.
    theta: np.ndarray
    verdict: status.Verdict
    loglik: float = np.nan
    # The search ended on this stage of compression, which was checked against the exact sum.
    stage: int = 0
    check: Check = Check(np.nan, 0.0)


def failed(shown: Model, reason: str) -> Estimate:
    return Estimate(np.full(shown.size, np.nan), status.failure(shown.size, reason))


def maximise(
    objectives: Sequence[Objective],
    exactly: bool = False,
    on_searched: Callable[[Model], Any] = lambda model: None,
    isolate: bool = False,
) -> list[Estimate]:
    """Fit objectives that share their observations and covariates.

    With `isolate`, an exception in one of them becomes its status.
    """

    def solve(surface: Surface, points: list[np.ndarray] | None) -> Attempt:
        objective = surface.objective
        try:
            return _attempt(surface, surface.best_search(points or starts(objective)))
        except Exception as error:
            if not isolate:
                raise
            return Attempt(failed(objective.shown, f"{type(error).__name__}: {error}"), surface)
        finally:
            if surface.stage == 0:
                on_searched(objective.model)

    designs = [each.design for each in objectives if each.design]
    work = max((len(each.offset) * each.model.size**2 for each in designs), default=0)
    with where_quicker(work * _SECONDS_OF_A_REGRESSION) if designs else on_the_host():
        return list(map(_checked, refine(list(map(at_best_threshold, objectives)), solve, exactly)))


def _attempt(surface: Surface, found: Search) -> Attempt:
    objective = surface.objective
    verdict, psi = status.judge(objective, found, surface.collapse), found.expansion.report
    if verdict.status == "failed":
        return Attempt(failed(objective.shown, verdict.message), surface)
    estimate = Estimate(objective.coefficients.phi(psi), verdict, stage=surface.stage)
    # A finer tally can show that a mixture has collapsed, and then another start may succeed.
    points = [found.point, *(starts(objective) if objective.model.is_mixture else ())]
    # A collapsed fit is never ranked, so it is not refined.
    return Attempt(estimate, surface, [psi], points, is_final=verdict.status == "degenerate")


def _checked(attempt: Attempt) -> Estimate:
    if attempt.probes and not np.isfinite(attempt.check.loglik):
        return failed(attempt.surface.objective.shown, "a claim has no likelihood.")
    return attempt.result._replace(loglik=attempt.check.loglik, check=attempt.check)
