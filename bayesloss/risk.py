"""Risk measures of a distribution."""

from bayesloss.measures.risk import (
    limited_expected_value,
    mean_excess,
    tail_value_at_risk,
    tail_variance,
    value_at_risk,
)

__all__ = [
    "limited_expected_value",
    "mean_excess",
    "tail_value_at_risk",
    "tail_variance",
    "value_at_risk",
]
