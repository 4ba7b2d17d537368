"""Multinomial NUTS (Hoffman and Gelman, 2014; Betancourt, 2017), one gradient at a time.

NumPyro's kernel nests three loops whose lengths are data. Chains in step would all wait for the
deepest tree, and the density would be compiled once for each use. Here a chain is a machine whose
every turn works out one gradient, wherever in its tree it stands.

NUTS crosses slowly between the branches of a ridge, so each transition follows Metropolis jumps to
independent points. The target should be near a standard normal.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.numerics.fusion import computed_once
from bayesloss.numerics.logspace import log_sigmoids

# The sizes of a tree's subtrees. The last is the most points that it may have.
_SIZES = 2 ** np.arange(1, 11)[:, None]
_DIVERGENT_ERROR = 1000.0
# Proposals before each transition, and the most coordinates in which one has a fair chance.
_JUMPS, _MOST_TO_JUMP_IN = 2, 7
# They are logistic, of about unit variance. Those tails let a chain leave a far corner.
_PROPOSAL_SCALE = 0.6

# From a point to its potential, the gradient of that, and a vector of whatever is to be kept.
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
    # The number of the next leapfrog step. Up to 0, it counts the jumps before them.
    leaf: Any
    # Packed points: the draw so far, and that of the half of the tree being built.
    drawn: Any
    candidate: Any
    # The end that grows and the other, each as v, gradient and momentum; and which way time runs.
    ends: Any
    sign: Any
    first_energy: Any
    # Of the finished half and of the new one.
    log_weight: Any
    new_log_weight: Any
    acceptance: Any
    momentum_sum: Any
    # For the open subtree of each size: its first momentum, and the sum of those before it.
    firsts: Any
    sums_before: Any

    @staticmethod
    def at(v: Array, kept: int) -> "Tree":
        """Its first turn only works out the target at v."""
        point = jnp.append(v, jnp.zeros(len(v) + 2 + kept))
        by_size = np.zeros((len(_SIZES), len(v)))
        ends, sums = np.zeros((2, 3, len(v))), (np.zeros(len(v)), by_size, by_size)
        return Tree._make((np.int64(-_jumps(v)), point, point, ends, *np.ones(5), *sums))


class Outcome(NamedTuple):
    """Whether a turn has ended a transition, and if so how that went."""

    has_ended: Any
    diverging: Any
    n_steps: Any
    acceptance_rate: Any


def _jumps(v: Array) -> int:
    return _JUMPS * (len(v) <= _MOST_TO_JUMP_IN)


def _log_proposal_density(v: Array) -> Array:
    return jnp.sum(jnp.add(*log_sigmoids(v / _PROPOSAL_SCALE)))


def _turned(tree: Tree, momentum: Array, far_momentum: Array) -> tuple[Tree, Array, Array]:
    """With a leaf's momentum: whether the new half turns back, and whether any part does."""
    is_whole, opens = tree.leaf < _SIZES, tree.leaf % _SIZES == 0
    firsts = jnp.where(is_whole, far_momentum, jnp.where(opens, momentum, tree.firsts))
    before = jnp.where(is_whole, 0.0, jnp.where(opens, tree.momentum_sum, tree.sums_before))
    span = tree.momentum_sum - before + (momentum - firsts) / 2
    progress = jnp.minimum(jnp.sum(span * firsts, axis=1), jnp.sum(span * momentum, axis=1))
    turns = (progress[:, None] <= 0) & ((tree.leaf + 1) % _SIZES == 0)
    tree = tree._replace(momentum_sum=tree.momentum_sum + momentum, firsts=firsts)
    return tree._replace(sums_before=before), jnp.any(turns & ~is_whole), jnp.any(turns)


def turn(target: Target, tree: Tree, step_size: Array, key: Array) -> tuple[Tree, Outcome]:
    """One jump or one leapfrog step."""
    size, leaf = len(tree.momentum_sum), tree.leaf
    shares = computed_once(jax.random.uniform(key, (size + 3,), float, minval=2.0**-53))
    logs, drawn = jnp.log(shares), Point.of(tree.drawn, size)
    is_start, is_jump, is_root = leaf == -_jumps(drawn.v), leaf <= 0, leaf == 1
    opens, closes = leaf & (leaf - 1) == 0, leaf & (leaf + 1) == 0  # the new half

    fresh = np.sqrt(2) * jax.lax.erf_inv(2 * shares[:size] - 1)
    first_energy = jnp.where(is_root, drawn.potential + jnp.sum(fresh**2) / 2, tree.first_energy)
    flips = opens & (shares[-1] < 0.5)
    ends = jnp.where(flips, tree.ends[::-1], tree.ends)
    near, far = jnp.where(is_root, jnp.stack([drawn.v, drawn.gradient, fresh]), ends)
    sign = jnp.where(flips, -tree.sign, tree.sign)

    halfway = near[2] - sign * step_size / 2 * near[1]
    proposal = _PROPOSAL_SCALE * (logs[:size] - jnp.log(1 - shares[:size]))
    v = jnp.where(is_jump, proposal, near[0] + sign * step_size * halfway)
    v, halfway, far = computed_once((jnp.where(is_start, drawn.v, v), halfway, far))
    potential, gradient, kept = computed_once(target(v))
    is_usable = jnp.isfinite(potential + jnp.sum(gradient))
    potential, gradient = jnp.where(is_usable, potential, np.inf), jnp.where(is_usable, gradient, 0)
    momentum = halfway - sign * step_size / 2 * gradient
    momentum, gradient, potential = computed_once((momentum, gradient, potential))
    energy = potential + jnp.sum(momentum**2) / 2
    point = Point(v, gradient, potential, energy, kept).packed()

    log_weight = jnp.where(energy < np.inf, first_energy - energy, -np.inf)
    diverging = log_weight < -_DIVERGENT_ERROR
    new_log_weight = jnp.where(opens, log_weight, jnp.logaddexp(tree.new_log_weight, log_weight))
    is_chosen = is_jump | opens | (logs[-2] < log_weight - new_log_weight)
    candidate = jnp.where(is_chosen, point, tree.candidate)
    tree = tree._replace(momentum_sum=jnp.where(is_root, fresh, tree.momentum_sum))
    tree, half_turns, any_turns = _turned(tree, momentum, far[2])

    old_log_weight = jnp.where(is_root, 0.0, tree.log_weight)
    merges = closes & ~half_turns & ~diverging & (logs[-3] < new_log_weight - old_log_weight)
    odds = _log_proposal_density(drawn.v) - _log_proposal_density(v) + drawn.potential - potential
    is_taken = jnp.where(is_jump, is_start | (logs[-3] < odds), merges)
    stays = drawn._replace(energy=jnp.where(is_root, first_energy, drawn.energy)).packed()
    acceptance = jnp.where(is_root, 0.0, tree.acceptance) + jnp.exp(jnp.minimum(log_weight, 0))
    has_ended = ~is_jump & (any_turns | diverging | (leaf + 1 == _SIZES.max()))
    return tree._replace(
        leaf=jnp.where(has_ended, -_jumps(v), leaf) + 1,
        drawn=jnp.where(is_taken, candidate, stays),
        candidate=candidate,
        ends=jnp.stack([jnp.stack([v, gradient, momentum]), far]),
        sign=sign,
        first_energy=first_energy,
        log_weight=jnp.where(closes, jnp.logaddexp(old_log_weight, new_log_weight), old_log_weight),
        new_log_weight=new_log_weight,
        acceptance=acceptance,
    ), Outcome(has_ended, diverging, leaf, acceptance / leaf)
