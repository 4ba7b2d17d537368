"""Prices of cover, beside the burning cost.

For a fit with `tail`, the part of a layer below its threshold is taken from the
claims, with their sampling error.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.distributions.checked_values import numbers, probabilities
from bayesloss.errors import InputError, require_known
from bayesloss.formatting import plainly
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.far_tail import FAR, FarTail
from bayesloss.inference.evaluate.normal_draws import DRAWS
from bayesloss.inference.uncertainty.draws import Draws, in_parts
from bayesloss.inference.uncertainty.fitted import Fitted, Question, Scope
from bayesloss.inference.uncertainty.intervals import ENDS, MEAN, Intervals, joined, output
from bayesloss.inference.uncertainty.open_ends import OpenEnds, opened
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures.arguments import amounts, positive_amounts
from bayesloss.measures.registry import LAYER_COST, LAYER_MEASURES, LIMITED_MEAN_RATIO, Measure
from bayesloss.options import single
from bayesloss.tables.frames import as_table


def _columns(**named: np.ndarray) -> dict[str, np.ndarray]:
    try:
        columns = dict(zip(named, map(np.ravel, np.broadcast_arrays(*named.values())), strict=True))
    except ValueError:
        raise InputError(f"{' and '.join(named)} must be single, or of one length.") from None
    if not len(next(iter(columns.values()))):
        raise InputError(f"{next(iter(named))} is empty.")
    return columns


def layer_columns(attachment: Any, limit: Any) -> dict[str, np.ndarray]:
    return _columns(
        attachment=amounts("attachment", attachment, finite=True), limit=amounts("limit", limit)
    )


def _with_claims_body(
    family: Uncertainty, scope: Scope, attachment: np.ndarray, limit: np.ndarray, top: float
) -> tuple[np.ndarray, Any, np.ndarray]:
    """By layer: its cost in each draw, its cost at any estimate, and whether it is open.

    Each layer starts below the threshold or is empty. `top` is the highest of all that were asked.
    """
    fitted, floor, threshold = family.fitted, scope.floor, family.fitted.threshold or 0.0
    if fitted.design:
        raise InputError(
            f"the price reaches below the threshold {plainly(threshold)}, where a fit with tail= "
            "takes it from the claims, and they give none by class. Leave out at=, or fit all."
        )
    fitted.require_own_claims(f"a price below the threshold {plainly(threshold)}")
    curve, below = fitted.observations.curve(floor), np.clip(threshold - attachment, 0, limit)
    body = np.array(list(map(curve.layer_cost, attachment, below)))
    if np.isnan(body).any():
        fitted.require_body("a price that the claims alone do not determine", 0.0)
    losses, masses = np.append(curve.x, np.inf), -np.diff(np.r_[1, curve.survival, 0])
    terms = zip(attachment, below, body, strict=True)
    variance = [(np.clip(losses - low, 0, most) - mean) ** 2 @ masses for low, most, mean in terms]
    error = np.sqrt(np.divide(variance, curve.share_above(threshold)[1]))

    model, estimate, thetas, _ = severity = family.severity(scope.at)
    beyond, widths = (threshold, limit - below, floor), np.append(limit - below, top - threshold)
    tails = batches.values(LAYER_COST, model, thetas[:, None], threshold, widths.clip(0), floor)[0]
    tails = tails.T * np.exp(severity.log_corrections(threshold, floor))
    # Both parts rise with the share of large claims, so their errors are taken to move together.
    deviates = np.sort(np.random.default_rng(0).standard_normal(len(thetas))) * (len(thetas) > 1)
    draws = tails[:-1] + body[:, None] + np.outer(error, deviates[tails[-1].argsort().argsort()])
    if estimate is not None:
        estimate = body + batches.values(LAYER_COST, model, estimate, *beyond)[0]
    ends = family.open_ends(Question(LAYER_COST, beyond, scope))
    is_open = np.zeros(len(body), bool) if ends is None else ends.is_open.ravel()
    return draws, estimate, is_open


def _across_threshold(
    uncertainty: Uncertainty, scope: Scope, attachment: Any, limit: np.ndarray, base: Any = None
) -> Intervals:
    """The layers' costs, or with `base` their ratios to the cost of that layer from 0."""
    families = [family for _, family in uncertainty.members]
    top = np.max(attachment + limit, where=limit > 0, initial=base or 0)

    def of_family(family: Uncertainty, some: np.ndarray) -> Intervals:
        def over_base(costs: Any) -> Any:
            with np.errstate(invalid="ignore"):  # an infinite mean is its own whole
                return np.where(limit[some] == base, 1, (costs[:-1] / costs[-1]).T).T

        limits = limit[some] if base is None else np.append(limit[some], base)
        starts = attachment[some] if base is None else np.zeros(len(limits))
        draws, estimate, is_open = _with_claims_body(family, scope, starts, limits, top)
        ends = OpenEnds(is_open, np.zeros(len(limits)), limits)
        if base is not None:
            draws, estimate = over_base(draws), None if estimate is None else over_base(estimate)
            most = over_base(limits)  # if every loss is larger than both limits
            ends = OpenEnds(is_open[:-1] | is_open[-1], np.minimum(most, 1), np.maximum(most, 1))
        return opened(family.summarised(draws, scope.outside, estimate), ends)

    def of_some(some: np.ndarray) -> Intervals:
        return uncertainty.averaged([of_family(each, some) for each in families], scope.outside)

    count = sum(family.count for family in families if isinstance(family, Draws)) or DRAWS
    found = joined(map(of_some, in_parts(len(limit), count)), np.concatenate, -1)
    return {name: values[None] for name, values in found.items()}


