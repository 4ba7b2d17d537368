"""Claims that are read chunk by chunk, and never held whole."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayesloss.data.claims import Claims, basis_of, notes_of, with_weights
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.io.conversion import Conversion
from bayesloss.data.io.sources import FrameSource, Source
from bayesloss.data.weights import as_counts, weight_sums
from bayesloss.errors import InputError

Result = TypeVar("Result")
Measure = Callable[[Claims], Result]
Merge = Callable[[list[Result]], Result]
_MERGED_AT_ONCE = 8


class ClaimStream:
    """Claims too many for memory, as `bayesloss.read_claims` gives them for a large source.

    The source is read chunk by chunk on each use. Pass the stream in place of `Claims` to
    `describe`, `fit`, `compare`, `sample`, `semiparametric` or `analyse`. It has no attributes to
    read. Whatever needs each row, such as a formula, residuals or a bootstrap, refuses it.
    """

    # As for `Claims`, once a pass has been made.
    _notes: tuple[str, ...] = ()
    _weight_sums: np.ndarray | None = None
    roles: ColumnRoles

    def _reduce(self, measure: Measure[Result], merge: Merge[Result]) -> Result:
        raise NotImplementedError


@dataclass(eq=False)
class SpentStream(ClaimStream):
    """What is left of a stream in a saved result."""

    roles: ColumnRoles
    _notes: tuple[str, ...] = ()

    def _reduce(self, measure: Any, merge: Any) -> Any:
        raise InputError("this result was saved from a stream, without its rows. Read them again.")


@dataclass(eq=False)
class FileStream(ClaimStream):
    source: Source
    roles: ColumnRoles

    def _reduce(self, measure: Measure[Result], merge: Merge[Result]) -> Result:
        conversion = Conversion(self.source, self.roles)
        results: list[Result] = []
        for claims in conversion.in_blocks():
            results.append(measure(claims))
            if len(results) == _MERGED_AT_ONCE:
                results = [merge(results)]
        self._notes = conversion.notes
        return merge(results)


@dataclass(eq=False)
class PartitionStream(ClaimStream):
    """A Dask DataFrame. Rows stay on its cluster, and only summaries travel."""

    frame: Any
    roles: ColumnRoles

    def _reduce(self, measure: Measure[Result], merge: Merge[Result]) -> Result:
        from dask import delayed  # optional; present, since the frame is Dask's

        partitions, measured = enumerate(self.frame.to_delayed()), delayed(_measure_partition)
        tasks = [measured(each, number, self.roles, measure) for number, each in partitions]
        while len(tasks) > 1:
            groups = (tasks[n : n + _MERGED_AT_ONCE] for n in range(0, len(tasks), _MERGED_AT_ONCE))
            tasks = [delayed(_merge_present)(merge, *group) for group in groups]
        result, notes = tasks[0].compute()
        self._notes = tuple(notes)
        if result is None:
            raise InputError("there are no claims: the table has no rows.")
        return result


def reduced(stream: ClaimStream, measure: Measure[Result], merge: Merge[Result]) -> Result:
    """One pass: measure each chunk, and merge the results. Weights need one pass more, at first."""
    if np.array_equal(stream.roles.weight, 1):
        return stream._reduce(measure, merge)
    if stream._weight_sums is None:
        add: Merge[np.ndarray] = partial(np.sum, axis=0)
        stream._weight_sums = stream._reduce(lambda claims: weight_sums(claims.weight), add)
    terms = stream.roles.relative_weights, stream._weight_sums
    return stream._reduce(lambda c: measure(with_weights(c, as_counts(c.weight, *terms))), merge)


def are_payments(claims: Claims | ClaimStream) -> bool:
    return basis_of(claims)["are_payments"] if isinstance(claims, Claims) else claims.roles.payments


def reading_notes(claims: Claims | ClaimStream) -> tuple[str, ...]:
    return notes_of(claims) if isinstance(claims, Claims) else claims._notes


def _measure_partition(
    partition: Any, number: int, roles: ColumnRoles, measure: Callable[..., Any]
) -> tuple[Any, list[str]]:
    source = FrameSource(pd.DataFrame(partition), number)
    conversion = Conversion(source, roles, is_complete=False)
    claims = next(conversion.in_blocks(), None)
    return None if claims is None else measure(claims), list(conversion.notes)


def _merge_present(merge: Callable[..., Any], *parts: Any) -> tuple[Any, list[str]]:
    present = [result for result, _ in parts if result is not None]
    notes = dict.fromkeys(note for _, notes in parts for note in notes)
    return merge(present) if present else None, list(notes)
