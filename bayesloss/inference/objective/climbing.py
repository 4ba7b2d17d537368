"""The negative log-likelihood in the fitting coordinates, and the compiled search over it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import padded
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.execution import HostProgram
from bayesloss.compute.program import Effort
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.carriers import Carrier, CarrierSlot
from bayesloss.inference.model.coordinates import locate, unused_penalty
from bayesloss.inference.model.model import BOUND, SCALE_BOUND, UNSCALED_BOUND, Model
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.objective import carrier_likelihood
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.tally_terms import CAPACITY, blocks_of
from bayesloss.likelihood import blocks as likelihood, distances
from bayesloss.likelihood.blocks import Blocks
from bayesloss.numerics.trust_region import Expansion, Search, expand, minimise

MOST_ITERATIONS = 300
# One call searches from up to this many starts in turn, until they have taken this many steps.
_IN_TURN, _QUICK_STEPS = 8, 100
# With more parameters than this, a search that is slow along a ridge can still find a way off it.
_ONE_RIDGE = 3
# With more ranges than this, a search spends most of its time on them.
_FEW_RANGES = 64
# log f(x) - log S(deductible) loses as many units in the last place as the cumulative hazard.
_LOG_HAZARD_BOUND = 16.0
# In a splice or a mixture, a weight or a gap between components can vanish while theta stays put.
_COORDINATE_BOUND = 25.0
# The scale moves far faster than the rest along a ridge, so its excess has this small weight.
_SCALE_WEIGHT = 0.02
_NO_CLAIMS = blocks_of(LOG_AXIS, (np.empty(0), np.empty(0)))


def inner_bounds(objective: Objective, index: int) -> tuple[float, float]:
    """The range of an entry of psi over which the others can follow it within their bounds."""
    if index >= objective.model.size:
        return 2 - BOUND, BOUND - 2
    model, bound = objective.model, objective.model.bounds[index]
    if part_list(model).is_amount[index]:
        return objective.anchoring.anchor - BOUND, objective.anchoring.anchor + BOUND
    bound = np.log(SCALE_BOUND) - 2 if index == model.shape else 0.8 * min(bound, BOUND)
    return -bound, bound if index != model.shape else 0.8 * BOUND


def beyond_bounds(model: Model, anchoring: Anchoring, u: Array, theta: Array) -> Array:
    """How far each parameter is beyond its soft bound. The result is negative inside it."""
    if model.is_composite:
        return _beyond_composite_bounds(model, anchoring, u, theta)
    is_scale = np.arange(len(model.names)) == model.scale
    past = abs(theta - is_scale * anchoring.anchor) - model.bounds
    past = past * np.where(is_scale, _SCALE_WEIGHT, 1.0)
    hazard_past = is_scale * (u - _LOG_HAZARD_BOUND) - ~is_scale * 1e9
    further = hazard_past > past
    return ~anchoring.is_fixed * (further * hazard_past + ~further * past)


def ended_beyond_bounds(objective: Objective, found: Search) -> np.ndarray:
    """`beyond_bounds` where searches ended. A slope has no bound, but is judged as if it had."""
    model, psi, size = objective.model, found.expansion.report, objective.model.size
    own = beyond_bounds(model, objective.anchoring, found.point[..., :size], psi[..., :size])
    bound = UNSCALED_BOUND if model.scale is None and not model.is_composite else BOUND
    return np.concatenate([own, np.abs(psi[..., model.size :]) - bound], axis=-1)


def _beyond_composite_bounds(model: Model, anchoring: Anchoring, u: Array, theta: Array) -> Array:
    listed = part_list(model)
    anchored = [part.scale for part in listed.parts if not part.is_component]
    is_hazard = np.array([index in anchored for index in range(len(model.names))])
    in_theta = (abs(theta - listed.is_amount * anchoring.anchor) - UNSCALED_BOUND) * _SCALE_WEIGHT
    shift = is_hazard * (_COORDINATE_BOUND - _LOG_HAZARD_BOUND) / 2
    in_u = abs(u + shift) - (_COORDINATE_BOUND - shift)
    return ~anchoring.is_fixed * ((in_theta > in_u) * in_theta + (in_theta <= in_u) * in_u)


class L2Penalty(NamedTuple):
    """A normal penalty on u, which stands in for the default priors in the search for a mode."""

    centre: Any
    precision: Any

    def added(self, at: Expansion, point: Any) -> Expansion:
        """The expansion with this penalty added. It works on NumPy's arrays or JAX's."""
        away = point - self.centre
        return at._replace(
            value=at.value + self.precision @ away**2 / 2,
            gradient=at.gradient + self.precision * away,
            hessian=at.hessian + self.precision * np.eye(len(point)),
        )


def in_carrier(
    objective: Objective, slot: CarrierSlot, l2: L2Penalty | None
) -> tuple[Anchoring, L2Penalty]:
    """The anchoring and the L2 penalty, in the form that the carrier takes."""
    l2 = L2Penalty(*slot.widened(np.array(l2 or np.zeros((2, len(slot.places))))))
    return objective.carried.anchoring(objective.anchoring), l2


def climb(
    model: Model,
    start: Array,
    anchoring: Anchoring,
    blocks: Any,
    iterations: Array,
    l2: L2Penalty,
    incumbent: Any = None,
    slope: Any = 0.0,
) -> Search:
    """Maximise the likelihood of `Blocks`, or minimise a distance to `Ranks`. It reports theta."""
    model = model.chosen(anchoring.choices)

    def function(u: Array) -> tuple[Array, Array]:
        if isinstance(model, Carrier):
            fit, theta = carrier_likelihood.log_likelihood(model, anchoring, u, blocks)
        else:
            total = distances.total if isinstance(blocks, distances.Ranks) else likelihood.total
            theta = locate(model, anchoring, u).theta
            fit = total(*model.unit_law(theta), blocks)
        penalty = _barrier(model, anchoring, slope, u, theta)
        return penalty + jnp.sum(l2.precision * (u - l2.centre) ** 2) / 2 - fit, theta

    return minimise(partial(expand, function), start, anchoring.is_fixed, iterations, incumbent)


def _barrier(model: Model, anchoring: Anchoring, slope: Any, u: Array, theta: Array) -> Array:
    past = beyond_bounds(model, anchoring, u, theta)
    each = jnp.where(past > 0, past, 0.0) ** 3 + slope * (theta - jax.lax.stop_gradient(theta))
    return jnp.sum(each) + unused_penalty(model, anchoring, u)


def penalty_at(model: Model, anchoring: Anchoring, slope: Any, u: Array) -> tuple[Array, Array]:
    """The barrier penalty, and theta. A term that is 0 there adds this slope in theta."""
    theta = locate(model, anchoring, u).theta
    return _barrier(model, anchoring, slope, u, theta), theta


@HostProgram
def _climb_in_turn(
    model: Model, starts: Array, count: Array, shared: Any, incumbent: Array, may_give_up: Array
) -> Array:
    """Search from each start. A row holds a search's leaves end to end.

    A call costs as much as a small search. Once the searches prove long, the remaining starts are
    left for threads, and their rows are NaN.
    """

    anchoring, blocks, steps, l2, slope = shared

    def one(state: Any) -> Any:
        place, spent, incumbent, rows = state
        found = climb(model, starts[place], anchoring, blocks, steps, l2, incumbent, slope)
        row = jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(found)])
        incumbent = jnp.where(may_give_up & (place == 0), found.expansion.value, incumbent)
        return place + 1, spent + found.iterations, incumbent, rows.at[place].set(row)

    size = starts.shape[1]
    begun = 0, 0, incumbent, jnp.full((len(starts), 2 * size**2 + 4 * size + 4), jnp.nan)
    return jax.lax.while_loop(lambda at: (at[0] < count) & (at[1] < _QUICK_STEPS), one, begun)[3]


# A family of one or two parameters takes a few steps, which cost far less than compiling them well.
_climb_briefly = HostProgram(_climb_in_turn.function, Effort.LEAST)


def _of_row(row: np.ndarray, size: int) -> Search:
    def taken(*shape: int) -> np.ndarray:
        nonlocal row
        own, row = row[: math.prod(shape)], row[math.prod(shape) :]
        return own.reshape(shape)

    point = taken(size)
    at = Expansion(taken(), taken(size), taken(size, size), taken(size), taken(size, size))
    return Search(point, at, taken(), taken(size), taken(), int(taken()))


def searches(
    objective: Objective,
    points: list[np.ndarray],
    blocks: Blocks,
    l2: L2Penalty | None = None,
    steps: int = MOST_ITERATIONS,
    slope: Any = 0.0,
) -> list[Search]:
    """Search from each point. In a small family, a slow search far behind the first gives up."""
    if blocks.range_rows > _FEW_RANGES:
        objective = objective.with_slot(objective.carried.for_many_ranges)
    slot, model = objective.carried, objective.model
    anchoring, l2 = in_carrier(objective, slot, l2)
    may_give_up = model.size <= _ONE_RIDGE and not model.is_composite
    is_brief = slot.carrier.size <= 2 and len(blocks.exact) == CAPACITY
    program = _climb_briefly if is_brief else _climb_in_turn
    shared = anchoring, blocks, steps, l2, slot.widened(slope + np.zeros(model.size))

    def in_turn(some: list[np.ndarray], incumbent: float) -> list[Search]:
        starts = padded(slot.widened(np.array(some)), _IN_TURN)
        rows = program(slot.carrier, starts, len(some), shared, incumbent, may_give_up)
        ended = rows[np.isfinite(rows[:, -1])]
        return [narrowed(slot, _of_row(row, slot.carrier.size)) for row in ended]

    done = in_turn(points[:_IN_TURN], np.inf)
    incumbent = float(done[0].expansion.value) if may_give_up else np.inf
    return done + in_parallel(lambda start: in_turn([start], incumbent)[0], points[len(done) :])


def narrowed(slot: CarrierSlot, found: Search) -> Search:
    """The family's part of a carrier's search."""
    if slot.choices is None and len(slot.places) == len(slot.origin):
        return found
    own = Expansion(*map(slot.narrowed, found.expansion))
    own = own._replace(report=own.report - slot.narrowed(slot.origin))
    return Search(slot.narrowed(found.point), own, *found[2:])


def at_average_claim(objective: Objective, u: np.ndarray, slope: Any = 0.0) -> Expansion:
    """The expansion of `penalty_at`, by a search of no steps on no claims."""
    return searches(objective, [u], _NO_CLAIMS, steps=0, slope=slope)[0].expansion


def in_point(psi: Any, derivatives: Any, size: int, average: Callable[..., Expansion]) -> Expansion:
    """The barrier penalty less a log-likelihood, by the chain rule from its derivatives in psi.

    `average` expands `penalty_at`, given the slope in theta, which is the first `size` entries of
    psi. The arrays may be NumPy's or JAX's.
    """
    value, gradient, hessian = derivatives
    first, is_slope = np.eye(len(psi), size), np.arange(len(psi)) >= size
    own = average(-gradient[:size])
    jacobian = first @ own.report_jacobian @ first.T + np.diag(is_slope)
    hessian = first @ own.hessian @ first.T - jacobian.T @ hessian @ jacobian
    gradient = first @ own.gradient - is_slope * gradient
    return Expansion(own.value - value, gradient, hessian, psi, jacobian)
