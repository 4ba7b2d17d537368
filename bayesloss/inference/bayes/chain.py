"""A stretch of one chain of NumPyro's NUTS, as one compiled program.

The claims, the map that straightens the posterior and the number of steps are all data. NUTS
crosses slowly between the branches of a ridge, so each transition follows Metropolis jumps to
independent points of the straightened space.
"""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer.hmc import hmc
from numpyro.infer.hmc_util import dual_averaging
from numpyro.infer.util import ParamInfo

from bayesloss.compute.program import Program
from bayesloss.inference.bayes.straightening import Straightening
from bayesloss.numerics.logspace import log_sigmoids

# Steps in one call. A longer chain is several calls, between which Ctrl-C is heard.
STRETCH = 1000
# Made whatever they cost, so that there is always something to summarise.
FEWEST_STEPS = 8
# Proposals before each transition, and the most coordinates in which one has a fair chance.
_JUMPS, _MOST_TO_JUMP_IN = 2, 7
_PROPOSAL_SCALE = 0.6


class Density(Protocol):
    @property
    def cache_key(self) -> str | None: ...

    def energy(self, inputs: Any, u: Array) -> tuple[Array, Array]:
        """Minus the log density, and its gradient."""

    def report(self, inputs: Any, u: Array) -> Array:
        """What to keep of a draw."""


class State(NamedTuple):
    v: Any
    step_size: Any
    key: Any


def _proposal(key: Array, shape: tuple[int, ...]) -> Array:
    """Logistic, of about unit variance. Its tails let a chain leave a far corner."""
    return _PROPOSAL_SCALE * jax.random.logistic(key, shape, float)


def _log_proposal_density(v: Array) -> Array:
    return jnp.sum(jnp.add(*log_sigmoids(v / _PROPOSAL_SCALE)))


@Program
def advance(
    density: Density,
    inputs: Any,
    straightening: Straightening,
    start: State,
    steps: Array,
    acceptance: Array,
    allowance: Array,
) -> tuple[State, dict[str, Array], Any]:
    """The new state, the statistics under ArviZ's names, and how many of the steps were made.

    With a positive `acceptance`, tune the step size toward it. The chain stops early once it has
    worked out `allowance` gradients.
    """

    @jax.custom_jvp
    def of_u(u: Array) -> Array:
        return density.energy(inputs, u)[0]

    @of_u.defjvp
    def with_own_gradient(primals: Any, tangents: Any) -> Any:
        value, gradient = density.energy(inputs, *primals)
        return value, jnp.sum(gradient * tangents[0])

    def potential(v: Array) -> Array:
        u, log_jacobian = straightening.forward(v)
        return of_u(u) - log_jacobian

    begin, transition = hmc(potential, algo="NUTS")
    chain = begin(
        ParamInfo(start.v, jnp.array(jnp.inf, float), jnp.zeros_like(start.v)),
        0,
        step_size=start.step_size,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        rng_key=jax.random.wrap_key_data(start.key, impl="threefry2x32"),
    )

    def jump(number: Array, chain: Any) -> Any:
        """Jump number 0 stays in place: it works out the potential at the start."""
        key, for_point, for_choice = jax.random.split(chain.rng_key, 3)
        v = jnp.where(number == 0, chain.z, _proposal(for_point, chain.z.shape))
        value, gradient = jax.value_and_grad(potential)(v)
        odds = _log_proposal_density(chain.z) - _log_proposal_density(v)
        is_taken = odds + chain.potential_energy - value > -jax.random.exponential(for_choice)
        is_taken &= jnp.isfinite(value + jnp.sum(gradient))
        z, value, gradient = jax.tree.map(
            lambda new, old: jnp.where(is_taken, new, old),
            (v, value, gradient),
            (chain.z, chain.potential_energy, chain.z_grad),
        )
        return chain._replace(z=z, potential_energy=value, z_grad=gradient, rng_key=key)

    jumps = _JUMPS * (len(start.v) <= _MOST_TO_JUMP_IN)
    begin_tuning, tune = dual_averaging()
    is_tuning = acceptance > 0

    def with_step_size(chain: Any, log_size: Array) -> Any:
        size = jnp.where(is_tuning, jnp.exp(log_size), start.step_size)
        return chain._replace(adapt_state=chain.adapt_state._replace(step_size=size))

    def record(chain: Any, theta: Array, u: Array, log_jacobian: Any) -> dict[str, Array]:
        return {
            "theta": theta,
            "u": u,
            "lp": -chain.potential_energy - log_jacobian,
            "energy": chain.energy,
            "diverging": chain.diverging,
            "n_steps": chain.num_steps,
            "acceptance_rate": chain.accept_prob,
            "step_size": chain.adapt_state.step_size,
        }

    nothing = jnp.zeros(jax.eval_shape(density.report, inputs, start.v).shape)

    def goes_on(carried: Any) -> Array:
        index, spent, *_ = carried
        return (index < steps) & ((spent < allowance) | (index < FEWEST_STEPS))

    def step(carried: Any) -> Any:
        index, spent, chain, tuning, history = carried
        chain = transition(jax.lax.fori_loop(jnp.minimum(index, 1), 1 + jumps, jump, chain))
        u, log_jacobian = straightening.forward(chain.z)
        theta = jax.lax.cond(is_tuning, lambda: nothing, lambda: density.report(inputs, u))
        row = record(chain, theta, u, log_jacobian)
        history = {name: history[name].at[index].set(row[name]) for name in history}
        tuning = tune(acceptance - chain.accept_prob, tuning)
        return index + 1, spent + chain.num_steps, with_step_size(chain, tuning[0]), tuning, history

    blank = record(chain, nothing, start.v, 0.0)
    history = jax.tree.map(lambda row: jnp.zeros((STRETCH, *row.shape), row.dtype), blank)
    done, _, chain, tuning, history = jax.lax.while_loop(
        goes_on, step, (0, 0.0, chain, begin_tuning(jnp.log(start.step_size)), history)
    )
    size = with_step_size(chain, tuning[1]).adapt_state.step_size
    key = jax.random.key_data(chain.rng_key)
    return State(chain.z, size, key), history, done
