"""Numbers as people write them: 1,234.50, 1.234,5 EUR, $1 234, (250)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesloss.data.columns import as_floats, refuse
from bayesloss.data.spelling.text_columns import (
    among,
    blank,
    holds_text,
    matching,
    may_contain,
    opening,
    quoted,
    text_of,
    where,
)
from bayesloss.errors import InputError, Remedy

# Listed, since any three letters would also take "CLM 1042" for an amount.
_CODES = (
    "AED|ARS|AUD|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|GHS|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|"
    "KRW|MXN|MYR|NGN|NOK|NZD|PHP|PKR|PLN|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR"
)
CURRENCY = rf"[A-Z]{{0,2}}[$£€¥₹₩₽₺₦₪₫₴₱₵฿]|{_CODES}|[kK]r\.?|Fr\.|Rs\.?|zł|Kč|Ft"
_LOOKALIKES = {
    **dict.fromkeys("\xa0\u2007\u2009\u202f", " "),
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "\N{MINUS SIGN}": "-",
    # Full-width forms, as East Asian keyboards type them.
    **{chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.-"},
}
_AMOUNT = (
    rf"^(?P<left>[-+(]?) *(?P<before>{CURRENCY}|) *(?P<sign>[-+(]?) *"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<exponent>(?:[eE][-+]?[0-9]{1,3})?)"
    rf" *(?P<end>[-)]?) *(?P<after>{CURRENCY}|) *(?P<right>\)?)$"
)
_AMOUNT_IN_PYTHON = re.compile(_AMOUNT)
_FORMULA = r'^=(?:[^"]|$)'  # as a workbook gives one that was never calculated
_LONGEST_NUMBER = 100
_MARK_NAMES = {".": "point", ",": "comma"}
_MULTIPLES, _ABBREVIATED = {"k": 3, "m": 6, "bn": 9}, r"(?i)^(.*\d) ?(k|m|bn)$"
UNLIMITED = ("unlimited", "unl", "unl.", "inf", "infinite", "∞", "none", "no limit", "nolimit")
# By role, the words that a cell may hold in place of a number.
WORDS = {
    **dict.fromkeys(("limit", "seen_below"), dict.fromkeys((*UNLIMITED, "unbegrenzt"), np.inf)),
    "upper": dict.fromkeys((*UNLIMITED, "unbegrenzt", "and over", "over", "+"), np.inf),
    "deductible": {"none": 0.0, "nil": 0.0},
}
_NAMES_CURRENCY = r"(?i)currency|ccy|^curr?\b|w(ä|ae)hrung|devise|valuta\b|moneda"
_SYMBOLS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}
# So many cells with a point or a comma nearly always show which of the two is the decimal mark.
_TELLING_CELLS = 500


@dataclass(frozen=True)
class Spelling:
    """What is known of how a table writes its numbers and dates."""

    decimal: str | None = None
    day_first: bool | None = None
    # The mark that the table's other columns show, for a column that does not show its own.
    neighbours: str | None = None
    # Programs write 1.234 for a little over one. Spreadsheets may write it for over a thousand.
    trusts_point: bool = True

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.day_first not in (None, True, False):
            raise InputError(f"day_first must be True or False, not {self.day_first!r}.")


def looks_like_number(cell: str) -> bool:
    plain = cell.translate(str.maketrans(_LOOKALIKES))
    return len(cell) <= _LONGEST_NUMBER and _AMOUNT_IN_PYTHON.match(plain) is not None


def mostly_numbers(cells: pd.Series) -> bool:
    if not holds_text(cells):
        return cells.dtype.kind in "iuf" and bool(cells.notna().any())
    text = opening(cells)
    readable = ~np.isnan(_read(text, ".")) | ~np.isnan(_read(text, ",")) | matching(text, _FORMULA)
    return 2 * readable.sum() >= len(text) > 0


def _digits_pattern(mark: str) -> str:
    group = "," if mark == "." else r"\."
    thousands = "|".join(rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+" for gap in (group, " ", "'"))
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return rf"^(?:\d*|{thousands}{lakhs})(?:[{mark}]\d*)?$"


def _floats(text: Any) -> np.ndarray:
    return np.asarray(pc.cast(text, pa.float64())).copy()  # Arrow's own memory is read-only


def _plainly(text: Any, mark: str) -> np.ndarray | None:
    """The quick way, for cells that hold nothing but digits and the mark."""
    if mark == ",":
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        _floats(text[:_TELLING_CELLS])  # a cast that fails is slow on a long column
        return _floats(text)
    except pa.ArrowInvalid:
        return None


def _parts(text: Any) -> dict[str, Any]:
    if matching(text, f"[{''.join(_LOOKALIKES)}]").any():
        for lookalike, plain in _LOOKALIKES.items():
            text = pc.replace_substring(text, lookalike, plain)
    parts = pc.extract_regex(text, _AMOUNT)
    return {name: pc.struct_field(parts, name) for name in _AMOUNT_IN_PYTHON.groupindex}


def _joined(*parts: Any) -> Any:
    return pc.binary_join_element_wise(*parts, "")


def _read(text: Any, mark: str) -> np.ndarray:
    """NaN for each cell that is not a number with this decimal mark."""
    values = _plainly(text, mark)
    if values is not None:
        return values
    part = _parts(text)
    signs = _joined(part["left"], part["sign"], part["end"], part["right"])
    negative = among(signs, ("-", "()"))
    valid = matching(part["digits"], _digits_pattern(mark)) & (negative | among(signs, ("", "+")))
    digits = part["digits"]
    for gap in ("," if mark == "." else ".", " ", "'"):
        digits = pc.replace_substring(digits, gap, "")
    plain = _joined(pc.replace_substring(digits, ",", "."), part["exponent"])
    values = _floats(pc.if_else(pa.array(valid), plain, None))
    values[among(text, ("inf", "infinity"))] = np.inf
    return np.where(negative, -values, values)


def _typed_apart(cells: pd.Series) -> tuple[Any, np.ndarray]:
    """The cells that are text, and which ones are numbers already, as in a workbook."""
    if cells.dtype != object:
        return text_of(cells), np.zeros(len(cells), bool)
    typed = np.array([isinstance(c, Real | Decimal) and type(c) is not bool for c in cells], bool)
    return text_of(cells.mask(typed)), typed


def shown_mark(cells: pd.Series) -> str | None:
    """The decimal mark of a column, if any of its cells can be read in only one way."""
    if not holds_text(cells):
        return None
    for part in (cells.iloc[:_TELLING_CELLS], cells)[: 1 + (len(cells) > _TELLING_CELLS)]:
        text, _ = _typed_apart(part)
        if not may_contain(text, b".", b","):
            continue
        text = text.filter(pa.array(matching(text, "[.,]")))
        points, commas = (np.isfinite(_read(text, mark)).sum() for mark in ".,")
        if points != commas:
            return "." if points > commas else ","
    return None


def _undecided(name: str, text: Any, spelling: Spelling) -> np.ndarray:
    """Read a column that does not show its mark, unless the mark matters and is ambiguous."""
    point, comma = _read(text, "."), _read(text, ",")
    differ = np.isfinite(point) & np.isfinite(comma) & (point != comma)
    with_comma = differ & matching(text, ",")
    # No program writes both 2.500 and 980, and no money has three decimals.
    like_thousands = matching(text, r"\.\d\d0$").any() and matching(text, r"^\d{3}$").any()
    like_thousands = like_thousands or matching(text, CURRENCY).any()
    if spelling.neighbours == "," and not (spelling.trusts_point and (differ & ~with_comma).any()):
        return comma
    if spelling.neighbours == "." and not like_thousands:
        return point
    trusted = spelling.trusts_point and spelling.neighbours is None and not like_thousands
    refuse(
        with_comma if trusted else differ,
        lambda row: (
            f"{name} {quoted(text[row])} is ambiguous: it is {point[row]:.12g} with a decimal "
            f"point, and {comma[row]:.12g} with a decimal comma."
        ),
        Remedy.of("Name the decimal mark with {}, as '.' or ','.", decimal=None),
    )
    return point


def parse_numbers(
    name: str,
    cells: pd.Series,
    spelling: Spelling,
    words: Mapping[str, float] | None = None,
    strict: bool = True,
) -> np.ndarray:
    """Floats, with NaN where a cell is missing, or is unreadable and `strict` is off.

    `words` gives the values of cells such as "unlimited".
    """
    if not holds_text(cells):
        return as_floats(name, cells)
    text, typed = _typed_apart(cells)
    mark = spelling.decimal or shown_mark(cells)
    in_doubt = mark is None and may_contain(text, b".", b",")
    values = None if in_doubt else _plainly(text, mark or ".")
    if values is None:
        values = _undecided(name, text, spelling) if in_doubt else _read(text, mark or ".")
        if matching(text, CURRENCY).any():
            found = pc.extract_regex(text, f"(?P<currency>{CURRENCY})")
            _refuse_mixed_currencies(name, pc.struct_field(found, "currency"))
    values[typed] = cells[typed].to_numpy(float)
    if np.isnan(values).any():
        for word, value in (words or {}).items():
            values[among(text, [word])] = value
        if strict:
            unread = np.isnan(values) & ~blank(text)
            refuse(unread, lambda row: _not_a_number(name, text[row : row + 1], mark))
    return values


def _not_a_number(name: str, cell: Any, mark: str | None) -> str:
    problem = f"{name} {quoted(cell[0])} is not a number"
    if matching(cell, _FORMULA).all():
        return f"{problem}: the formula was never calculated. Open the file in Excel, and save it."
    if mark and np.isfinite(_read(cell, "," if mark == "." else ".")).all():
        return f"{problem} with a decimal {_MARK_NAMES[mark]}. Write every row in the same way."
    return f"{problem}."


def _currency_code(spelling: str) -> str:
    return _SYMBOLS.get(spelling.upper(), spelling.upper())


def _refuse_mixed_currencies(name: str, currencies: Any, advice: str = "") -> None:
    spellings = pc.drop_null(pc.unique(currencies)).to_pylist()
    codes = list(map(_currency_code, spellings))
    others = [each for each, code in zip(spellings, codes, strict=True) if code != codes[0]]
    refuse(
        where(pc.is_in(currencies, pa.array(others, pa.string()))),
        lambda row: f"{name} shows several currencies: {currencies[row]} and {spellings[0]}.",
        Remedy(f"Convert the amounts to one currency.{advice}"),
    )


def currency_of(cells: pd.Series) -> str | None:
    """That which a column's first amounts are written with, if any."""
    found = re.search(CURRENCY, " ".join(opening(cells).to_pylist()))
    return _currency_code(found[0]) if found else None


