"""A layer's past, year by year; and the walk from its burning cost to its price."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.tally import sums_onward
from bayesloss.errors import InputError
from bayesloss.experience.outlook import Outlook
from bayesloss.inference.uncertainty.intervals import over_draws

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# Without a limit, a few draws would hold all the variance. They are cut off at this quantile.
_KEPT = 0.975


def _unseen(outlook: Outlook, attachment: float, limit: float) -> np.ndarray:
    """By draw and year: the expected cost of claims that only inflation lifts to the threshold."""
    book, (size, frequency, *_) = outlook.book, outlook.levels
    floors = book.floor * np.exp(size[:, -1:] - size[:, :-1])
    costs, low = np.zeros_like(floors), max(attachment, book.floor)
    certain = min(low - attachment, limit)
    for year in np.flatnonzero((floors > low * (1 + 1e-12)).any(axis=0)):
        floor = np.maximum(floors[:, year, None], low)
        width = np.clip(floor - low, 0, limit - certain)
        survival = np.exp(-book.hazard(np.c_[floor, low + width * (_NODES + 1) / 2]))
        under = np.c_[np.ones(len(floor)), survival] - survival[:, :1]
        costs[:, year] = certain * under[:, 0] + width[:, 0] * (under[:, 2:] @ _WEIGHTS) / 2
    return costs * book.mean_count[:, None] * np.exp(frequency[:, :-1] - frequency[:, -1:])


def _as_if(outlook: Outlook, attachment: float, limit: float) -> np.ndarray:
    """By draw and year, at the forecast year's costs and exposure."""
    timeline, size = outlook.timeline, outlook.levels.size
    factors, costs = np.exp(size[:, -1:] - size[:, :-1]), np.zeros((len(size), len(timeline.years)))
    floor = max(outlook.book.floor, 1e-300)
    for version in np.unique(outlook.version):
        own, (amounts, years) = outlook.version == version, outlook.ultimates.version(version)
        for year in range(costs.shape[1]):
            ordered = np.sort(amounts[(years == year) & (amounts >= floor)])
            factor, onward = factors[own, year], sums_onward(ordered)
            low, high = (ordered.searchsorted(x / factor) for x in (attachment, attachment + limit))
            within = factor * (onward[low] - onward[high]) - attachment * (high - low)
            costs[own, year] = within + (len(ordered) - high) * (limit if limit < np.inf else 0)
    return costs * timeline.next_exposure / timeline.exposure + _unseen(outlook, attachment, limit)


def history_table(
    outlook: Outlook, attachment: float, limit: float, outside: float
) -> pd.DataFrame:
    years = outlook.timeline.years
    reported, developed, late = outlook.ultimates.in_layer(attachment, limit, len(years))
    added = np.vstack([(developed + late).T, (developed + late).sum(axis=1)])
    reported, ends = np.append(reported, reported.sum()), over_draws(added, outside)
    as_if, mean = _as_if(outlook, attachment, limit).mean(axis=0), added.mean(axis=1)
    columns = {
        "reported": reported,
        "ultimate": reported + mean,
        # A rare change, such as a reopening, can move the mean more than the quantile.
        "lower": np.maximum(reported + np.minimum(ends["lower"], mean), 0),
        "upper": reported + np.maximum(ends["upper"], mean),
        "as_if": np.append(as_if, as_if.sum()),
    }
    return pd.DataFrame(columns, pd.Index([*years.tolist(), "total"], dtype=object, name="year"))


class _Stage(NamedTuple):
    estimate: float
    draws: np.ndarray


def _stages(outlook: Outlook, attachment: float, limit: float) -> dict[str, _Stage]:
    """The cost of a year after each step."""
    timeline, version, years = outlook.timeline, outlook.version, len(outlook.timeline.years)
    reported, developed, late = (
        part.sum(axis=-1) for part in outlook.ultimates.in_layer(attachment, limit, years)
    )
    growth = timeline.next_exposure / timeline.exposure.sum()
    by_version = {
        "burning cost": (reported + 0 * late) / years,
        "open claims": (reported + developed) / years,
        "late claims": (reported + developed + late) / years,
        "exposure": (reported + developed + late) * growth,
    }
    stages = {name: _Stage(each.mean(), each[version]) for name, each in by_version.items()}
    trended = _as_if(outlook, attachment, limit) @ timeline.exposure / timeline.exposure.sum()
    drifted = trended * np.exp(outlook.levels.frequency[:, -1])
    # The draws rest on some of the versions. Their luck of the draw belongs to no later step.
    luck = stages["exposure"].estimate - stages["exposure"].draws.mean()
    stages["cost level"] = _Stage(max(trended.mean() + luck, 0), trended)
    stages["frequency level"] = _Stage(max(drifted.mean() + luck, 0), drifted)
    for name, book in {"severity law": outlook.book, "profile": outlook.profiled}.items():
        if book:
            layer = np.array([attachment]), np.array([limit])
            stages[name] = _Stage(book.expected(*layer).mean(), book.as_drawn.expected(*layer)[0])
    return stages


def bridge_table(outlook: Outlook, attachment: float, limit: float, outside: float) -> pd.DataFrame:
    stages = _stages(outlook, attachment, limit)
    costs, draws = map(np.array, zip(*stages.values(), strict=True))
    if np.isinf(costs).any():
        raise InputError(
            "the tail has no mean, so the price of an unlimited layer is infinite, and no steps "
            "lead to it. Give the layer a limit."
        )
    ends = over_draws(draws, outside)
    if np.isinf(limit):
        most = np.quantile(draws[-1][np.isfinite(draws[-1])], _KEPT)
        draws = np.minimum(draws, max(most, draws[:6].max()))
    # In relative terms, so that a step which only scales the cost adds no doubt and removes none.
    draws = draws / np.maximum(draws.mean(axis=1, keepdims=True), 1e-300)
    steps, price = np.diff(draws, axis=0, prepend=0), draws[-1] - draws[-1].mean()
    shares = (steps - steps.mean(axis=1, keepdims=True)) @ price / max(price @ price, 1e-300)
    change = np.diff(costs, prepend=0)
    columns = {
        "change": np.where(np.abs(change) > 1e-9 * costs, change, 0.0),
        "cost": costs,
        "lower": ends["lower"],
        "upper": ends["upper"],
        "variance_share": np.round(shares, 12) + 0.0,
    }
    return pd.DataFrame(columns, pd.Index(list(stages), name="step"))
