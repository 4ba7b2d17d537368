"""Properties of a distribution: moments, hazards, inequality, entropy and more.

Each function takes a `LossDistribution` first, but not a payment or an annual loss. Its other
numbers may be arrays, which broadcast against the law's batch shape. It works under `jax.jit` and
`jax.grad`, and returns a JAX array, apart from `order_statistic`, which returns a distribution.

A moment is inf from the law's `tail_index` up. A ratio of infinite moments takes its limit as a cap
on the loss is lifted, so a law with no mean has a skewness of inf and a Gini index of 1.
"""

from bayesloss.boundary.shield import shield_exports
from bayesloss.measures.characteristic import characteristic_function
from bayesloss.measures.generating import cumulant_generating_function, moment_generating_function
from bayesloss.measures.inequality import (
    bonferroni_curve,
    gini_index,
    lorenz_curve,
    mean_deviation,
    median_deviation,
)
from bayesloss.measures.moments import (
    central_moment,
    coefficient_of_variation,
    cumulant,
    factorial_moment,
    incomplete_moment,
    kurtosis,
    moment,
    probability_weighted_moment,
    skewness,
    standard_deviation,
)
from bayesloss.measures.reliability import (
    cumulative_hazard,
    hazard,
    mean_waiting_time,
    order_statistic,
    reversed_hazard,
    stress_strength_reliability,
)
from bayesloss.measures.shape import (
    bowley_skewness,
    mode,
    moors_kurtosis,
    renyi_entropy,
    shannon_entropy,
)

__all__ = [
    "bonferroni_curve",
    "bowley_skewness",
    "central_moment",
    "characteristic_function",
    "coefficient_of_variation",
    "cumulant",
    "cumulant_generating_function",
    "cumulative_hazard",
    "factorial_moment",
    "gini_index",
    "hazard",
    "incomplete_moment",
    "kurtosis",
    "lorenz_curve",
    "mean_deviation",
    "mean_waiting_time",
    "median_deviation",
    "mode",
    "moment",
    "moment_generating_function",
    "moors_kurtosis",
    "order_statistic",
    "probability_weighted_moment",
    "renyi_entropy",
    "reversed_hazard",
    "shannon_entropy",
    "skewness",
    "standard_deviation",
    "stress_strength_reliability",
]
shield_exports(globals())
