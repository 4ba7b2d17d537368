"""Claims that are read chunk by chunk, and never held whole."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayesloss.data.claims import Claims, Metadata, with_weights
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.io.conversion import claims_by_block
from bayesloss.data.io.sources import FrameSource, Source
from bayesloss.data.weights import as_counts, weight_sums
from bayesloss.errors import InputError

Result = TypeVar("Result")
Measure = Callable[[Claims], Result]
Merge = Callable[[list[Result]], Result]
Measured = tuple[Any, tuple[str, ...]]  # with the notes of the pass
_MERGED_AT_ONCE = 8


class ClaimStream:
    """Claims too many for memory, as `bayesloss.read_claims` gives them for a large source.

    The source is read chunk by chunk on each use. Pass the stream in place of `Claims` to
    `describe`, `fit`, `compare`, `sample`, `semiparametric` or `analyse`. It has no attributes to
    read. Whatever needs each row, such as a formula, residuals or a bootstrap, refuses it.
    """

    def __init__(self, roles: ColumnRoles, passes: Callable[..., Any], notes: Any = ()) -> None:
        """`passes` takes the roles, a measure and a merge. It gives their result, and the notes."""
        self._roles, self._passes = roles, passes
        self._metadata = Metadata(notes, are_payments=roles.payments)

    @cached_property
    def _weight_sums(self) -> np.ndarray:
        return self._reduce(lambda claims: weight_sums(claims.weight), partial(np.sum, axis=0))

    def _reduce(self, measure: Measure[Result], merge: Merge[Result]) -> Result:
        result, notes = self._passes(self._roles, measure, merge)
        self._metadata = self._metadata._replace(notes=notes)
        return result


def spent(*_: Any) -> None:
    """The pass over what is left of a stream in a saved result."""
    raise InputError("this result was saved from a stream, without its rows. Read them again.")


def over_file(source: Source, roles: ColumnRoles, measure: Any, merge: Any) -> Measured:
    results = []
    for claims in claims_by_block(source, roles):
        results.append(measure(claims))
        if len(results) == _MERGED_AT_ONCE:
            results = [merge(results)]
    return merge(results), source.notes


def over_partitions(frame: Any, roles: ColumnRoles, measure: Any, merge: Any) -> Measured:
    """Of a Dask DataFrame. Rows stay on its cluster, and only summaries travel."""
    from dask import compute, delayed  # optional; present, since the frame is Dask's

    partitions, measured = enumerate(frame.to_delayed()), delayed(_measure_partition)
    parts = compute(*(measured(each, number, roles, measure) for number, each in partitions))
    if not (results := [result for own, _ in parts for result in own]):
        raise InputError("there are no claims: the table has no rows.")
    return merge(results), tuple(dict.fromkeys(note for _, notes in parts for note in notes))


def reduced(stream: ClaimStream, measure: Measure[Result], merge: Merge[Result]) -> Result:
    """One pass: measure each chunk, and merge the results. Weights need one pass more, at first."""
    if np.array_equal(stream._roles.weight, 1):
        return stream._reduce(measure, merge)
    terms = stream._roles.relative_weights, stream._weight_sums
    return stream._reduce(lambda c: measure(with_weights(c, as_counts(c.weight, *terms))), merge)


def _measure_partition(partition: Any, number: int, roles: ColumnRoles, measure: Any) -> Measured:
    """A list with its result, or with none if it has no claims; and its notes."""
    source = FrameSource(pd.DataFrame(partition), number)
    return list(map(measure, claims_by_block(source, roles, is_part=True))), source.notes
