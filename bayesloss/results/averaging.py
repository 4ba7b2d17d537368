"""The same table from several families, and their weighted average."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.errors import BayeslossWarning
from bayesloss.results.answers import Answers
from bayesloss.results.drawn import Drawn
from bayesloss.results.subject import Where
from bayesloss.results.uncertainty import Figures, Question, spread

# A lighter family is left out: with any weight at all, its infinite TVaR would be the average's.
LEAST_WEIGHT = 0.01
_POINTS_PER_FIT = 4000


def plausible(weights: Mapping[str, float]) -> dict[str, float]:
    kept = {key: w for key, w in weights.items() if w >= min(LEAST_WEIGHT, max(weights.values()))}
    return {key: weight / sum(kept.values()) for key, weight in kept.items()}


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


class _Average(Answers):
    """Speaks as the first result does, with figures from all."""

    def __init__(self, results: list[Answers], weights: list[float]) -> None:
        first = self._first = results[0]
        super().__init__(
            first._model, first._observations, first._check, first._problem, first._design
        )
        self._results, self._weights = results, weights

    def _points(self, most: int) -> np.ndarray:
        return self._first._points(most)

    def _figures(self, question: Question, where: Where, outside: float) -> Figures:
        places = [result._where(where.frame) for result in self._results]
        pairs, shares = list(zip(self._results, places, strict=True)), [0.5, outside, 1 - outside]
        if isinstance(self._first, Drawn):
            rows = range(len(where.rows.values))
            parts = [np.stack([r._values(question, at, n) for n in rows], 1) for r, at in pairs]  # type: ignore[attr-defined]
            middle, lower, upper = _weighted_quantiles(parts, self._weights, shares)
            infinite = np.tensordot(self._weights, [np.isinf(part).mean(-1) for part in parts], 1)
            return {"estimate": middle, "lower": lower, "upper": upper, "p_infinite": infinite}
        own = [result._figures(question, at, outside) for result, at in pairs]
        _, lower, upper = _weighted_quantiles(
            [spread(f, outside, _POINTS_PER_FIT) for f in own], self._weights, shares
        )
        estimate = np.tensordot(self._weights, [figures["estimate"] for figures in own], 1)
        return {"estimate": estimate, "lower": lower, "upper": upper}


def by_family(
    results: Mapping[str, Answers],
    weights: Mapping[str, float],
    ask: Callable[[Answers], pd.DataFrame],
) -> pd.DataFrame:
    """A block for the average, and then one for each plausible family."""
    shares: dict[str, Any] = plausible(weights)
    chosen = {key: results[key] for key in shares}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayeslossWarning)  # each block has its own tail check
        average = ask(_Average(list(chosen.values()), list(shares.values())))
        tables = {"average": average} | {key: ask(result) for key, result in chosen.items()}
    if next(iter(chosen.values()))._design:  # the average has no residuals of its own
        average.loc[:, average.columns.intersection(["exceedances", "expected", "p_value"])] = (
            np.nan
        )
    table = pd.concat(tables, names=["family"]).reset_index(level=0).reset_index(drop=True)
    table.insert(1, "weight", table["family"].map(shares).fillna(1.0))
    table.attrs = average.attrs
    return table
