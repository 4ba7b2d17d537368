"""Whether a claim is closed, from words, flags or the date of closing."""

import re

import numpy as np
import pandas as pd

from bayesloss.data.columns import FLAGS, refuse
from bayesloss.data.spelling.dates import mostly_dates, parse_dates
from bayesloss.data.spelling.text_columns import MISSING, matching, quoted, text_of

# In this order, a claim is as open as the most open of its claimants.
OPEN, UNKNOWN, CLOSED = 0.0, 0.5, 1.0
_OPEN = re.compile(
    r"(re)?open(?!.*clos).*|.*reopen(ed)?|o|r|ro|op|pending|outstanding|active|reported|unsettled|"
    r"notclosed|offen|wiedereröffnet|(r|ré)?ouverte?|encours|abiert[oa]|apert[oa]"
)
_CLOSED = re.compile(
    r"(re)?close(d.*)?|reopen.*closed|c|cl|s|cwp|cwop|cnp|settled.*|final(i[sz]ed)?|nil|paid|clos|"
    r"withdrawn|denied|declined|rejected|repudiated|geschlossen|erledigt|clôturée?|fermée?|"
    r"cerrad[oa]|chius[oa]"
)
# Systems write dates outside these, and the first day of 1970, for "none".
_EARLIEST, _LATEST = np.datetime64("1902-01-01"), np.datetime64("2900-01-01")
# A date of zeros, and a spreadsheet's day 0 in the ways that it is shown.
_ZEROS = r"0[-0/.]*|1900-01-00|(00?.0?1|0?1.00?).(19)?00|1899-12-3[01]|(30.12|12.30).1899"
_NO_DATE = rf"^({_ZEROS})?[ T]?(00:00[:0.]*)?$"
_ZERO_OR_ONE = re.compile(r"[01]([.,]0*)?")


def _without_zeros(cells: pd.Series) -> pd.Series:
    return cells.mask(matching(text_of(cells), _NO_DATE))


def holds_dates(cells: pd.Series) -> bool:
    # A date may be a year, a day number or 20240131. A lone 0 may be a flag.
    has_digits = matching(text_of(cells), r"^\d{4,8}(\.0)?$|^0+[-/.]0+[-/.]|^1899|^1900").any()
    return cells.dtype.kind == "M" or bool(has_digits) or mostly_dates(_without_zeros(cells))


def closing_dates(cells: pd.Series, day_first: bool | None) -> np.ndarray:
    """NaT for a claim that is open."""
    dates = parse_dates(str(cells.name), _without_zeros(cells), day_first, True).astype("M8[D]")
    refuse(
        (dates < _EARLIEST) | (dates == np.datetime64(0, "D")),
        lambda row: f"{cells.name} is {dates[row]}. If the claim is open, leave the cell empty.",
    )
    return np.where(dates > _LATEST, np.datetime64("NaT", "D"), dates)


def closed_flags(cells: pd.Series) -> np.ndarray:
    """Flags are true for closed, unless the column has a name like "is_open"."""
    means_open = re.match(r"(?i)(?!.*clos).*open", str(cells.name))

    def read(cell: object) -> float:
        key = re.sub(r"[\W_]+", "", text := str(cell).strip().casefold())
        if pd.isna(cell) or text in ("", *MISSING):
            return UNKNOWN
        if _CLOSED.fullmatch(key) or _OPEN.fullmatch(key):
            return OPEN if _OPEN.fullmatch(key) else CLOSED
        flag = float(text[0]) if _ZERO_OR_ONE.fullmatch(text) else FLAGS.get(key, np.nan)
        return np.nan if "censored" in key else 1 - flag if means_open else flag

    codes, spellings = pd.factorize(cells, use_na_sentinel=False)
    flags = np.array([read(cell) for cell in spellings])[codes]
    advice = "says neither open nor closed. Write one of those, or true for closed."
    refuse(np.isnan(flags), lambda row: f"{cells.name} {quoted(cells.iloc[row])} {advice}")
    return flags
