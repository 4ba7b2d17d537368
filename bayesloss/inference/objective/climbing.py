"""The negative log-likelihood in the fitting coordinates, and the compiled search over it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import padded
from bayesloss.compute.devices import in_parallel, is_wide
from bayesloss.compute.program import Each, Effort, Program
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.coordinates import locate, unused_penalty
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.tally_terms import room_for
from bayesloss.likelihood import blocks as likelihood, distances
from bayesloss.likelihood.blocks import Blocks
from bayesloss.numerics.trust_region import Expansion, Search, expand, minimise

MOST_ITERATIONS = 300
# On threads, one call takes up to this many starts, while they have had fewer steps than this.
_IN_TURN, _QUICK_STEPS = 8, 100
# With more parameters than this, a search that crawls along a ridge can still find a way off it.
_ONE_RIDGE = 3
# A ridge can rise for ever. Soft walls on |theta| end the search where the parameters can still
# be written as floats, and the formulas still hold their digits.
_SCALE_WALL = 500.0  # from the anchor
_WALL = 30.0
_BETA_WALL = 20.0  # the beta density loses a + b units in the last place
_UNSCALED_WALL = 200.0  # with no scale, any parameter may carry the size of the claims
# log f(x) - log S(deductible) loses as many units in the last place as the cumulative hazard.
_LOG_HAZARD_WALL = 16.0
# In a splice or a mixture, a weight or a gap between components can vanish while theta stays put.
_COORDINATE_WALL = 25.0
# The scale moves a hundred times as fast as the rest along its ridges.
_SCALE_PACE = 0.02


def _walls(model: Model) -> np.ndarray:
    walls = np.array([_BETA_WALL if name in ("a", "b") else _WALL for name in model.names])
    if model.scale is None or model.axis is not LOG_AXIS:
        walls[:] = _UNSCALED_WALL
    return np.where(np.arange(len(walls)) == model.scale, _SCALE_WALL, walls)


def within_walls(objective: Objective, index: int) -> tuple[float, float]:
    """Where an entry of psi can go while the others still have room to follow it."""
    if index >= objective.model.size:
        return 2 - _WALL, _WALL - 2
    model, reach = objective.model, _walls(objective.model)[index]
    if part_list(model).is_amount[index]:
        return objective.anchoring.anchor - _WALL, objective.anchoring.anchor + _WALL
    reach = np.log(_SCALE_WALL) - 2 if index == model.shape else 0.8 * min(reach, _WALL)
    return -reach, reach if index != model.shape else 0.8 * _WALL


def beyond_walls(model: Model, anchoring: Anchoring, u: Array, theta: Array) -> Array:
    """How far each parameter is past its wall; negative inside."""
    if model.is_composite:
        return _beyond_composite_walls(model, anchoring, u, theta)
    is_scale = np.arange(len(model.names)) == model.scale
    past = abs(theta - is_scale * anchoring.anchor) - _walls(model)
    past = past * np.where(is_scale, _SCALE_PACE, 1.0)
    hazard_past = is_scale * (u - _LOG_HAZARD_WALL) - ~is_scale * 1e9
    further = hazard_past > past
    return ~anchoring.is_fixed * (further * hazard_past + ~further * past)


def past_walls(objective: Objective, found: Search) -> np.ndarray:
    """`beyond_walls` where searches ended. A slope has no wall, but as far out has run away."""
    model, psi, size = objective.model, found.expansion.report, objective.model.size
    own = beyond_walls(model, objective.anchoring, found.point[..., :size], psi[..., :size])
    reach = _UNSCALED_WALL if model.scale is None and not model.is_composite else _WALL
    return np.concatenate([own, np.abs(psi[..., model.size :]) - reach], axis=-1)


def _beyond_composite_walls(model: Model, anchoring: Anchoring, u: Array, theta: Array) -> Array:
    listed = part_list(model)
    anchored = [part.scale for part in listed.parts if not part.is_component]
    is_hazard = np.array([index in anchored for index in range(len(model.names))])
    far = (abs(theta - listed.is_amount * anchoring.anchor) - _UNSCALED_WALL) * _SCALE_PACE
    shift = is_hazard * (_COORDINATE_WALL - _LOG_HAZARD_WALL) / 2
    wide = abs(u + shift) - (_COORDINATE_WALL - shift)
    return ~anchoring.is_fixed * ((far > wide) * far + (far <= wide) * wide)


class L2Penalty(NamedTuple):
    """A normal penalty on u, which stands in for the default priors in the search for a mode."""

    centre: Any
    precision: Any

    def added(self, at: Expansion, point: Any) -> Expansion:
        """On NumPy's arrays or JAX's."""
        away = point - self.centre
        return at._replace(
            value=at.value + self.precision @ away**2 / 2,
            gradient=at.gradient + self.precision * away,
            hessian=at.hessian + self.precision * np.eye(len(point)),
        )


class Job(NamedTuple):
    """One search."""

    objective: Objective
    start: np.ndarray
    l2: L2Penalty | None = None

    def widened(self, slot: CarrierSlot) -> tuple[np.ndarray, Anchoring, L2Penalty]:
        """The start, the anchoring and the L2 penalty, as the carrier takes them."""
        l2 = L2Penalty(*map(slot.widened, self.l2 or (0 * self.start, 0 * self.start)))
        anchoring = self.objective.carried.anchoring(self.objective.anchoring)
        return slot.widened(self.start), anchoring, l2


@Program
def climb(
    model: Model,
    start: Array,
    anchoring: Anchoring,
    blocks: Any,
    iterations: Array,
    l2: L2Penalty,
    rival: Any = None,
) -> Search:
    """On Blocks, or on Ranks for a distance. The search reports theta."""
    model = model.chosen(anchoring.choices)

    def function(u: Array) -> tuple[Array, Array]:
        theta = locate(model, anchoring, u).theta
        penalty = wall_penalty(model, anchoring, u, theta)
        penalty += jnp.sum(l2.precision * (u - l2.centre) ** 2) / 2
        total = distances.total if isinstance(blocks, distances.Ranks) else likelihood.total
        return penalty - total(*model.unit_law(theta), blocks), theta

    return minimise(partial(expand, function), start, anchoring.is_fixed, iterations, rival)


def wall_penalty(model: Model, anchoring: Anchoring, u: Array, theta: Array) -> Array:
    past = beyond_walls(model, anchoring, u, theta)
    return jnp.sum(jnp.where(past > 0, past, 0.0) ** 3) + unused_penalty(model, anchoring, u)


@Program
def _climb_in_turn(
    model: Model, starts: Array, count: Array, shared: Any, rival: Array, sets_pace: Array
) -> Array:
    """A row for each search, which holds its leaves end to end. `shared` is as for `climb`.

    A call costs as much as a small search. Once the searches prove long, the rest are left for
    threads, and their rows are NaN.
    """

    def one(state: Any) -> Any:
        place, spent, rival, rows = state
        found = climb.function(model, starts[place], *shared, rival)
        row = jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(found)])
        rival = jnp.where(sets_pace & (place == 0), found.expansion.value, rival)
        return place + 1, spent + found.iterations, rival, rows.at[place].set(row)

    size = starts.shape[1]
    begun = 0, 0, rival, jnp.full((len(starts), 2 * size**2 + 4 * size + 4), jnp.nan)
    return jax.lax.while_loop(lambda at: (at[0] < count) & (at[1] < _QUICK_STEPS), one, begun)[3]


# A family of one or two parameters takes a few steps, which cost far less than compiling them well.
_climb_briefly = Program(_climb_in_turn.function, Effort.LEAST)


def _of_row(row: np.ndarray, size: int) -> Search:
    def taken(*shape: int) -> np.ndarray:
        nonlocal row
        own, row = row[: math.prod(shape)], row[math.prod(shape) :]
        return own.reshape(shape)

    point = taken(size)
    at = Expansion(taken(), taken(size), taken(size, size), taken(size), taken(size, size))
    return Search(point, at, taken(), taken(size), taken(), int(taken()))


def _in_turn(
    job: Job, others: Sequence[np.ndarray], blocks: Blocks, steps: int, rival: float = np.inf
) -> list[Search]:
    """From the job's start, and then from as many of the others as prove quick, in one call."""
    slot, points = job.objective.carried, np.array([job.start, *others[: _IN_TURN - 1]])
    starts, (_, anchoring, l2) = padded(slot.widened(points), _IN_TURN), job.widened(slot)
    shared, sets_pace = (anchoring, blocks, steps, l2), _is_paced(job.objective.model)
    is_brief = slot.carrier.size <= 2 and len(blocks.exact) == room_for(0, 0)[0]
    program = _climb_briefly if is_brief else _climb_in_turn
    rows = program(slot.carrier, starts, len(points), shared, rival, sets_pace)
    return [narrowed(slot, _of_row(row, starts.shape[1])) for row in rows if np.isfinite(row[-1])]


