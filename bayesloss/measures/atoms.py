"""Risk measures of a law with atoms, whose tail is the top 1 - level of its quantiles."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.payouts.outcomes import Slice
from bayesloss.distributions.payouts.payout import Payout
from bayesloss.numerics.logspace import at_least


@jax.jit
def tail_mean_and_variance(law: Payout, level: Any, var: Array) -> tuple[Array, Array]:
    log_tail = jnp.log1p(-level)
    excess = law._outcomes(Slice(var, var, jnp.inf, log_tail))
    at_var = at_least(-jnp.expm1(law.log_sf(var) - log_tail), 0.0)
    return var + excess.moment(), excess.variance(at_var)


@jax.jit
def limited_moment(law: Payout, limit: Any, order: Any) -> Array:
    limit, order = jnp.broadcast_arrays(limit, order)
    return law._outcomes(Slice(0.0, 0.0, limit, 0.0)).moment(order)


def mean_excess(law: Payout, threshold: Any) -> Array:
    log_reach = law.log_sf(threshold)
    log_reach = jnp.where(jnp.isinf(log_reach), 0.0, log_reach)
    return law._outcomes(Slice(threshold, threshold, jnp.inf, log_reach)).moment()
