"""One value per claim: conversion to floats, and errors that name the row."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.errors import InputError, Remedy
from bayesloss.options import AMOUNT, LIMIT

# Spreadsheets write TRUE and FALSE in their user's language.
_TRUE = "true t yes y open censored wahr vrai waar ja oui"
_FALSE = "false f no n closed uncensored falsch faux onwaar nein non"
FLAGS = dict.fromkeys(_TRUE.split(), 1.0) | dict.fromkeys(_FALSE.split(), 0.0)
_MISSING = ("", "NA", "NaN", "nan")


class RowError(InputError):
    """A fault in one row, counted from 1."""

    def __init__(self, row: int, problem: str, remedy: Remedy | None = None) -> None:
        super().__init__(problem, remedy)
        self.row, self.args = row, (row, problem)

    def __str__(self) -> str:
        return f"row {self.row}: {super().__str__()}"


@contextmanager
def located(place: Callable[[int], str]) -> Iterator[None]:
    """A fault in a row is reported at its `place`, which takes the row's position from 0."""
    try:
        yield
    except RowError as error:
        raise InputError(f"{place(error.row - 1)}: {error.problem}", error.remedy) from None


def refuse(
    bad: np.ndarray, problem: str | Callable[[int], str], remedy: Remedy | None = None
) -> None:
    """Raise for the first bad row, if there is one, and say how many more there are."""
    if bad.any():
        first, others = int(bad.argmax()), int(bad.sum()) - 1
        more = f" ({others:,} more row{'s' * (others > 1)} like it.)" if others else ""
        raise RowError(first + 1, (problem(first) if callable(problem) else problem) + more, remedy)


def counted(note: str, count: int, first: str) -> str:
    """A note such as "Left out {n} row{s}", with the place of the first of those rows."""
    text = note.format(n=f"{count:,}", s="s" * (count > 1))
    return f"{text} ({'the first at ' * (count > 1)}{first})."


def as_floats(name: str, values: Any, flags: bool = False) -> np.ndarray:
    """A read-only copy as floats, in which a missing value is NaN."""
    try:
        raw = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a number, or one number per claim.") from None
    if raw.ndim > 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {raw.shape}.")
    if raw.dtype.kind in "mMc" or (raw.dtype.kind == "b" and not flags):
        raise InputError(f"{name} must hold amounts, not values of type {raw.dtype}.")
    if raw.dtype.kind in "biuf":
        floats = raw.astype(float)
    else:
        text = pd.Series(raw.reshape(-1), dtype=object)
        if flags:
            text = text.map(lambda cell: FLAGS.get(str(cell).strip().lower(), cell))
        floats = pd.to_numeric(text, errors="coerce").to_numpy(float, copy=True, na_value=np.nan)
        unread = np.isnan(floats) & (text.notna() & ~text.isin(_MISSING)).to_numpy()
        expected = "true or false" if flags else "a number"
        if raw.ndim == 0 and unread.any():
            raise InputError(f"{name} must be {expected}, or one per claim, not {values!r}.")
        refuse(unread, lambda row: f"{name} {text[row]!r} is not {expected}.")
        floats = floats.reshape(raw.shape)
    floats.flags.writeable = False
    return floats


def per_claim(
    name: str, values: Any, rows: int, valid: Callable[[Any], Any], rule: str, flags: bool = False
) -> np.ndarray:
    """One checked value per claim. A scalar is repeated without taking memory."""
    floats = as_floats(name, values, flags)
    if floats.ndim == 0:
        if not valid(floats):
            raise InputError(f"{name} must be {rule}, not {values!r}.")
        return np.broadcast_to(floats, (rows,))
    if len(floats) != rows:
        raise InputError(f"{name} has {len(floats):,} values, but there are {rows:,} claims.")
    refuse(np.isnan(floats), f"{name} is missing. It must be {rule}.")
    refuse(~valid(floats), lambda row: f"{name} is {floats[row]:.12g}. It must be {rule}.")
    return floats


def not_negative(name: str, values: Any, rows: int) -> np.ndarray:
    return per_claim(name, values, rows, *AMOUNT)


def positive(name: str, values: Any, rows: int) -> np.ndarray:
    return per_claim(name, values, rows, *LIMIT)
