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
    """The log-likelihood of each row of the claims under a distribution, times the row's weight.

    It allows for deductibles, censoring, size bands and right truncation, as `fit` does. It is
    differentiable in the parameters, so for a model of your own, pass its sum to
    ``numpyro.factor``.

    Parameters
    ----------
    distribution
        The law of the ground-up loss. If it is a batch, its last axis must have length 1, or one
        law for each row of the claims.
    claims
        The losses: `Claims`, or an array, Series or table of amounts.

    Returns
    -------
    Array
        The rows run along the last axis, after any other axes of the batch.

    Examples
    --------
    An exact claim gives its log density, and a censored one the log of its survival probability:

    >>> claims = bl.Claims([1000, 1000], censored=[False, True])
    >>> np.exp(np.asarray(bl.log_likelihood(bl.Lomax(1000, 3), claims))).round(7).tolist()
    [0.0001875, 0.125]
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
