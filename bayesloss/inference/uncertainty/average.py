"""The weighted average of several families' figures."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesloss.inference.uncertainty.fitted import Scope
from bayesloss.inference.uncertainty.intervals import (
    DRAWS,
    ENDS,
    Intervals,
    by_class,
    spread,
)
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures.registry import Measure

# A lighter family is left out: with any weight at all, its infinite TVaR would be the average's.
_LEAST_WEIGHT = 0.01
_POINTS_PER_FIT = 4000


def _weighted_quantiles(
    parts: list[np.ndarray], weights: list[float], shares: list[float]
) -> np.ndarray:
    """Of the mixture of the parts, each of which has its draws along the last axis."""
    each = np.concatenate(
        [np.full(p.shape[-1], w / p.shape[-1]) for p, w in zip(parts, weights, strict=True)]
    )
    return np.quantile(
        np.concatenate(parts, -1), shares, axis=-1, weights=each, method="inverted_cdf"
    )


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

    def mean(self, parts: Any) -> np.ndarray:
        return np.tensordot(list(self.weights.values()), parts, 1)

    def averaged(self, parts: list[Intervals], outside: float) -> Intervals:
        is_pooled, shares = self.kind == "posterior", [0.5, outside, 1 - outside]
        draws = [
            part[DRAWS] if is_pooled else spread(part, outside, _POINTS_PER_FIT) for part in parts
        ]
        quantiles = _weighted_quantiles(draws, list(self.weights.values()), shares)
        found = dict(zip(("estimate", *ENDS), quantiles, strict=True))
        if is_pooled:
            return found | {"p_infinite": self.mean([np.isinf(each).mean(-1) for each in draws])}
        return found | {"estimate": self.mean([part["estimate"] for part in parts])}

    def intervals(self, measure: Measure, arguments: tuple[Any, ...], scope: Scope) -> Intervals:
        if self.kind != "posterior":
            return self.combined(
                lambda fit: fit.intervals(measure, arguments, scope), scope.outside
            )
        classes = {each: each.fitted.risk_classes(scope.at) for _, each in self.members}

        def of_class(row: int) -> Intervals:
            def ask(each: Any) -> Intervals:
                return {DRAWS: each.values(measure, arguments, classes[each].only(row))}

            return self.combined(ask, scope.outside)

        return by_class(map(of_class, range(len(self.fitted.risk_classes(scope.at).rows.values))))
