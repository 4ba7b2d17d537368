"""The log-likelihood summed over every claim, and the check of a compression against it."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.data.observations import PANELS, Observations
from bayesloss.data.tally import Tally
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.buffers import CAPACITY, blocks_of, pieces
from bayesloss.inference.objective.problem import Problem
from bayesloss.likelihood import blocks as likelihood

_ABSOLUTE_TOLERANCE = 1e-6
_RELATIVE_TOLERANCE = 1e-12
# The draws will reach further than the warm-up did.
_ROOM = 20


class Check(NamedTuple):
    loglik: float
    error: float

    @property
    def passed(self) -> bool:
        return self.error <= max(_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE * abs(self.loglik))

    def warning(self, family: str) -> str:
        """Only a stream, which has no exact sum to search on, can end on a failed check."""
        return (
            f"for {family}, the finest summary of the stream is off by {self.error:.1g} in "
            "log-likelihood. To search on every claim, read them with stream=False."
        )


@Program
def row_terms(model: Model, theta: Array, blocks: likelihood.Blocks, choices: Any = None) -> Any:
    return likelihood.terms(*model.chosen(choices).unit_law(theta), blocks)


def _terms(problem: Problem, theta: np.ndarray, blocks: likelihood.Blocks) -> Any:
    if slot := problem.slot:
        return row_terms(slot.carrier, slot.theta(theta), blocks, slot.choices)
    return row_terms(problem.model, theta, blocks)


def log_densities(problem: Problem, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
    return _terms(problem, theta, blocks_of(problem.model.axis, (x, np.ones(len(x)))))[0][: len(x)]


def log_survivals(problem: Problem, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
    parts = []
    for some in np.array_split(x, -(-len(x) // CAPACITY)):
        ranges = np.stack([some, np.full(len(some), np.inf)]), np.ones(len(some))
        blocks = blocks_of(problem.model.axis, (np.empty(0), np.empty(0)), ranges)
        parts.append(_terms(problem, theta, blocks)[1][: len(some)])
    return np.concatenate(parts)


def _totals(points: Sequence[tuple[Problem, np.ndarray]], tally: Tally) -> np.ndarray:
    def of_piece(piece: Any) -> list[float]:
        by_axis = {axis: blocks_of(axis, *piece) for axis in {at[0].model.axis for at in points}}

        def of_point(point: tuple[Problem, np.ndarray]) -> float:
            terms = _terms(*point, by_axis[point[0].model.axis])
            with np.errstate(invalid="ignore", over="ignore"):
                return sum(
                    float(np.sum(values[: len(weight)] * weight))
                    for values, (_, weight) in zip(terms, piece, strict=True)
                )

        return in_parallel(of_point, points)

    return np.sum(in_parallel(of_piece, pieces(tally), shard=True), axis=0)


def check(
    points: Sequence[tuple[Problem, np.ndarray]], observations: Observations, stage: int
) -> list[Check]:
    """For each problem and theta, the exact log-likelihood and the error of the compressed one."""
    if not points:
        return []
    exact = observations.sum_exactly(partial(_totals, points))
    compressed = (
        exact if observations.is_exact(stage) else _totals(points, observations.compressed(stage))
    )
    return [
        Check(float(true), 0.0 if true == near else float(abs(true - near)))
        for true, near in zip(exact, compressed, strict=True)
    ]


def stage_enough_for(
    points: Sequence[tuple[Problem, np.ndarray]], observations: Observations, stage: int
) -> int:
    """The first from `stage` on that agrees with the next, with room to spare. It reads no rows."""
    totals = _totals(points, observations.compressed(stage))
    while stage < len(PANELS) and not observations.is_exact(stage):
        finer = _totals(points, observations.compressed(stage + 1))
        if all(Check(a, _ROOM * abs(a - b)).passed for a, b in zip(finer, totals, strict=True)):
            break
        stage, totals = stage + 1, finer
    return stage
