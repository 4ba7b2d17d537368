"""pandas objects that go together are paired by their labels, where those show how.

Indexes that are equal, or that hold different labels, leave the pairing to position.
"""

from itertools import combinations
from typing import Any

from bayesloss.errors import InputError


def index_of(value: Any) -> Any:
    """None for anything but a pandas Series or DataFrame."""
    index = value.index if hasattr(value, "iloc") else None
    return index if hasattr(index, "get_indexer") else None


def _hold_the_same(one: Any, other: Any) -> bool:
    if len(one) != len(other) or one.nlevels != other.nlevels:
        return False
    return bool(one.isin(other).all() and other.isin(one).all())


def in_order(name: str, value: Any, labels: Any, kept: Any = None) -> Any:
    """`value` in the order of the index `labels`, if it holds the same ones.

    `kept` picks the rows that are left of those, and `value` may cover either all or only these.
    """
    index = index_of(value)
    if index is None or labels is None:
        return value
    if not index.equals(labels):
        if not _hold_the_same(index, labels):
            return value if kept is None else in_order(name, value, labels[kept])
        if not index.is_unique:
            raise InputError(
                f"{name} has the rows' labels in another order, and the label "
                f"{index[index.duplicated()].tolist()[0]!r} repeats, so its rows cannot be "
                "matched. Take all from one DataFrame, or pass arrays to pair them by position."
            )
        value = value.iloc[index.get_indexer(labels)]
    return value if kept is None else value.iloc[kept]


def aligned(named: dict[Any, Any]) -> dict[Any, Any]:
    """Each in the order of the first."""
    labels = index_of(next(iter(named.values()), None))
    named = {name: in_order(name, value, labels) for name, value in named.items()}
    refuse_disorder(named)
    return named


def refuse_disorder(named: dict[Any, Any]) -> None:
    """For values among which none has a claim to set the order."""
    indexes = {name: index for name in named if (index := index_of(named[name])) is not None}
    for (name, one), (other_name, other) in combinations(indexes.items(), 2):
        if not one.equals(other) and _hold_the_same(one, other):
            raise InputError(
                f"{name} and {other_name} hold the same labels in another order. Take them from "
                "one DataFrame, or pass arrays to pair them by position."
            )
