"""A year's claims, in each draw: how many, and of what law. Prices and simulated years follow."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.distributions.payouts.counts import Counts
from bayesloss.errors import InputError
from bayesloss.experience.next_year.curves import Curves
from bayesloss.inference.evaluate import annual_batches, batches
from bayesloss.inference.evaluate.predictive_totals import PredictiveTotal
from bayesloss.inference.model.tabulated import Tabulated
from bayesloss.inference.uncertainty.intervals import Intervals, over_draws
from bayesloss.measures.registry import LAYER_COST
from bayesloss.tables.annual import NO_TERMS, Cover, annual_frame

_MOST_ROWS = 100_000_000


def price_of(draws: np.ndarray, limit: Any) -> np.ndarray:
    """The mean over the draws. Without a limit that is ruled by a few, so it is the median."""
    return np.where(np.isinf(limit), over_draws(draws, 0.5)["estimate"], draws.mean(axis=-1))


class Book(NamedTuple):
    """Arrays are indexed by draw."""

    # Of `Tabulated`.
    thetas: np.ndarray
    # The expected number of claims above the floor.
    rate: np.ndarray
    contagion: np.ndarray
    floor: float

    def expected(self, attachment: Any, limit: Any) -> np.ndarray:
        """The year's expected loss, by layer and draw."""
        layers = (np.reshape(part, (-1, 1)) for part in (attachment, limit))
        model = Tabulated.with_knots()
        return self.rate * batches.values(LAYER_COST, model, self.thetas, *layers, self.floor)[0]

    def price(self, attachment: np.ndarray, limit: np.ndarray, outside: float) -> Intervals:
        draws = self.expected(attachment, limit)
        found = over_draws(draws, outside) | {"estimate": price_of(draws, limit)}
        return found | {"p_infinite": np.isinf(draws).mean(axis=1)}

    def annual(self, cover: Cover, levels: np.ndarray, outside: float) -> pd.DataFrame:
        """Estimates are of the predictive law, and intervals are of each draw's own figure."""
        model, counts = Tabulated.with_knots(), Counts(self.rate, self.contagion)
        layer, count = (cover.attachment, cover.limit, self.floor), len(levels)
        draws, errors = annual_batches.of_draws(
            model, self.thetas, counts, levels, layer, cover.terms
        )
        found = over_draws(draws, outside) | {"p_infinite": np.isinf(draws).mean(axis=1)}
        scale = np.median(self.expected(cover.attachment, min(cover.limit, self._large(cover))))
        total = PredictiveTotal.of(model, self.thetas, counts, layer, cover.terms, scale)
        var, estimate = total.value_at_risk(levels), found["estimate"]
        if np.isinf([cover.limit, cover.terms[1]]).all():
            excess = over_draws(draws[1 + count :] - draws[1 : 1 + count], outside)["estimate"]
        else:
            estimate[0], excess = draws[0].mean(), total.excess_over(var) / (1 - levels)
        if cover.terms == NO_TERMS:  # to the last digit as `price` has it
            estimate[0] = price_of(self.expected(*layer[:2]), cover.limit)[0]
        estimate[1:] = np.append(var, var + excess)
        return annual_frame(levels, found, np.quantile(errors, 1 - outside / 2, method="higher"))

    def _large(self, cover: Cover) -> float:
        """A limit that few claims reach."""
        rare = Curves.of(self.thetas[:1]).amounts(0, np.array([np.log(1000)]))[0]
        return 10 * max(rare, cover.attachment)

    def years(self, count: int, above: float, generator: np.random.Generator) -> pd.DataFrame:
        """Each year takes one draw: its own parameters, and then its own luck."""
        laws, draw = Curves.of(self.thetas), generator.integers(len(self.rate), size=count)
        start, reached = laws.hazard(np.array([self.floor, max(above, self.floor)])).T
        rate, contagion = (self.rate * np.exp(start - reached))[draw], self.contagion[draw]
        if rate.sum() > _MOST_ROWS:
            raise InputError(
                f"{count:,} years would have about {rate.sum():,.0f} claims, and the limit is "
                f"{_MOST_ROWS:,}. Ask for fewer years, or for only the claims over above=."
            )
        claims = generator.poisson(rate * generator.gamma(1 / contagion, contagion))
        year = np.repeat(np.arange(count), claims)
        order, losses = np.argsort(draw[year].astype(np.int16), kind="stable"), np.empty(len(year))
        ends = np.cumsum(np.bincount(draw, claims, len(self.rate))).astype(int)
        for own, rows in enumerate(np.split(order, ends[:-1])):
            losses[rows] = laws.amounts(own, reached[own] + generator.exponential(size=len(rows)))
        return pd.DataFrame({"year": year + 1, "loss": losses})
