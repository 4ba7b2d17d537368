"""Prices of layers on one loss, and payments under a cover.

Each function takes a law first: a `LossDistribution`, a payment or an annual loss. Its other
amounts may be arrays, which broadcast against the law's batch shape. It works under `jax.jit` and
`jax.grad`, and returns a JAX array, apart from `payment`, which returns a distribution.

These are prices for known parameters. For an interval from claims, call `layer` on a fit or a
posterior. For a year of losses, see `bayesloss.annual_loss`.
"""

from bayesloss.boundary.shield import shield_exports
from bayesloss.measures.pricing import (
    exposure_curve as exposure_curve,
    increased_limit_factor as increased_limit_factor,
    layer_cost as layer_cost,
    layer_variance as layer_variance,
    loss_elimination_ratio as loss_elimination_ratio,
    payment as payment,
    proportional_hazard_price as proportional_hazard_price,
    wang_price as wang_price,
)

shield_exports(globals())
