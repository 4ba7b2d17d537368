"""The weighted average of several families' figures."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesloss.inference.uncertainty.draws import over_members
from bayesloss.inference.uncertainty.fitted import Question
from bayesloss.inference.uncertainty.intervals import EACH_DRAW, ENDS, MEAN, Intervals, spread
from bayesloss.inference.uncertainty.uncertainty import Uncertainty

# A family with less weight is left out, since its infinite TVaR would make the average infinite.
_LEAST_WEIGHT = 0.01
_POINTS_PER_FIT = 4000


class Average(Uncertainty):
    """Posteriors pool their draws. Fits average their estimates, and mix their intervals."""

    def __init__(self, families: Mapping[str, Uncertainty], weights: Mapping[str, float]) -> None:
        least = min(_LEAST_WEIGHT, max(weights.values()))
        kept = {key: weight for key, weight in weights.items() if weight >= least}
        self.weights = {key: weight / sum(kept.values()) for key, weight in kept.items()}
        self.families = {key: families[key] for key in kept}
        first = next(iter(self.families.values()))
        self.kind, self.fitted = first.kind, replace(first.fitted, family="average")

    @property
    def members(self) -> list[tuple[float, Uncertainty]]:
        return list(zip(self.weights.values(), self.families.values(), strict=True))

    @property
    def notes(self) -> list[str]:
        return [note for family in self.families.values() for note in family.notes]

    def each(self, change: Callable[[Any], Any]) -> dict[str, Any]:
        return {key: change(family) for key, family in self.families.items()}

    def averaged(self, parts: list[Intervals], outside: float) -> Intervals:
        is_pooled = self.kind == "posterior"
        draws = [p[EACH_DRAW] if is_pooled else spread(p, outside, _POINTS_PER_FIT) for p in parts]
        sizes = np.array([each.shape[-1] for each in draws])
        weights = np.repeat(list(self.weights.values()) / sizes, sizes)
        pooled, shares = np.concatenate(draws, axis=-1), [0.5, outside, 1 - outside]
        quantiles = np.quantile(pooled, shares, axis=-1, weights=weights, method="inverted_cdf")
        found = dict(zip(("estimate", *ENDS), quantiles, strict=True))
        if is_pooled:
            found[MEAN] = self.mean([each.mean(-1) for each in draws])
            return found | {"p_infinite": self.mean([np.isinf(each).mean(-1) for each in draws])}
        return found | {"estimate": self.mean([part["estimate"] for part in parts])}

    def intervals(self, question: Question) -> Intervals:
        scope, families = question.scope, self.families.values()
        if self.kind == "posterior":
            classes = [family.fitted.risk_classes(scope.at) for family in families]
            return over_members(self, question, classes)
        return self.averaged([family.intervals(question) for family in families], scope.outside)
