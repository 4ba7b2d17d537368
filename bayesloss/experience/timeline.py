"""The years of a listing's history and the year to forecast, with their exposure."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.listings.by_year import by_year
from bayesloss.data.listings.listing import Histories
from bayesloss.errors import InputError
from bayesloss.inference.options import whole_number

_FURTHEST = 25
# A stretch at either end is a real spell without claims, unless it should have held this many.
_TOO_MANY_TO_MISS = 7.0
# Less of a year than this, missing from the dates, may be a quiet season.
_LEAST_MISSING = 0.15


class Timeline(NamedTuple):
    years: np.ndarray
    # By year, of the part that the listing covers.
    exposure: np.ndarray
    year: int
    next_exposure: float

    @property
    def times(self) -> np.ndarray:
        """The years of the history, and then the year to forecast."""
        return np.append(self.years, self.year)


def _years(histories: Histories, volumes: pd.Series | None) -> np.ndarray:
    """Where claims are rare, the first or last years may have none."""
    origin = histories.origin
    first, last = origin.min(), origin.max()
    usual = len(origin) / (last - first + 1)
    if volumes is not None and usual < _TOO_MANY_TO_MISS:
        while first - 1 in volumes.index and usual * (origin.min() - first + 1) < _TOO_MANY_TO_MISS:
            first -= 1
    missed, span = 0.0, last - first + 1
    while histories.valued_at is not None and last + 2 <= histories.valued_at + 0.05:
        missed += np.sum(histories.entry_age <= histories.last_valued - last - 1) / span
        if missed >= _TOO_MANY_TO_MISS or (volumes is not None and last + 1 not in volumes.index):
            break
        last += 1
    return np.arange(first, last + 1)


def _covered(
    histories: Histories, years: np.ndarray, exposure: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The share of each year for which claims are listed. Later valuations show that themselves."""
    shares, dates = np.ones(len(years)), histories.dates
    counts = np.bincount(histories.origin - years[0], minlength=len(years))
    usual = np.median(counts / exposure) * exposure
    parts = {0: years[0] + 1 - dates.min()} if len(years) > 1 and (dates % 1).any() else {}
    if not histories.whole_steps and histories.valued_at is not None:
        parts[-1] = histories.valued_at - years[-1]
    if not histories.whole_steps and (dates % 1).any() and parts.get(-1, 1) >= 1:
        parts[-1] = dates.max() - years[-1] + 1 / 365
    for end, part in parts.items():
        is_short = part < 1 - _LEAST_MISSING and (1 - part) * usual[end] > _TOO_MANY_TO_MISS
        # The exposure that was given may be that of the part alone.
        is_scarce = counts[end] < np.sqrt(max(part, 0)) * usual[end] or len(years) < 3
        if is_short and is_scarce and part > 0:
            shares[end] = part
            notes.append(
                f"The listing covers {part:.0%} of {years[end]}, which counts for so much."
            )
    return shares


def _volumes(histories: Histories, volumes: pd.Series, years: np.ndarray, year: int) -> np.ndarray:
    for each in (each for each in (*years, year) if each not in volumes.index):
        if each in histories.places:
            raise InputError(
                f"{histories.places[each]}: the loss is of {each}, a year without exposure. Give "
                "that year a positive exposure, or take its claims out."
            )
        role = "the year to forecast" if each == year else "a year of the listing's period"
        raise InputError(f"exposure has none for {each}, {role}. Give it a positive one.")
    return volumes[[*years, year]].to_numpy()


def timeline_of(histories: Histories, year: Any, exposure: Any, notes: list[str]) -> Timeline:
    volumes = None if exposure is None else by_year("exposure", exposure)
    years = _years(histories, volumes)
    if year is None:
        year = int(years[-1]) + 1
    year = whole_number("year", year, 0, 9999)
    if not years[0] <= year <= years[-1] + _FURTHEST:
        raise InputError(
            f"year must lie from {years[0]}, the listing's first, to {years[-1] + _FURTHEST}, "
            f"not at {year}."
        )
    if volumes is None:
        notes.append(
            "No exposure was given, so any growth of the book counts as a rising frequency."
        )
    found = (
        np.ones(len(years) + 1) if volumes is None else _volumes(histories, volumes, years, year)
    )
    return Timeline(
        years, found[:-1] * _covered(histories, years, found[:-1], notes), year, found[-1]
    )
