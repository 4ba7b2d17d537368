"""One chain of NumPyro's NUTS as one compiled program, which takes the claims as data."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from bayesloss.compute.program import Program
from bayesloss.inference.priors import Inputs, Target, log_prior, potential
from bayesloss.inference.trust_region import Search, minimise

# Draws are mapped back to parameters in batches, which bounds the memory of the quantile search.
_BATCH = 250


@dataclass(frozen=True)
class Schedule:
    target: Target
    warmup: int
    draws: int

    @property
    def cache_key(self) -> str | None:
        return self.target.cache_key and f"{self.target.cache_key}/{self.warmup}/{self.draws}"


class Launch(NamedTuple):
    """The chain moves in v, where u = start + spread @ v, so that it begins well scaled."""

    start: Any
    spread: Any
    potential: Any
    gradient: Any
    seed: Any
    number: Any
    acceptance: Any


@Program
def find_mode(target: Target, start: Array, inputs: Inputs, iterations: Array) -> Search:
    nothing_fixed = jnp.zeros(len(start), bool)
    return minimise(lambda u: potential(target, inputs, u), start, nothing_fixed, iterations)


@Program
def run_chain(schedule: Schedule, launch: Launch, inputs: Inputs) -> dict[str, Array]:
    """Theta at each draw, with the sampler's statistics under ArviZ's names."""

    def coordinates(v: Array) -> Array:
        return launch.start + jnp.sum(launch.spread * v, axis=1)

    @jax.custom_jvp
    def energy(v: Array) -> Array:
        return potential(schedule.target, inputs, coordinates(v))[0]

    # The likelihood's loops have a length that is data, which reverse mode cannot follow.
    @energy.defjvp
    def energy_in_forward_mode(primals: Any, tangents: Any) -> Any:
        gradient, value = jax.jacfwd(lambda v: (energy.fun(v),) * 2, has_aux=True)(*primals)
        return value, jnp.sum(gradient * tangents[0])

    begin, advance = hmc(energy, algo="NUTS")
    state = begin(
        ParamInfo(jnp.zeros_like(launch.start), launch.potential, launch.gradient @ launch.spread),
        schedule.warmup,
        step_size=0.5,
        dense_mass=True,
        target_accept_prob=launch.acceptance,
        rng_key=jax.random.fold_in(jax.random.key(launch.seed), launch.number),
    )

    def step(state: Any, _: None) -> Any:
        state = advance(state)
        return state, {
            "u": coordinates(state.z),
            "lp": -state.potential_energy,
            "energy": state.energy,
            "diverging": state.diverging,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": state.adapt_state.step_size,
        }

    _, history = jax.lax.scan(step, state, length=schedule.warmup + schedule.draws)
    kept = {name: values[schedule.warmup :] for name, values in history.items()}
    padded = jnp.resize(kept.pop("u"), (-(-schedule.draws // _BATCH) * _BATCH, len(launch.start)))
    theta = jax.lax.map(
        lambda u: log_prior(schedule.target, inputs, u)[1], padded, batch_size=_BATCH
    )
    return kept | {"theta": theta[: schedule.draws]}
