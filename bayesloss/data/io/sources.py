"""What every table offers, whatever it is stored in: blocks of rows, and the way back to a row."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.columns import counted, located

IN_MEMORY = "the table"


class Source:
    """One that is held whole sets `frame`, and one that is read in parts overrides `blocks`."""

    frame: pd.DataFrame
    # Whether a program chose the columns' types, so that its text is meant as text.
    typed = True
    trusts_point = True
    # Of a pandas table: its index, and the named levels of that, which become its last columns.
    labels: pd.Index | None = None
    index_columns: tuple[Any, ...] = ()

    def __init__(self, name: str, size: int = 0) -> None:
        """`size` is roughly the bytes that it takes in memory, if it can be read in parts."""
        self.name, self.size = name, size
        # By column, the rows that have their value from a merged cell that starts elsewhere.
        self.merged: dict[Any, list[int]] = {}
        # Counts are kept by the first row of each block, so a second pass adds nothing.
        self._notes: dict[str, dict[int, int]] = {}

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Indexed by data row, counted from 1."""
        yield self.frame

    def place(self, row: int) -> str:
        return f"row {row}"

    def note(self, text: str, rows: Any = None) -> None:
        """A sentence; or with data rows, a text for `counted`, which is dropped if it has none."""
        if rows is None:
            self._notes[text] = {}
        elif len(rows := np.unique(rows)):
            self._notes.setdefault(text, {})[rows[0]] = len(rows)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out or taken for granted, in the blocks that have been read."""
        return tuple(
            counted(text, sum(counts.values()), self.place(min(counts))) if counts else text
            for text, counts in self._notes.items()
        )

    def with_index(self, frame: pd.DataFrame) -> pd.DataFrame:
        names = list(frame.index.names)
        distinct = [name for name in names if name is not None and names.count(name) == 1]
        self.index_columns = tuple(name for name in distinct if name not in frame)
        frame = frame.copy(deep=False)
        for name in self.index_columns:
            frame[name] = frame.index.get_level_values(name)
        return frame

    def locating(self, rows: pd.Index) -> AbstractContextManager[None]:
        """Turn a fault's position among these rows into its place in the source."""
        return located(lambda position: self.place(rows[position]))


class FrameSource(Source):
    labels: pd.Index

    def __init__(self, frame: pd.DataFrame, partition: int | None = None) -> None:
        super().__init__(IN_MEMORY)
        self.frame, self.labels = numbered(self.with_index(frame), 0), frame.index
        self._partition = partition

    def place(self, row: int) -> str:
        if self._partition is not None:
            return f"partition {self._partition}, row {row}"
        label = self.labels[row - 1]
        is_row_number = str(label) in (str(row - 1), str(row))
        return f"row {row}" if is_row_number else f"index {label}, row {row}"


def numbered(frame: pd.DataFrame, rows_before: int) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(rows_before + 1, rows_before + 1 + len(frame)))
