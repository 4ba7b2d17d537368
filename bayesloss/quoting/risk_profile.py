"""A banded profile of limits or sums insured, with their premiums."""

import re
from typing import Any, NamedTuple

import numpy as np

from bayesloss.book.profile import DEDUCTIBLE_NAMES, PREMIUM_NAMES, UNIT, only_column
from bayesloss.boundary.caller import warn
from bayesloss.data.columns import not_negative
from bayesloss.data.io.given import Given
from bayesloss.data.io.header import name_key
from bayesloss.data.io.tables import Table
from bayesloss.data.listings.side_tables import side_table
from bayesloss.data.listings.terms import term
from bayesloss.data.spelling.layers import amount
from bayesloss.data.spelling.text_columns import text_of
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
_BY_BAND = r"lossratio|^[ei]*lr\b|curve|^(our|signed)?(share|line)\W*$"
_BAND = re.compile(r"(?:up to|<=?|\u2264)\s*(.+)|(.+?)\s*(?:[-\u2013\u2014]|\bto\b)\s*(.+)", re.I)


def _amounts(table: Table, name: Any) -> np.ndarray:
    values = table.terms("amount", name)
    with table.locating():
        return not_negative(str(name), values, len(values))


def _ends(table: Table, named: dict[str, Any]) -> np.ndarray | None:
    """Of each band. An open one ends at infinity."""
    if named["lower"] is not None and named["upper"] is not None:
        return np.array([_amounts(table, named["lower"]), term(table, "limit", named["upper"])])
    if named["band"] is None:
        return None
    ends, cells = [], text_of(table.frame[named["band"]]).to_pylist()
    mark = table.spelling.decimal or table.spelling.neighbours
    for row, cell in enumerate(cells):
        parts = _BAND.fullmatch(cell or "")
        texts = (parts[2] or "0", parts[1] or parts[3]) if parts else ("0", "unlimited")
        ends.append([amount(text, mark, f"{table.place(row)}:") for text in texts])
    return np.transpose(ends)


def _sums_insured(table: Table, named: dict[str, Any], ends: Any, earns: np.ndarray) -> np.ndarray:
    """Of a band's average risk. A column of sums insured may hold that, or the band's total."""
    name, risks = named["sum_insured"], named["risks"]
    sums = _amounts(table, name)
    is_total = bool(re.match("total|aggregate", name_key(name)))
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


class RiskProfile(NamedTuple):
    """By band, for those with any premium."""

    premium: np.ndarray
    # What a destruction rate multiplies, and the largest payment.
    sum_insured: np.ndarray
    limit: np.ndarray
    deductible: np.ndarray
    given: Given

    @staticmethod
    def of(given: Any, decimal: str | None = None) -> "RiskProfile":
        with side_table("risk profile", given, decimal) as table:
            named = {role: only_column(table, role, names) for role, names in _NAMES.items()}
            if named["premium"] is None:
                raise InputError(
                    f"it needs a column 'premium'. It has: {', '.join(map(str, table.frame))}."
                )
            table.drop_totals(named["premium"])
            if len(table.frame) > _MOST_BANDS:
                raise InputError(f"it has over {_MOST_BANDS} rows. Group its risks into bands.")
            premium = _amounts(table, named["premium"])
            if not (earns := premium > 0).any():
                raise InputError("it has no premium.")
            ends, limit = _ends(table, named), term(table, "limit", named["policy_limit"])
            if named["sum_insured"] is not None:
                sums = _sums_insured(table, named, ends, earns)
            elif named["policy_limit"] is not None:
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
            deductible = term(table, "deductible", named["deductible"])
            table.refuse(earns & (deductible >= sums), "the deductible leaves nothing to pay.")
            for name in table.named(_BY_BAND):
                warn(f"the risk profile's column {name!r} is not used: all bands are rated alike.")
        used = [name for name in table.frame if name in named.values()]
        limit = np.minimum(limit, sums - deductible if named["sum_insured"] is not None else sums)
        cells = Given.of("risk profile", given, table.frame[used])
        return RiskProfile(premium[earns], sums[earns], limit[earns], deductible[earns], cells)