def _is_paced(model: Model) -> bool:
    return model.size <= _ONE_RIDGE and not model.is_composite


def race(
    objective: Objective, points: list[np.ndarray], blocks: Blocks, l2: L2Penalty | None
) -> list[Search]:
    """On threads. In a small family, a search that crawls far behind the first gives up."""
    done = _in_turn(Job(objective, points[0], l2), points[1:], blocks, MOST_ITERATIONS)
    rival = float(done[0].expansion.value) if _is_paced(objective.model) else np.inf

    def alone(start: np.ndarray) -> Search:
        return _in_turn(Job(objective, start, l2), (), blocks, MOST_ITERATIONS, rival)[0]

    return done + in_parallel(alone, points[len(done) :])


def search(
    objective: Objective, start: np.ndarray, blocks: Blocks, steps: int, l2: L2Penalty | None = None
) -> Search:
    return searches([Job(objective, start, l2)], blocks, steps)[0]


def searches(jobs: Sequence[Job], blocks: Blocks, steps: int) -> list[Search]:
    """Of families that share a carrier."""
    if not is_wide():
        return in_parallel(lambda job: _in_turn(job, (), blocks, steps)[0], jobs)
    slots = [job.objective.carried for job in jobs]
    start, anchoring, l2 = map(Each, zip(*map(Job.widened, jobs, slots), strict=True))
    found = climb.each(slots[0].carrier, start, anchoring, blocks, steps, l2)
    return list(map(narrowed, slots, found))


