"""Claims of different dates, brought to one cost level."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.claims import Claims, matched, scaled, with_metadata
from bayesloss.data.columns import as_floats, refuse
from bayesloss.data.observations import in_memory
from bayesloss.data.period import stray_dates
from bayesloss.data.spelling.dates import decimal_years
from bayesloss.data.spelling.rates import fraction
from bayesloss.errors import InputError, Remedy, name_of_option, require_known
from bayesloss.options import checked, single

# A steeper rate without a percent sign is more often a percentage than a fraction.
USUAL_TREND = 0.25
# Years between the claims and their new cost level. Further, a digit is more likely mistyped.
_USUAL_TARGET, _FURTHEST_TARGET = 50, 150


def trend(
    claims: Any, dates: Any, to: Any, rate: float | str | None = None, index: Any = None
) -> Claims:
    """Bring claims of different dates to one cost level.

    Every amount moves with its claim: the loss or size band, the deductible, the limit and any
    `seen_below`. A result's `book` still prices the deductibles and limits as they were written.

    Parameters
    ----------
    claims
        The losses: `Claims`, or an array, Series or table of amounts.
    dates
        A covariate's name, or one per claim: datetimes, ISO text, pandas periods or years. The year
        2020 is its first day, and 2020.5 its middle.
    to
        The date or year whose cost level is wanted.
    rate
        The growth in a year, such as 0.05 or "5%". Give either this or `index`.
    index
        Cost levels by year or date, as a dict or a Series. A level given for a whole year, or for a
        pandas period, holds throughout it. Between other points the index grows at a steady rate.

    Returns
    -------
    Claims
        A copy of the claims at the cost level of `to`, with the same weights and covariates.

    Raises
    ------
    InputError
        If the rate is -1 or less, or with a rate `to` lies over 150 years from the claims or a
        date lies far from all the others; if a date is outside the index or after the year 9999; or
        if a factor's log is beyond 100.

    Warns
    -----
    BayeslossWarning
        If a rate without a percent sign is beyond 0.25 either way, or with a rate `to` lies over 50
        years from the claims.

    Examples
    --------
    >>> bl.trend([100, 100], [2023, 2024], to=2025, rate="10%").loss.round(2).tolist()
    [121.0, 110.0]
    """
    claims = in_memory(claims, "trend")
    if (rate is None) == (index is None):
        raise InputError("give either rate, such as 0.05, or index, but not both.")
    if isinstance(dates, str):
        table: Any = claims.covariates
        require_known("covariate", dates, () if table is None else table)
        claims, dates = with_metadata(claims, date=dates), table[dates]
    else:
        dates = matched(claims, "dates", dates)
    if np.ndim(dates) != 1 or len(dates) != len(claims):
        raise InputError(f"dates must have a date or year for each of the {len(claims):,} claims.")
    if np.ndim(to):
        raise InputError("to must be a single date or year.")
    years, target = decimal_years("dates", dates), decimal_years("to", [to], False)

    if index is not None:
        log_factor = _log_level(index, "to", target) - _log_level(index, "dates", years)
    else:
        log_factor = np.log1p(rate := yearly_rate(rate)) * (target - years)
        if rate and (strays := stray_dates(claims, years)):
            text = "Correct the dates. If they are right, give the trend as an index."
            raise InputError(strays, Remedy(text, (), "Correct the dates, or take those rows out."))
        _check_target(target[0], years)
    refuse(
        np.abs(log_factor) > 100,
        lambda row: f"the trend from {years[row]:g} to {target[0]:g} is absurd. Check the dates.",
    )
    return scaled(claims, np.exp(log_factor))


def yearly_rate(given: Any, name: str = "rate") -> float:
    spelt = fraction(given) if isinstance(given, str) else None
    name, rule = name_of_option(name), "a finite number above -1, such as 0.05 or '5%'"
    rate = given if spelt is None else spelt
    rate = single(name, checked(name, rate, lambda r: (r > -1) & (r < np.inf), rule))
    if abs(rate) > USUAL_TREND and not str(given).strip().endswith("%"):
        warn(
            f"a rate of {rate:g} is a trend of {100 * rate:g}% a year. For {rate:g}%, write "
            f"{rate / 100:g} or '{rate:g}%'; if it is meant, write '{100 * rate:g}%'."
        )
    return rate


def _check_target(target: float, years: np.ndarray) -> None:
    distance = max(years.min() - target, target - years.max())
    problem = (
        f"the cost level asked for, that of the year {target:g}, lies {distance:,.0f} years from "
        f"the claims, which run from {years.min():.6g} to {years.max():.6g}. Write years in full, "
        "such as 2025."
    )
    if distance > _FURTHEST_TARGET:
        raise InputError(problem)
    if distance > _USUAL_TARGET:
        warn(problem)


def _log_level(index: Any, name: str, years: np.ndarray) -> np.ndarray:
    if not isinstance(index, Mapping | pd.Series) or not len(index):
        raise InputError("index must map years or dates to cost levels, such as {2020: 100}.")
    series = pd.Series(index)
    levels, keys = as_floats("index", series.to_numpy()), series.index
    checked("every level of index", levels, lambda x: (x > 0) & (x < np.inf), "positive and finite")
    points = decimal_years("index", keys, False)
    if len(np.unique(points)) < len(points):
        raise InputError("index has more than one level for the same date.")
    if isinstance(keys, pd.PeriodIndex):
        starts, ends = (decimal_years("index", k.start_time) for k in (keys, keys + 1))
    elif keys.astype(str).str.fullmatch(r"\d+(\.0)?").all():
        starts, ends = points, points + 1
    else:
        starts = ends = points
    # A period ends just before the next begins.
    points = np.append(starts, np.maximum(starts, np.nextafter(ends, -np.inf)))
    order = np.argsort(points, kind="stable")
    if (outside := (years < points.min()) | (years > points.max())).any():
        raise InputError(
            f"{name} has {years[outside][0]:.6g}, but index runs only from {starts.min():.6g} to "
            f"{ends.max():.6g}. Extend the index."
        )
    return np.interp(years, points[order], np.log(np.tile(levels, 2))[order])
