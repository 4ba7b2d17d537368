"""A figure with its interval: by the delta method, or over draws."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import ndtri

# Columns of a table, each indexed by the measure's output, the risk class and the argument.
Intervals = dict[str, np.ndarray]
ENDS = ("lower", "upper")
# Further entries, which no table shows: the draws along a last axis, and the undetermined figures.
EACH_DRAW, IS_OPEN = "draws", "is_open"


def delta_intervals(
    values: np.ndarray, slopes: np.ndarray, covariance: np.ndarray, orders: Any, outside: float
) -> Intervals:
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


def over_draws(values: np.ndarray, outside: float) -> Intervals:
    """The median and an equal-tailed interval, over the last axis."""
    shares = [0.5, outside, 1 - outside]
    # Interpolating toward an infinite draw gives NaN, where it means inf.
    with np.errstate(invalid="ignore"):
        smooth = np.quantile(values, shares, axis=-1)
    higher = np.quantile(values, shares, axis=-1, method="higher")
    quantiles = np.where(np.isnan(smooth), higher, smooth)
    return dict(zip(("estimate", "lower", "upper"), quantiles, strict=True))


def output(found: Intervals, index: int) -> Intervals:
    return {name: values[index] for name, values in found.items()}


def by_class(parts: Iterable[Intervals]) -> Intervals:
    """Those of each risk class, joined. Draws are let go as they come, to bound the memory."""
    kept = [{name: part[name] for name in part if name != EACH_DRAW} for part in parts]
    return {name: np.stack([part[name] for part in kept], axis=1) for name in kept[0]}


def spread(found: Intervals, outside: float, count: int) -> np.ndarray:
    """Evenly spaced quantiles of a law that has the figure's estimate and interval."""
    deviates = ndtri((np.arange(count) + 0.5) / count) / -ndtri(outside)
    middle, lower, upper = (found[name][..., None] for name in ("estimate", "lower", "upper"))
    end, reach = np.where(deviates < 0, lower, upper), np.abs(deviates)
    with np.errstate(all="ignore"):
        values = np.where(
            end * middle > 0, middle * (end / middle) ** reach, middle + (end - middle) * reach
        )
    # Toward an infinite end nothing is known but the end itself.
    return np.where(np.isfinite(middle + end), values, np.where(reach > 0.9, end, middle))
