"""VaR and TVaR at several levels under each law of a batch, with one rule for each few levels.

Arguments are columns, against a batch with one axis. A TVaR that may be wrong is NaN.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.integrals.quick_excess import quick_mean_excess
from bayesloss.measures.risk import z_at_level

LEVELS = 4


def var_and_tvar(law: LossDistribution, level: Array, above: Array) -> tuple[Array, Array]:
    """The number of levels is a multiple of `LEVELS`."""
    if (closed := law._closed_var_and_tvar(level, above)) is not None:
        return closed
    level, above = (each.reshape(-1, LEVELS, 1).swapaxes(0, 1) for each in (level, above))
    # Sorting by a table of comparisons compiles far sooner than a sort.
    place = np.arange(LEVELS).reshape(-1, 1, 1)
    is_tie = (level[:, None] == level) & (place[:, None] < place)
    rank = jnp.sum((level[:, None] < level) | is_tie, axis=0)
    rising = jnp.sum(jnp.where(rank[:, None] == place, level[:, None], 0.0), axis=0)
    z = z_at_level(law, jnp.concatenate([rising, 1 - (1 - rising[-1:]) * np.exp(-1)]), above[0])
    excess, is_sure = quick_mean_excess(law, z[:-1], z[-1])
    var = jnp.exp(law._axis.log_x(z[:-1]))
    found = jnp.stack([var, jnp.where(is_sure, var + excess, jnp.nan)])
    found = jnp.where(above == above[0], jnp.take_along_axis(found, rank[None], 1), jnp.nan)
    var, tvar = found.swapaxes(1, 2).reshape(2, -1, z.shape[-1])
    return var, tvar
