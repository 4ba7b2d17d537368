"""The period that a listing covers, and the year to forecast from it."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.book.timeline import Timeline
from bayesloss.data.listings.by_year import by_year
from bayesloss.data.listings.listing import Histories
from bayesloss.data.period import TOO_MANY_TO_MISS, is_part_year
from bayesloss.errors import InputError
from bayesloss.options import whole_number

_FURTHEST = 25


def _seen_by(histories: Histories, age: int, years: np.ndarray) -> float:
    """How many claims a year has listed by this age, in the years that were then valued."""
    shown = years[years + age >= histories.first_valued]
    if histories.valued_at is None or not len(shown):
        return len(histories.dates) / len(years)
    return np.sum((histories.entry_age <= age) & np.isin(histories.origin, shown)) / len(shown)


def _years(histories: Histories, volumes: pd.Series | None, year: int | None) -> np.ndarray:
    """Where claims are rare, the first or last years may have none."""
    origin, stated = histories.origin, () if volumes is None else volumes.index
    own = np.arange(origin.min(), origin.max() + 1)
    first, last, missed = own[0], own[-1], 0.0
    while first - 1 in stated and len(origin) / len(own) * (own[0] - first + 1) < TOO_MANY_TO_MISS:
        first -= 1
    # Final claims have no valuation. Their period is over by the year to forecast, if anywhere.
    end = (year or 0) * bool(len(stated)) if histories.valued_at is None else histories.valued_at
    while last + 2 <= end + 0.05 and (volumes is None or last + 1 in stated):
        if (missed := missed + _seen_by(histories, int(end) - last - 2, own)) >= TOO_MANY_TO_MISS:
            break
        last += 1
    return np.arange(first, last + 1)


def _parts(histories: Histories, years: np.ndarray, is_learnt: bool) -> dict[int, float]:
    """The listed share of a first or last part year. Learnt delays allow for the last."""
    dates, parts = histories.dates, {}
    counts = np.bincount(histories.origin - years[0], minlength=len(years))

    def by_dates(end: int, part: float) -> None:
        if (dates % 1).any() and is_part_year(part, counts[end]):
            parts[end] = part

    if len(years) > 1:
        by_dates(0, years[0] + 1 - dates.min())
    if histories.valued_at is None:
        by_dates(-1, dates.max() - years[-1] + 1 / 365)
    elif not is_learnt and 0 < histories.valued_at - years[-1] < 0.95:
        parts[-1] = histories.valued_at - years[-1]
    return parts


def timeline_of(
    histories: Histories, year: Any, exposure: Any, is_learnt: bool, notes: list[str]
) -> Timeline:
    """`is_learnt` says whether the listing's own past will complete its last years."""
    volumes = None if exposure is None else by_year("exposure", exposure)
    year = None if year is None else whole_number("year", year, 0, 9999)
    years = _years(histories, volumes, year)
    year = int(years[-1]) + 1 if year is None else year
    if not years[0] <= year <= years[-1] + _FURTHEST:
        raise InputError(
            f"year must lie from {years[0]}, the listing's first, to {years[-1] + _FURTHEST}, "
            f"not at {year}."
        )
    if volumes is None:
        notes.append("No exposure was given, so growth of the book counts as a rising frequency.")
    for each in sorted(histories.places):
        if volumes is not None and each not in volumes.index:
            raise InputError(
                f"{histories.places[each]}: the loss is of {each}, a year without exposure. Give "
                "that year a positive exposure, or take its claims out."
            )
    if year > years[-1] + 1:
        notes.append(f"The history ends with {years[-1]}. Later years do not count as claim-free.")
    parts = _parts(histories, years, is_learnt)
    timeline = Timeline.of(years, year, volumes, parts)
    for end, part in parts.items():
        if timeline.exposure[end] < (1 if volumes is None else volumes[years[end]]):
            notes.append(f"The listing covers {part:.0%} of {years[end]}, which counts so much.")
    return timeline
