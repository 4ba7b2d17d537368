"""A loss given that it lies above one amount and, under right truncation, not above another."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayesloss.compute.devices import is_wide
from bayesloss.compute.execution import MEMORY_BUDGET
from bayesloss.data.claims import Claims, rows_of
from bayesloss.data.columns import refuse
from bayesloss.inference.evaluate.pooling_bias import PoolingBias
from bayesloss.inference.evaluate.row_laws import Laws, hazards, quantiles
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.model import Model
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.inference.uncertainty.uncertainty import SeverityDraws, Uncertainty

# This many hazards are computed at once. More claims get fewer draws, as the draws then vary less.
_VALUES, _DRAWS = 1_000_000, (25, 1000)
_WIDE_VALUES = MEMORY_BUDGET // 192
# A loss at the very top of its window has this share above it, so that its residual is finite.
_LEAST_SHARE = 1e-12
_SAMPLE, _BIAS_SAMPLE, _LARGEST_WEIGHT = 512, 2048, 1e12


def hazard_within(
    model: Model, laws: Laws, loss: Any, above: Any, below: Any, *, slot: CarrierSlot | None = None
) -> Any:
    """Minus the log of the share of the window's probability that lies beyond `loss`."""
    if np.isinf(below).all():
        return hazards(model, laws, loss, above, slot)
    axes = laws.ndim - 1 if isinstance(laws, np.ndarray) else 2
    ends = np.stack(np.broadcast_arrays(loss, below, above, np.empty((1,) * axes))[:2])
    hazard, whole = hazards(model, laws, ends, above, slot)
    with np.errstate(invalid="ignore", divide="ignore"):
        left = np.expm1(np.minimum(hazard - whole, 0)) / np.expm1(-whole)
    within = np.minimum(hazard, whole) - np.log(np.fmax(left, _LEAST_SHARE))
    return np.where(np.isinf(whole) | (hazard == 0), hazard, within)


def quantile_within(model: Model, laws: Laws, level: Any, above: Any, below: Any) -> Any:
    if not np.isinf(below).all():
        level = level * -np.expm1(-hazard_within(model, laws, below, above, np.inf))
    return np.clip(quantiles(model, laws, level, above), above, below)


def claim_hazards(uncertainty: Uncertainty, *ends: Any) -> np.ndarray:
    """`hazard_within` for each claim: at an estimate, or its median over draws.

    That of an average is the hazard of its members' mixture.
    """
    columns, found = np.broadcast_arrays(*ends), []
    most = _WIDE_VALUES if is_wide() else _VALUES
    for _, member in uncertainty.members:
        fitted, parts = member.fitted, []
        phis = member.points(int(np.clip(_VALUES // fitted.observations.tally.count, *_DRAWS)))
        rows, size = fitted.rows_of_claims(np.arange(len(columns[0]))), most // len(phis)
        for some in (slice(first, first + size) for first in range(0, len(columns[0]), size)):
            laws = (rows.at(some) if fitted.design else rows).laws(phis)
            each = hazard_within(fitted.model, laws, *(column[some] for column in columns))
            parts.append(np.median(each, axis=0))
        found.append(np.concatenate(parts))
    if len(found) > 1:
        weights = np.array([[weight] for weight, _ in uncertainty.members])
        found = [np.where(np.any(found, axis=0), -logsumexp(-np.array(found), 0, weights), 0.0)]
    return np.maximum(found[0], 0)


def truncation_weights(uncertainty: Uncertainty, above: float | None = None) -> np.ndarray:
    """For each claim on record, how many losses there were above the floor, seen or not."""
    claims = uncertainty.fitted.observations.in_memory("allowing for unseen claims")
    floor = uncertainty.fitted.floor(above)
    count = _inverse_probability(partial(claim_hazards, uncertainty), claims, floor)
    count = np.where(claims.weight > 0, count, 1.0)
    refuse(~np.isfinite(count), "under the fit, no loss could be seen on these terms.")
    return count


def _inverse_probability(hazard: Callable[..., np.ndarray], claims: Claims, floor: float) -> Any:
    count: Any = 1.0
    with np.errstate(over="ignore", divide="ignore"):
        if (claims.deductible > floor).any():
            count = np.exp(hazard(claims.deductible, floor, np.inf))
        if (is_cut := np.isfinite(claims.seen_below)).any():
            reach = hazard(claims.seen_below, claims.deductible, np.inf)
            count = count / np.where(is_cut, -np.expm1(-reach), 1.0)
    return count


def weights_by_draw(fitted: Fitted, laws: Laws, chosen: np.ndarray, floor: float) -> np.ndarray:
    """The inverse-probability weights of some claims in each draw, with claims on the last axis."""
    claims = rows_of(fitted.observations.in_memory("allowing for unseen claims"), chosen)
    count = _inverse_probability(partial(hazard_within, fitted.model, laws), claims, floor)
    draws = len(laws if isinstance(laws, np.ndarray) else laws.phis)
    return np.fmin(count * np.ones((draws, len(chosen))), _LARGEST_WEIGHT)


def representatives(weight: np.ndarray, count: int = _SAMPLE, start: float = 0.5) -> np.ndarray:
    """The indices of a systematic sample by weight, which begins at this share of a step."""
    reached = np.cumsum(weight)
    return reached.searchsorted((np.arange(count) + start) / count * reached[-1])


def pooling_bias(uncertainty: Uncertainty) -> PoolingBias | None:
    """A regression's pooling bias at its central law. It is None under right truncation."""
    fitted = uncertainty.fitted
    claims, phis = fitted.observations.in_memory("a formula"), uncertainty.points(_DRAWS[0])
    terms = claims.deductible, claims.deductible + claims.limit
    if all((each == each[0]).all() for each in terms) or np.isfinite(claims.seen_below).any():
        return None
    order = np.lexsort((claims.loss, *terms))
    chosen = order[representatives(claims.weight[order], _BIAS_SAMPLE)]
    # The median of a family's draws could lie off a curved ridge.
    centre = phis[:1] if fitted.is_family else np.median(phis, axis=0)[None]
    laws, lowest = fitted.rows_of_claims(chosen).laws(centre), fitted.threshold or fitted.floor()
    return PoolingBias(fitted.model, laws, rows_of(claims, chosen), lowest)


def log_unseen_ratios(fitted: Fitted, severity: SeverityDraws) -> np.ndarray:
    """How many more claims truncation hides under each draw than at the estimate, in logs."""
    chosen = representatives(fitted.observations.in_memory("allowing for unseen claims").weight)

    def log_count(thetas: np.ndarray) -> np.ndarray:
        return np.log(weights_by_draw(fitted, thetas[:, None], chosen, fitted.floor()).mean(axis=1))

    drawn = log_count(severity.thetas)
    central = drawn if severity.estimate is None else log_count(severity.estimate[None])
    return drawn - np.median(central)
