"""The questions that every result answers, each by one piece of code."""

import importlib
import platform
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from bayesloss import __version__
from bayesloss.boundary.shield import Shielded
from bayesloss.checks.goodness_of_fit import goodness_of_fit
from bayesloss.checks.residuals import residuals
from bayesloss.distributions.base import LossDistribution
from bayesloss.inference.options import DEFAULT_LEVELS, checked_seed, whole_number
from bayesloss.inference.uncertainty.portfolio import in_one_sense, portfolio_of
from bayesloss.inference.uncertainty.replicates import fresh_losses
from bayesloss.inference.uncertainty.splicing import spliced
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.labels import in_order, index_of
from bayesloss.measures.registry import USUAL_RISK_MEASURES
from bayesloss.results.frequency import count_draws
from bayesloss.tables import prices
from bayesloss.tables.annual import Cover, annual_table
from bayesloss.tables.effects import effects_table
from bayesloss.tables.frames import by_family
from bayesloss.tables.risk import asked_measures, risk_table


@cache
def _current_versions() -> dict[str, str]:
    own = {"bayesloss": __version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in ("jax", "numpyro", "numpy")}


@dataclass
class Provenance:
    """How a result came to be, for its report and its saved file."""

    # For a loaded result, those that made it.
    versions: dict[str, str] = field(default_factory=_current_versions)
    # Of the main job: its "source", "levels", "seed" and "warnings".
    job: dict[str, Any] = field(default_factory=dict)


def later(module: str) -> Any:
    """Plots, reports and saving are built on results, so they are imported when called."""
    return importlib.import_module(f"bayesloss.{module}")


class Result(Shielded):
    """A result that can be asked for figures.

    Tables describe a loss given that it exceeds `above`: by default the smallest deductible, and
    with 0 the ground-up loss. With a formula, `at` is a table of covariates, and there is a block
    for each of its rows; without `at`, one for a typical claim. An empirical figure is NaN where
    the claims do not determine it. The tables of a Comparison or a Stack have a block for the
    weighted average, and one for each family with a weight of 1% or more.
    """

    def __init__(self, uncertainty: Uncertainty) -> None:
        self._uncertainty = uncertainty

    @cached_property
    def _provenance(self) -> Provenance:
        return Provenance()

    @cached_property
    def _priced(self) -> Uncertainty:
        return in_one_sense(self._uncertainty)

    def _table(self, make: Callable[..., pd.DataFrame], scope: Any, *rest: Any) -> pd.DataFrame:
        """`scope` has the user's `above`, `confidence` and `at`."""
        scope = self._uncertainty.fitted.scope(*scope)
        return by_family(self._priced, lambda each: make(each, scope, *rest))

    def risk(
        self,
        levels: Any = DEFAULT_LEVELS,
        above: float | None = None,
        confidence: float = 0.95,
        *,
        at: Any = None,
        measures: Any = USUAL_RISK_MEASURES,
        loading: float = 1.0,
        order: float = 1.0,
    ) -> pd.DataFrame:
        """Risk measures with intervals, for a loss above the smallest deductible or `above`.

        Each VaR row tests the number of claims that exceed it. `measures` may name others, such as
        "tail_variance", "tail_variance_premium" (with `loading`), "mean_excess" over the VaR,
        "lower_tail_mean", and "limited_moment" at the VaR (of `order`); or hold JAX functions
        f(distribution) or f(distribution, level).
        """
        asked = asked_measures(self._uncertainty.fitted.floor(above), measures, loading, order)
        return self._table(risk_table, (above, confidence, at), levels, asked)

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
        After `tail`, the cost of the part of a layer below the threshold is the claims' own.
        """
        terms = attachment, in_order("limit", limit, index_of(attachment)), measure, loading
        return self._table(prices.layer_table, (above, confidence, at), *terms)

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
        return self._table(prices.limit_factor_table, (above, confidence, at), limits, basic_limit)

    def loss_elimination_ratios(
        self,
        deductibles: Any,
        above: float | None = None,
        confidence: float = 0.95,
        *,
        at: Any = None,
    ) -> pd.DataFrame:
        """E[min(X, deductible)] / E[X]."""
        return self._table(prices.elimination_table, (above, confidence, at), deductibles)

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
        return self._table(prices.exposure_table, (above, confidence, at), shares, maximum_loss)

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
        cover = Cover.of(attachment, limit, aggregate_deductible, aggregate_limit, reinstatements)
        counts = partial(count_draws, frequency)
        return self._table(annual_table, (None, confidence, at), counts, levels, cover)

    def residuals(self, kind: str = "cox_snell", seed: int = 0) -> np.ndarray:
        """One per row of the claims, given its deductible and any `seen_below`.

        "cox_snell" residuals are standard exponential, and censored where the claim is. "quantile"
        residuals are standard normal; a censored claim's is drawn from its range. So is either
        kind for a size band, or for a claim at an atom of the semiparametric law. A posterior's
        is a median over draws, and an average's is under the mixture of its families.
        """
        return residuals(self._uncertainty, kind, checked_seed(seed))

    def goodness_of_fit(self, replicates: int = 499, seed: int = 0) -> pd.DataFrame:
        """KS, Cramér-von Mises, Anderson-Darling, W* and A*; for size bands, chi-square and KS.

        Claims are simulated under each row's deductible, limit and `seen_below`. A fit is refitted
        to each set. For a posterior this is a predictive check: the real and the simulated claims
        are held against the same draw, and its p-values are the more lenient.

        Parameters
        ----------
        replicates
            How many sets of claims to simulate. With 0 there are no p-values.
        seed
            The same seed gives the same sets.

        Returns
        -------
        DataFrame
            By test: `statistic`, `p_value`, and how many `replicates` were used and `failed`. W*
            and A* are left out where any claim is censored. An average has no block of its own.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "weibull")
        >>> float(fit.goodness_of_fit(99).loc["ad", "p_value"])
        0.01
        """
        terms = whole_number("replicates", replicates, 0), checked_seed(seed)
        return by_family(self._uncertainty, lambda each: goodness_of_fit(each, *terms), False)

    def marginal_effects(
        self, on: str | float | None = None, above: float | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """With a formula: each covariate's effect, averaged over the claims.

        A number's effect is the derivative, and a level's is the change from the reference.

        Parameters
        ----------
        on
            A parameter (by default the one with a formula), "mean", or the level of a quantile.
            Families are averaged only on the last two, since their parameters differ in meaning.
        above, confidence
            As in `risk`.

        Returns
        -------
        DataFrame
            By covariate: `estimate`, `se`, `lower`, `upper` and a two-sided `p_value`. Over draws,
            that is twice the share of them on the other side of 0.

        Examples
        --------
        >>> claims = bl.Claims([1, 2, 3, 2, 4, 6], covariates={"line": list("aaabbb")})
        >>> fit = bl.fit(claims, "exponential", formula="line")
        >>> round(float(fit.marginal_effects().loc["line[b]", "estimate"]), 6)
        2.0
        """
        scope = self._uncertainty.fitted.scope(above, confidence)
        is_common = on == "mean" or not isinstance(on, str | None)
        return by_family(self._uncertainty, lambda each: effects_table(each, scope, on), is_common)

    def simulate(
        self,
        size: int,
        *,
        at: Any = None,
        above: Any = None,
        seed: int = 0,
        seen_below: Any = np.inf,
    ) -> np.ndarray:
        """`size` losses; with `at`, that many for each row, indexed by loss and row.

        They exceed `above`, and not `seen_below`. Either may be one amount per row. Draws take
        turns as parameters, and the families of an average by their weights.
        """
        size, seed = whole_number("size", size, 1, 100_000_000), checked_seed(seed)
        losses = fresh_losses(self._priced, size, at, above, seen_below, seed)
        return losses[:, 0] if at is None else losses

    def portfolio(self) -> "Portfolio":
        """With a formula: the law of a claim from the whole portfolio, by mixing over its rows.

        It has `risk`, `layer`, `annual` and the other tables, from about a thousand draws, as in
        ``fit.portfolio().layer(1000, 5000)``.
        """
        return self._portfolio

    @cached_property
    def _portfolio(self) -> "Portfolio":
        return Portfolio(self)

    def save(self, path: Any) -> None:
        """Write the result, with its claims, for `bayesloss.load`. The write is atomic."""
        later("saving.results").save(self, path)

    def plot(self, kind: str | None = None, ax: Any = None, **options: Any) -> Any:
        """One of `bayesloss.plots` by name; by default "survival", or with a formula "pp"."""
        return later("plots.dispatch").plot_result(self, kind, ax, **options)

    def report(self, path: Any = None, *, levels: Any = None, layers: Any = ()) -> str:
        """One self-contained HTML page, returned, and written to `path` if that is given.

        `layers` holds texts such as "5m xs 5m", or pairs of attachment and limit.
        """
        return later("report.page").report(self, path, levels, layers)

    def export(self, path: Any, *, levels: Any = None, layers: Any = ()) -> None:
        """The report's tables, as an .xlsx workbook, or for NAME.csv as NAME-risk.csv and so on."""
        later("report.sheets").export(self, path, levels, layers)

    def _repr_html_(self) -> str:
        return later("report.notebook").as_html(self)


