"""VaR and TVaR of a model: with their gradients at one theta, or over a batch of draws."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel
from bayesloss.compute.program import Program
from bayesloss.inference.model import Model
from bayesloss.measures.risk import var_and_tvar

# Levels and draws go in batches of a fixed size, so that other numbers of them compile nothing.
LEVELS, DRAWS = 4, 500


def _batches(values: np.ndarray, size: int) -> Iterator[np.ndarray]:
    for start in range(0, len(values), size):
        yield values[np.minimum(np.arange(start, start + size), len(values) - 1)]


@Program
def risk_of_draws(model: Model, thetas: Array, levels: Array, above: Array) -> Array:
    law = model.build(model.values(thetas.T))
    return jnp.stack(var_and_tvar(law, levels[:, None], above))


def of_draws(model: Model, thetas: np.ndarray, levels: np.ndarray, above: float) -> np.ndarray:
    """Indexed by measure (VaR, TVaR), level and draw."""

    def of_batch(batch: np.ndarray) -> np.ndarray:
        parts = [risk_of_draws(model, batch, some, above) for some in _batches(levels, LEVELS)]
        return np.concatenate(parts, axis=1)

    batches = in_parallel(of_batch, _batches(thetas, DRAWS), shard=True)
    return np.concatenate(batches, axis=2)[:, : len(levels), : len(thetas)]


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
