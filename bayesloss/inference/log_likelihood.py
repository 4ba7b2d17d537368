"""The likelihood row by row, for a user's own model and for cross-validation."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from bayesloss.data.observations import in_memory
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError
from bayesloss.likelihood.terms import row_log_likelihood
from bayesloss.measures.arguments import loss_distribution


def log_likelihood(distribution: LossDistribution, claims: Any) -> Array:
    """The log-likelihood of each row, times its weight. Rows run along the last axis.

    It is differentiable in the parameters: pass its sum to ``numpyro.factor``.
    """
    rows = in_memory(claims, "log_likelihood")
    law = loss_distribution(distribution)
    if law.batch_shape[-1:] not in ((), (1,), (len(rows),)):
        raise InputError(
            f"the distribution's batch shape {law.batch_shape} must end in 1 or in the number of "
            f"rows, {len(rows):,}."
        )
    each = row_log_likelihood(law, rows.loss, rows.upper, rows.deductible, rows.seen_below)
    return jnp.where(rows.weight > 0, each, 0.0) * rows.weight
