"""Maximum likelihood: several starts on compressed claims, then an exact check."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.data.observations import PANELS, Observations
from bayesloss.data.tally import Tally
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective import climbing, exact_check, status
from bayesloss.inference.objective.buffers import packed
from bayesloss.inference.objective.problem import Problem, starts
from bayesloss.inference.objective.threshold import settled
from bayesloss.inference.objective.trust_region import Search, expand
from bayesloss.likelihood.blocks import Blocks, total


class Estimate(NamedTuple):
    theta: np.ndarray
    verdict: status.Verdict
    loglik: float = np.nan
    # The stage of compression that the search ended on, and its check against the exact sum.
    stage: int = 0
    check: exact_check.Check = exact_check.Check(np.nan, 0.0)


def failed(model: Model, reason: str) -> Estimate:
    size = len(model.names)
    return Estimate(np.full(size, np.nan), status.failure(size, reason))


def first_of_the_best(searches: list[Search]) -> Search:
    """So that rounding, as in another currency unit, cannot change the choice among equals."""
    best = min(search.expansion.value for search in searches)
    return next(s for s in searches if s.expansion.value <= best + 1e-7 + 1e-13 * abs(best))


def best_search(problem: Problem, points: list[np.ndarray], blocks: Blocks, tally: Tally) -> Search:
    searches = in_parallel(lambda at: climbing.search(problem, at, blocks), points)
    return first_of_the_best(status.without_spikes(problem, searches, tally))


def _turn(slots: list[CarrierSlot | None], index: int) -> int:
    """One family of each shared program goes first, so that no thread waits for it to compile."""
    slot = slots[index]
    if slot is None:
        return 1
    return 2 * any(earlier and earlier.carrier == slot.carrier for earlier in slots[:index])


def maximise(
    problems: Sequence[Problem],
    observations: Observations,
    exactly: bool = False,
    on_searched: Callable[[Model], Any] = lambda model: None,
    isolate: bool = False,
) -> list[Estimate]:
    """Fit each problem. All share one exact pass per stage, which for a stream is a reading.

    With `isolate`, an exception in one problem becomes its status.
    """
    problems = [settled(problem, observations, best_search) for problem in problems]
    estimates: dict[int, Estimate] = {}
    points = {index: starts(problem) for index, problem in enumerate(problems)}
    slots = [problem.slot for problem in problems]
    for stage in range(len(PANELS) + 1):
        if exactly and 0 < stage < len(PANELS):
            continue
        if not points:
            break
        tally = observations.compressed(stage)
        blocks = {axis: packed(tally, axis) for axis in {problems[n].model.axis for n in points}}

        def search(index: int, stage: int = stage, blocks: Any = blocks) -> Estimate:
            problem = problems[index]
            # A mixture can collapse onto any claim, and a finer tally can show that it has.
            is_mixture = problem.model.is_mixture
            probed = observations.compressed(stage * is_mixture)
            try:
                found = best_search(problem, points[index], blocks[problem.model.axis], probed)
                points[index] = [found.point, *(starts(problem) if is_mixture else ())]
                verdict = status.judge(problem, found, probed)
                return Estimate(found.expansion.report, verdict, stage=stage)
            except Exception as error:
                if not isolate:
                    raise
                return failed(problem.model, f"{type(error).__name__}: {error}")
            finally:
                if stage == 0:
                    on_searched(problem.model)

        pending = sorted(points, key=lambda index: _turn(slots, index))
        estimates |= zip(pending, in_parallel(search, pending), strict=True)
        usable = [n for n in pending if estimates[n].verdict.status != "failed"]
        at = [(problems[n], estimates[n].theta) for n in usable]
        again = []
        for index, check in zip(usable, exact_check.check(at, observations, stage), strict=True):
            estimates[index] = estimates[index]._replace(loglik=check.loglik, check=check)
            if not np.isfinite(check.loglik):
                estimates[index] = failed(problems[index].model, "a claim has no likelihood.")
            # A collapse is never ranked, so its exact place is not worth finding.
            collapsed = estimates[index].verdict.status == "degenerate"
            if not observations.is_exact(stage) and (exactly or not (check.passed or collapsed)):
                again.append(index)
        kept = {index: points[index] for index in again}
        points.clear()
        points.update(kept)
    return [estimates[index] for index in range(len(problems))]


@Program
def score_and_hessian(model: Model, theta: Array, blocks: Blocks) -> tuple[Array, Array]:
    """The derivatives of the log-likelihood in theta."""
    return expand(lambda theta: (total(*model.unit_law(theta), blocks), theta), theta)[1:3]
