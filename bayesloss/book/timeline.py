"""The years of a history and the year to forecast, with their exposure."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.book.gaps import expected_if_missing, refuse_gaps
from bayesloss.data.period import Record
from bayesloss.errors import InputError, Remedy

_FURTHEST = 25
# More of a year than this is as good as all of it.
_WHOLE = 0.95
# A part year's exposure is for the whole year, or earned to date. On the log scale from the one
# to the other, this stretch is ambiguous. That matters only if the part is this small.
_AMBIGUOUS, _SMALL_PART = (0.3, 0.7), 0.6


class Valuation(NamedTuple):
    """What a listing's last valuation says of its period."""

    # The first year that was not over.
    year: int
    # Gives the share of each year's claims that is usually listed by now.
    listed: Callable[[np.ndarray], np.ndarray]
    # Whether the forecast adds the claims of the rest of a year that is under way.
    completes_year: bool


def exposure_over(volumes: pd.Series | None, span: pd.Index) -> pd.Series:
    """NaN for a year that is not given. If only zeros are given, the other years are level."""
    if volumes is None:
        return pd.Series(1.0, span)
    return volumes.astype(float).reindex(span, fill_value=np.nan if volumes.any() else 1.0)


def _is_earned(volumes: pd.Series, year: int, part: float) -> bool:
    """Whether a year's exposure is that of its part alone, to judge by a year beside it."""
    beside = [volumes[each] for each in (year - 1, year + 1) if volumes.get(each, 0) > 0]
    if part > _WHOLE or not beside:
        return False
    place = np.log(volumes[year] / beside[0]) / np.log(part)
    if _AMBIGUOUS[0] < place < _AMBIGUOUS[1] and part < _SMALL_PART:
        raise InputError(
            f"the claims cover {part:.0%} of {year}, whose exposure may be for the whole year or "
            "for that part.",
            Remedy("Give the exposure a column 'months', with the months that each figure covers."),
        )
    return bool(place > 0.5)


class Timeline(NamedTuple):
    # Those with an exposure of 0 are left out.
    years: np.ndarray
    # By year, of the part that the claims cover.
    exposure: np.ndarray
    year: int
    next_exposure: float

    @staticmethod
    def of(
        counts: pd.Series,
        volumes: pd.Series | None,
        parts: dict[int, float],
        notes: list[str],
        year: int | None = None,
        valuation: Valuation | None = None,
        places: Mapping[int, str] = {},
    ) -> "Timeline":
        """`counts` has the claims by year, and `parts` the share covered of the first or last.

        For a listing, `places` says where each year's first row is.
        """
        counts, listed = _period(counts, volumes, year, valuation)
        years = counts.index
        if year is None:
            year = int(years[-1]) + 1
        elif year > years[-1] + 1:
            notes.append(f"The history ends with {years[-1]}. Later years are not claim-free.")
        full = exposure_over(volumes, years.union([year]))
        _require_exposure(full, counts, year, places)

        parts = {each: parts[each] for each in sorted(parts.keys() & {years[0], years[-1]})}
        exposure, covered = _part_years(volumes, years, parts, notes)
        names = [f"{each} (at {places[each]})" if each in places else each for each in years]
        refuse_gaps(names, counts.to_numpy(), (exposure * covered * listed).to_numpy())
        if valuation and valuation.completes_year and years[-1] in parts:
            covered.iloc[-1] = 1.0
        for each, part in covered[covered <= _WHOLE].items() if places else ():
            notes.append(f"The listing covers {part:.0%} of {each}, which counts so much.")
        _note_empty_years(counts, exposure, notes)
        is_kept = (exposure > 0).to_numpy()
        kept = years.to_numpy()[is_kept], (exposure * covered).to_numpy()[is_kept]
        return Timeline(*kept, year, float(full[year]))

    @staticmethod
    def after(record: Record, volumes: pd.Series | None, notes: list[str]) -> "Timeline":
        """Up to the year after the claims' period."""
        # An exposure that reaches back to such dates says that they are meant.
        if record.strays and (
            volumes is None or exposure_over(volumes, pd.Index(record.years)).hasnans
        ):
            text = "Correct the dates, or give {}. If they are right, give every year's {}."
            raise InputError(record.strays, Remedy.of(text, frequency=None, exposure=None))
        parts = {int(record.years[end]): record.exposure[end] for end in (0, -1)}
        return Timeline.of(pd.Series(record.counts, record.years), volumes, parts, notes)

    @property
    def times(self) -> np.ndarray:
        """The years of the history, and then the year to forecast."""
        return np.append(self.years, self.year)


