"""Claims from a file or a table."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.claims import Claims
from bayesloss.data.columns import as_floats
from bayesloss.data.files import file_chunks, unpacked_size
from bayesloss.data.streams import ClaimStream, FileStream, PartitionStream
from bayesloss.errors import InputError, unknown_name

# A larger file is read chunk by chunk on each pass, and never held whole.
_STREAM_FROM_BYTES = 256 << 20


@dataclass(frozen=True)
class Layout:
    """For each argument of `Claims`, a column name or a constant."""

    loss: Any = None
    deductible: Any = 0
    limit: Any = np.inf
    censored: Any = False
    weight: Any = 1

    def __call__(self, frame: pd.DataFrame) -> Claims:
        if not len(frame):
            raise InputError("there are no claims: the table has no rows.")
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        named = {role: name for role, name in given.items() if isinstance(name, str)}
        named["loss"] = _loss_column(frame) if self.loss is None else self.loss
        for role, name in named.items():
            if name not in frame.columns:
                raise unknown_name(f"{role} column", name, frame.columns)
            if list(frame.columns).count(name) > 1:
                raise InputError(f"several columns are named {name!r}. Rename all but one.")
            given[role] = frame[name]
        if "limit" in named:  # an empty limit is none
            given["limit"] = np.nan_to_num(
                as_floats("limit", given["limit"]), nan=np.inf, posinf=np.inf, neginf=-np.inf
            )
        others = frame.drop(columns=list(named.values()))
        return Claims(**given, covariates=others if others.shape[1] else None)


def _loss_column(frame: pd.DataFrame) -> Any:
    named = [name for name in frame.columns if str(name).strip().casefold() == "loss"]
    numeric = [name for name in frame.select_dtypes("number") if np.any(frame[name].notna())]
    for candidates in (["loss"] if "loss" in named else named, numeric, list(frame.columns)):
        if len(candidates) == 1:
            return candidates[0]
    choices = ", ".join(map(str, numeric or frame.columns))
    raise InputError(
        f"no column is named 'loss', and {'several' if numeric else 'none'} hold numbers. "
        f"Name the column of losses with loss= or --loss, from: {choices}."
    )


def read_claims(
    path_or_frame: Any,
    loss: str | None = None,
    deductible: str | float = 0,
    limit: str | float = np.inf,
    censored: str | bool = False,
    weight: str | float = 1,
    *,
    stream: bool | None = None,
) -> Claims | ClaimStream:
    """Read claims from a CSV or Parquet file, or from a pandas or Dask DataFrame.

    Each argument of `Claims` is a column name or a number, and the other columns become covariates.
    Without `loss`, the column named "loss" is taken, or else the only numeric one.

    A Dask DataFrame, or a file of over 256 MB, gives a stream, which every fitting function
    accepts and reads chunk by chunk. `stream` overrides the choice for a file.
    """
    layout = Layout(loss, deductible, limit, censored, weight)
    if isinstance(path_or_frame, str | os.PathLike):
        path = Path(path_or_frame).expanduser()
        if unpacked_size(path) > _STREAM_FROM_BYTES if stream is None else stream:
            return FileStream(path, layout)
        return layout(_whole(file_chunks(path)))
    if hasattr(path_or_frame, "to_delayed"):
        return PartitionStream(path_or_frame, layout)
    if isinstance(path_or_frame, pd.DataFrame | pd.Series | dict):
        return layout(pd.DataFrame(path_or_frame))
    raise InputError(
        f"read_claims takes a path or a DataFrame, not {type(path_or_frame).__name__}."
    )


def _whole(chunks: Iterator[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(list(chunks) or [pd.DataFrame()], ignore_index=True)


def as_claims(claims: Any) -> Claims | ClaimStream:
    """Claims from whatever may stand for them: an array, a Series or a table."""
    if isinstance(claims, Claims | ClaimStream):
        return claims
    if isinstance(claims, str | os.PathLike):
        raise InputError(
            f"claims must be Claims or an array of losses, not the text {str(claims)!r}. "
            "Use read_claims for a file, or datasets.load for a data set."
        )
    is_table = isinstance(claims, pd.DataFrame) or hasattr(claims, "to_delayed")
    return read_claims(claims) if is_table else Claims(claims)
