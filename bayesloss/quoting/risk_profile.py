"""A banded profile of limits or sums insured, with their premiums."""

import re
from typing import Any

import numpy as np

from bayesloss.book.profile import DEDUCTIBLE_NAMES, PREMIUM_NAMES, UNIT, only_column
from bayesloss.boundary.caller import warn
from bayesloss.data.io.given import Given
from bayesloss.data.io.header import name_key
from bayesloss.data.io.tables import Table
from bayesloss.data.listings.side_tables import side_table
from bayesloss.data.spelling.layers import amount
from bayesloss.data.spelling.numerals import looks_like_number
from bayesloss.errors import InputError, Remedy

_MOST_BANDS = 500
_SUM = r"(sums?insured|t?si|tiv|insuredvalues?|[em]pl|pml|eml)"
_SIZE = rf"(band|(policy)?limits?|{_SUM})"
# By role: the names that its column may have without their spaces, the surest first.
_NAMES = {
    "premium": ("^premium$", PREMIUM_NAMES),
    "lower": (rf"^{_SIZE}?(from|lower|low|min|minimum)(bound|{_SIZE})?{UNIT}",),
    "upper": (rf"^{_SIZE}?((up)?to|upper|high|max|maximum)(bound|{_SIZE})?{UNIT}",),
    "band": (rf"^{_SIZE}?(band|range)s?{UNIT}",),
    "sum_insured": (rf"^(average|avg|mean){_SUM}{UNIT}", rf"^(total|aggregate)?{_SUM}{UNIT}"),
    "policy_limit": (rf"^(average|avg|mean)?(policy|occurrence)?limits?(ofindemnity)?{UNIT}",),
    "risks": (r"^(n|no|nr|num|number|#)?(of)?(risks|policies|(risk|policy)?count)$",),
    "deductible": (*DEDUCTIBLE_NAMES, rf"^attachment(point)?{UNIT}"),
}
_SIZES = ("lower", "upper", "band", "policy_limit")
_WHOLE = re.compile(r"(all|overall|whole|portfolio|combined)\b", re.I)
_BY_BAND = r"lossratio|^[ei]*lr\b|curve|^(our|signed)?(share|line)\W*$"
_BAND = re.compile(r"(?:up to|<=?|\u2264)\s*(.+)|(.+?)\s*(?:[-\u2013\u2014]|\bto\b)\s*(.+)", re.I)


def _amounts(table: Table, name: Any) -> np.ndarray:
    return table.checked(name, table.terms("amount", name))


def _drop_totals(table: Table, named: dict[str, Any]) -> None:
    """Also one with no label, or one such as "All bands", whose premium may be rounded."""
    premium, cells = table.drop_totals(named["premium"]), table.frame
    sizes = [named[role] for role in _SIZES if named[role] is not None]
    is_total = np.isclose(premium, np.nansum(premium) - premium, 0.01, 0)
    is_total &= (premium > 0) & (len(cells) > 2)
    for place in np.flatnonzero(is_total):
        row = cells.iloc[place]
        is_whole = any(isinstance(cell, str) and _WHOLE.match(cell) for cell in row)
        is_total[place] = is_whole or (bool(sizes) and row[sizes].isna().all())
    table.frame = cells[~is_total]


def _label_ends(label: str, mark: str | None, place: str) -> tuple[float, float]:
    """The lower end is NaN if only the upper is given."""
    if looks_like_number(label.rstrip("kKmM")) and (top := amount(label, mark, place)) >= 1000:
        return np.nan, top
    if (parts := _BAND.fullmatch(label)) is None:
        return 0.0, np.inf
    high = amount(parts[1] or parts[3], mark, place)
    low = amount(parts[2], mark, place) if parts[2] else np.nan
    # The k or m of "250-500k" and "1-2m" is that of both ends, and "500-1m" starts at 500k.
    if 0 < low < 1000 and parts[2][-1].isdigit() and parts[3][-1].isalpha() and high < np.inf:
        while 1000 * low < high:
            low *= 1000
    return low, high


