"""The questions that a Fit, a Posterior and a Bootstrap all answer, with the same tables."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import numbers
from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.inference.options import DEFAULT_LEVELS, checked_seed, tail_probability, whole_number
from bayesloss.labels import in_order, index_of
from bayesloss.measures import registry
from bayesloss.measures.arguments import amounts
from bayesloss.results import price_tables
from bayesloss.results.annual import annual_table
from bayesloss.results.residuals import residuals
from bayesloss.results.risk_table import risk_table
from bayesloss.results.splicing import spliced
from bayesloss.results.subject import Subject, Where

# Parameters that a simulation holds at a time.
_AT_ONCE = 1 << 23


class Answers(Subject):
    """A result that can be asked for figures.

    Tables describe a loss given that it exceeds `above`: by default the smallest deductible, and
    with 0 the ground-up loss. With a formula, `at` is a table of covariates, and there is a block
    for each of its rows; without `at`, one for a typical claim. An empirical figure is NaN where
    the claims do not determine it.
    """

    def _setting(self, above: Any, confidence: Any, at: Any) -> tuple[float, float, Where]:
        return self._floor(above), tail_probability(confidence), self._where(at)

    def risk(
        self,
        levels: Any = DEFAULT_LEVELS,
        above: float | None = None,
        confidence: float = 0.95,
        *,
        at: Any = None,
        measures: Any = ("VaR", "TVaR"),
        loading: float = 1.0,
        order: float = 1.0,
    ) -> pd.DataFrame:
        """Risk measures with intervals, for a loss above the smallest deductible or `above`.

        Each VaR row tests the number of claims that exceed it. `measures` may also name
        "tail_variance", "tail_variance_premium" (with `loading`), "mean_excess" over the VaR,
        "lower_tail_mean", and "limited_moment" at the VaR (of `order`); or hold JAX functions
        f(distribution) or f(distribution, level).
        """
        setting = self._setting(above, confidence, at)
        return risk_table(self, levels, *setting, measures, loading, order)

    def layer(
        self,
        attachment: Any,
        limit: Any,
        above: float | None = None,
        confidence: float = 0.95,
        *,
        at: Any = None,
        measure: str = "cost",
        loading: float | None = None,
    ) -> pd.DataFrame:
        """The expected cost per claim of each layer, `limit` in excess of `attachment`.

        `measure` may also be "variance"; "wang", whose `loading` is the shift of the normal score;
        or "proportional_hazard", under which the survival function is S ** (1 / loading).
        """
        setting = self._setting(above, confidence, at)
        limit = in_order("limit", limit, index_of(attachment))
        return price_tables.layer_table(self, attachment, limit, measure, loading, setting)

    def increased_limit_factors(
        self,
        limits: Any,
        basic_limit: float,
        above: float | None = None,
        confidence: float = 0.95,
        *,
        at: Any = None,
    ) -> pd.DataFrame:
        """E[min(X, limit)] / E[min(X, basic_limit)]."""
        setting = self._setting(above, confidence, at)
        return price_tables.limit_factor_table(self, limits, basic_limit, setting)

    def loss_elimination_ratios(
        self,
        deductibles: Any,
        above: float | None = None,
        confidence: float = 0.95,
        *,
        at: Any = None,
    ) -> pd.DataFrame:
        """E[min(X, deductible)] / E[X]."""
        return price_tables.elimination_table(
            self, deductibles, self._setting(above, confidence, at)
        )

    def exposure_curve(
        self,
        shares: Any,
        maximum_loss: float,
        above: float | None = None,
        confidence: float = 0.95,
        *,
        at: Any = None,
    ) -> pd.DataFrame:
        """E[min(X, share * maximum_loss)] / E[min(X, maximum_loss)]."""
        setting = self._setting(above, confidence, at)
        return price_tables.exposure_table(self, shares, maximum_loss, setting)

    def annual(
        self,
        frequency: Any,
        levels: Any = (0.99, 0.995),
        attachment: float = 0,
        limit: float = np.inf,
        *,
        aggregate_deductible: float = 0,
        aggregate_limit: float = np.inf,
        reinstatements: int | None = None,
        confidence: float = 0.95,
        at: Any = None,
    ) -> pd.DataFrame:
        """The mean, VaR and TVaR of a year's total in the layer `limit` xs `attachment`.

        `frequency` is a Poisson rate, a NumPyro count distribution or a fitted frequency. It counts
        the claims above the smallest deductible. A fitted one adds its uncertainty.
        """
        terms = (attachment, limit, aggregate_deductible, aggregate_limit, reinstatements)
        return annual_table(self, frequency, levels, terms, confidence, at)

    def splice(self, body: Any = "empirical") -> LossDistribution:
        """For a result made with `tail`: the law of a loss above the smallest deductible.

        Below the threshold it is `body`: the claims' own curve, a distribution or another result.
        """
        return spliced(self, body)

    def residuals(self, kind: str = "cox_snell", seed: int = 0) -> np.ndarray:
        """One per row of the claims, given its deductible. A posterior's is a median over draws.

        "cox_snell" residuals are standard exponential, and censored where the claim is. "quantile"
        residuals are standard normal; a censored claim's is drawn from its range. So is either
        kind for a size band, or for a claim at an atom of the semiparametric law.
        """
        return residuals(self, kind, checked_seed(seed))

    def predict(self, at: Any) -> LossDistribution:
        """The ground-up law of each row of covariates. Rows run along the last batch axis."""
        return self._law(self._thetas(self._where(at)))

    def _law(self, thetas: np.ndarray) -> LossDistribution:
        values = zip(self._model.names, self._model.values(np.moveaxis(thetas, -1, 0)), strict=True)
        return self._model.build(0 * v + self._held[n] if n in self._held else v for n, v in values)

    def simulate(
        self, size: int, *, at: Any = None, above: Any = None, seed: int = 0
    ) -> np.ndarray:
        """`size` losses; with `at`, that many for each row, indexed by loss and row.

        They exceed `above`, which may be one deductible per row. Draws take turns as parameters.
        """
        size, where = whole_number("size", size, 1, 100_000_000), self._where(at)
        above = in_order("above", above, index_of(at))
        floor = self._floor(None) if above is None else amounts("above", above, finite=True)
        if np.shape(floor) not in ((), (len(where.rows.values),)):
            raise InputError("above must be one amount, or one for each row of at.")
        numbers("above", floor, lambda x: x < self._model.axis.end, "inside the support")
        self._require_on_record(np.min(floor))
        self._require_body("a simulated loss", np.min(floor))
        generator, thetas = np.random.default_rng(checked_seed(seed)), self._thetas(where)
        thetas = thetas.reshape(-1, *thetas.shape[-2:])
        turns = generator.integers(len(thetas), size=size)
        levels = generator.uniform(1e-300, 1, (size, thetas.shape[1]))
        portions = np.array_split(np.arange(size), min(-(-size * thetas[0].size // _AT_ONCE), size))
        losses = np.concatenate(
            [
                batches.values(registry.QUANTILE, self._model, thetas[turns[n]], levels[n], floor)[
                    0
                ]
                for n in portions
            ]
        )
        return np.maximum(losses, floor)[:, 0] if at is None else np.maximum(losses, floor)
