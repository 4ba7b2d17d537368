"""Risk measures of a distribution, such as VaR and TVaR.

Each function takes a law first: a `LossDistribution`, a payment or an annual loss. Its other
arguments may be arrays, which broadcast against the law's batch shape. It returns a JAX array, and
works under `jax.jit` and `jax.grad`. A figure that the tail is too heavy for is inf.

These are figures for known parameters. For an interval from claims, call `risk` on a result.
"""

from bayesloss.boundary.shield import shield_exports
from bayesloss.measures.risk import (
    limited_expected_value as limited_expected_value,
    lower_tail_mean as lower_tail_mean,
    mean_excess as mean_excess,
    tail_value_at_risk as tail_value_at_risk,
    tail_variance as tail_variance,
    tail_variance_premium as tail_variance_premium,
    value_at_risk as value_at_risk,
)

shield_exports(globals())
