"""From a table's cells to a DataFrame of numbers, dates and words."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.columns import refuse
from bayesloss.data.io.files import open_source
from bayesloss.data.io.header import name_key
from bayesloss.data.io.sources import Source
from bayesloss.data.spelling.dates import mostly_dates, parse_dates
from bayesloss.data.spelling.dtypes import native
from bayesloss.data.spelling.numerals import (
    CURRENCY,
    Spelling,
    mostly_numbers,
    parse_numbers,
    shown_mark,
)
from bayesloss.data.spelling.text_columns import (
    among,
    blank,
    holds_text,
    matching,
    opening,
    text_of,
)
from bayesloss.errors import InputError

_LARGEST_EXACT_INTEGER = 2**53
_NEIGHBOURS_CONSULTED = 50
_NAMES_CURRENCY = r"(currency|ccy|w(ä|ae)hrung|devise|valuta|moneda)(code|cd|iso|id)?$"
_ANY_CODE = r"^(?:\D+|\d{1,3}(?:\.0)?)$"
_SYMBOLS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}


def read_table(path: Any) -> pd.DataFrame:
    """A tidy file, with its columns read as covariates are."""
    source = open_source(path)
    frame = whole(source.blocks())
    return interpreted(frame, source, spelling_of(frame, source, Spelling())).reset_index(drop=True)


def whole(blocks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    frames = list(blocks) or [pd.DataFrame()]
    return frames[0] if len(frames) == 1 else pd.concat(frames)


def empty_rows(frame: pd.DataFrame, source: Source) -> np.ndarray:
    empty = np.ones(len(frame), bool)
    for _, cells in source.without_index(frame).items():
        empty &= cells.isna().to_numpy()
        if not empty.any():
            break
    return empty


def spelling_of(frame: pd.DataFrame, source: Source, stated: Spelling) -> Spelling:
    """What the user stated, with what the table's columns of numbers agree on."""
    columns = [cells for _, cells in frame.iloc[:1000, :_NEIGHBOURS_CONSULTED].items()]
    marks = {shown_mark(cells) for cells in columns if mostly_numbers(cells)} - {None}
    agreed = marks.pop() if len(marks) == 1 else None
    return replace(stated, neighbours=agreed, trusts_point=source.trusts_point)


def interpreted(frame: pd.DataFrame, source: Source, spelling: Spelling) -> pd.DataFrame:
    """Each column as the type that its cells spell, without the empty ones.

    A column of numbers or dates that is ambiguous, or has a bad cell, stays as text, since it may
    never be used. ``attrs["unread"]`` maps its name to the error to raise if it is.
    """
    columns, unread = {}, {}
    for name, cells in frame.items():
        if cells.isna().all():
            continue
        with source.locating(frame.index):
            _refuse_several_currencies(str(name), cells)
        try:
            with source.locating(frame.index):
                columns[name] = _column(str(name), cells, source.typed, spelling)
        except InputError as error:
            columns[name], unread[name] = _words(cells), str(error)
    table = pd.DataFrame(columns, frame.index, copy=False)
    table.attrs["unread"] = unread
    return table


def _refuse_several_currencies(name: str, cells: pd.Series) -> None:
    """A column of currencies is known by its name, or by its cells."""
    is_named = re.search(_NAMES_CURRENCY, name_key(name))
    if "converted" in name.lower() or not (is_named or holds_text(cells)):
        return
    # "Loss in original currency" holds amounts, and ISO's numeric codes have three digits.
    start = opening(cells)
    if not len(start) or not matching(start, _ANY_CODE if is_named else f"^(?:{CURRENCY})$").all():
        return
    is_given = ~blank(text_of(cells))
    codes = _words(cells).str.upper().replace(_SYMBOLS)
    if len(found := codes[is_given].unique()) > 1:
        refuse(
            is_given & (codes != found[0]).to_numpy(),
            lambda row: (
                f"the column {name!r} shows several currencies: {codes.iloc[row]} and "
                f"{found[0]}. Convert the amounts to one currency. If they are converted "
                "already, take the column out, or name it 'converted from'."
            ),
        )


def _column(name: str, cells: pd.Series, typed: bool, spelling: Spelling) -> Any:
    if typed or not holds_text(cells):
        return parse_dates(name, cells, None) if cells.dtype.kind == "M" else native(cells)
    start = opening(cells)
    # Postcodes and policy numbers lose their meaning with their leading zeros.
    if mostly_numbers(cells) and not matching(start, r"^0\d+$").any():
        numbers = parse_numbers(name, cells, spelling)
        if not (numbers == np.rint(numbers)).all():
            return numbers
        if np.abs(numbers).max() < _LARGEST_EXACT_INTEGER:
            return numbers.astype(np.int64)
        return _words(cells) if matching(start, r"^\d+$").all() else numbers
    if mostly_dates(cells):
        return parse_dates(name, cells, spelling.day_first)
    if among(start, ("true", "false")).all() and among(text_of(cells), ("true", "false")).all():
        return among(text_of(cells), ["true"])
    return _words(cells)


def _words(cells: pd.Series) -> pd.Series:
    return text_of(cells).to_pandas().set_axis(cells.index)