class SingleResult(Result):
    """The result of one family, or of the semiparametric law."""

    @property
    def family(self) -> str:
        """The family's key."""
        return self._uncertainty.fitted.family

    @property
    def formula(self) -> dict[str, str] | None:
        """The formula of each parameter that has one, or None."""
        return self._uncertainty.fitted.formula

    @property
    def tail(self) -> float | None:
        """The share of the claims that was kept exact, or None for all."""
        return self._uncertainty.fitted.tail

    @property
    def threshold(self) -> float | None:
        """With `tail`, the loss up to which claims were only counted."""
        return self._uncertainty.fitted.threshold

    @property
    def compression_error(self) -> float:
        """The checked difference between the compressed and the exact log-likelihood."""
        return self._uncertainty.check.error

    def splice(self, body: Any = "empirical") -> LossDistribution:
        """For a result made with `tail`: the law of a loss above the smallest deductible.

        Below the threshold it is `body`: the claims' own curve, a distribution or another result.
        """
        return spliced(self._uncertainty, body._uncertainty if isinstance(body, Result) else body)

    def predict(self, at: Any) -> LossDistribution:
        """The ground-up law of each row of covariates. Rows run along the last batch axis."""
        fitted = self._uncertainty.fitted
        return fitted.law(self._uncertainty.thetas(fitted.risk_classes(at)))


class Portfolio(SingleResult):
    """What `portfolio()` returns: it has `risk`, `layer`, `annual` and the other tables.

    It is for a loss above the smallest deductible, from a mix of risks like that of the claims.
    Its report is that of the result that it came from.
    """

    def __init__(self, source: Result) -> None:
        super().__init__(portfolio_of(source._uncertainty))
        self._source = source

    def __repr__(self) -> str:
        return f"<Portfolio of {self.family}, mixed over the rows of the claims>"


def uncertainty_of(result: Result) -> Uncertainty:
    """All that tables, checks, plots and saving need of a result."""
    return result._uncertainty


def source_of(result: Result) -> Result:
    """The result that a portfolio came from; of any other, itself."""
    return result._source if isinstance(result, Portfolio) else result


def provenance_of(result: Result) -> Provenance:
    return result._provenance
