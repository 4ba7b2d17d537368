"""What every table offers, whatever it is stored in: blocks of rows, and the way back to a row."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from bayesloss.data.columns import RowError, refuse
from bayesloss.errors import InputError


class Source:
    name = "the table"
    # Whether a program chose the columns' types, so that its text is meant as text.
    typed = True
    trusts_point = True
    # Roughly the bytes that it takes in memory, if it can be read in parts.
    size = 0
    notes: tuple[str, ...] = ()  # complete once the blocks have been read
    # By column, the rows that have their value from a merged cell that starts elsewhere.
    merged: dict[Any, list[int]] = {}
    # Of a pandas table: its index, and the named levels of that, which become its last columns.
    labels: pd.Index | None = None
    index_columns: tuple[Any, ...] = ()

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Indexed by data row, counted from 1."""
        raise NotImplementedError

    def place(self, row: int) -> str:
        return f"row {row}"

    def refuse_merged(self, cells: pd.Series) -> None:
        """For a column of amounts that add up, as a limit or a date does not."""
        refuse(
            cells.index.isin(self.merged.get(cells.name, ())),
            lambda _: (
                f"{cells.name} is merged over several cells, and may be their total or the amount "
                "of each. Unmerge it, and give each row its own amount, or keep one row."
            ),
        )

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
