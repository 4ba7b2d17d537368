"""The years of a history and the year to forecast, with their exposure."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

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


def _yearly(volumes: pd.Series | None, span: pd.Index) -> pd.Series:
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
        """`counts` has the claims by year, and `parts` the share covered of the first or last."""
        first, last = int(counts.index.min()), int(counts.index.max())
        stated = [] if volumes is None else list(volumes.index)
        if year is not None and not first <= year <= last + _FURTHEST:
            raise InputError(
                f"year must lie from {first}, the listing's first, to {last + _FURTHEST}, "
                f"not at {year}."
            )
        if valuation:
            end = min(valuation.year, year or valuation.year)
        else:
            end = year or max([last, *stated]) + (volumes is not None and not volumes.any())
        span = pd.RangeIndex(min([first, *stated]), max(end, last + 1))
        full = _yearly(volumes, pd.RangeIndex(span.start, max(span.stop, year or 0) + 1))
        counts = counts.reindex(span, fill_value=0)
        listed = valuation.listed(span.to_numpy()) if valuation else 1.0

        # Nothing says where the period starts, nor without a valuation where it ends.
        found, known = counts.to_numpy(), np.nan_to_num(full[span].to_numpy() * listed)
        before, after = np.flatnonzero(span < first), np.flatnonzero(span > last)
        if full[span[before]].isna().any() or expected_if_missing(found, known, before):
            counts = counts.loc[first:]
        if not valuation and (
            full[span[after]].isna().any() or expected_if_missing(found, known, after)
        ):
            counts = counts.loc[:last]
        years = counts.index
        if year is None:
            year = int(years[-1]) + 1
        elif year > years[-1] + 1:
            notes.append(f"The history ends with {years[-1]}. Later years are not claim-free.")
        _require_exposure(full, counts, year)

        stated_parts = None if volumes is None else volumes.attrs.get("parts")
        exposure, ends = full[years].copy(), sorted(parts.keys() & {years[0], years[-1]})
        covered = pd.Series(stated_parts, years, float).fillna(1.0)
        for each in ends:
            if volumes is not None and not stated_parts and _is_earned(full, each, parts[each]):
                exposure[each] /= parts[each]
                notes.append(
                    f"The exposure of {each} is taken as earned in {parts[each]:.0%} of it."
                )
            covered[each] = parts[each]
        listed = valuation.listed(years.to_numpy()) if valuation else 1.0
        names = [f"{each} (at {places[each]})" if each in places else each for each in years]
        refuse_gaps(names, counts.to_numpy(), (exposure * covered * listed).to_numpy())
        if valuation and valuation.completes_year and years[-1] in ends:
            covered.iloc[-1] = 1.0
        _note_years(counts, exposure, covered, notes)
        is_kept = (exposure > 0).to_numpy()
        kept = years.to_numpy()[is_kept], (exposure * covered).to_numpy()[is_kept]
        return Timeline(*kept, year, float(full[year]))

    @staticmethod
    def after(record: Record, volumes: pd.Series | None, notes: list[str]) -> "Timeline":
        """Up to the year after the claims' period."""
        # An exposure that reaches back to such dates says that they are meant.
        if record.strays and (volumes is None or _yearly(volumes, pd.Index(record.years)).hasnans):
            text = "Correct the dates, or give {}. If they are right, give every year's {}."
            raise InputError(record.strays, Remedy.of(text, frequency=None, exposure=None))
        parts = {int(record.years[end]): record.exposure[end] for end in (0, -1)}
        return Timeline.of(pd.Series(record.counts, record.years), volumes, parts, notes)

    @property
    def times(self) -> np.ndarray:
        """The years of the history, and then the year to forecast."""
        return np.append(self.years, self.year)


def _require_exposure(volumes: pd.Series, counts: pd.Series, year: int) -> None:
    for each, count in counts.items():
        if np.isnan(volumes[each]) or (count and not volumes[each]):
            raise InputError(
                f"exposure has none for {each}, a year of the claims' period. Give it a positive "
                f"one{'' if count else ', or 0 to leave it out'}."
            )
    if not volumes[year] > 0:
        raise InputError(
            f"exposure has none for {year}, the year to forecast. Give it a positive one."
        )


def _note_years(
    counts: pd.Series, exposure: pd.Series, covered: pd.Series, notes: list[str]
) -> None:
    for each, part in covered[covered <= _WHOLE].items():
        notes.append(f"The listing covers {part:.0%} of {each}, which counts so much.")
    kinds = {
        "Years left out, for an exposure of 0": exposure == 0,
        "Years with no row, taken as claim-free": (exposure > 0) & (counts == 0),
    }
    for words, is_so in kinds.items():
        if is_so.any():
            notes.append(f"{words}: {', '.join(map(str, counts.index[is_so]))}.")
