"""A data frame or a vector from R's .rda and .rds files."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.io.archives import LARGEST_UNPACKED_BYTES, File
from bayesloss.errors import InputError, Remedy, require_known

# A workspace, a binary object, or one as text, where R's version tells it from a column named A.
MARK = re.compile(rb"RD[XA][23]\r?\n|X\n\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n")


def read_r_table(file: File, name: object = None) -> pd.DataFrame:
    """`name` picks one of several objects."""
    try:
        content = _objects(file)
    except InputError:
        raise
    except Exception as error:  # rdata raises errors of every kind for a damaged file
        raise InputError(f"cannot read {file.name} as R data: {error}") from None
    objects = content if isinstance(content, dict) else {"loss": content}
    found = {key: _table(item) for key, item in objects.items()}
    tables = {str(key): table for key, table in found.items() if table is not None}
    if not tables:
        raise InputError(f"{file.name} holds no data frame and no vector of numbers.")
    if name is not None:
        require_known("R object", name, tables)
        return tables[str(name)]
    if len(tables) > 1:
        raise InputError(
            f"{file.name} holds several objects: {', '.join(tables)}.",
            Remedy.of("Choose one with {}.", sheet=None),
        )
    return next(iter(tables.values()))


def _objects(file: File) -> Any:
    if file.size > LARGEST_UNPACKED_BYTES:
        raise InputError(
            f"{file.name} unpacks to more than the limit of {LARGEST_UNPACKED_BYTES >> 20:,} MB "
            "for R data. Save it as Parquet."
        )
    content = file.read()
    if not MARK.match(content):
        raise InputError(f"{file.name} is not R data. If it is a table as text, name it .csv.")
    import rdata

    constructors: dict[Any, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _moments(days, "D", None),
        "POSIXct": lambda seconds, attributes: _moments(seconds, "s", attributes.get("tzone")),
        "integer64": lambda bits, _: _long_integers(bits),
    }
    extension = ".rda" if content.startswith(b"RD") else ".rds"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # about classes such as tibbles
        parsed = rdata.parser.parse_data(content, extension=extension)
        return rdata.conversion.convert(parsed, constructors)


def _floats(vector: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(vector, float), np.nan)


def _moments(counts: Any, unit: Any, zone: Any) -> np.ndarray:
    counts = _floats(counts)
    # For a NaN, pandas 2 rounds memory that it never set, which now and then overflows.
    is_missing = np.isnan(counts)
    moments = pd.to_datetime(np.where(is_missing, 0, counts), unit=unit, utc=True)
    moments = moments.where(~is_missing)
    if zone is not None and zone[0]:
        moments = moments.tz_convert(str(zone[0]))
    return moments.tz_localize(None).to_numpy("datetime64[us]")


def _long_integers(bits: Any) -> np.ndarray:
    """data.table keeps a large whole number in the bits of a double."""
    integers = np.asarray(bits, float).view(np.int64)
    missing = integers == np.iinfo(np.int64).min
    return np.where(missing, np.nan, integers) if missing.any() else integers


def _table(item: Any) -> pd.DataFrame | None:
    if isinstance(item, pd.DataFrame):
        return item.rename(columns=str).reset_index(drop=True)
    if getattr(item, "ndim", 0) == 1 and item.dtype.kind in "iuf":
        return pd.DataFrame({"loss": _floats(item)})
    return None
