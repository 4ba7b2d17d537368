"""A data frame or a vector from R's .rda and .rds files."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.io.archives import File, refusing_damage
from bayesloss.errors import InputError, Remedy, require_known

# A workspace, a binary object, or one as text, where R's version tells it from a column named A.
MARK = re.compile(rb"RD[XA][23]\r?\n|X\n\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n")


def read_r_table(file: File, name: object = None) -> pd.DataFrame:
    """`name` picks one of several objects."""
    import rdata

    classes: dict[Any, Any] = rdata.conversion.DEFAULT_CLASS_MAP | _CLASSES
    with refusing_damage(f"cannot read {file.name} as R data"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a missing suffix, and classes such as tibbles
        content = rdata.conversion.convert(rdata.parser.parse_data(file.read()), classes)
    tables = {}
    for key, item in (content if isinstance(content, dict) else {"loss": content}).items():
        if isinstance(item, pd.DataFrame):
            tables[str(key)] = item.rename(columns=str).reset_index(drop=True)
        elif getattr(item, "ndim", 0) == 1 and item.dtype.kind in "iuf":
            tables[str(key)] = pd.DataFrame({"loss": _floats(item)})
    if not tables:
        raise InputError(f"{file.name} holds no data frame and no vector of numbers.")
    if name is None and len(tables) > 1:
        problem = f"{file.name} holds several objects: {', '.join(tables)}."
        raise InputError(problem, Remedy.of("Choose one with {}.", sheet=None))
    require_known("R object", name := next(iter(tables)) if name is None else name, tables)
    return tables[str(name)]


def _floats(vector: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(vector, float), np.nan)


def _moments(counts: Any, unit: Any, zone: Any) -> np.ndarray:
    # For a NaN, pandas 2 rounds memory that it never set, which now and then overflows.
    is_missing = np.isnan(counts := _floats(counts))
    moments = pd.to_datetime(np.where(is_missing, 0, counts), unit=unit, utc=True)
    if zone is not None and zone[0]:
        moments = moments.tz_convert(str(zone[0]))
    return moments.where(~is_missing).tz_localize(None).to_numpy("datetime64[us]")


def _long_integers(bits: Any, _: Any) -> np.ndarray:
    """data.table keeps a large whole number in the bits of a double."""
    integers = np.asarray(bits, float).view(np.int64)
    missing = integers == np.iinfo(np.int64).min
    return np.where(missing, np.nan, integers) if missing.any() else integers


_CLASSES: Any = {
    "Date": lambda days, _: _moments(days, "D", None),
    "POSIXct": lambda seconds, attributes: _moments(seconds, "s", attributes.get("tzone")),
    "integer64": _long_integers,
}
