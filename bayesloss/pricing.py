"""Prices of layers on one loss, and payments under a cover.

Each function takes a law first: a `LossDistribution`, a payment or an annual loss. Its other
amounts may be arrays, which broadcast against the law's batch shape. It works under `jax.jit` and
`jax.grad`, and returns a JAX array, apart from `payment`, which returns a distribution.

These are prices for known parameters. For an interval from claims, call `layer` on a fit or a
posterior. For a year of losses, see `bayesloss.annual_loss`.
"""

from bayesloss.boundary.shield import shield_exports
from bayesloss.measures.pricing import (
    exposure_curve,
    increased_limit_factor,
    layer_cost,
    layer_variance,
    loss_elimination_ratio,
    payment,
    proportional_hazard_price,
    wang_price,
)

__all__ = [
    "exposure_curve",
    "increased_limit_factor",
    "layer_cost",
    "layer_variance",
    "loss_elimination_ratio",
    "payment",
    "proportional_hazard_price",
    "wang_price",
]
shield_exports(globals())
