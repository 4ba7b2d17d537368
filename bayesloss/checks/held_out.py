"""How well a forecast law does on claims that it was not fitted to, under each claim's terms."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.claims import Claims
from bayesloss.data.empirical import spread_bands
from bayesloss.data.tally import Tally
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.inference.evaluate.row_laws import hazards
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.tabulated import Tabulated

# The bins end at these quantiles of the recorded amounts. Costs are capped at the last.
_BIN_LEVELS = np.r_[np.arange(1, 20) / 20, 0.975, 0.99]
# No claim counts as less likely than this, so that one claim cannot make a score infinite.
LEAST_PROBABILITY = 1e-9
# Just below and just above an amount lie outside any atom there.
_BELOW, _ABOVE = 1 - 3 * ATOM_WIDTH, 1 + 3 * ATOM_WIDTH
_GRID_POINTS, TENTHS = 64, 10
# It stands for an infinite hazard.
_CERTAIN = 700.0


class Scale(NamedTuple):
    """The amounts that all models and folds are judged on."""

    # The ends of the bins, from 0 to inf. Each lies between two recorded amounts, and not on a tie.
    edges: np.ndarray
    # The points of the trapezoid rule for a capped mean, from 0 to the cap.
    grid: np.ndarray

    @staticmethod
    def of(tally: Tally) -> "Scale":
        amounts = spread_bands(tally).plus(*tally.censored)
        ends = amounts.quantile(_BIN_LEVELS)
        places = np.unique(amounts.x.searchsorted(ends).clip(max=len(amounts.x) - 2))
        edges = np.r_[0, (amounts.x[places] + amounts.x[places + 1]) / 2, np.inf]
        own = amounts.quantile(np.linspace(0, _BIN_LEVELS[-1], _GRID_POINTS))
        smallest = amounts.x[amounts.x > 0][0]
        grid = np.r_[0, own * _BELOW, own, np.geomspace(smallest / 4, ends[-1], _GRID_POINTS)]
        return Scale(edges, np.unique(grid))

    @property
    def cap(self) -> float:
        return float(self.grid[-1])


def _tabulated_hazards(model: Model, thetas: Any, amounts: Any, above: Any) -> np.ndarray:
    """As `hazards`, and much quicker for a long theta of each claim's own."""
    z, found = np.log(np.maximum(np.vstack([above, amounts]), 1e-300)).T, []
    for own, knots, steps, index in zip(z, *model.values(thetas.T), strict=True):
        logs, spent = np.log(knots), np.append(0, np.cumsum(np.minimum(steps, _CERTAIN)))
        found.append(np.interp(own, logs, spent) + index * np.maximum(own - logs[-1], 0))
    return np.transpose(found)[1:] - np.transpose(found)[0]


class Forecasts(NamedTuple):
    """A law for each claim."""

    model: Model
    thetas: np.ndarray

    def shares_beyond(
        self, amounts: np.ndarray, above: np.ndarray, below: np.ndarray
    ) -> np.ndarray:
        """Of the losses between `above` and `below`. Claims run along the last axis."""
        amounts = np.clip(np.vstack([amounts, below]), above, below)
        of_model = _tabulated_hazards if isinstance(self.model, Tabulated) else hazards
        found = of_model(self.model, self.thetas, np.clip(amounts, 1e-300, 1e300), above)
        found = np.where(amounts == above, 0.0, np.where(np.isinf(amounts), np.inf, found))
        own, whole = found[:-1], found[-1]
        with np.errstate(invalid="ignore", divide="ignore"):
            # A law that has no losses in the range gives no probability to any part of it.
            return np.fmax(np.exp(-own) * np.expm1(own - whole) / np.expm1(-whole), 0)

    def capped_means(
        self, grid: np.ndarray, cap: np.ndarray, above: np.ndarray, below: np.ndarray
    ) -> np.ndarray:
        x = np.minimum(np.clip(grid[:, None], above, below), cap)
        shares = self.shares_beyond(x, above, below)
        return x[0] + np.sum(np.diff(x, axis=0) * (shares[1:] + shares[:-1]) / 2, axis=0)


def judged(forecasts: Forecasts, claims: Claims, scale: Scale) -> pd.DataFrame:
    """For each claim: its score, its expected and actual capped cost, and its range of the cdf."""
    entry, top = claims.deductible * _BELOW, claims.seen_below * _ABOVE
    exhausted, is_exact = claims.deductible + claims.limit, claims.loss == claims.upper
    # A size band leaves out its lower end, and an exact or censored claim has reached its amount.
    is_inside = ~is_exact & ~claims.censored & (claims.loss > claims.deductible)
    low = np.where(is_inside, claims.loss, claims.loss * _BELOW)
    high = np.minimum(np.where(is_exact, claims.upper * _ABOVE, claims.upper), top)
    place = scale.edges.searchsorted(claims.loss).clip(min=1)
    start = np.where(is_exact, scale.edges[place - 1], low)
    stop = np.where(is_exact, np.minimum(scale.edges[place], exhausted * _BELOW), high)
    shares = forecasts.shares_beyond(np.array([start, stop, low, high]), entry, top)

    cap = np.minimum(exhausted, scale.cap)
    actual = np.minimum(claims.loss, cap)
    if (is_unknown := ~is_exact & (claims.loss < cap * _BELOW)).any():
        some = forecasts._replace(thetas=forecasts.thetas[is_unknown])
        ends = (x[is_unknown] for x in (cap, low, high))
        actual[is_unknown] = some.capped_means(scale.grid, *ends)
    columns = {
        "score": -np.log(np.maximum(shares[0] - shares[1], LEAST_PROBABILITY)),
        "expected": forecasts.capped_means(scale.grid, cap, entry, top),
        "actual": actual,
        "cdf_lower": 1 - shares[2],
        "cdf_upper": 1 - shares[3],
    }
    return pd.DataFrame(columns)


def by_tenth(own: pd.DataFrame) -> pd.DataFrame:
    """From one model's rows. Claims are ranked within their fold, and ties share their tenths.

    Across folds, a low forecast would point to the fold that holds the large claims.
    """
    own = own.assign(claims=1.0, squares=(own["actual"] - own["expected"]) ** 2)
    names, sums = ["claims", "expected", "actual", "squares"], np.zeros((4, TENTHS))
    for _, fold in own.groupby("fold"):
        totals = fold[names].mul(fold["weight"], axis=0).groupby(fold["expected"]).sum()
        reached = np.vstack([np.zeros(len(names)), totals.cumsum()]).T
        ends = np.linspace(0, reached[0, -1], TENTHS + 1)
        sums += np.diff([np.interp(ends, reached[0], each) for each in reached])
    claims, expected, actual, squares = sums
    means = {"expected": expected, "actual": actual, "se": np.sqrt(np.abs(squares))}
    columns = {"tenth": np.arange(TENTHS) + 1, "claims": claims}
    return pd.DataFrame(columns | {name: total / claims for name, total in means.items()})


def shares_below(own: pd.DataFrame, levels: np.ndarray) -> np.ndarray:
    """The share of claims under their forecast quantile. A range counts in part, as forecast."""
    lower, upper, weight = own[["cdf_lower", "cdf_upper", "weight"]].to_numpy().T
    width = np.maximum(upper - lower, 1e-12)
    shares = (np.clip((level - lower) / width, 0, 1) for level in levels)
    return np.array([np.average(each, weights=weight) for each in shares])
