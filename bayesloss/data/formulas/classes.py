"""The names of classes, however they are spelt: 6, 6.0 and "06", or "North " and "north"."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.errors import InputError, Remedy

# Codes such as "a" and "A", or "1.1" and "1.10", may well be two classes.
_CODE = re.compile(r"[^\W\d]{1,2}|\d+\.\d*[1-9]0*")
_FLAGS = {"0": False, "1": True, "no": False, "yes": True}


def label(value: Any) -> str:
    """6, 6.0 and "6" are one level."""
    is_whole = isinstance(value, float) and value.is_integer()
    return str(int(value) if is_whole else value)


def _key(value: Any) -> str | Decimal:
    text = " ".join(label(value).split()).casefold()
    return Decimal(text) if re.fullmatch(r"\d+(\.\d*)?", text) else text


def spellings_of(column: pd.Series, merges: bool) -> dict[Any, Any]:
    """By key, each class's commonest spelling. Unless it `merges`, one with several is left out."""
    alike: dict[Any, list[Any]] = {}
    for value in column.astype(object).value_counts().index:
        alike.setdefault(_key(value), []).append(value)
    for values in alike.values():
        if merges and len(values) > 1:
            found = f"the covariate {column.name!r} holds {' and '.join(map(repr, values))}"
            texts = {label(value).strip() for value in values}
            if len(texts) > 1 and all(map(_CODE.fullmatch, texts)):
                remedy = Remedy(
                    "Spell one class alike, or give two classes clearly distinct names."
                )
                raise InputError(f"{found}, which may be one class or several.", remedy)
            warn(f"{found}, which are taken as one class.")
    if column.dtype.kind == "b":
        alike |= {_key(word): [flag] for word, flag in _FLAGS.items()}
    return {key: values[0] for key, values in alike.items() if merges or len(values) == 1}


def respelt(column: pd.Series, spellings: dict[Any, Any]) -> pd.Series:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    meant = [spellings.get(_key(value), value) for value in distinct]
    if list(map(label, meant)) == list(map(label, distinct)):
        return column
    return pd.Series(np.array(meant, object)[codes], column.index, object, column.name)
