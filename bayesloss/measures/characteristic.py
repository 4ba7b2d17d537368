"""The characteristic function."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import spanning
from bayesloss.distributions.integrals.nodes import BODY_LOGITS, merged, quantile_edges
from bayesloss.measures.arguments import FINITE, loss_distribution, takes
from bayesloss.numerics.oscillatory import fourier_integral
from bayesloss.numerics.quadrature import column

# Values of t x at the edges. Below the first a panel adds under 1e-12, as do all the waves beyond
# the last; between, S is close to a polynomial on each panel however heavy the tail.
_PHASES = 3.0 ** np.r_[-26:27]
# Relative distances from a finite end of the support, where S need not be smooth.
_APPROACH = 3.0 ** -np.r_[0:28]


@takes(loss_distribution, compiled=True, t=FINITE)
def characteristic_function(distribution: LossDistribution, t: ArrayLike) -> Array:
    """The characteristic function, E[exp(i t X)].

    It exists for every tail and every t.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    t
        Any finite real number, per unit of loss.

    Returns
    -------
    Array
        Complex numbers, of modulus 1 or less.

    Examples
    --------
    >>> value = complex(bl.properties.characteristic_function(bl.Exponential(1000), 0.002))
    >>> round(value.real, 4), round(value.imag, 4)  # 1 / (1 - 2i)
    (0.2, 0.4)
    """
    # By parts, it is 1 + i t times the integral of exp(i t x) S(x).
    rank, axis = len(spanning(distribution, t)), distribution._axis
    still, frequency = jax.lax.stop_gradient((distribution, jnp.abs(t)))
    quantiles = jnp.exp(axis.log_x(quantile_edges(still, rank, logits=BODY_LOGITS)))
    unit = jnp.where(frequency > 1e-280, 1 / frequency, quantiles[len(quantiles) // 2])
    parts = [jnp.zeros((1,) * (rank + 1)), quantiles, unit * column(_PHASES, rank)]
    low, high = (jnp.exp(axis.log_x(jnp.asarray(end))) for end in still._ends())
    if distribution._bounds() is not None or axis.end < jnp.inf:
        parts += [low * (1 + column(_APPROACH, rank)), high * (1 - column(_APPROACH[1:], rank))]
    edges = jnp.minimum(merged(*parts), jnp.minimum(high, unit * _PHASES[-1]))
    beyond = jnp.where(t == 0, 0.0, jnp.exp(1j * t * edges[-1]) * distribution.sf(edges[-1]))
    return 1 + 1j * fourier_integral(distribution.sf, edges, jnp.asarray(t)) - beyond
