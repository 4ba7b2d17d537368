"""Claims of different dates, brought to one cost level."""

import copy
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.claims import Claims
from bayesloss.data.columns import as_floats, refuse
from bayesloss.data.reading import as_claims
from bayesloss.errors import InputError, unknown_name

# A larger number is a date without its dashes, or a spreadsheet's day count.
_LAST_YEAR = 9999


def trend(claims: Any, dates: Any, to: Any, rate: float | None = None, index: Any = None) -> Claims:
    """New claims, with losses, bands, deductibles and limits at the cost level of `to`.

    `dates` is a covariate's name, or one date or year per claim. The year 2020 is its first day,
    and 2020.5 its middle. Give either an annual `rate`, such as 0.05, or an `index` that maps
    years or dates to cost levels. A level given for a whole year, or for a pandas period, holds
    throughout it. Between other points the index grows at a steady rate.
    """
    claims = as_claims(claims)
    if not isinstance(claims, Claims):
        raise InputError("trend needs the claims in memory. Read them with stream=False.")
    if (rate is None) == (index is None):
        raise InputError("give either rate, such as 0.05, or index, but not both.")
    if isinstance(dates, str):
        known = [] if claims.covariates is None else list(claims.covariates)
        if claims.covariates is None or dates not in known:
            raise unknown_name("covariate", dates, known or ["(these claims have none)"])
        dates = claims.covariates[dates]
    if np.ndim(dates) != 1 or len(dates) != len(claims):
        raise InputError(
            f"dates must have one date or year for each of the {len(claims):,} claims."
        )
    if np.ndim(to):
        raise InputError("to must be a single date or year.")
    years, target = decimal_years("dates", dates), decimal_years("to", [to], False)

    if index is not None:
        log_factor = _log_level(index, "to", target) - _log_level(index, "dates", years)
    elif isinstance(rate, Real) and -1 < float(rate) < np.inf:
        log_factor = np.log1p(float(rate)) * (target - years)
    else:
        raise InputError(f"rate must be a finite number above -1, such as 0.05, not {rate!r}.")
    refuse(
        np.abs(log_factor) > 100,
        lambda row: f"the trend from {years[row]:g} to {target[0]:g} is absurd. Check the dates.",
    )

    trended, factor = copy.copy(claims), np.exp(log_factor)
    for name in ("loss", "upper", "deductible", "limit"):
        amounts = getattr(claims, name) * factor
        amounts.flags.writeable = False
        setattr(trended, name, amounts)
    return trended


def decimal_years(name: str, values: Any, by_row: bool = True) -> np.ndarray:
    """Dates, ISO text, periods (at their middle) or years, as years with a fraction."""
    given = pd.Series(values).reset_index(drop=True)
    if isinstance(given.dtype, pd.CategoricalDtype):
        given = pd.Series(given.to_numpy())
    if isinstance(given.dtype, pd.PeriodDtype):
        given = given.dt.start_time + (given.dt.end_time - given.dt.start_time) / 2
    years = np.full(len(given), np.nan)
    if given.dtype.kind not in "mMb":
        years = pd.to_numeric(given, errors="coerce").to_numpy(float, copy=True, na_value=np.nan)
    if (dated := np.isnan(years)).any() and given.dtype.kind in "MO":
        times = pd.to_datetime(given[dated], errors="coerce", format="ISO8601", utc=True).dt
        day = (times.tz_localize(None) - times.tz_localize(None).dt.normalize()).dt.seconds / 86400
        fraction = (times.day_of_year - 1 + day) / (365 + times.is_leap_year)
        years[dated] = (times.year + fraction).to_numpy(float, na_value=np.nan)

    def problem(row: int) -> str:
        return f"{name} has '{given[row]}', which is neither a year nor a date like 2020-12-31."

    unread = ~(np.abs(years) <= _LAST_YEAR)
    if unread.any() and not by_row:
        raise InputError(problem(int(unread.argmax())))
    refuse(unread, problem)
    return years


def _log_level(index: Any, name: str, years: np.ndarray) -> np.ndarray:
    if not isinstance(index, Mapping | pd.Series) or not len(index):
        raise InputError("index must map years or dates to cost levels, such as {2020: 100}.")
    series = pd.Series(index)
    levels, keys = as_floats("index", series.to_numpy()), series.index
    if not ((levels > 0) & (levels < np.inf)).all():
        raise InputError("every level of index must be positive and finite.")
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
