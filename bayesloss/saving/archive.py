"""The container, and its version. It needs no JAX."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from bayesloss.atomic import SAVED_INDEX, is_saved_result, replacing
from bayesloss.errors import InputError

FORMAT = 6
FORECAST, QUOTE = "Forecast", "Quote"
_MAKER = "bayesloss"
_MOST_BYTES = 16 << 30
# What a damaged or altered file can raise, somewhere between the zip and a result.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError)
_DAMAGE += (AttributeError, RuntimeError, OSError, ArithmeticError)  # type: ignore[assignment]


def saved_kind(path: Any) -> str | None:
    """None for any other file, and for a damaged one, whose reader will say so."""
    if not is_saved_result(path := Path(path).expanduser()):
        return None
    try:
        with zipfile.ZipFile(path) as zipped:
            return json.loads(zipped.read(SAVED_INDEX))["kind"]
    except _DAMAGE:
        return None


def write(path: Any, content: dict[str, Any]) -> None:
    """`content` is JSON, but for records, arrays, DataFrames and floats that are not finite.

    A record is a named tuple. The names of its fields become keys, and so are part of the format.
    """
    members: dict[str, bytes] = {}

    def encoded(value: Any, name: str) -> Any:
        value = value._asdict() if hasattr(type(value), "_asdict") else value
        if isinstance(value, dict):
            return {key: encoded(item, key) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [encoded(item, name) for item in value]
        if isinstance(value, np.ndarray | pd.DataFrame):
            buffer, is_array = io.BytesIO(), isinstance(value, np.ndarray)
            if isinstance(value, np.ndarray):
                np.save(buffer, value, allow_pickle=False)
            else:
                _storable(value).to_parquet(buffer, index=False)
            member = f"{len(members)}-{name}.{'npy' if is_array else 'parquet'}"
            members[member] = buffer.getvalue()
            return {"$file": member}
        value = value.item() if isinstance(value, np.generic) else value
        is_unbounded = isinstance(value, float) and not math.isfinite(value)
        return {"$float": str(value)} if is_unbounded else value

    index = {"maker": _MAKER, "format": FORMAT} | encoded(content, "")
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped,
    ):
        zipped.writestr(SAVED_INDEX, json.dumps(index, indent=1, allow_nan=False))
        for member, data in members.items():
            zipped.writestr(member, data)


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """Parquet needs columns with distinct text names, each of one type, and plain categories."""
    columns: dict[str, pd.Series] = {}
    for label, column in frame.items():
        name = str(label)
        while name in columns:
            name += "'"
        categories = getattr(column.dtype, "categories", None)
        if isinstance(categories, pd.IntervalIndex | pd.PeriodIndex):
            column = column.cat.rename_categories(str)
        kind = pd.api.types.infer_dtype(column) if column.dtype == object else ""
        is_mixed = kind.startswith(("mixed", "unknown"))
        columns[name] = column.where(column.isna(), column.map(str)) if is_mixed else column
    stored, unread = pd.DataFrame(columns), frame.attrs.get("unread", {})
    stored.attrs = {"unread": {str(k): unread[k] for k in frame if k in unread}}
    return stored


class Refusal(InputError):
    """The file is whole, but cannot be opened as asked."""


@contextmanager
def reading(path: Any) -> Iterator[dict[str, Any]]:
    """What goes wrong inside the block, too, is reported as damage to the file."""
    try:
        file = Path(path).expanduser().open("rb")
    except (OSError, TypeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    try:
        with file, zipfile.ZipFile(file) as zipped:
            if sum(member.file_size for member in zipped.infolist()) > _MOST_BYTES:
                raise Refusal(f"{path} unpacks to more than the limit of {_MOST_BYTES >> 30} GB.")
            text = zipped.read(SAVED_INDEX)
            if (found := json.loads(text)["format"]) > FORMAT:
                raise Refusal(
                    f"{path} has format {found}, from a newer bayesloss. This one reads up to "
                    f"format {FORMAT}. Upgrade it."
                )
            yield json.loads(text, object_hook=lambda entry: _decoded(zipped, entry))
    except Refusal:
        raise
    except (*_DAMAGE, MemoryError) as error:
        raise InputError(f"{path} is damaged, or is not a saved result: {error}") from None


def _decoded(zipped: zipfile.ZipFile, entry: dict[str, Any]) -> Any:
    if list(entry) == ["$float"]:
        return float(entry["$float"])
    if list(entry) != ["$file"]:
        return entry
    data = io.BytesIO(zipped.read(entry["$file"]))
    if entry["$file"].endswith(".npy"):
        return np.load(data, allow_pickle=False)
    return pd.read_parquet(data)


def restored(kind: Any, entry: Any) -> Any:
    """What was read, as the annotated type: a record, a list or tuple of them, or a plain value.

    A record takes the keys that are its fields. One that an earlier format lacks has its default.
    """
    if (sequence := get_origin(kind)) in (list, tuple):
        return sequence(restored(get_args(kind)[0], item) for item in entry)
    if not hasattr(kind, "_fields") or isinstance(entry, kind):
        return entry
    fields = get_type_hints(kind).items()
    return kind(**{name: restored(own, entry[name]) for name, own in fields if name in entry})
