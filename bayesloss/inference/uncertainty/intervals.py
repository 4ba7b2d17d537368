"""A figure with its interval: by the delta method, or over draws."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import ndtri

# These are a table's columns, each indexed by the measure's output, risk class and argument.
Intervals = dict[str, np.ndarray]
ENDS = ("lower", "upper")
# No table shows these entries: the draws along a last axis, their mean, and which figures are open.
EACH_DRAW, MEAN, IS_OPEN = "draws", "mean", "is_open"


def delta_intervals(
    values: np.ndarray, gradients: np.ndarray, covariance: np.ndarray, orders: Any, outside: float
) -> Intervals:
    """Delta-method intervals, in logs for a positive figure. The last output is the tail index."""
    is_positive = (values > 0) & (values < np.inf)
    gradients = gradients / np.where(is_positive, values, 1.0)[..., None]
    half_width = -ndtri(outside) * np.sqrt(
        np.abs(np.sum((gradients @ covariance) * gradients, axis=-1))
    )
    with np.errstate(over="ignore", invalid="ignore"):
        lower = np.where(is_positive, values * np.exp(-half_width), values - half_width)
        upper = np.where(is_positive, values * np.exp(half_width), values + half_width)
    # A linear approximation misses the tail index at which a figure becomes infinite.
    for output, order in enumerate(orders):
        upper[output] = np.where((lower[-1] <= order) & (order > 0), np.inf, upper[output])
        lower[output] = np.where(np.isinf(values[output]) & (upper[-1] > order), 0.0, lower[output])
    return {"estimate": values[:-1], "lower": lower[:-1], "upper": upper[:-1]}


class OrderStatistics:
    """The few ranks among `count` draws that give their median and an equal-tailed interval."""

    def __init__(self, count: int, outside: float) -> None:
        self._places = (count - 1) * np.array([0.5, outside, 1 - outside])
        # These lie just below the median and each end, and then just above. The last has any NaN.
        self.ranks = np.r_[np.floor(self._places), np.ceil(self._places), count - 1].astype(int)

    def interpolated(self, ranked: np.ndarray) -> Intervals:
        """The last axis starts with the draws of those ranks."""
        lower, higher, share = ranked[..., :3], ranked[..., 3:6], self._places % 1
        # Interpolating toward an infinite draw gives NaN, where it means inf.
        with np.errstate(invalid="ignore"):
            gap = higher - lower
            smooth = np.where(share < 0.5, lower + gap * share, higher - gap * (1 - share))
        found = np.where(np.isnan(smooth), higher, smooth)
        found[np.isnan(ranked[..., 6])] = np.nan
        return dict(zip(("estimate", *ENDS), np.moveaxis(found, -1, 0), strict=True))


def over_draws(values: np.ndarray, outside: float) -> Intervals:
    """The median and an equal-tailed interval, over the last axis."""
    order = OrderStatistics(values.shape[-1], outside)
    return order.interpolated(np.sort(values)[..., order.ranks])


def with_lost_draws(values: np.ndarray, is_lost: np.ndarray, first: float, second: float) -> Any:
    """Replace draws that could give any figure by its two extremes in turn."""
    return np.where(is_lost, np.where(is_lost.cumsum(axis=-1) % 2, first, second), values)


def output(found: Intervals, index: int) -> Intervals:
    return {name: values[index] for name, values in found.items()}


def joined(parts: Iterable[Intervals], join: Callable[..., Any], axis: int) -> Intervals:
    """Join the parts. Their draws are dropped as they come, to bound the memory."""
    kept = [{name: part[name] for name in part if name != EACH_DRAW} for part in parts]
    return {name: join([part[name] for part in kept], axis=axis) for name in kept[0]}


def spread(found: Intervals, outside: float, count: int) -> np.ndarray:
    """Evenly spaced quantiles of a law that has the figure's estimate and interval."""
    deviates = ndtri((np.arange(count) + 0.5) / count) / -ndtri(outside)
    middle, lower, upper = (found[name][..., None] for name in ("estimate", "lower", "upper"))
    end, distance = np.where(deviates < 0, lower, upper), np.abs(deviates)
    with np.errstate(all="ignore"):
        values = np.where(
            end * middle > 0,
            middle * (end / middle) ** distance,
            middle + (end - middle) * distance,
        )
    # Toward an infinite end no interpolation is possible, so the end itself is used.
    return np.where(np.isfinite(middle + end), values, np.where(distance > 0.9, end, middle))
