"""Risk measures of a distribution."""

from bayesloss.boundary.shield import shield_exports
from bayesloss.measures.risk import (
    limited_expected_value,
    lower_tail_mean,
    mean_excess,
    tail_value_at_risk,
    tail_variance,
    tail_variance_premium,
    value_at_risk,
)

__all__ = [
    "limited_expected_value",
    "lower_tail_mean",
    "mean_excess",
    "tail_value_at_risk",
    "tail_variance",
    "tail_variance_premium",
    "value_at_risk",
]
shield_exports(globals())
