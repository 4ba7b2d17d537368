"""The period that the claims' dates cover, and the dates that stray from it."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from bayesloss.data.claims import Claims, metadata_of, source_row
from bayesloss.data.io.header import find_column, name_key
from bayesloss.data.spelling.dates import decimal_years
from bayesloss.errors import InputError, Remedy, unknown_name
from bayesloss.formatting import plainly

# At most this share of the claims, or one claim, can be strays at each end.
_OUTER_SHARE = 0.1
# A gap is implausible if a steady rate leaves one so long in fewer of the listings than this.
_CHANCE = 1e-4
# In years. Real claims come in seasons, so a shorter gap means nothing. A longer one needs no test.
_SHORTEST_GAP, _SEASONS, _LIFETIME = 0.25, 1.0, 50.0
# A portfolio that grows or runs off thins out by degrees. A stray's gap outlasts this many claims.
_NEIGHBOURS = 8
_ROWS_LISTED = 5
_USUAL_NAMES = re.compile("(loss|accident)?(date|year)|dateofloss")
# Dates of birth must not pass for those of the losses. They also span more years than this.
_OF_BIRTH, _LONGEST_UNNAMED = re.compile("birth|born|dob", re.IGNORECASE), 30
# A stretch at either end is a real spell without claims, unless it should have held this many.
_TOO_MANY_TO_MISS = 7.0
# Less of a year than this, missing from the dates, may be a quiet season.
_LEAST_MISSING = 0.15


def _bulk(times: np.ndarray, weight: np.ndarray, are_years: bool) -> tuple[float, float]:
    """The first and last of these ascending dates that no implausible gap parts from the middle."""
    total, gaps = weight.sum(), np.diff(times)
    outer = min(max(_OUTER_SHARE * total, min(weight.max(), 1)), 0.49 * total)
    first = np.cumsum(weight).searchsorted(outer, "right")
    last = len(times) - 1 - np.cumsum(weight[::-1]).searchsorted(outer, "right")
    # A date that many claims share may stand for a whole year.
    step = 1.0 if are_years or first == last else 0.0
    span, count = times[last] - times[first] + step, weight[first : last + 1].sum()
    chance = total * (span / (span + np.maximum(gaps - step, 0))) ** max(count - 1, 0)
    least = max(2 * gaps[first:last].max(initial=step), _SHORTEST_GAP, min(span / 10, _SEASONS))
    is_unlikely = (chance < _CHANCE) & (gaps >= 2 * _inner_spans(times, weight, int(first)))
    breaks = np.flatnonzero((is_unlikely | (gaps > _LIFETIME)) & (gaps >= least))
    start = breaks[breaks < first].max(initial=-1) + 1
    return times[start], times[breaks[breaks >= last].min(initial=len(times) - 1)]


def _inner_spans(times: np.ndarray, weight: np.ndarray, middle: int) -> np.ndarray:
    """For each gap, the time that the next few claims take, on the side toward the middle."""
    upto = np.cumsum(weight)
    later = np.minimum(upto.searchsorted(upto[:-1] + _NEIGHBOURS), len(times) - 1)
    earlier = upto.searchsorted(upto[:-1] - _NEIGHBOURS, "right")
    is_early = np.arange(len(times) - 1) < middle
    return np.where(is_early, times[later] - times[1:], times[:-1] - times[earlier])


def _spelt(time: float, are_years: bool) -> str:
    year = int(time // 1)
    if are_years or not 1 <= year < datetime.max.year:
        return str(year)
    start = datetime(year, 1, 1)
    # The nudge keeps rounding from turning midnight into the day before.
    return (start + (datetime(year + 1, 1, 1) - start) * (time % 1 + 1e-9)).date().isoformat()


def is_part_year(part: float, claims: float) -> bool:
    """Whether so many claims, all within this part of a year, show that the rest is not covered."""
    return 0 < part < 1 - _LEAST_MISSING and claims * (1 / part - 1) > _TOO_MANY_TO_MISS


def coarse_span(years: np.ndarray) -> tuple[float, float] | None:
    """The time that dates cover, if they stand for whole months, quarters, halves or years."""
    times = np.unique(years)
    months = 12 if len(times) < 2 else round(12 * np.diff(times).min())
    if not (times % 1).any():
        return times[0], times[-1] + 1
    if months not in (1, 3, 6, 12) or 2 * len(times) > len(years):
        return None
    first, last = (np.datetime64(_spelt(time, False), "M").astype(int) for time in times[[0, -1]])
    return 1970 + first // months * months / 12, 1970 + (last // months + 1) * months / 12


def usual_span(years: np.ndarray) -> tuple[float, float]:
    """The first and last of these dates that do not stray from the rest."""
    times, counts = np.unique(years, return_counts=True)
    return _bulk(times, counts, bool((years % 1 == 0).all()))


def stray_dates(claims: Claims, years: np.ndarray) -> str:
    """A sentence that names the claims dated far from all the others, if there are any."""
    counts, are_years = claims.weight > 0, bool((years % 1 == 0).all())
    times, places = np.unique(years[counts], return_inverse=True)
    if len(times) < 2:
        return ""
    start, end = _bulk(times, np.bincount(places, claims.weight[counts]), are_years)
    # However many there are, the claims from before a lifetime without any are mistyped.
    start = times[1:][(np.diff(times) > _LIFETIME) & (times[1:] <= end)].max(initial=start)
    if not len(rows := np.flatnonzero(counts & ((years < start) | (years > end)))):
        return ""
    listed = ", ".join(
        f"row {source_row(claims, row)} ({_spelt(years[row], are_years)}, a loss of "
        f"{plainly(claims.loss[row])})"
        for row in rows[:_ROWS_LISTED]
    )
    listed += f" and {len(rows) - _ROWS_LISTED:,} more" * (len(rows) > _ROWS_LISTED)
    return (
        f"{listed} {'is' if len(rows) == 1 else 'are'} dated far from the other claims, which "
        f"run from {_spelt(start, are_years)} to {_spelt(end, are_years)}."
    )


def date_column(claims: Claims) -> Any:
    """The covariate that was named as the dates; or one with such a name; or the only dates."""
    if (table := claims.covariates) is None or metadata_of(claims).date is not None:
        return metadata_of(claims).date
    named = [name for name in table if _USUAL_NAMES.fullmatch(name_key(name))]
    spans = {name: x.max() - x.min() for name, x in table.items() if x.dtype.kind == "M"}
    dated = [name for name, span in spans.items() if span.days < 365 * _LONGEST_UNNAMED]
    dated = [name for name in dated if not _OF_BIRTH.search(str(name))]
    for names in ([name for name in named if name in dated], named, dated):
        if len(names) == 1:
            return names[0]
    return None


def claim_years(claims: Claims, column: str) -> np.ndarray:
    """The dates in a covariate, as years with a fraction."""
    names = [] if claims.covariates is None else list(claims.covariates)
    found = find_column("date", column, names)
    if claims.covariates is None or found is None:
        raise unknown_name("date column", column, names)
    return decimal_years(column, claims.covariates[found])


class Record:
    """By calendar year: the claims' `counts`, and the part of it that they cover as `exposure`."""

    def __init__(self, claims: Any, column: str | None = None) -> None:
        remedy = Remedy.of("Give {}.", frequency=None)
        if not isinstance(claims, Claims):
            raise InputError("a frequency from dates needs the claims in memory.", remedy)
        if (column := date_column(claims) if column is None else column) is None:
            remedy = Remedy.of("Give {}, or name their column with {}.", frequency=None, date=None)
            raise InputError("the claims have no dates from which to project a frequency.", remedy)
        years = claim_years(claims, column)
        times, weight = years[claims.weight > 0], claims.weight[claims.weight > 0]
        if not len(times) or not np.ptp(times):
            raise InputError(f"every {column} is the same, so no period is known.", remedy)
        first, last, are_years = times.min(), times.max(), bool((times % 1 == 0).all())
        # The record is taken to run half the usual gap beyond its first and last dates.
        margin = (last - first) / (len(np.unique(times)) - 1) / 2
        start, end = coarse_span(times) or (first - margin, last + margin)
        calendar = np.arange(np.floor(first), np.floor(last) + 1)
        self.exposure = np.clip(end - calendar, 0, 1) - np.clip(start - calendar, 0, 1)
        self.counts = np.bincount((times - calendar[0]).astype(int), weight, len(calendar))
        if not self.counts.round().any():
            raise InputError("the weights come to less than one claim a year.", remedy)
        self.dates = f"{_spelt(first, are_years)} to {_spelt(last, are_years)}"
        self.years, self.strays = calendar.astype(int), stray_dates(claims, years)
        # Of each claim: its weight, and the year of its loss.
        self.weight, self.origin = claims.weight, np.floor(years).astype(int)
