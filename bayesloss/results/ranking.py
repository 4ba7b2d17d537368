"""What a ranking of fits and a ranking of posteriors share."""

from collections.abc import Iterator, Mapping
from typing import Any, Generic, TypeVar

import pandas as pd

from bayesloss.boundary.shield import Shielded
from bayesloss.errors import unknown_name
from bayesloss.inference.model.model import Model
from bayesloss.results.answers import Answers
from bayesloss.results.averaging import by_family

Result = TypeVar("Result", bound=Answers)


class Ranking(Shielded, Generic[Result]):
    """Index it by a key or a class for that family's result.

    Each of its questions takes the arguments of a single result's. The table has a block for the
    weighted average, and one for each family with a weight of 1% or more.
    """

    _results: dict[str, Result]

    def _weights(self) -> Mapping[str, float]:
        raise NotImplementedError

    def _ask(self, question: str, *arguments: Any, **options: Any) -> pd.DataFrame:
        return by_family(
            self._results,
            self._weights(),
            lambda each: getattr(each, question)(*arguments, **options),
        )

    def risk(self, *arguments: Any, **options: Any) -> pd.DataFrame:
        """Risk measures, averaged and by family."""
        return self._ask("risk", *arguments, **options)

    def layer(self, *arguments: Any, **options: Any) -> pd.DataFrame:
        """Layer prices, averaged and by family."""
        return self._ask("layer", *arguments, **options)

    def increased_limit_factors(self, *arguments: Any, **options: Any) -> pd.DataFrame:
        """Limit factors, averaged and by family."""
        return self._ask("increased_limit_factors", *arguments, **options)

    def __getitem__(self, family: Any) -> Result:
        key = family if isinstance(family, str) else Model.of(family).key
        if key not in self._results:
            raise unknown_name("family", key, self._results)
        return self._results[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)
