"""Prices of cover, beside the burning cost."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.distributions.checked_values import numbers, probabilities
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference.options import single
from bayesloss.measures import registry
from bayesloss.measures.arguments import amounts, positive_amounts
from bayesloss.results.residuals import curves_at
from bayesloss.results.subject import Subject, Where, as_table
from bayesloss.results.uncertainty import Question

_PRICES = ("cost", "variance", "wang", "proportional_hazard")


def _columns(**named: np.ndarray) -> dict[str, np.ndarray]:
    try:
        columns = dict(zip(named, map(np.ravel, np.broadcast_arrays(*named.values())), strict=True))
    except ValueError:
        raise InputError(f"{' and '.join(named)} must be single, or of one length.") from None
    if not len(next(iter(columns.values()))):
        raise InputError(f"{next(iter(named))} is empty.")
    return columns


def _table(
    result: Subject,
    question: Question,
    labels: dict[str, np.ndarray],
    observed: Callable[..., float],
    top: np.ndarray,
    setting: tuple[float, float, Where],
    bounds: tuple[Any, Any],
) -> pd.DataFrame:
    floor, outside, where = setting
    found = result._figures(question._replace(above=floor), where, outside)
    figures = {name: values[0] for name, values in found.items()}
    interval = {name: figures.pop(name) for name in ("estimate", "lower", "upper")}
    interval |= {name: np.clip(interval[name], *bounds) for name in ("lower", "upper")}
    interval["empirical"] = np.array(
        [
            [observed(curve, *terms) for terms in zip(*labels.values(), strict=True)]
            for curve in curves_at(result, where.frame, floor)
        ]
    )
    figures["beyond_claims"] = np.broadcast_to(
        top > result._observations.tally.largest, interval["lower"].shape
    )
    return as_table(labels, interval | figures, where, floor)


def cost_question(attachment: np.ndarray, limit: np.ndarray, floor: float) -> Question:
    return Question(registry.PRICES["cost"], (attachment, limit, floor), (1.0 * np.isinf(limit),))


def layer_table(
    result: Subject,
    attachment: Any,
    limit: Any,
    measure: str,
    loading: Any,
    setting: tuple[float, float, Where],
) -> pd.DataFrame:
    if measure not in _PRICES:
        raise unknown_name("measure", measure, _PRICES)
    if (loading is None) != (measure in _PRICES[:2]):
        raise InputError(
            "loading goes with the measures 'wang' and 'proportional_hazard', and they need it."
        )
    labels = _columns(
        attachment=amounts("attachment", attachment, finite=True), limit=amounts("limit", limit)
    )
    (attachment, limit), floor = labels.values(), setting[0]
    result._require_body("the layer", max(attachment.min(), floor))
    arguments, order = [attachment, limit, floor], 2.0 if measure == "variance" else 1.0
    if measure == "wang":
        arguments.append(single("loading", amounts("loading", loading, finite=True)))
    if measure == "proportional_hazard":
        rule = "finite, and 1 or more"
        order = single(
            "loading", numbers("loading", loading, lambda r: (r >= 1) & (r < np.inf), rule)
        )
        arguments.append(order)
    question = Question(registry.PRICES[measure], tuple(arguments), (order * np.isinf(limit),))
    observed = EmpiricalCurve.layer_cost if measure == "cost" else lambda *_: np.nan
    most = limit**2 / 4 if measure == "variance" else limit
    return _table(result, question, labels, observed, attachment + limit, setting, (0, most))


def _ratio_table(
    result: Subject,
    what: str,
    labels: dict[str, np.ndarray],
    limit: np.ndarray,
    base: Any,
    setting: Any,
) -> pd.DataFrame:
    """Of two limited means."""
    result._require_body(what, setting[0])
    question = Question(
        registry.LIMITED_MEAN_RATIO, (limit, base, setting[0]), (1.0 * np.isinf(limit),)
    )
    limits = dict(zip(next(iter(labels.values())), limit, strict=True))

    def observed(curve: EmpiricalCurve, label: float, *_: float) -> float:
        return curve.layer_cost(0, limits[label]) / curve.layer_cost(0, base)

    bounds = (1.0 * (limit >= base), np.where(limit <= base, 1.0, np.inf))
    return _table(result, question, labels, observed, np.maximum(limit, base), setting, bounds)


def limit_factor_table(
    result: Subject, limits: Any, basic_limit: Any, setting: Any
) -> pd.DataFrame:
    base = single("basic_limit", positive_amounts("basic_limit", basic_limit))
    labels = _columns(limit=amounts("limits", limits), basic_limit=np.array(base))
    return _ratio_table(result, "a limit factor", labels, labels["limit"], base, setting)


def elimination_table(result: Subject, deductibles: Any, setting: Any) -> pd.DataFrame:
    labels = _columns(deductible=amounts("deductibles", deductibles, finite=True))
    return _ratio_table(
        result, "an elimination ratio", labels, labels["deductible"], np.inf, setting
    )


def exposure_table(result: Subject, shares: Any, maximum_loss: Any, setting: Any) -> pd.DataFrame:
    base = single("maximum_loss", positive_amounts("maximum_loss", maximum_loss))
    labels = _columns(share=probabilities("shares", shares), maximum_loss=np.array(base))
    return _ratio_table(result, "an exposure curve", labels, labels["share"] * base, base, setting)