def _as_drawn(
    uncertainty: Uncertainty, scope: Scope, measure: Measure, *arguments: Any
) -> Intervals:
    attachment, limit, *rest = arguments
    is_high = np.maximum(attachment, scope.floor) >= (uncertainty.fitted.threshold or 0)
    low = attachment, np.where(is_high, 0.0, limit)
    found = {} if is_high.all() else _across_threshold(uncertainty, scope, *low)
    if is_high.any():  # as they would be if asked alone
        layers = (attachment[is_high], limit[is_high], *rest)
        alone = output(uncertainty.intervals(Question(measure, layers, scope)), 0)
        for name in found.keys() & alone.keys():
            found[name][:, is_high] = alone[name]
    return found or alone


def layer_costs(
    uncertainty: Uncertainty,
    scope: Scope,
    attachment: np.ndarray,
    limit: np.ndarray,
    measure: Measure = LAYER_COST,
    *options: float,
) -> Intervals:
    """By risk class and layer. A posterior's estimate is the mean over draws with a `FarTail`."""
    rest = (scope.floor, *options)
    largest = max(uncertainty.fitted.observations.whole.largest, scope.floor)
    found = _as_drawn(uncertainty, scope, measure, attachment, limit, *rest)
    if uncertainty.kind != "posterior":
        return found
    found["estimate"], is_far = found[MEAN].copy(), attachment + limit > FAR * largest
    if not is_far.any():
        return found
    start, width = attachment[is_far], limit[is_far]
    below = FarTail(FAR * largest).below(start, width)
    near = cache(lambda: _as_drawn(uncertainty, scope, measure, start, below, *rest)[MEAN])
    classes = (each.fitted.risk_classes(scope.at).each() for _, each in uncertainty.members)
    for row, ones in enumerate(zip(*classes, strict=True)):
        laws: list[Any] = [
            (weight, each.fitted.model, each.thetas(one).reshape(-1, each.fitted.model.size))
            for (weight, each), one in zip(uncertainty.members, ones, strict=True)
        ]
        if (tail := FarTail.of(largest, laws)).start < np.inf:
            far = [w * tail.beyond(measure, *law, start, width, *rest).mean(1) for w, *law in laws]
            found["estimate"][row, is_far] = near()[row] + sum(far)
    return found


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
        threshold = plainly(fitted.threshold or 0)
        table.attrs["note"] += f" Up to {threshold}, a layer's cost is the claims' own."
    return table


def layer_table(
    uncertainty: Uncertainty,
    scope: Scope,
    attachment: Any,
    limit: Any,
    measure: str = "cost",
    loading: Any = None,
) -> pd.DataFrame:
    require_known("measure", measure, LAYER_MEASURES)
    fitted, entry, rest = uncertainty.fitted, LAYER_MEASURES[measure], [scope.floor]
    if (loading is None) != (entry.option is None):
        loaded = " and ".join(repr(name) for name, each in LAYER_MEASURES.items() if each.option)
        raise InputError(f"loading goes with the measures {loaded}, and they need it.")
    labels = layer_columns(attachment, limit)
    attachment, limit = labels.values()
    if entry.option:
        least = entry.least_option
        rule = f"finite, and {least:g} or more"
        loading = numbers("loading", loading, lambda r: (r >= least) & (r < np.inf), rule)
        rest.append(single("loading", loading))
    if entry.measure is not LAYER_COST:  # the claims give no other figure below a threshold
        fitted.require_body("the layer", max(attachment.min(), scope.floor))
    if entry.is_price:
        found = layer_costs(uncertainty, scope, attachment, limit, entry.measure, *rest[1:])
    else:
        question = Question(entry.measure, (attachment, limit, *rest), scope)
        found = output(uncertainty.intervals(question), entry.output)

    def empirical(curve: EmpiricalCurve) -> list[float]:
        return [entry.empirical(curve, *layer, *rest) for layer in np.c_[attachment, limit]]

    span = attachment, attachment + limit
    return _table(fitted, scope, labels, found, empirical, span, (0, entry.most(limit)))


def _ratio_table(
    uncertainty: Uncertainty, scope: Scope, labels: dict[str, Any], limit: np.ndarray, base: float
) -> pd.DataFrame:
    def empirical(curve: EmpiricalCurve) -> list[float]:
        return [curve.layer_cost(0, each) / curve.layer_cost(0, base) for each in limit]

    if uncertainty.fitted.reaches_body(scope.floor):
        found = _across_threshold(uncertainty, scope, 0.0, limit, base)
    else:
        question = Question(LIMITED_MEAN_RATIO, (limit, base, scope.floor), scope)
        found = output(uncertainty.intervals(question), 0)
    if uncertainty.kind == "posterior":  # a ratio of two means
        limits = np.append(limit, base)
        costs = layer_costs(uncertainty, scope, np.zeros(len(limits)), limits)["estimate"]
        with np.errstate(invalid="ignore"):
            found["estimate"] = np.where(limit == base, 1.0, costs[:, :-1] / costs[:, -1:])
    span = 0, np.maximum(limit, base)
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
