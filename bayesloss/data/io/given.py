"""Inputs as the user gave them, for a report to list: a file's hash, and a small table's cells."""

import hashlib
import os
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesloss.data.io.files import path_and_sheet

_MOST_ROWS = 60


def _plain(cell: Any) -> str | float:
    return "" if pd.isna(cell) else float(cell) if isinstance(cell, Real) else str(cell)


class Given(NamedTuple):
    role: str
    # Without its folder. Both are empty for a table that came from no file.
    file: str = ""
    sha256: str = ""
    # The columns that were used, their first rows, and how many rows there were.
    columns: tuple[str, ...] = ()
    rows: tuple[tuple[str | float, ...], ...] = ()
    length: int = 0

    @staticmethod
    def of(role: str, source: Any, frame: pd.DataFrame | None = None) -> "Given":
        """`source` is the argument that named the table, and `frame` has its cells."""
        found = Given(role)
        if isinstance(source, str | os.PathLike):
            path = Path(path_and_sheet(source)[0]).expanduser()
            if path.is_file():
                with path.open("rb") as file:
                    found = Given(role, path.name, hashlib.file_digest(file, "sha256").hexdigest())
        if frame is None:
            return found
        rows = tuple(tuple(map(_plain, row)) for row in frame[:_MOST_ROWS].to_numpy(object))
        return found._replace(columns=tuple(map(str, frame)), rows=rows, length=len(frame))


def as_given(*tables: Any) -> tuple[Given, ...]:
    """Of those that were read from the user's input, as a Series by year or a profile is."""
    found = (
        getattr(each, "attrs", {}).get("given") or getattr(each, "given", 0) for each in tables
    )
    return tuple(each for each in found if isinstance(each, Given))
