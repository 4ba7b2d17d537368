"""A stretch of consecutive transitions of one NUTS chain, as one compiled program.

The claims, the map that straightens the posterior and the number of transitions are all arguments,
so that changing them compiles nothing. A step here is a whole transition, not a leapfrog step.
"""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.hmc_util import dual_averaging

from bayesloss.compute.program import Program
from bayesloss.inference.bayes.no_u_turn import Point, Tree, iterate
from bayesloss.inference.bayes.straightening import Straightening
from bayesloss.numerics.fusion import computed_once
from bayesloss.numerics.in_step import is_in_step

# The most steps in one call. A longer chain takes several calls, so that Ctrl-C can interrupt it.
STRETCH = 1000
# A call makes this many steps even over its budget, so that there are always draws to summarise.
_MIN_STEPS = 8
# On the wide path, the loop checks whether all chains have finished after this many gradients.
ITERATIONS_PER_CHECK = 64
# A step's row starts with these, and goes on with u and theta.
_STATISTICS = ("lp", "energy", "diverging", "n_steps", "acceptance_rate", "step_size")


class Density(Protocol):
    @property
    def cache_key(self) -> str | None: ...

    def energy(self, inputs: Any, u: Array) -> tuple[Array, Array, Array]:
        """Minus the log density, its gradient, and the parameters to report (shaped as u)."""


class State(NamedTuple):
    # The position in the straightened coordinates. The density's own coordinates are called u.
    v: Any
    step_size: Any
    key: Any


class _Progress(NamedTuple):
    steps: Any
    # Only leapfrog steps count toward the budget. The iterations include the jumps too.
    leapfrogs: Any
    iterations: Any
    tuning: Any
    tree: Tree


def _select(condition: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda *pair: jnp.where(condition, *pair), new, old)


def statistics_of(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Split the rows from `advance` into u, theta, and sample statistics under ArviZ's names."""
    found = dict(zip(_STATISTICS, rows.T, strict=False))
    found["u"], found["theta"] = np.split(rows[:, len(_STATISTICS) :], 2, axis=1)
    return found | {"diverging": found["diverging"] > 0, "n_steps": found["n_steps"].astype(int)}


@Program
def advance(
    density: Density,
    inputs: Any,
    straightening: Straightening,
    start: State,
    steps: Array,
    acceptance: Array,
    budget: Array,
    *,
    stretch: int,
) -> tuple[State, Array, Any]:
    """The new state, a row for each step, and how many of the steps were made.

    With a positive `acceptance`, tune the step size toward it. The chain stops early once its
    trees have used `budget` gradients.
    """
    size, (begin_tuning, tune) = len(start.v), dual_averaging()

    def target(v: Array) -> tuple[Array, Array, Array]:
        (u, log_jacobian), backward = jax.vjp(straightening.forward, v)
        value, gradient, theta = computed_once(density.energy(inputs, computed_once(u)))
        (gradient,) = backward((gradient, -jnp.ones(())))
        return value - log_jacobian, gradient, jnp.hstack([-value, u, theta])

    def step_size(log_tuned: Array) -> Array:
        return jnp.where(acceptance > 0, jnp.exp(log_tuned), start.step_size)

    def key_after(iterations: Array) -> Array:
        """Threefry is a cipher, so that neighbouring keys give unrelated numbers."""
        return start.key + np.array([0, 1], np.uint32) * iterations

    def is_running(now: _Progress) -> Array:
        return (now.steps < steps) & ((now.leapfrogs < budget) | (now.steps < _MIN_STEPS))

    def next_iteration(now: _Progress, _: Any = None) -> tuple[_Progress, tuple[Array, Array]]:
        key = jax.random.wrap_key_data(key_after(now.iterations), impl="threefry2x32")
        length = step_size(now.tuning[0])
        tree, (has_ended, diverging, leapfrogs, rate) = iterate(target, now.tree, length, key)
        tuning = _select(has_ended, tune(acceptance - rate, now.tuning), now.tuning)
        counts = now.steps + has_ended, now.leapfrogs + has_ended * leapfrogs
        after = _Progress(*counts, now.iterations + np.uint32(1), tuning, tree)
        *_, energy, kept = Point.of(tree.drawn, size)
        row = jnp.hstack([kept[0], energy, diverging, leapfrogs, rate, length, kept[1:]])
        if not is_in_step():  # A later iteration overwrites the row of an unfinished step.
            return after, (now.steps, row)
        place = jnp.where(has_ended & is_running(now), now.steps, stretch)
        return _select(is_running(now), after, now), (place, row)

    def iterate_and_record(carried: tuple[_Progress, Array]) -> tuple[_Progress, Array]:
        now, rows = carried
        if not is_in_step():
            now, (place, row) = next_iteration(now)
            return now, jax.lax.dynamic_update_index_in_dim(rows, row, place, 0)
        now, (places, new_rows) = jax.lax.scan(next_iteration, now, length=ITERATIONS_PER_CHECK)
        return now, rows.at[places].set(new_rows, mode="drop")

    log_size = jnp.log(start.step_size)
    tuning = (log_size, *begin_tuning(log_size)[1:])
    first = _Progress(0, 0, np.uint32(0), tuning, Tree.at(start.v, 1 + 2 * size))
    initial = first, jnp.zeros((stretch, len(_STATISTICS) + 2 * size))
    last, rows = jax.lax.while_loop(lambda pair: is_running(pair[0]), iterate_and_record, initial)
    end = State(last.tree.drawn[:size], step_size(last.tuning[1]), key_after(last.iterations))
    return end, rows, last.steps