def _ends(table: Table, named: dict[str, Any]) -> np.ndarray | None:
    """Of each band. An open one ends at infinity, and one with no start follows the one below."""
    if named["upper"] is not None and (named["lower"] is not None or named["band"] is None):
        high = table.policy_term("limit", named["upper"])
        low = np.nan * high if named["lower"] is None else _amounts(table, named["lower"])
    elif named["band"] is not None:
        labels = table.frame[named["band"]].astype("string").fillna("").str.strip()
        mark = table.spelling.decimal or table.spelling.neighbours
        ends = [_label_ends(label, mark, f"{table.place(n)}:") for n, label in enumerate(labels)]
        low, high = np.transpose(ends)
    else:
        return None
    tops = np.unique(np.append(high, 0))
    return np.array([np.where(np.isnan(low), tops[tops.searchsorted(high) - 1], low), high])


def _sums_insured(table: Table, named: dict[str, Any], ends: Any, earns: np.ndarray) -> np.ndarray:
    """Of a band's average risk. A column of sums insured may hold that, or the band's total."""
    name, risks = named["sum_insured"], named["risks"]
    sums = _amounts(table, name)
    key, is_banded = name_key(name), ends is not None and np.isfinite(ends[1]).any()
    could_be_total = not is_banded and risks is not None and (_amounts(table, risks) > 1).any()
    is_total = bool(re.match("total|aggregate" + "|tsi|tiv" * bool(could_be_total), key))
    if could_be_total and not is_total and not re.match("average|avg|mean", key):
        problem = f"{name!r} may be each band's total, or its average."
        raise InputError(problem, Remedy("Put 'total' or 'average' before the column's name."))
    if is_total or (ends is not None and (sums > ends[1]).any()):
        if risks is None:
            problem = f"{name!r} holds each band's total, and no column gives its number of risks."
            raise InputError(problem, Remedy("Add a column 'risks', or give the averages."))
        counts = _amounts(table, risks)
        table.refuse(earns & (counts == 0), f"{risks} is 0, but there is premium.")
        sums = sums / np.where(earns, counts, 1)
    if ends is not None:
        is_outside = (sums < 0.99 * ends[0]) | (sums > 1.01 * ends[1])
        table.refuse(earns & is_outside, "the average sum insured lies outside its band.")
    table.refuse(earns & (sums == 0), f"{name} is 0, but there is premium.")
    return sums


class RiskProfile:
    """Its arrays are by band, for those with any premium."""

    def __init__(self, given: Any, decimal: str | None = None) -> None:
        with side_table("risk profile", given, decimal) as table:
            named = {role: only_column(table, role, names) for role, names in _NAMES.items()}
            if named["premium"] is None:
                raise InputError(
                    f"it needs a column 'premium'. It has: {', '.join(map(str, table.frame))}."
                )
            _drop_totals(table, named)
            if len(table.frame) > _MOST_BANDS:
                raise InputError(f"it has over {_MOST_BANDS} rows. Group its risks into bands.")
            premium = _amounts(table, named["premium"])
            if not (earns := premium > 0).any():
                raise InputError("it has no premium.")
            ends, limit = _ends(table, named), table.policy_term("limit", named["policy_limit"])
            if named["sum_insured"] is not None:
                sums = _sums_insured(table, named, ends, earns)
            elif named["policy_limit"] is not None:
                is_blank = table.frame[named["policy_limit"]].isna().to_numpy()
                table.refuse(earns & is_blank, "the limit is missing. For none, write unlimited.")
                sums = limit
            elif ends is not None:
                table.refuse(ends[0] > ends[1], "the band ends below its start.")
                table.refuse(
                    earns & np.isinf(ends[1]),
                    "the band has no two ends, and so no middle.",
                    Remedy("Give both, or add a column 'sum_insured' with each band's average."),
                )
                sums = ends.mean(axis=0)
            else:
                raise InputError(
                    "it needs a column 'limit' or 'sum_insured', or the bands' ends as 'lower' and "
                    f"'upper'. It has: {', '.join(map(str, table.frame))}."
                )
            deductible = table.policy_term("deductible", named["deductible"])
            table.refuse(earns & (deductible >= sums), "the deductible leaves nothing to pay.")
            for name in table.named(_BY_BAND):
                warn(f"the risk profile's column {name!r} is not used: all bands are rated alike.")
        used = [name for name in table.frame if name in named.values()]
        limit = np.minimum(limit, sums - deductible if named["sum_insured"] is not None else sums)
        self.given = Given.of("risk profile", given, table.frame[used])
        self.premium, self.deductible = premium[earns], deductible[earns]
        # What a destruction rate multiplies, and the largest payment.
        self.sum_insured, self.limit = sums[earns], limit[earns]
