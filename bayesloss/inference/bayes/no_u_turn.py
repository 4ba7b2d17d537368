"""Multinomial NUTS (Hoffman and Gelman, 2014; Betancourt, 2017), one gradient at a time.

NumPyro's kernel nests three loops whose lengths depend on the data. Vectorised chains would all
wait for the deepest tree, and the density would be compiled once for each use. Here a chain is a
state machine, and each iteration computes one gradient, wherever in its tree the chain is.

NUTS crosses slowly between the branches of a ridge, so each transition is preceded by independence
Metropolis steps, called jumps here. The target should be near a standard normal.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.numerics.fusion import computed_once
from bayesloss.numerics.logspace import log_sigmoids

_MAX_DEPTH = 10
# A subtree of each size has two spans that end at the newest leaf. One starts at the subtree's
# first leaf, and the other at the last leaf of its first half. These arrays have an entry per span.
_SUBTREE_SIZES = np.tile(2 ** np.arange(1, _MAX_DEPTH + 1), 2)
_STARTS_AT_FIRST_LEAF = np.repeat([True, False], _MAX_DEPTH)
_MAX_ENERGY_ERROR = 1000.0
# The number of jumps before each transition. In more dimensions, too few would be accepted.
_JUMPS, _MAX_JUMP_DIMENSION = 2, 7
# Proposals are logistic, with a variance near 1. Their heavy tails let a chain leave a far corner.
_PROPOSAL_SCALE = 0.6

# It maps a position to its potential energy, the gradient of that, and a vector of values to keep.
Target = Callable[[Array], tuple[Array, Array, Array]]


class Point(NamedTuple):
    v: Any
    gradient: Any
    potential: Any
    energy: Any
    kept: Any

    def packed(self) -> Array:
        """Choosing between two vectors compiles to one kernel, and between two points to five."""
        return jnp.hstack(self)

    @staticmethod
    def of(packed: Any, size: int) -> "Point":
        v, gradient = packed[..., :size], packed[..., size : 2 * size]
        rest = packed[..., 2 * size :]
        return Point(v, gradient, rest[..., 0], rest[..., 1], rest[..., 2:])


class Tree(NamedTuple):
    """A trajectory that is being doubled. Its old half is complete, and its new half is growing."""

    # The number of the next leapfrog step. Values up to 0 count the jumps that come first.
    leaf: Any
    # These are packed points: the draw from the old half, and the draw from the new half.
    drawn: Any
    candidate: Any
    # The growing end and the other end, each as its position, gradient and momentum.
    ends: Any
    # The direction of time at the growing end, 1 or -1.
    direction: Any
    initial_energy: Any
    # The log of the total multinomial weight of each half.
    old_log_weight: Any
    new_log_weight: Any
    acceptance_sum: Any
    # The momentum at the start of each span, and the sum of the momenta over it.
    span_starts: Any
    span_sums: Any
    has_turned: Any

    @staticmethod
    def at(v: Array, kept: int) -> "Tree":
        """A tree whose first iteration only evaluates the target at v."""
        point = jnp.append(v, jnp.zeros(len(v) + 2 + kept))
        ends, spans = np.zeros((2, 3, len(v))), np.zeros((2, len(_SUBTREE_SIZES), len(v)))
        return Tree._make((np.int64(-_jumps(v)), point, point, ends, *np.ones(5), *spans, False))


class Outcome(NamedTuple):
    """Whether an iteration has ended a transition, and if so that transition's statistics."""

    has_ended: Any
    diverging: Any
    n_steps: Any
    acceptance_rate: Any


def _jumps(v: Array) -> int:
    return _JUMPS * (len(v) <= _MAX_JUMP_DIMENSION)


def _log_proposal_density(v: Array) -> Array:
    return jnp.sum(jnp.add(*log_sigmoids(v / _PROPOSAL_SCALE)))


def _check_u_turns(tree: Tree, momentum: Array, previous: Array, far: Array) -> tuple[Tree, Array]:
    """Add a leaf's momentum to the spans, and say whether there is a U-turn inside the new half.

    As in Stan, every subtree is checked three times: as a whole, over its first half and the next
    leaf, and over its second half and the leaf before. The last two catch a trajectory that has
    gone a full circle, so that its ends point the same way again.

    `previous` is the momentum at the neighbouring leaf, and `far` that at the tree's other end.
    """
    place, is_whole_tree = tree.leaf % _SUBTREE_SIZES, tree.leaf < _SUBTREE_SIZES
    is_past_join = place == _SUBTREE_SIZES // 2
    restarts = jnp.where(_STARTS_AT_FIRST_LEAF, place == 1, is_past_join)[:, None]
    sums = jnp.where(restarts, previous, tree.span_sums) + momentum
    starts = jnp.where(restarts, previous, tree.span_starts)
    # The whole tree grows at both ends, so its first leaf changes with the direction.
    starts = jnp.where((is_whole_tree & _STARTS_AT_FIRST_LEAF)[:, None], far, starts)
    # As in NumPyro, the trapezoid rule gives the displacement, in units of the step size.
    moved = sums - (starts + momentum) / 2
    progress = jnp.minimum(jnp.sum(moved * starts, axis=1), jnp.sum(moved * momentum, axis=1))
    is_due = (place == _SUBTREE_SIZES - 1) | (is_past_join & _STARTS_AT_FIRST_LEAF)
    turns = is_due & (progress <= 0)
    has_turned = jnp.any(turns) | (tree.has_turned & (tree.leaf > 1))
    tree = tree._replace(span_starts=starts, span_sums=sums, has_turned=has_turned)
    return tree, jnp.any(turns & ~is_whole_tree)


