"""Solve on compressed claims, check against all of them, and compress less until the two agree."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesloss.compute.devices import in_parallel
from bayesloss.data.observations import PANELS
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.surface import Surface
from bayesloss.inference.objective.tally_terms import totals

# An error is multiplied by this, since a posterior's draws reach further than its warm-up did.
_MARGIN = 20


class Attempt(NamedTuple):
    """What a method found at one stage."""

    result: Any
    surface: Surface
    # The compression is to be checked at each of these psi. There are none after a failure.
    probes: Sequence[np.ndarray] = ()
    # The next stage starts from these points.
    points: list[np.ndarray] | None = None
    # Whether a finer stage would be of no use.
    is_final: bool = False
    # This is the worst check among the probes.
    check: Check = Check(np.nan, 0.0)


def refine(
    objectives: Sequence[Objective],
    solve: Callable[[Surface, list[np.ndarray] | None], Attempt],
    exactly: bool = False,
    stage: int = 0,
) -> list[Attempt]:
    """The last attempt at each objective. They share their observations and covariates.

    `solve` takes a surface and the points of any attempt before. With `exactly`, the first stage
    only finds where to start on the claims themselves.
    """
    attempts: dict[int, Attempt] = {}
    pending = dict.fromkeys(sorted(range(len(objectives)), key=lambda n: _priority(objectives, n)))
    while pending:
        of_axis = {objectives[n].model.axis: objectives[n] for n in pending}
        shared = {axis: Surface.of(each, stage) for axis, each in of_axis.items()}
        some = [objectives[n] for n in pending]
        surfaces = [replace(shared[each.model.axis], objective=each) for each in some]
        tried = in_parallel(lambda pair: solve(*pair), zip(surfaces, pending.values(), strict=True))
        probes = [(attempt.surface, psi) for attempt in tried for psi in attempt.probes]
        checks, stage = iter(surfaces[0].checks(probes) if probes else []), tried[0].surface.stage
        for n, attempt in zip(list(pending), tried, strict=True):
            own = [next(checks) for _ in attempt.probes] or [attempt.check]
            worst = max(own, key=lambda check: (not check.passed, check.error))
            attempts[n], pending[n] = attempt._replace(check=worst), attempt.points
            is_last = stage == len(PANELS) or attempt.surface.is_exact or not attempt.probes
            if is_last or (not exactly and (worst.passed or attempt.is_final)):
                del pending[n]
        stage = len(PANELS) if exactly else stage + 1
    return [attempts[n] for n in range(len(objectives))]


def _priority(objectives: Sequence[Objective], index: int) -> int:
    """One family of each program goes first, so that no thread waits; the largest program leads."""
    carriers = [each.carried.carrier for each in objectives[: index + 1]]
    return 0 if carriers.pop() in carriers else -objectives[index].carried.carrier.size


def stage_enough_for(objective: Objective, thetas: Sequence[np.ndarray], stage: int) -> int:
    """The first stage from this one that easily agrees with the next. It reads no claims."""
    points, observations = [(objective.carried, theta) for theta in thetas], objective.observations
    coarse = totals(points, observations.compressed(stage))
    while stage < len(PANELS) and not observations.is_exact(stage):
        finer = totals(points, observations.compressed(stage + 1))
        if all(Check(a, _MARGIN * abs(a - b)).passed for a, b in zip(finer, coarse, strict=True)):
            break
        stage, coarse = stage + 1, finer
    return stage
