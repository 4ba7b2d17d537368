"""A layer's cost in each past year, and the steps from its burning cost to its price."""

import numpy as np
import pandas as pd

from bayesloss.errors import InputError
from bayesloss.experience.outlook import Outlook
from bayesloss.inference.uncertainty.intervals import over_draws

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# Without a limit, a few draws would hold all the variance, so draws are capped at this quantile.
_CAP_QUANTILE = 0.975


def _unlisted_cost(outlook: Outlook, attachment: float, limit: float) -> np.ndarray:
    """By draw and year: the expected cost of claims that only inflation lifts to the threshold."""
    book, (size, frequency, *_) = outlook.book, outlook.levels
    factors, policies = np.exp(size[:, -1:] - size[:, :-1]), book.policies
    costs, (_, starts, widths, shares) = 0 * factors, policies.in_layer(attachment, limit)
    for start in np.unique(starts):
        own = starts == start
        floor = book.floor + max(start - attachment - policies.deductible.min(), 0)
        low, ends = max(start, floor), start + widths[own]
        certain = (np.minimum(ends, low) - start) @ shares[own]
        for year in np.flatnonzero((floor * factors > low * (1 + 1e-12)).any(axis=0)):
            lifted = np.maximum(floor * factors[:, year, None], low)
            width = np.clip(lifted - low, 0, max(ends.max() - low, 0))
            x = low + width * (_NODES + 1) / 2
            survival = np.exp(-book.hazard(np.c_[lifted, 0 * lifted + low, x]))
            under, paying = (survival[:, 1:] - survival[:, :1], (x[..., None] < ends) @ shares[own])
            costs[:, year] += certain * under[:, 0]
            costs[:, year] += width[:, 0] * (under[:, 1:] * paying @ _WEIGHTS) / 2
    return costs * book.mean_count[:, None] * np.exp(frequency[:, :-1] - frequency[:, -1:])


def _excess(
    amounts: np.ndarray, points: np.ndarray, years: np.ndarray, factors: np.ndarray
) -> np.ndarray:
    """By draw and year, the sum over the year's claims of max(amount * factor - point, 0)."""
    rows = np.flatnonzero(amounts * factors.max(axis=0)[years] > points)
    # Complex numbers sort by their real parts first.
    keys, columns = years[rows] + 1j * (points[rows] / amounts[rows]), np.arange(factors.shape[1])
    order = np.argsort(keys)
    first, passed = (keys[order].searchsorted(columns + 1j * x) for x in (-1, factors))
    total, deducted = (np.append(0, np.cumsum(x[rows[order]])) for x in (amounts, points))
    return factors * (total[passed] - total[first]) - (deducted[passed] - deducted[first])


def _trend_cost(outlook: Outlook, attachment: float, limit: float) -> np.ndarray:
    """By draw and year, the cost that trending to the forecast year adds, with limits unchanged."""
    ultimates, size = outlook.ultimates, outlook.levels.size
    factors = np.exp(size[:, -1:] - size[:, :-1])
    added = np.zeros_like(factors)
    for version in np.unique(outlook.version):
        own, (amounts, years, claims) = (outlook.version == version, ultimates.version(version))
        floor, cap, deducted = ultimates.coverage.at(claims)
        low, both = attachment + deducted, np.vstack([factors[own], np.ones(added.shape[1])])
        # Claims below their floors are costed separately, and claims at their limits stay there.
        amounts *= (amounts >= floor) & (amounts < cap)
        costs = _excess(amounts, low, years, both)
        costs -= _excess(amounts, np.clip(cap, low, low + limit), years, both)
        added[own] = costs[:-1] - costs[-1]
    return added


def _as_if(outlook: Outlook, ultimate: np.ndarray, layer: tuple[float, float]) -> np.ndarray:
    """By draw and year, the ultimate cost restated at the forecast year's costs and exposure."""
    growth = outlook.timeline.next_exposure / outlook.timeline.exposure
    return (ultimate + _trend_cost(outlook, *layer)) * growth + _unlisted_cost(outlook, *layer)


def history_table(
    outlook: Outlook, attachment: float, limit: float, outside: float
) -> pd.DataFrame:
    years = outlook.timeline.years
    reported, developed, late = outlook.ultimates.in_layer(attachment, limit, len(years))
    added = np.vstack([(developed + late).T, (developed + late).sum(axis=1)])
    reported, ends = np.append(reported, reported.sum()), over_draws(added, outside)
    mean = added.mean(axis=1)
    as_if = _as_if(outlook, (reported + mean)[:-1], (attachment, limit)).mean(axis=0).clip(0)
    columns = {
        "reported": reported,
        "ultimate": reported + mean,
        # A rare change, such as a reopening, can move the mean more than the quantile.
        "lower": np.maximum(reported + np.minimum(ends["lower"], mean), 0),
        "upper": reported + np.maximum(ends["upper"], mean),
        "as_if": np.append(as_if, as_if.sum()),
    }
    return pd.DataFrame(columns, pd.Index([*years.tolist(), "total"], dtype=object, name="year"))


def _stages(outlook: Outlook, attachment: float, limit: float) -> dict[str, tuple]:
    """The annual cost of the layer after each step of the bridge: its estimate, and its draws."""
    timeline, version, years = outlook.timeline, outlook.version, len(outlook.timeline.years)
    by_year = outlook.ultimates.in_layer(attachment, limit, years)
    reported, developed, late = (part.sum(axis=-1) for part in by_year)
    growth = timeline.next_exposure / timeline.exposure.sum()
    by_version = {
        "burning cost": (reported + 0 * late) / years,
        "open claims": (reported + developed) / years,
        "late claims": (reported + developed + late) / years,
        "exposure": (reported + developed + late) * growth,
    }
    stages = {name: (each.mean(), each[version]) for name, each in by_version.items()}
    as_if = _as_if(outlook, np.sum(np.broadcast_arrays(*by_year), 0)[version], (attachment, limit))
    trended = as_if @ timeline.exposure / timeline.exposure.sum()
    drifted = trended * np.exp(outlook.levels.frequency[:, -1])
    # The draws use only some versions. That sampling noise is removed from the later steps.
    noise = by_version["exposure"].mean() - by_version["exposure"][version].mean()
    stages["cost level"] = max(trended.mean() + noise, 0), trended
    stages["frequency level"] = max(drifted.mean() + noise, 0), drifted
    for name, book in {"severity law": outlook.book, "profile": outlook.profiled}.items():
        if book:
            layer = np.array([attachment]), np.array([limit])
            stages[name] = book.expected(*layer).mean(), book.as_drawn.expected(*layer)[0]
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
        most = np.quantile(draws[-1][np.isfinite(draws[-1])], _CAP_QUANTILE)
        draws = np.minimum(draws, max(most, draws[:6].max()))
    # Draws are taken relative to their mean, so a step that only scales the cost adds no variance.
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