def iterate(target: Target, tree: Tree, step_size: Array, key: Array) -> tuple[Tree, Outcome]:
    """Make one jump or one leapfrog step."""
    size, leaf = tree.ends.shape[-1], tree.leaf
    uniforms = computed_once(jax.random.uniform(key, (size + 3,), float, minval=2.0**-53))
    log_uniforms, drawn = jnp.log(uniforms), Point.of(tree.drawn, size)
    is_start, is_jump, is_first = leaf == -_jumps(drawn.v), leaf <= 0, leaf == 1
    # The new half runs from a power of two to just before the next.
    opens, closes = leaf & (leaf - 1) == 0, leaf & (leaf + 1) == 0

    # A transition starts with a fresh momentum, and each doubling with a random direction.
    fresh = np.sqrt(2) * jax.lax.erf_inv(2 * uniforms[:size] - 1)
    fresh_energy = drawn.potential + jnp.sum(fresh**2) / 2
    initial_energy = jnp.where(is_first, fresh_energy, tree.initial_energy)
    flips = opens & (uniforms[-1] < 0.5)
    ends = jnp.where(flips, tree.ends[::-1], tree.ends)
    near, far = jnp.where(is_first, jnp.stack([drawn.v, drawn.gradient, fresh]), ends)
    direction = jnp.where(flips, -tree.direction, tree.direction)

    halfway = near[2] - direction * step_size / 2 * near[1]
    proposal = _PROPOSAL_SCALE * (log_uniforms[:size] - jnp.log(1 - uniforms[:size]))
    v = jnp.where(is_jump, proposal, near[0] + direction * step_size * halfway)
    v, halfway, near, far = computed_once((jnp.where(is_start, drawn.v, v), halfway, near, far))
    potential, gradient, kept = computed_once(target(v))
    is_finite = jnp.isfinite(potential + jnp.sum(gradient))
    potential, gradient = jnp.where(is_finite, potential, np.inf), jnp.where(is_finite, gradient, 0)
    momentum = halfway - direction * step_size / 2 * gradient
    momentum, gradient, potential = computed_once((momentum, gradient, potential))
    energy = potential + jnp.sum(momentum**2) / 2
    point = Point(v, gradient, potential, energy, kept).packed()

    log_weight = jnp.where(energy < np.inf, initial_energy - energy, -np.inf)
    diverging = log_weight < -_MAX_ENERGY_ERROR
    new_log_weight = jnp.where(opens, log_weight, jnp.logaddexp(tree.new_log_weight, log_weight))
    is_chosen = is_jump | opens | (log_uniforms[-2] < log_weight - new_log_weight)
    candidate = jnp.where(is_chosen, point, tree.candidate)
    tree, new_half_turns = _check_u_turns(tree, momentum, near[2], far[2])

    # A U-turn inside the new half discards it at once. After one that involves the old half, the
    # new half is still completed and may supply the draw, as detailed balance requires.
    is_discarded = new_half_turns | diverging
    is_last = closes & (tree.has_turned | (leaf + 1 == 2**_MAX_DEPTH))
    has_ended = ~is_jump & (is_discarded | is_last)
    old_log_weight = jnp.where(is_first, 0.0, tree.old_log_weight)
    new_half_wins = closes & ~is_discarded & (log_uniforms[-3] < new_log_weight - old_log_weight)
    log_ratio = _log_proposal_density(drawn.v) - _log_proposal_density(v)
    accepts_jump = is_start | (log_uniforms[-3] < log_ratio + drawn.potential - potential)
    current = drawn._replace(energy=jnp.where(is_first, initial_energy, drawn.energy)).packed()
    acceptance = jnp.where(is_first, 0.0, tree.acceptance_sum) + jnp.exp(jnp.minimum(log_weight, 0))
    merged_log_weight = jnp.logaddexp(old_log_weight, new_log_weight)
    return tree._replace(
        leaf=jnp.where(has_ended, -_jumps(v), leaf) + 1,
        drawn=jnp.where(jnp.where(is_jump, accepts_jump, new_half_wins), candidate, current),
        candidate=candidate,
        ends=jnp.stack([jnp.stack([v, gradient, momentum]), far]),
        direction=direction,
        initial_energy=initial_energy,
        old_log_weight=jnp.where(closes, merged_log_weight, old_log_weight),
        new_log_weight=new_log_weight,
        acceptance_sum=acceptance,
    ), Outcome(has_ended, diverging, leaf, acceptance / leaf)
