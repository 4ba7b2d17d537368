"""Claims that are read chunk by chunk, and never held whole."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from bayesloss.data.claims import Claims
from bayesloss.data.columns import RowError
from bayesloss.data.files import file_chunks
from bayesloss.errors import InputError

Result = TypeVar("Result")
_MERGED_AT_ONCE = 8


class ClaimStream:
    """Claims too many for memory. Pass it wherever `Claims` are accepted."""

    def _reduce(
        self, measure: Callable[[Claims], Result], merge: Callable[[list[Result]], Result]
    ) -> Result:
        """One pass: measure each chunk, and merge the results."""
        raise NotImplementedError


@dataclass(frozen=True)
class FileStream(ClaimStream):
    path: Path
    layout: Callable[[pd.DataFrame], Claims]

    def _reduce(
        self, measure: Callable[[Claims], Result], merge: Callable[[list[Result]], Result]
    ) -> Result:
        results: list[Result] = []
        rows_before = 0
        for chunk in file_chunks(self.path):
            try:
                results.append(measure(self.layout(chunk)))
            except RowError as error:
                raise RowError(rows_before + error.row, error.problem) from None
            rows_before += len(chunk)
            if len(results) == _MERGED_AT_ONCE:
                results = [merge(results)]
        if not results:
            raise InputError(f"there are no claims: {self.path} has no rows.")
        return merge(results)


@dataclass(frozen=True, eq=False)
class PartitionStream(ClaimStream):
    """A Dask DataFrame. Rows stay on its cluster, and only summaries travel."""

    frame: Any
    layout: Callable[[pd.DataFrame], Claims]

    def _reduce(
        self, measure: Callable[[Claims], Result], merge: Callable[[list[Result]], Result]
    ) -> Result:
        from dask import delayed  # optional; present, since the frame is Dask's

        tasks = [
            delayed(_measure_partition)(partition, number, self.layout, measure)
            for number, partition in enumerate(self.frame.to_delayed())
        ]
        while len(tasks) > 1:
            tasks = [
                delayed(_merge_present)(merge, *tasks[start : start + _MERGED_AT_ONCE])
                for start in range(0, len(tasks), _MERGED_AT_ONCE)
            ]
        result = tasks[0].compute()
        if result is None:
            raise InputError("there are no claims: the table has no rows.")
        return result


def _measure_partition(
    partition: Any, number: int, layout: Callable[..., Claims], measure: Callable[..., Any]
) -> Any:
    try:
        return measure(layout(pd.DataFrame(partition))) if len(partition) else None
    except RowError as error:
        raise InputError(f"partition {number}, {error}") from None


def _merge_present(merge: Callable[..., Any], *results: Any) -> Any:
    present = [result for result in results if result is not None]
    return merge(present) if present else None
