"""The Kullback-Leibler divergence, for the pairs of families for which NumPyro has its own."""

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.beta import Beta
from bayesloss.distributions.families.gamma import Gamma
from bayesloss.distributions.families.kumaraswamy import Kumaraswamy
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.measures.integration import Nodes, quantile_edges, spanning

# For these it is finite at all parameters, which a sum could not tell.
_PAIRS = ((Gamma, Gamma), (Weibull, Gamma), (Beta, Beta), (Kumaraswamy, Beta))


@jax.jit
def _divergence(p: LossDistribution, q: LossDistribution) -> Array:
    nodes = Nodes.between(quantile_edges(p, len(spanning(p, q.tail_index))))
    log_p = p._log_density(nodes.z)
    mass = nodes.width * jnp.exp(log_p + nodes.log_cosh)
    return jnp.sum(mass * jnp.where(mass > 0, log_p - q._log_density(nodes.z), 0.0), axis=0)


def kl_divergence(p: LossDistribution, q: LossDistribution) -> Array:
    """E[log p(X) - log q(X)] under p."""
    if (type(p), type(q)) not in _PAIRS:
        # On this error NumPyro's objectives estimate it from draws.
        raise NotImplementedError(f"no KL divergence of {type(p).__name__} from {type(q).__name__}")
    return _divergence(p, q)
