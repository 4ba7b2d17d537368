"""The log posterior of the semiparametric law, in JAX. It is the same with and without a formula.

The hazard is constant within each cell, and its log is linear in some normal variables. Without a
formula all claims share the hazards, and one `Terms` holds their sums. With a formula each claim
has hazards and `Terms` of its own.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from bayesloss.numerics.logspace import at_least, at_most

# Hazards are clipped here, where they already leave no survivor or end no claim.
_MOST_LOG_HAZARD, _LEAST_HAZARD = 200.0, 1e-100


class Terms(NamedTuple):
    """The sufficient statistics of some claims. Cells run along the last axis."""

    # This is the weight of the claims that end at a known amount in each cell.
    ended: Any
    # This is the total share of each cell that the claims are seen to survive.
    exposure: Any
    # This is the weight of the claims known only to end somewhere in each cell, or at its atom.
    binned: Any
    # Each range covers these shares of the cells, and claims of this weight end in it.
    # Under right truncation, a claim's window is a range of negative weight.
    ranges: Any
    weights: Any


class NoModel(NamedTuple):
    """The static argument of these programs, which depend on no model."""

    cache_key: str = "semiparametric"


def _log_chance(hazard: Array) -> Array:
    return jnp.log(-jnp.expm1(-at_least(hazard, _LEAST_HAZARD)))


def log_likelihood(log_hazards: Array, terms: Terms) -> Array:
    """Up to a constant. Any leading axes of the two arguments broadcast."""
    hazards = jnp.exp(at_most(log_hazards, _MOST_LOG_HAZARD))
    by_cell = terms.ended * log_hazards - terms.exposure * hazards
    if terms.binned is not None:
        by_cell += terms.binned * _log_chance(hazards)
    by_range = terms.weights * _log_chance(jnp.einsum("...rc,...c->...r", terms.ranges, hazards))
    return by_cell.sum(axis=-1) + by_range.sum(axis=-1)


def log_posterior(log_hazards: Array, terms: Terms, deviates: Array) -> Array:
    """The log posterior of one draw, given the kind of tail and any prior scales.

    `deviates` are the variables behind the hazards, scaled so that their prior is standard normal.
    """
    return log_likelihood(log_hazards, terms).sum() - deviates @ deviates / 2
