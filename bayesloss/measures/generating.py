"""The moment and cumulant generating functions."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.distributions.asymptotes import ExponentialTail
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import spanning
from bayesloss.distributions.integrals.nodes import Nodes, quantile_edges, unless, with_peak
from bayesloss.measures.arguments import FINITE, loss_distribution, takes
from bayesloss.numerics.logspace import at_most, capped_exp

# A t that is the radius but for rounding is at the radius.
_ROUNDING = 1e-15
# At the radius t x and log S cancel. From this t x on, the integrand is taken as a pure power.
_CANCELLING = 2.0**24
# exp(t x) is held below exp(this), so that the product is never inf - inf.
_LOG_LARGEST_RATE = 600.0


@jax.jit
def _log_mgf(law: LossDistribution, t: Any, tail: ExponentialTail) -> Array:
    """M(t) is 1 + t times the integral of exp(t x) S(x); for t < 0, also -t times that of F."""
    axis, rank = law._axis, len(spanning(law, t))
    at_radius = (t > 0) & (jnp.abs(t - tail.radius) <= _ROUNDING * t)
    infinite = jnp.where(at_radius, tail.power >= -1, t > tail.radius)
    at_radius &= ~infinite
    t = jnp.where(infinite, 0.0, t)
    log_rate = jnp.log(jnp.where(t == 0, 1.0, jnp.abs(t)))
    reach = -log_rate if axis.end == jnp.inf else jnp.minimum(-log_rate, 0.0)
    # The first row of what follows is for S, and the second for F.
    is_for_cdf = np.array([False, True]).reshape(2, *[1] * rank)

    def log_integrand(z: Array) -> Array:
        rate = t * jnp.exp(at_most(axis.log_x(z), _LOG_LARGEST_RATE - jnp.maximum(log_rate, 0.0)))
        return rate + jnp.where(is_for_cdf, *law._log_tails(z)) + axis.log_stretch(z)

    last = jnp.log(_CANCELLING) - log_rate
    edges = with_peak(quantile_edges(law, rank + 1, reach), log_integrand)
    nodes = Nodes.between(edges, stop=jnp.where(at_radius, last, jnp.inf))
    of_sf, of_cdf = nodes.log_integral(log_integrand(nodes.z))
    rest = log_integrand(last)[0] - jnp.log(jnp.where(at_radius, -1 - tail.power, 1.0))
    of_sf = jnp.where(at_radius, jnp.logaddexp(of_sf, jnp.where(at_radius, rest, 0.0)), of_sf)

    is_near_one = (t == 0) | (log_rate + of_sf < np.log(0.5))
    near_one = jnp.log1p(jnp.where(is_near_one, t * capped_exp(of_sf), 0.0))
    small = log_rate + of_cdf if axis.end == jnp.inf else jnp.logaddexp(log_rate + of_cdf, t)
    value = jnp.where(t > 0, jnp.logaddexp(0.0, log_rate + of_sf), small)
    return jnp.where(infinite, jnp.inf, jnp.where(is_near_one, near_one, value))


@takes(loss_distribution, t=FINITE)
def cumulant_generating_function(distribution: LossDistribution, t: ArrayLike) -> Array:
    """The cumulant generating function, log E[exp(t X)].

    It is the natural log of the moment generating function, and is real. It is finite for t <= 0,
    and inf where the expectation diverges. That is so for every t > 0 under a tail heavier than an
    exponential's, such as a power tail or the lognormal's.

    The cosine Fréchet loss paper (Abonongo, Mwaniki and Aduda, 2024, section 5.3) gives this name
    to another function: log E[exp(i t X)], which is complex. For that one, take the log of
    `characteristic_function`.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    t
        Any finite real number, per unit of loss.

    Returns
    -------
    Array
        The value at each t. It stays finite where only the moment generating function overflows.

    Examples
    --------
    >>> loss = bl.Weibull(1000, 1)  # exponential, so the value is -log(1 - 1000 t)
    >>> round(float(bl.properties.cumulant_generating_function(loss, 0.0005)), 4)
    0.6931
    """
    never_diverges = isinstance(t, np.ndarray) and (t <= 0).all()
    still = jax.lax.stop_gradient(distribution)
    tail = ExponentialTail(0.0) if never_diverges else still._exponential_tail()
    return _log_mgf(distribution, t, ExponentialTail(*(jnp.asarray(part, float) for part in tail)))


def moment_generating_function(distribution: LossDistribution, t: ArrayLike) -> Array:
    """The moment generating function, E[exp(t X)].

    It is finite for t <= 0, and inf where the expectation diverges. That is so for every t > 0
    under a tail heavier than an exponential's, such as a power tail or the lognormal's. For an
    exponential or a gamma law, it is inf from t = 1 / scale up.

    Parameters
    ----------
    distribution
        The law of the loss X, which may be any `LossDistribution`.
    t
        Any finite real number, per unit of loss.

    Returns
    -------
    Array
        The value at each t.

    Examples
    --------
    >>> loss = bl.Weibull(1000, 1)  # exponential, so the value is 1 / (1 - 1000 t)
    >>> round(float(bl.properties.moment_generating_function(loss, 0.0005)), 4)
    2.0
    >>> float(bl.properties.moment_generating_function(bl.Weibull(1000, 0.8), 0.0005))
    inf
    """
    value = cumulant_generating_function(distribution, t)
    return unless(value == jnp.inf, value)