def _period(
    counts: pd.Series, volumes: pd.Series | None, year: int | None, valuation: Valuation | None
) -> tuple[pd.Series, pd.Series]:
    """For each year of the history, its claims and the share of them that is listed by now."""
    first, last = int(counts.index.min()), int(counts.index.max())
    stated = [] if volumes is None else list(volumes.index)
    if year is not None and not first <= year <= last + _FURTHEST:
        allowed = f"from {first}, the listing's first, to {last + _FURTHEST}"
        raise InputError(f"year must lie {allowed}, not at {year}.")
    if valuation:
        end = min(valuation.year, year or valuation.year)
    else:
        end = year or max([last, *stated]) + (volumes is not None and not volumes.any())
    span = pd.RangeIndex(min([first, *stated]), max(end, last + 1))
    counts, exposure = counts.reindex(span, fill_value=0), exposure_over(volumes, span).to_numpy()
    listed = pd.Series(valuation.listed(span.to_numpy()) if valuation else 1.0, span)
    known = np.nan_to_num(exposure * listed)

    def is_outside(years: np.ndarray) -> bool:
        run = np.flatnonzero(years)
        return bool(
            np.isnan(exposure[run]).any() or expected_if_missing(counts.to_numpy(), known, run)
        )

    # Nothing says where the period starts, nor without a valuation where it ends.
    start = first if is_outside(span < first) else None
    stop = last if not valuation and is_outside(span > last) else None
    return counts.loc[start:stop], listed.loc[start:stop]


def _part_years(
    volumes: pd.Series | None, years: pd.Index, parts: dict[int, float], notes: list[str]
) -> tuple[pd.Series, pd.Series]:
    """Each year's exposure for the whole year, and the share of it that the claims cover."""
    stated = None if volumes is None else volumes.attrs.get("parts")
    exposure, covered = exposure_over(volumes, years), pd.Series(stated, years, float).fillna(1.0)
    full = exposure_over(volumes, pd.RangeIndex(years[0] - 1, years[-1] + 2))
    for year, part in parts.items():
        if volumes is not None and not stated and _is_earned(full, year, part):
            exposure[year] /= part
            notes.append(f"The exposure of {year} is taken as earned in {part:.0%} of it.")
        covered[year] = part
    return exposure, covered


def _require_exposure(
    volumes: pd.Series, counts: pd.Series, year: int, places: Mapping[Any, str]
) -> None:
    for each, count in counts.items():
        if np.isnan(volumes[each]) or (count and not volumes[each]):
            where = f"{places[each]}: " if each in places else ""
            other = "take its claims out" if count else "give it 0 to leave it out"
            raise InputError(
                f"{where}exposure has none for {each}, a year of the claims' period. Give it a "
                f"positive one, or {other}."
            )
    if not volumes[year] > 0:
        raise InputError(
            f"exposure has none for {year}, the year to forecast. Give it a positive one."
        )


def _note_empty_years(counts: pd.Series, exposure: pd.Series, notes: list[str]) -> None:
    if left_out := ", ".join(map(str, counts.index[exposure == 0])):
        notes.append(f"Years left out, for an exposure of 0: {left_out}.")
    if claim_free := ", ".join(map(str, counts.index[(exposure > 0) & (counts == 0)])):
        notes.append(f"Years with no row, taken as claim-free: {claim_free}.")
