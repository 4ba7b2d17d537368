"""Prices of cover, beside the burning cost.

Where a fit with `tail` does not speak, the part of a layer below its threshold is taken from the
claims, with their sampling error.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.distributions.checked_values import numbers, probabilities
from bayesloss.errors import InputError, unknown_name
from bayesloss.formatting import plainly
from bayesloss.inference.evaluate import batches
from bayesloss.inference.options import single
from bayesloss.inference.uncertainty.fitted import Fitted, Scope
from bayesloss.inference.uncertainty.intervals import DRAWS, ENDS, Intervals, summarised
from bayesloss.inference.uncertainty.open_ends import OpenEnds, opened
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures.arguments import amounts, positive_amounts
from bayesloss.measures.registry import LAYER_COST, LAYER_MEASURES, LIMITED_MEAN_RATIO
from bayesloss.tables.frames import as_table


def _columns(**named: np.ndarray) -> dict[str, np.ndarray]:
    try:
        columns = dict(zip(named, map(np.ravel, np.broadcast_arrays(*named.values())), strict=True))
    except ValueError:
        raise InputError(f"{' and '.join(named)} must be single, or of one length.") from None
    if not len(next(iter(columns.values()))):
        raise InputError(f"{next(iter(named))} is empty.")
    return columns


def _spliced_draws(
    uncertainty: Uncertainty, scope: Scope, attachment: np.ndarray, limit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each layer's cost in each draw, and last at any estimate; and whether it is undetermined."""
    fitted, floor, severity = uncertainty.fitted, scope.floor, uncertainty.severity(scope.at)
    curve, split = (
        fitted.observations.curve(floor),
        np.clip(fitted.threshold or 0, attachment, attachment + limit),
    )
    body = np.array(list(map(curve.layer_cost, attachment, split - attachment)))
    if np.isnan(body).any():
        fitted.require_body("a price that the claims do not show", 0.0)
    paid = np.clip(
        np.append(curve.x, np.inf) - attachment[:, None], 0, (split - attachment)[:, None]
    )
    variance = (paid - body[:, None]) ** 2 @ -np.diff(np.r_[1, curve.survival, 0])
    error = np.sqrt(variance / curve.share_above(fitted.threshold or 0)[1])
    beyond = (split, attachment + limit - split, floor)

    def tails(thetas: np.ndarray) -> np.ndarray:
        return batches.values(LAYER_COST, fitted.model, thetas[:, None], *beyond)[0].T

    drawn = tails(severity.thetas) * np.exp([severity.log_corrections(at, floor) for at in split])
    # Both parts rise with the share of large claims, so their errors are taken to move together.
    deviates = np.sort(np.random.default_rng(0).standard_normal(drawn.shape[1]))
    deviates = deviates[drawn[drawn.mean(axis=1).argmax()].argsort().argsort()] * (
        len(deviates) > 1
    )
    drawn = drawn + error[:, None] * deviates
    if severity.estimate is not None:
        drawn = np.hstack([drawn, tails(severity.estimate[None])])
    ends = uncertainty.open_ends(LAYER_COST, beyond, scope)
    return body[:, None] + drawn, np.zeros(
        len(body), bool
    ) if ends is None else ends.is_open.ravel()


def _spliced(
    uncertainty: Uncertainty, scope: Scope, attachment: Any, limit: np.ndarray, base: Any = None
) -> Intervals:
    """The layers' costs, or with `base` their ratios to the cost of that layer from 0."""
    if uncertainty.fitted.design:
        raise InputError(
            f"the price reaches below the threshold {plainly(uncertainty.fitted.threshold or 0)}, "
            "where a fit with tail= takes it from the claims, and they give none by class. Ask "
            "portfolio(), or fit all the claims."
        )
    layers = np.broadcast_arrays(attachment, limit if base is None else np.append(limit, base))

    def of_family(family: Uncertainty) -> Intervals:
        values, is_open = _spliced_draws(family, scope, *layers)
        if base is not None:
            with np.errstate(invalid="ignore"):  # an infinite mean is its own whole
                ratios = np.where(limit[:, None] == base, 1.0, values[:-1] / values[-1])
            values, is_open = ratios, is_open[:-1] | is_open[-1]
        has_estimate = family.centre is not None
        found = summarised(values[:, : values.shape[1] - has_estimate], scope.outside)
        if has_estimate:
            found["estimate"] = values[:, -1]
        if family.kind == "delta":
            del found["p_infinite"]
        return opened(found, OpenEnds(is_open, np.zeros(len(values)), np.full(len(values), np.inf)))

    found = uncertainty.combined(of_family, scope.outside)
    return {name: values[None].copy() for name, values in found.items() if name != DRAWS}


def _first(found: Intervals) -> Intervals:
    return {name: values[0] for name, values in found.items()}


