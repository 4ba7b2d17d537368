"""The one place that knows ArviZ, whose versions 0.x and 1.x build their containers differently."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.data.claims import Claims
from bayesloss.data.evidence import Evidence
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError
from bayesloss.inference.pointwise import in_memory, log_likelihood
from bayesloss.measures.risk import z_at_level

# One value per draw and row: 4 GB at most in all, worked out this many at a time.
_MOST_VALUES, _VALUES_AT_ONCE = 500_000_000, 250_000


@jax.jit
def _simulate(law: LossDistribution, deductible: Array, cap: Array, uniform: Array) -> Array:
    loss = jnp.exp(law._axis.log_x(z_at_level(law, uniform, deductible)))
    return jnp.clip(loss, deductible, cap)


def _per_draw_and_row(
    law: LossDistribution, rows: int, function: Callable[[LossDistribution], Any]
) -> np.ndarray:
    count = int(np.prod(law.batch_shape))
    if count * rows > _MOST_VALUES:
        raise InputError(
            f"{count:,} draws by {rows:,} rows would take {8e-9 * count * rows:.0f} GB. "
            "Sample fewer draws, or merge equal rows with weight=."
        )
    size = int(np.clip(_VALUES_AT_ONCE // rows, 1, count))
    values = np.empty((count, rows))
    for start in range(0, count, size):
        chosen = np.minimum(np.arange(start, start + size), count - 1)
        values[chosen] = function(
            jax.tree.map(lambda leaf, at=chosen: leaf.reshape(-1, 1)[at], law)
        )
    return values.reshape(*law.batch_shape, rows)


def _claim_groups(
    law: LossDistribution, evidence: Evidence, with_likelihood: bool, seed: int | None
) -> dict[str, dict[str, np.ndarray]]:
    claims = in_memory(evidence.claims, "a value per claim")
    terms = ("upper", "deductible", "limit", "weight")
    groups = {
        "observed_data": {"loss": claims.loss},
        "constant_data": {name: np.array(getattr(claims, name)) for name in terms},
    }
    if with_likelihood:
        seen = claims if evidence.threshold is None else claims._censored_below(evidence.threshold)
        values = _per_draw_and_row(law, len(claims), lambda some: log_likelihood(some, seen))
        groups["log_likelihood"] = {"loss": values}
    if seed is not None:
        generator, cap = np.random.default_rng(seed), claims.deductible + claims.limit

        def simulate(some: LossDistribution) -> Array:
            uniform = generator.uniform(1e-300, 1, (some.batch_shape[0], len(claims)))
            return _simulate(some, claims.deductible, cap, uniform)

        groups["posterior_predictive"] = {"loss": _per_draw_and_row(law, len(claims), simulate)}
    return groups


def to_arviz(
    law: LossDistribution,
    draws: dict[str, np.ndarray],
    statistics: dict[str, np.ndarray],
    evidence: Evidence,
    with_likelihood: bool,
    predictive_seed: int | None,
) -> Any:
    """InferenceData on ArviZ 0.x, and a DataTree on 1.x. A stream's rows are left out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.x announces 1.x on import
        import arviz

    groups: dict[str, Any] = {"posterior": draws, "sample_stats": statistics}
    if isinstance(evidence.claims, Claims) or with_likelihood or predictive_seed is not None:
        groups |= _claim_groups(law, evidence, with_likelihood, predictive_seed)
    dims = {name: ["claim"] for name in ("loss", *groups.get("constant_data", ()))}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, dims=dims)
    return arviz.from_dict(groups, dims=dims)
