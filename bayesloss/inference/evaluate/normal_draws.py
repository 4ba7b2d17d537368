"""Draws of theta from a fit's normal approximation, following the likelihood's ridges."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri

from bayesloss.compute.program import Program
from bayesloss.inference.model.anchored import FALL, Anchoring
from bayesloss.inference.model.coordinates import locate
from bayesloss.inference.model.model import Model
from bayesloss.numerics.position import Link, Position

DRAWS = 1024


def even_shares(rows: int, count: int, seed: int) -> np.ndarray:
    """Uniform numbers, each row with one in every one of `count` equal strata."""
    strata = np.tile((np.arange(count) + 0.5) / count, (rows, 1))
    return np.random.default_rng(seed).permuted(strata, axis=1)


@Program
def _along_ridges(model: Model, theta: Array, steps: Array, is_fixed: Array, above: Array) -> Array:
    """theta + steps to first order, with each step straight in the sampler's coordinates."""
    law = model.build(model.values(theta))
    hazard = np.log(2) - law.log_sf(above)
    anchor, further = law._locate(Position(Link.UPPER, jnp.log(hazard + np.log([1, FALL]))))
    u = theta.at[model.scale].set(jnp.log(hazard))
    if model.shape is not None:
        u = u.at[model.shape].set(jnp.log(further - anchor))

    def theta_at(u: Array) -> Array:
        return locate(model, Anchoring(anchor, is_fixed, theta, jnp.inf), u).theta

    slopes = jax.jacfwd(theta_at)(u) + jnp.diag(is_fixed)
    return jax.vmap(theta_at)(u + jnp.linalg.solve(slopes, steps.T).T)


def normal_steps(covariance: np.ndarray) -> np.ndarray:
    """`DRAWS` normal vectors with this covariance, which are the same on every call."""
    spreads, directions = np.linalg.eigh(covariance)
    deviates = ndtri(even_shares(len(covariance), DRAWS, 0)).T
    steps = (deviates * np.sqrt(np.abs(spreads))) @ directions.T
    return np.where(np.diag(covariance) == 0, 0.0, steps)


def along_ridges(model: Model, theta: np.ndarray, steps: np.ndarray, above: float) -> np.ndarray:
    """The theta to which each step leads. The claims all exceed `above`."""
    is_fixed = np.abs(steps).max(axis=0) == 0
    if model.scale is None or is_fixed[model.scale] or model.starts_at_scale:
        return theta + steps
    return _along_ridges(model, theta, steps, is_fixed, float(above))