def layer_costs(
    uncertainty: Uncertainty, scope: Scope, attachment: np.ndarray, limit: np.ndarray
) -> Intervals:
    """Indexed by risk class and layer."""
    is_high = np.maximum(attachment, scope.floor) >= (uncertainty.fitted.threshold or 0)
    found = {} if is_high.all() else _spliced(uncertainty, scope, attachment, limit)
    if is_high.any():  # as they would be if asked alone
        layers = (attachment[is_high], limit[is_high], scope.floor)
        alone = _first(uncertainty.intervals(LAYER_COST, layers, scope))
        for name in found.keys() & alone.keys():
            found[name][:, is_high] = alone[name]
    return found or alone


def limited_mean_ratios(
    uncertainty: Uncertainty, scope: Scope, limit: np.ndarray, base: float
) -> Intervals:
    """Indexed by risk class and limit."""
    if uncertainty.fitted.reaches_body(scope.floor):
        return _spliced(uncertainty, scope, 0.0, limit, base)
    return _first(uncertainty.intervals(LIMITED_MEAN_RATIO, (limit, base, scope.floor), scope))


def _table(
    fitted: Fitted,
    scope: Scope,
    labels: dict[str, np.ndarray],
    found: Intervals,
    empirical: Callable[[EmpiricalCurve], Any],
    span: tuple[Any, Any],
    bounds: tuple[Any, Any],
) -> pd.DataFrame:
    """`span` has the least and greatest amounts that the figures cover."""
    found |= {end: np.clip(found[end], *bounds) for end in ENDS}
    is_beyond = span[1] > fitted.observations.tally.largest
    found["beyond_claims"] = np.broadcast_to(is_beyond, found["lower"].shape)
    table = as_table(fitted, scope, labels, found, empirical)
    if fitted.reaches_body(max(np.min(span[0]), scope.floor)):
        table.attrs["note"] += (
            f" Up to {plainly(fitted.threshold or 0)}, a layer's cost is the claims' own."
        )
    return table


def layer_table(
    uncertainty: Uncertainty,
    scope: Scope,
    attachment: Any,
    limit: Any,
    measure: str = "cost",
    loading: Any = None,
) -> pd.DataFrame:
    if measure not in list(LAYER_MEASURES):
        raise unknown_name("measure", measure, LAYER_MEASURES)
    fitted, entry, rest = uncertainty.fitted, LAYER_MEASURES[measure], [scope.floor]
    if (loading is None) != (entry.option is None):
        loaded = " and ".join(repr(name) for name, each in LAYER_MEASURES.items() if each.option)
        raise InputError(f"loading goes with the measures {loaded}, and they need it.")
    labels = _columns(
        attachment=amounts("attachment", attachment, finite=True), limit=amounts("limit", limit)
    )
    attachment, limit = labels.values()
    if entry.option:
        least = entry.least_option
        rule = f"finite, and {least:g} or more"
        rest.append(
            single(
                "loading", numbers("loading", loading, lambda r: (r >= least) & (r < np.inf), rule)
            )
        )
    if entry.measure is LAYER_COST:
        found = layer_costs(uncertainty, scope, attachment, limit)
    else:
        fitted.require_body("the layer", max(attachment.min(), scope.floor))
        every = uncertainty.intervals(entry.measure, (attachment, limit, *rest), scope)
        found = {name: values[entry.output] for name, values in every.items()}

    def empirical(curve: EmpiricalCurve) -> list[float]:
        return [
            entry.empirical(curve, *layer, *rest) for layer in zip(attachment, limit, strict=True)
        ]

    span = attachment, attachment + limit
    return _table(fitted, scope, labels, found, empirical, span, (0, entry.most(limit)))


def _ratio_table(
    uncertainty: Uncertainty, scope: Scope, labels: dict[str, Any], limit: np.ndarray, base: float
) -> pd.DataFrame:
    def empirical(curve: EmpiricalCurve) -> list[float]:
        return [curve.layer_cost(0, each) / curve.layer_cost(0, base) for each in limit]

    found, span = limited_mean_ratios(uncertainty, scope, limit, base), (0, np.maximum(limit, base))
    bounds = (1.0 * (limit >= base), np.where(limit <= base, 1.0, np.inf))
    return _table(uncertainty.fitted, scope, labels, found, empirical, span, bounds)


def limit_factor_table(
    uncertainty: Uncertainty, scope: Scope, limits: Any, basic_limit: Any
) -> pd.DataFrame:
    base = single("basic_limit", positive_amounts("basic_limit", basic_limit))
    labels = _columns(limit=amounts("limits", limits), basic_limit=np.array(base))
    return _ratio_table(uncertainty, scope, labels, labels["limit"], base)


def elimination_table(uncertainty: Uncertainty, scope: Scope, deductibles: Any) -> pd.DataFrame:
    labels = _columns(deductible=amounts("deductibles", deductibles, finite=True))
    return _ratio_table(uncertainty, scope, labels, labels["deductible"], np.inf)


def exposure_table(
    uncertainty: Uncertainty, scope: Scope, shares: Any, maximum_loss: Any
) -> pd.DataFrame:
    base = single("maximum_loss", positive_amounts("maximum_loss", maximum_loss))
    labels = _columns(share=probabilities("shares", shares), maximum_loss=np.array(base))
    return _ratio_table(uncertainty, scope, labels, labels["share"] * base, base)
