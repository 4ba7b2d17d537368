"""Claims from a file or a table."""

import os
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.claims import Claims
from bayesloss.data.io.cautions import cautions, unused_columns
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.io.conversion import Conversion
from bayesloss.data.io.files import open_source
from bayesloss.data.io.streams import ClaimStream, FileStream, PartitionStream
from bayesloss.data.spelling.numerals import Spelling
from bayesloss.errors import InputError

# A larger file is read chunk by chunk on each pass, and never held whole.
_STREAM_FROM_BYTES = 256 << 20


def read_claims(
    path_or_frame: Any,
    loss: str | None = None,
    deductible: str | float = 0,
    limit: str | float = np.inf,
    censored: str | bool = False,
    weight: str | float = 1,
    *,
    seen_below: str | float = np.inf,
    date: str | None = None,
    claim_id: str | None = None,
    bands: tuple[str, str, str] | None = None,
    payments: bool = False,
    drop_nonpositive: bool = False,
    below_deductible: str = "refuse",
    rounded: float | None = None,
    censored_below: float | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    stream: bool | None = None,
) -> Claims | ClaimStream:
    """Read claims from CSV, Excel, Parquet or R data, or from a pandas, Polars or Dask DataFrame.

    A file may be compressed, and the path "-" is standard input. Each argument of `Claims` is a
    column name or a number, and the other columns become covariates. Without `loss`, the column
    named "loss" is taken, or else the only numeric one.

    Args:
        seen_below: Right truncation: a claim is listed only if its ground-up loss did not exceed
            this. A cell that is empty, or says "unlimited", means that any loss would be listed.
        date: A column that must hold dates. It stays among the covariates.
        claim_id: Rows that agree in this column are summed into one claim.
        bands: The columns of lower bounds, upper bounds and counts, in a table of size bands.
        payments: The amounts are net of the deductible.
        drop_nonpositive: Leave out claims of zero or less, which are otherwise refused.
        below_deductible: For losses below their deductibles: "refuse" them, "drop" their rows, or
            take the listing as complete and fit every row as "ground-up", with no truncation.
        rounded: An amount that is a multiple of this unit was rounded to the nearest one.
        censored_below: A loss up to this is known only not to exceed it.
        sheet: A workbook's sheet, by name or counted from 1; or an object in an .rda file.
        encoding: For text that is not Unicode or Windows-1252.
        decimal: "." or ",", where the numbers do not show it.
        day_first: Whether 01/02/2024 is in February, where the dates do not show it.
        stream: Whether to read a file chunk by chunk on each use, and never hold it whole. That is
            the default over 256 MB, and for Dask. Every fitting function accepts a stream.
    """
    arguments: dict[str, Any] = locals() | {"spelling": Spelling(decimal, day_first)}
    roles = ColumnRoles(**{field.name: arguments[field.name] for field in fields(ColumnRoles)})
    on_cluster = hasattr(path_or_frame, "to_delayed")
    if claim_id is not None and (stream or on_cluster):
        raise InputError("summing by claim_id needs the claims in memory, not in a stream.")

    claims: Claims | ClaimStream
    if on_cluster:
        claims = PartitionStream(path_or_frame, roles)
        used = [name for name in (loss, seen_below) if isinstance(name, str)]
        names = getattr(path_or_frame, "columns", ())
        messages = unused_columns([name for name in names if name not in used], roles)
    else:
        wanted = loss if loss is not None else "loss" if bands is None else bands[0]
        source = open_source(path_or_frame, sheet, encoding, decimal, wanted)
        if stream is None:
            stream = source.size > _STREAM_FROM_BYTES and claim_id is None
        if stream and isinstance(path_or_frame, str | os.PathLike):
            claims = FileStream(source, roles)
            messages = cautions(next(Conversion(source, roles).in_blocks()), roles)
        else:
            claims = Conversion(source, roles).whole()
            messages = cautions(claims, roles)
    for message in messages:
        warn(message)
    return claims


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
    is_table |= type(claims).__module__.startswith(("polars.dataframe", "polars.lazyframe"))
    return read_claims(claims) if is_table else Claims(claims)