def refuse_several_currencies(name: str, cells: pd.Series) -> None:
    """A column of currencies is known by its name, or by its cells."""
    is_named = re.search(_NAMES_CURRENCY, name)
    if "converted" in name.lower() or not (is_named or holds_text(cells)):
        return
    # "Loss in original currency" holds amounts, and ISO's numeric codes have three digits.
    codes = r"\D+|\d{1,3}(?:\.0)?" if is_named else CURRENCY
    if matching(opening(cells), f"^(?:{codes})$").all():
        advice = " If they are converted already, take the column out, or name it 'converted from'."
        text = text_of(cells)
        given = pc.if_else(pa.array(blank(text)), None, text)
        _refuse_mixed_currencies(f"the column {name!r}", given, advice)


def spells_amount(text: str) -> bool:
    digits = text.strip().lower().replace("_", "").removesuffix("bn").rstrip("km")
    return text.strip().lower() in WORDS["limit"] or any(map(looks_like_number, (text, digits)))


def abbreviations(cells: pd.Series, spelling: Spelling) -> dict[str, float]:
    """The cells such as "250k", as `words` for `parse_numbers`."""
    text = text_of(cells if holds_text(cells) else cells.iloc[:0])
    short = filter(spells_amount, text.filter(matching(text, _ABBREVIATED)).unique().to_pylist())
    return {cell.lower(): parse_amount(cell, spelling.decimal) for cell in short}


def parse_amount(text: str, decimal: str | None = None) -> float:
    """One finite amount, spelt as in a file, or with k, m or bn after it: "$1.5m"."""
    if len(text) > _LONGEST_NUMBER or not "".join(text.split()).isprintable():
        raise InputError(f"{quoted(text)} is not an amount.")
    multiple = re.match(_ABBREVIATED, text.strip())
    cell = pd.Series([(multiple[1] if multiple else text).replace("_", " ")])
    spelling = Spelling(decimal)
    try:
        value = parse_numbers("amount", cell, spelling, strict=False)[0]
    except InputError:
        raise InputError(
            f"the amount {text!r} is ambiguous: its mark may be a decimal one, or separate "
            "thousands. Write it without a thousands separator."
        ) from None
    if multiple and np.isfinite(value):  # in decimal, so that 1.1m is exactly 1,100,000
        value = float(Decimal(str(value)).scaleb(_MULTIPLES[multiple[2].lower()]))
    if not np.isfinite(value):
        raise InputError(f"{quoted(text)} is not an amount.")
    return float(value)
