"""The period that a listing covers, and the year to forecast from it."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.book.timeline import Timeline, Valuation
from bayesloss.data.listings.listing import Histories
from bayesloss.data.period import coarse_span, is_part_year
from bayesloss.options import whole_number

# Books close on working days, so a year counts as complete when this fraction of it is left.
_YEAR_END_SLACK = 0.05
# Where the listing shows no delays, a year's claims are assumed to be reported over this term.
_REPORTING_YEARS = 4


def _reported_share(histories: Histories, years: np.ndarray) -> np.ndarray:
    """A rough share of each year's claims that is reported, from older years at the same age."""
    shares, ages = [], histories.last_valued - years
    origin, entry_age = histories.origin, histories.entry_age
    for age in ages:
        valued = origin + age
        entries = entry_age[(valued >= histories.first_valued) & (valued < histories.last_valued)]
        shares.append(np.mean(entries <= age) if len(entries) else (age + 1) / _REPORTING_YEARS)
    return np.clip(shares, 0, 1) * np.where(ages > 0, 1, histories.last_step)


def _part_years(histories: Histories, counts: pd.Series) -> dict[int, float]:
    """The fraction of the first and last years that the listing covers, where it is less than 1."""
    dates, parts = histories.dates, {}
    start, end = coarse_span(dates) or (dates.min(), dates.max() + 1 / 365)
    first, last = int(counts.index[0]), int(counts.index[-1])
    if first < last and is_part_year(first + 1 - start, counts[first]):
        parts[first] = first + 1 - start
    if histories.valued_at is None:
        if is_part_year(end - last, counts[last]):
            parts[last] = end - last
    elif 0 < histories.valued_at - last < 1 - _YEAR_END_SLACK:
        parts[last] = histories.valued_at - last
    return parts


def timeline_of(
    histories: Histories, year: Any, volumes: pd.Series | None, is_learnt: bool, notes: list[str]
) -> Timeline:
    """`is_learnt` is true if development will be estimated from the listing itself."""
    year = None if year is None else whole_number("year", year, 0, 9999)
    if volumes is None or not volumes.any():
        notes.append("No exposure was given, so growth of the book counts as a rising frequency.")
    else:
        notes.append("The exposure is taken to be free of inflation, as premium is not.")
    counts, valuation = pd.Series(histories.origin).value_counts().sort_index(), None
    if histories.valued_at is not None:
        over = int(histories.valued_at + _YEAR_END_SLACK)
        valuation = Valuation(over, partial(_reported_share, histories), is_learnt)
    parts = _part_years(histories, counts)
    return Timeline.of(counts, volumes, parts, notes, year, valuation, histories.places)
