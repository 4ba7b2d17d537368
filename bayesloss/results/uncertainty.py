"""A figure with its interval: by the delta method, or over draws."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.design import Rows
from bayesloss.inference.model.model import Model
from bayesloss.measures.registry import Measure

# Columns of a table, each indexed by the measure's output, the row and the argument.
Figures = dict[str, np.ndarray]


class Question(NamedTuple):
    measure: Measure
    arguments: tuple[Any, ...]
    # For each output, the tail index at which it becomes infinite; 0 if it never does.
    orders: tuple[Any, ...]
    # What the loss is known to exceed, where that may lie below every deductible.
    above: float = np.inf


def by_delta_method(
    question: Question,
    model: Model,
    rows: Rows,
    phi: np.ndarray,
    covariance: np.ndarray,
    outside: float,
) -> Figures:
    thetas = rows.theta(phi)[:, None]
    values, slopes = batches.with_slopes(question.measure, model, thetas, *question.arguments)
    slopes = (slopes @ rows.owners.T) * rows.values[:, None]
    return delta_intervals(values, slopes, covariance, question.orders, outside)


def delta_intervals(
    values: np.ndarray, slopes: np.ndarray, covariance: np.ndarray, orders: Any, outside: float
) -> Figures:
    """On the log of a positive figure. The last output is the tail index."""
    is_positive = (values > 0) & (values < np.inf)
    slopes = slopes / np.where(is_positive, values, 1.0)[..., None]
    reach = -ndtri(outside) * np.sqrt(np.abs(np.sum((slopes @ covariance) * slopes, axis=-1)))
    with np.errstate(over="ignore", invalid="ignore"):
        lower = np.where(is_positive, values * np.exp(-reach), values - reach)
        upper = np.where(is_positive, values * np.exp(reach), values + reach)
    # A straight line cannot see the tail index at which a figure becomes infinite.
    for output, order in enumerate(orders):
        upper[output] = np.where((lower[-1] <= order) & (order > 0), np.inf, upper[output])
        lower[output] = np.where(np.isinf(values[output]) & (upper[-1] > order), 0.0, lower[output])
    return {"estimate": values[:-1], "lower": lower[:-1], "upper": upper[:-1]}


def over_draws(values: np.ndarray, outside: float) -> Figures:
    """The median and an equal-tailed interval, over the last axis."""
    shares = [0.5, outside, 1 - outside]
    # Interpolating toward an infinite draw gives NaN, where it means inf.
    with np.errstate(invalid="ignore"):
        smooth = np.quantile(values, shares, axis=-1)
    higher = np.quantile(values, shares, axis=-1, method="higher")
    quantiles = np.where(np.isnan(smooth), higher, smooth)
    return dict(zip(("estimate", "lower", "upper"), quantiles, strict=True))


def spread(figures: Figures, outside: float, count: int) -> np.ndarray:
    """Evenly spaced quantiles of a law that has the figure's estimate and interval."""
    deviates = ndtri((np.arange(count) + 0.5) / count) / -ndtri(outside)
    middle, lower, upper = (figures[name][..., None] for name in ("estimate", "lower", "upper"))
    end, reach = np.where(deviates < 0, lower, upper), np.abs(deviates)
    with np.errstate(all="ignore"):
        values = np.where(
            end * middle > 0, middle * (end / middle) ** reach, middle + (end - middle) * reach
        )
    # Toward an infinite end nothing is known but the end itself.
    return np.where(np.isfinite(middle + end), values, np.where(reach > 0.9, end, middle))
