"""The iterative tree against a recursive statement of Stan's checks, on the same trajectories."""

from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

from bayesloss.inference.bayes.no_u_turn import Tree, iterate

SPREADS = np.array([0.6, 0.9, 1, 1, 1, 1, 1.1, 2.5])


def u_turns(states):
    """Which of the three checks fail on a tree, given as its positions and momenta in order."""
    momenta, half = states[:, 1], len(states) // 2
    spans = {"whole": momenta, "first": momenta[: half + 1], "second": momenta[half - 1 :]}
    return tuple(name for name, p in spans.items() if min(p[[0, -1]] @ trapezoid(p, axis=0)) <= 0)


def subtree(state, step, depth):
    """The next 2 ** depth states, and the checks that stopped them, if any did."""
    if depth == 0:
        halfway = state[1] - step / 2 * state[0] / SPREADS**2
        position = state[0] + step * halfway
        return np.array([[position, halfway - step / 2 * position / SPREADS**2]]), ()
    first, failed = subtree(state, step, depth - 1)
    if failed:
        return first, failed
    second, failed = subtree(first[-1], step, depth - 1)
    both = np.concatenate([first, second])
    return both, failed or u_turns(both)


def trajectory(state, steps):
    """The states that may be drawn, the number of doublings, and why they stopped."""
    states = state[None]
    for depth, step in enumerate(steps):
        outward = states if step > 0 else states[::-1]
        new, failed = subtree(outward[-1], step, depth)
        if failed:
            return states, depth + 1, ("subtree", *failed)
        both = np.concatenate([outward, new])
        states = both if step > 0 else both[::-1]
        if failed := u_turns(both):
            return states, depth + 1, ("tree", *failed)
    raise AssertionError("The sampler stopped before any U-turn.")


def transitions():
    """For each: its first state, each doubling's signed step, its leapfrog count and its draw."""

    def target(v):
        return jnp.sum((v / SPREADS) ** 2) / 2, v / SPREADS**2, jnp.zeros(0)

    def advance(carried, key):
        tree, size = carried
        step_key, size_key = jax.random.split(key)
        after, outcome = iterate(target, tree, size, step_key)
        other = jax.random.uniform(size_key, minval=0.1, maxval=1.1)
        record = tree.leaf, after.ends[1, ::2], after.direction * size, after.drawn[: len(SPREADS)]
        return (after, jnp.where(outcome.has_ended, other, size)), (*record, outcome.has_ended)

    keys = jax.random.split(jax.random.key(0), 60_000)
    _, records = jax.lax.scan(advance, (Tree.at(jnp.array(SPREADS), 0), 0.5), keys)
    leaves, far_ends, steps, draws, has_ended = jax.device_get(records)
    for first, last in zip(np.flatnonzero(leaves == 1), np.flatnonzero(has_ended), strict=False):
        openings = first - 1 + 2 ** np.arange(int(leaves[last]).bit_length())
        yield far_ends[first], steps[openings], leaves[last], draws[last]


def test_trees_stop_where_the_recursive_criterion_does():
    reasons = Counter()
    for state, steps, leapfrogs, draw in transitions():
        states, depth, reason = trajectory(state, steps)
        assert depth == len(steps)
        assert reason[0] == "subtree" or leapfrogs == len(states) - 1
        assert_allclose(np.abs(states[:, 0] - draw).max(axis=1).min(), 0, atol=1e-9)
        reasons[reason] += 1
    # Each check, at each level, was at some time the only one to stop a tree.
    for level in ("tree", "subtree"):
        assert all(reasons[level, check] for check in ("whole", "first", "second")), reasons
