"""VaR and TVaR of a model: with their gradients at one theta, or over a batch of draws."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.distributions.expectation import quick_mean_excess
from bayesloss.inference.model import Model
from bayesloss.measures.risk import var_and_tvar, z_at_level

# Levels and draws go in batches of a fixed size, so that other numbers of them compile nothing.
LEVELS, DRAWS, _DOUBTED_DRAWS = 4, 250, 50


def _batches(values: np.ndarray, size: int) -> Iterator[np.ndarray]:
    for start in range(0, len(values), size):
        yield values[np.minimum(np.arange(start, start + size), len(values) - 1)]


@Program
def risk_of_draws(model: Model, thetas: Array, levels: Array, above: Array) -> Array:
    law = model.build(model.values(thetas.T))
    return jnp.stack(var_and_tvar(law, levels[:, None], above))


@Program
def quick_risk_of_draws(model: Model, thetas: Array, levels: Array, above: Array) -> Any:
    law = model.build(model.values(thetas.T))
    z = z_at_level(law, levels[:, None], above)
    var, (excess, is_sure) = jnp.exp(law._axis.log_x(z)), quick_mean_excess(law, z)
    return jnp.stack([var, var + excess]), jnp.all(is_sure, axis=0)


def of_draws(
    model: Model, thetas: np.ndarray, levels: np.ndarray, above: float, careful: bool = True
) -> np.ndarray:
    """Indexed by measure (VaR, TVaR), level and draw. Unless `careful`, only VaR is sure."""

    def at_levels(some: np.ndarray) -> np.ndarray:
        def through(program: Program, chosen: np.ndarray, size: int) -> list[Any]:
            batches = _batches(chosen, size)
            return in_parallel(lambda batch: program(model, batch, some, above), batches, True)

        quick = zip(*through(quick_risk_of_draws, thetas, DRAWS), strict=True)
        values, is_sure = (np.concatenate(part, axis=-1)[..., : len(thetas)] for part in quick)
        if careful and (doubted := np.flatnonzero(~is_sure)).size:
            again = through(risk_of_draws, thetas[doubted], _DOUBTED_DRAWS)
            values[..., doubted] = np.concatenate(again, axis=-1)[..., : len(doubted)]
        return values

    return np.concatenate(list(map(at_levels, _batches(levels, LEVELS))), axis=1)[:, : len(levels)]


@Program
def risk_with_slopes(model: Model, theta: Array, levels: Array, above: Array) -> Any:
    def logs(theta: Array) -> tuple[Array, Array]:
        law = model.build(model.values(theta))
        var, tvar = var_and_tvar(law, levels, above)
        values = jnp.stack([var, tvar, jnp.broadcast_to(law.tail_index, var.shape)])
        return jnp.log(jnp.where(jnp.isinf(values), 1.0, values)), values

    slopes, values = jax.jacfwd(logs, has_aux=True)(theta)
    return values, slopes


def with_slopes(
    model: Model, theta: np.ndarray, levels: np.ndarray, above: float
) -> tuple[np.ndarray, np.ndarray]:
    """VaR, TVaR and the tail index by level, and the gradients of their logs in theta."""
    parts = [risk_with_slopes(model, theta, some, above) for some in _batches(levels, LEVELS)]
    values, slopes = (
        np.concatenate(part, axis=1)[:, : len(levels)] for part in zip(*parts, strict=True)
    )
    return values, slopes
