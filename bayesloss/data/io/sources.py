"""What every table offers, whatever it is stored in: blocks of rows, and the way back to a row."""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pandas as pd

from bayesloss.data.columns import RowError
from bayesloss.errors import InputError


class File(NamedTuple):
    name: str
    content: Path | bytes  # a pipe can be read only once, so its bytes are kept
    # For a compressed file: each turns a stream into that of its content.
    unpackers: tuple[Callable[[Any], Any], ...] = ()
    unpacked_size: int = 0

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        content = self.content
        try:
            stream = io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}.") from None
        with ExitStack() as streams:
            streams.enter_context(stream)
            for unpack in self.unpackers:
                stream = streams.enter_context(unpack(stream))
            yield stream

    @property
    def size(self) -> int:
        if self.unpackers:
            return self.unpacked_size
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size


class Source:
    name = "the table"
    # Whether a program chose the columns' types, so that its text is meant as text.
    typed = True
    trusts_point = True
    # Roughly the bytes that it takes in memory, if it can be read in parts.
    size = 0
    notes: tuple[str, ...] = ()
    # Of a pandas table: its index, and the named levels of that, which become its last columns.
    labels: pd.Index | None = None
    index_columns: tuple[Any, ...] = ()

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Indexed by data row, counted from 1."""
        raise NotImplementedError

    def place(self, row: int) -> str:
        return f"row {row}"

    def without_index(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.iloc[:, : frame.shape[1] - len(self.index_columns)]

    def with_index(self, frame: pd.DataFrame) -> pd.DataFrame:
        names = list(frame.index.names)
        distinct = [name for name in names if name is not None and names.count(name) == 1]
        self.index_columns = tuple(name for name in distinct if name not in frame)
        frame = frame.copy(deep=False)
        for name in self.index_columns:
            frame[name] = frame.index.get_level_values(name)
        return frame

    @contextmanager
    def locating(self, rows: pd.Index) -> Iterator[None]:
        """Turn a fault's position among these rows into its place in the source."""
        try:
            yield
        except RowError as error:
            place = self.place(rows[error.row - 1])
            raise InputError(f"{place}: {error.problem}", error.remedy) from None


class FrameSource(Source):
    def __init__(self, frame: pd.DataFrame, partition: int | None = None) -> None:
        self._frame, self._partition = self.with_index(frame), partition
        self.labels = frame.index

    def blocks(self) -> Iterator[pd.DataFrame]:
        yield numbered(self._frame, 0)

    def place(self, row: int) -> str:
        if self._partition is not None:
            return f"partition {self._partition}, row {row}"
        label = self._frame.index[row - 1]
        is_row_number = str(label) in (str(row - 1), str(row))
        return f"row {row}" if is_row_number else f"index {label}, row {row}"


def numbered(frame: pd.DataFrame, rows_before: int) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(rows_before + 1, rows_before + 1 + len(frame)))
