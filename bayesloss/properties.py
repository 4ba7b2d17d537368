"""Properties of a distribution: moments, hazards, inequality, entropy and more.

Each function takes a `LossDistribution` first, but not a payment or an annual loss. Its other
numbers may be arrays, which broadcast against the law's batch shape. It works under `jax.jit` and
`jax.grad`, and returns a JAX array, apart from `order_statistic`, which returns a distribution.

A moment is inf from the law's `tail_index` up. A ratio of infinite moments takes its limit as a cap
on the loss is lifted, so a law with no mean has a skewness of inf and a Gini index of 1.
"""

from bayesloss.boundary.shield import shield_exports
from bayesloss.measures.characteristic import characteristic_function as characteristic_function
from bayesloss.measures.generating import (
    cumulant_generating_function as cumulant_generating_function,
    moment_generating_function as moment_generating_function,
)
from bayesloss.measures.inequality import (
    bonferroni_curve as bonferroni_curve,
    gini_index as gini_index,
    lorenz_curve as lorenz_curve,
    mean_deviation as mean_deviation,
    median_deviation as median_deviation,
)
from bayesloss.measures.moments import (
    central_moment as central_moment,
    coefficient_of_variation as coefficient_of_variation,
    cumulant as cumulant,
    factorial_moment as factorial_moment,
    incomplete_moment as incomplete_moment,
    kurtosis as kurtosis,
    moment as moment,
    probability_weighted_moment as probability_weighted_moment,
    skewness as skewness,
    standard_deviation as standard_deviation,
)
from bayesloss.measures.reliability import (
    cumulative_hazard as cumulative_hazard,
    hazard as hazard,
    mean_waiting_time as mean_waiting_time,
    order_statistic as order_statistic,
    reversed_hazard as reversed_hazard,
    stress_strength_reliability as stress_strength_reliability,
)
from bayesloss.measures.shape import (
    bowley_skewness as bowley_skewness,
    mode as mode,
    moors_kurtosis as moors_kurtosis,
    renyi_entropy as renyi_entropy,
    shannon_entropy as shannon_entropy,
)

shield_exports(globals())
