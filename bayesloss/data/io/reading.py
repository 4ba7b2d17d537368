"""Claims from a file or a table."""

import inspect
import os
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.claims import Claims, with_metadata, with_weights
from bayesloss.data.io.cautions import cautions, unused_columns
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.io.conversion import claims_by_block
from bayesloss.data.io.files import open_source
from bayesloss.data.io.streams import ClaimStream, over_file, over_partitions
from bayesloss.data.spelling.numerals import Spelling
from bayesloss.data.weights import as_counts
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
    relative_weights: bool = False,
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

    Columns that no argument names become covariates. A name matches whatever its case, spaces and
    underscores. Lines above the header and rows of totals are left out, and printing the claims
    shows a note on each such step.

    Parameters
    ----------
    path_or_frame
        A file's name or a table. A file may be compressed, and the name "-" is standard input.
        A sheet may follow the name, as in "book.xlsx#Losses".
    loss
        The column of ground-up losses. By default it is the one named "loss", or else the only
        numeric one.
    deductible
        A column or a number. A claim is in the data only because its loss reached this amount.
    limit
        A column or a number, which is the largest payment. A loss at or above deductible + limit is
        censored there. A cell that is empty, or says "unlimited", means no limit.
    censored
        A column of flags, such as yes and no or open and closed. It is true where a loss is known
        only to exceed its value.
    weight
        A column or a number, which says how many claims a row stands for.
    seen_below
        A column or a number, for right truncation: a claim is listed only if its ground-up loss did
        not exceed this. An empty cell, or "unlimited", means that any loss would be listed.
    relative_weights
        Whether the weights are not counts but, say, exposures. They are rescaled as for `Claims`.
    date
        A column that must hold a date in every row. It stays among the covariates.
    claim_id
        A column that names the claims. Rows that agree in it are summed into one claim.
    bands
        For a table of size bands, the three columns of lower bounds, upper bounds and counts. They
        are found without it if they are named "lower", "upper" and "count".
    payments
        Whether the amounts are net of the deductible, which is then added to each.
    drop_nonpositive
        Whether to leave out claims of zero or less, which are otherwise refused.
    below_deductible
        What to do with losses below their deductibles: "refuse" them, "drop" their rows, or take
        the listing as complete and fit every row as "ground-up", with no truncation.
    rounded
        A unit, such as 100. An amount that is a multiple of it is taken to have been rounded to the
        nearest one, and becomes a size band.
    censored_below
        A ground-up amount. A loss up to this is known only not to exceed it.
    sheet
        A workbook's sheet, by name or counted from 1; or the name of an object in an .rda file.
    encoding
        The name of the encoding, such as "cp1251", for text that is not Unicode or Windows-1252.
    decimal
        The decimal mark, "." or ",", where the numbers do not show it.
    day_first
        Whether 01/02/2024 is in February, where the dates do not show it.
    stream
        Whether to read a file chunk by chunk on each use, and never hold it whole. That is the
        default for a file of over 256 MB. A Dask DataFrame is a stream too. Size bands never are.

    Returns
    -------
    Claims or ClaimStream
        The claims, or a stream that stands for them. Every fitting function accepts a stream, but a
        formula, residuals and a bootstrap need the claims in memory.

    Raises
    ------
    InputError
        If a cell cannot be read, or the file is ambiguous. The message names the row, or the
        argument that settles it.

    Warns
    -----
    BayeslossWarning
        If many claims tie at a few amounts, if a column with a name like "deductible" or "limit"
        is not used, or if a column like "status" shows open claims.

    Examples
    --------
    >>> table = pd.DataFrame({"Paid": [700, 60, 5000], "Excess": [500, 250, 500]})
    >>> table.to_csv("motor.csv", index=False)
    >>> bl.read_claims("motor.csv", "paid", deductible="excess", limit=5000, payments=True)
    <Claims: 3 rows, 3 with a deductible, 1 censored>
    """
    arguments = dict(locals())
    del arguments["path_or_frame"]
    usual = inspect.signature(read_claims).parameters
    single = {name: x for name, x in arguments.items() if x is None or np.isscalar(x)}
    defaults = [name for name, value in single.items() if value == usual[name].default]
    roles = ColumnRoles(**arguments, defaults=defaults, spelling=Spelling(decimal, day_first))
    roles.check()
    on_cluster = hasattr(path_or_frame, "to_delayed")
    if claim_id is not None and (stream or on_cluster):
        raise InputError("summing by claim_id needs the claims in memory, not in a stream.")

    claims: Claims | ClaimStream
    names = list(getattr(path_or_frame, "columns", ())) if on_cluster else []
    # A band's label is read beside those of all the others, so bands are never streamed.
    if on_cluster and roles.bands_among(names) is None:
        claims = ClaimStream(roles, partial(over_partitions, path_or_frame))
        used = [name for name in (loss, seen_below) if isinstance(name, str)]
        messages = unused_columns([name for name in names if name not in used], defaults)
    else:
        wanted = loss if loss is not None else "loss" if bands is None else bands[0]
        given = path_or_frame.compute() if on_cluster else path_or_frame
        source = open_source(given, sheet, encoding, decimal, wanted)
        if stream is None:
            stream = source.size > _STREAM_FROM_BYTES and claim_id is None
        stream = stream and isinstance(path_or_frame, str | os.PathLike)
        if stream and roles.bands_among(list(next(source.blocks(), ()))) is None:
            claims = ClaimStream(roles, partial(over_file, source))
            messages = cautions(next(claims_by_block(source, roles)), roles)
        else:
            (claims,) = claims_by_block(source, roles, is_whole=True)
            claims = with_weights(claims, as_counts(claims.weight, relative_weights))
            messages = cautions(claims := with_metadata(claims, notes=source.notes), roles)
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