def narrowed(slot: CarrierSlot, found: Search) -> Search:
    """The family's part of a carrier's search."""
    if slot.choices is None and len(slot.places) == len(slot.origin):
        return found
    return Search(slot.narrowed(found.point), _own_part(slot, found.expansion), *found[2:])


@Program
def average_claim(model: Model, u: Array, anchoring: Anchoring, slope: Array) -> Expansion:
    model = model.chosen(anchoring.choices)

    def function(u: Array) -> tuple[Array, Array]:
        theta = locate(model, anchoring, u).theta
        return wall_penalty(model, anchoring, u, theta) + jnp.sum(slope * theta), theta

    return expand(function, u)


def at_average_claim(objective: Objective, u: np.ndarray, slope: np.ndarray) -> Expansion:
    """The walls, theta, and the curvature that its bend gives a function of this slope in theta."""
    slot = objective.carried
    anchoring, (u, slope) = slot.anchoring(objective.anchoring), map(slot.widened, (u, slope))
    return _own_part(slot, average_claim(slot.carrier, u, anchoring, slope))


def in_point(psi: Any, derivatives: Any, size: int, average: Callable[..., Expansion]) -> Expansion:
    """The walls less a log-likelihood, from its derivatives in psi. On NumPy's arrays or JAX's.

    `average` is `average_claim` as a function of the slope, which moves the first `size` entries.
    """
    value, gradient, hessian = derivatives
    first, is_slope = np.eye(len(psi), size), np.arange(len(psi)) >= size
    own = average(-gradient[:size])
    jacobian = first @ own.report_jacobian @ first.T + np.diag(is_slope)
    hessian = first @ own.hessian @ first.T - jacobian.T @ hessian @ jacobian
    value = own.value + gradient[:size] @ psi[:size] - value
    return Expansion(value, first @ own.gradient - is_slope * gradient, hessian, psi, jacobian)


def _own_part(slot: CarrierSlot, wide: Expansion) -> Expansion:
    own = Expansion(*map(slot.narrowed, wide))
    return own._replace(report=own.report - slot.narrowed(slot.origin))
