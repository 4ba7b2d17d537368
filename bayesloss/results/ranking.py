"""What a ranking of fits and a ranking of posteriors share."""

from collections.abc import Iterator, Mapping
from typing import Any, Generic, TypeVar

from bayesloss.errors import require_known
from bayesloss.inference.model.model import Model
from bayesloss.inference.uncertainty.average import Average
from bayesloss.results.result import Result, SingleResult, uncertainty_of

Member = TypeVar("Member", bound=SingleResult)


class Ranking(Result, Generic[Member]):
    """Index it by a key or a class for that family's result."""

    def __init__(self, members: dict[str, Member], weights: Mapping[str, float]) -> None:
        super().__init__(Average({key: uncertainty_of(members[key]) for key in weights}, weights))
        self._members = members

    def __getitem__(self, family: Any) -> Member:
        key = family if isinstance(family, str) else Model.of(family).key
        require_known("family", key, self._members)
        return self._members[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)
