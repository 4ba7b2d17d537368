"""What every table offers, whatever it is stored in: blocks of rows, and the way back to a row."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import pandas as pd

from bayesloss.data.columns import RowError
from bayesloss.errors import InputError


class File(NamedTuple):
    name: str
    content: Path | bytes  # a pipe can be read only once, so its bytes are kept

    def open(self) -> BinaryIO:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        try:
            return self.content.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}.") from None

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size


class Source:
    name = "the table"
    # Whether a program chose the columns' types, so that its text is meant as text.
    typed = True
    trusts_point = True
    # Roughly the bytes that it takes in memory, if it can be read in parts.
    size = 0
    notes: tuple[str, ...] = ()

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Indexed by data row, counted from 1."""
        raise NotImplementedError

    def place(self, row: int) -> str:
        return f"row {row}"

    @contextmanager
    def locating(self, rows: pd.Index) -> Iterator[None]:
        """Turn a fault's position among these rows into its place in the source."""
        try:
            yield
        except RowError as error:
            raise InputError(f"{self.place(rows[error.row - 1])}: {error.problem}") from None


class FrameSource(Source):
    def __init__(self, frame: pd.DataFrame, partition: int | None = None) -> None:
        self._frame, self._partition = frame, partition

    def blocks(self) -> Iterator[pd.DataFrame]:
        yield numbered(self._frame, 0)

    def place(self, row: int) -> str:
        label = self._frame.index[row - 1]
        if self._partition is not None:
            return f"partition {self._partition}, row {row}"
        return (
            f"row {row}" if str(label) in (str(row - 1), str(row)) else f"index {label}, row {row}"
        )


def numbered(frame: pd.DataFrame, rows_before: int) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(rows_before + 1, rows_before + 1 + len(frame)))
