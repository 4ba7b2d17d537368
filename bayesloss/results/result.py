"""The questions that every result answers, each by one piece of code."""

import platform
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from bayesloss import __version__
from bayesloss.book.book import Book
from bayesloss.book.of_result import book_of
from bayesloss.boundary.later import later
from bayesloss.boundary.shield import Shielded
from bayesloss.checks.goodness_of_fit import goodness_of_fit
from bayesloss.checks.residuals import residuals
from bayesloss.distributions.base import LossDistribution
from bayesloss.inference.uncertainty.portfolio import of_any_claim, portfolio_of
from bayesloss.inference.uncertainty.replicates import fresh_losses
from bayesloss.inference.uncertainty.splicing import spliced
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.labels import in_order, index_of
from bayesloss.measures.arguments import amounts
from bayesloss.measures.registry import USUAL_RISK_MEASURES
from bayesloss.options import ANNUAL_LEVELS, DEFAULT_LEVELS, checked_seed, whole_number
from bayesloss.tables import prices
from bayesloss.tables.effects import effects_table
from bayesloss.tables.frames import by_family
from bayesloss.tables.relativities import relativity_table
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


class Reported(Shielded):
    """What every result and forecast can do: write a report, export its tables, and be saved."""

    @cached_property
    def _provenance(self) -> Provenance:
        return Provenance()

    def report(
        self, path: Any = None, *, levels: Any = None, layers: Any = (), **asked: Any
    ) -> str:
        """Make a report, as one HTML page that needs no other file and no network.

        It gives the prices and any warnings first, and then the tables, the plots and what was
        assumed. A `Comparison` reports its `answer`. A formula adds the relativities and a
        cross-validation. A forecast adds its history and bridges.

        Parameters
        ----------
        path
            A file to write the page to. By default it is only returned.
        levels
            The probabilities of the VaR and the TVaR. By default they are those given to `analyse`,
            or else 0.99 and 0.995, and for one claim 0.95 too.
        layers
            The layers to price: texts such as "5m xs 5m", which give the limit first, or pairs
            ``(attachment, limit)``. They apply to a claim's cost, as in a `Book`. A forecast has by
            default one layer, of all that exceeds its threshold.
        **asked
            For annual figures, give `frequency`, which may be "dates", or any other argument of
            `book` but `at`; and any `aggregate_deductible`, `aggregate_limit` or `reinstatements`.
            For limit factors give `limits`, with the basic limit first. A forecast takes only the
            aggregate terms.

        Returns
        -------
        str
            The page's HTML.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> page = fit.report("danish.html", layers=["40 xs 10"], frequency=197, limits=[5, 10])
        >>> "Annual loss" in page, "Increased limit factors" in page
        (True, True)
        """
        return later("report.page").report(self, path, levels=levels, layers=layers, **asked)

    def export(self, path: Any, *, levels: Any = None, layers: Any = (), **asked: Any) -> None:
        """Write the report's tables to an Excel workbook or to CSV files.

        A result has "risk" and "parameters", with "layers", "ilf" and "annual" where they are asked
        for, "portfolio_risk" and "relativities" with a formula, and "ranking" for several families.
        A forecast has "layers", "bridge", "history", "annual" and "summary".

        Parameters
        ----------
        path
            A name that ends in .xlsx gives a workbook, with a sheet for each table. NAME.csv gives
            a file for each: NAME-risk.csv and so on.
        levels, layers, **asked
            As in `report`.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> fit.export("danish.csv", layers=["40 xs 10"])
        >>> pd.read_csv("danish-layers.csv")["estimate"].round(2).tolist()
        [0.51]
        """
        later("report.page").export(self, path, levels=levels, layers=layers, **asked)

    def save(self, path: Any, *, columns: Any = ()) -> None:
        """Write this to a file that `bayesloss.load` opens.

        The file holds each claim's amount and terms, so share it as you would those. Of the other
        columns, it holds only the claims' dates and what a formula uses. From a stream it holds
        only a summary. A write that fails leaves any earlier file whole.

        Parameters
        ----------
        path
            The file to write, such as "motor.bayesloss".
        columns
            Further columns of the claims to keep, as a list of names, or "all".

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> fit.save("danish.bayesloss")
        >>> bl.load("danish.bayesloss").family
        'burr12'
        """
        later("saving.results").save(self, path, columns)


# A heading, any table, and the remarks on that table.
Overview = tuple[str, pd.DataFrame | None, list[str]]


class Displayed(Shielded):
    """Printing and Jupyter both show the object's overview."""

    def _overview(self) -> Overview:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, table, remarks = self._overview()
        return heading if table is None else "\n".join([heading, table.to_string(), *remarks])

    def _repr_html_(self) -> str:
        return later("report.markup").overview_html(*self._overview())


class Result(Reported, Displayed):
    """The questions that every fitted result answers.

    `Fit`, `Posterior`, `Bootstrap`, `Comparison` and `Stack` all have these methods, and give the
    same tables. For figures, ask `risk`, `layer`, `increased_limit_factors`,
    `loss_elimination_ratios`, `exposure_curve`, `relativities`, `annual`, `book` or `simulate`. To
    check it against the claims, ask `residuals`, `goodness_of_fit` or `plot`. To keep it or pass it
    on, use `save`, `report` or `export`.

    A table describes a loss given that it exceeds `above`. By default that is the smallest
    deductible, and with 0 it is the ground-up loss. With a formula a table is for the whole
    portfolio, or with `at` it has a block for each row of covariates. The tables of
    `bayesloss.compare` and of a `Stack` have a block for the weighted average, and one for each
    family with a weight of 1% or more. Each table says what it is for in ``attrs["note"]``.
    """

    def __init__(self, uncertainty: Uncertainty) -> None:
        self._uncertainty = uncertainty

    def _priced(self, above: Any, at: Any) -> Uncertainty:
        """With a formula and no `at`, the portfolio."""
        whole = self._uncertainty
        return of_any_claim(whole, whole.fitted.floor(above)) if at is None else whole

    def _table(self, make: Callable[..., pd.DataFrame], scope: Any, *rest: Any) -> pd.DataFrame:
        """`scope` has the user's `above`, `confidence` and `at`."""
        priced = self._priced(scope[0], scope[2])
        return by_family(priced, lambda each: make(each, priced.fitted.scope(*scope), *rest))

    def _for_book(self, at: Any) -> tuple[Uncertainty, Any]:
        """What a book is made from, and the rows of any segment that it is for."""
        return self._uncertainty, None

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
        """Value at risk (VaR), tail value at risk (TVaR) and other risk measures of one claim.

        The VaR at a level is the loss that is not exceeded with that probability. The TVaR is the
        mean of the losses beyond the VaR. Each comes with an interval, and with the claims' own
        figure beside it. A family's interval assumes that the family is true.

        Parameters
        ----------
        levels
            One probability or several, such as 0.99. A result made with `tail` takes only those
            from 1 - `tail` up, unless `above` is at least its threshold.
        above
            The figures are for a loss that is known to exceed this amount. By default it is the
            smallest deductible. For a family, 0 gives the ground-up loss.
        confidence
            The probability that each interval covers, between 0 and 1.
        at
            With a formula, a DataFrame or a dict of covariates, for a block on each row; or
            "typical", for median numbers and the most frequent levels. By default, the portfolio.
        measures
            One measure or a list, from "VaR", "TVaR", "tail_variance" (of the losses beyond the
            VaR), "tail_variance_premium", "mean_excess" (over the VaR), "lower_tail_mean" (of the
            losses below the VaR) and "limited_moment" (of the loss capped at the VaR). A measure
            may also be a JAX function ``f(distribution)`` or ``f(distribution, level)``, which is
            given one law and returns one number. Pass a dict to name them yourself.
        loading
            For "tail_variance_premium", which is the TVaR plus `loading` times the tail variance.
        order
            The power in "limited_moment".

        Returns
        -------
        DataFrame
            A numbered row for each measure and level.

            - `measure`, `level`: what the row is for.
            - `estimate`, `lower`, `upper`: the figure and its interval. From a posterior, the
              estimate is the median over the draws.
            - `empirical`: the claims' own figure, from their Kaplan-Meier curve. It is NaN where
              they do not determine it, and for a function of your own.
            - `p_infinite`: only from a posterior, a bootstrap or a stack. It is the share of the
              draws in which the figure is infinite.
            - `exceedances`, `expected`, `p_value`: on the VaR rows, how many claims exceed the VaR,
              how many should under their own terms, and a two-sided binomial test of the gap.
            - `beyond_claims`: whether a VaR or TVaR lies beyond the largest claim. This column and
              the three before it are there only if "VaR" is among the measures.
            - `above`: the amount that the loss is known to exceed.
            - `row`: only with a formula. It is the label of the row of `at`, or "portfolio".
            - `family`, `weight`: only from a `Comparison` or a `Stack`, which gives a block for the
              "average" and one for each family with a weight of 1% or more.

        Warns
        -----
        BayeslossWarning
            If the claims contradict a family's tail, with a `p_value` under 0.02.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> fit.risk([0.99])[["measure", "estimate", "lower", "upper", "empirical"]].round(1)
          measure  estimate  lower  upper  empirical
        0     VaR      28.0   23.6   33.2       26.2
        1    TVaR      93.1   67.7  128.2       59.1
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

        A layer applies to the ground-up loss, before any policy's deductible or limit. The cost is
        averaged over all the claims, including those that do not reach the layer. For a year's
        cost under the policies' terms, use `book`. For a result made with `tail`, the cost of the
        part of a layer below the threshold is the claims' own.

        Parameters
        ----------
        attachment
            The amount at which each layer starts: one, or an array.
        limit
            The most that each layer pays on one claim, or `inf` for no limit: one, or an array as
            long as `attachment`.
        above
            The figures are for a loss that is known to exceed this amount. By default it is the
            smallest deductible. For a family, 0 gives the ground-up loss.
        confidence
            The probability that each interval covers, between 0 and 1.
        at
            With a formula, a DataFrame or a dict of covariates, for a block on each row; or
            "typical", for median numbers and the most frequent levels. By default, the portfolio.
        measure
            What to give of the layer's payment: its expected "cost", its "variance", or a price
            with a risk load, by the "wang" or the "proportional_hazard" transform.
        loading
            The risk load, which only those two transforms take, and which they need. For "wang" it
            is the shift of the normal score, from 0 up. For "proportional_hazard" the survival
            function becomes ``S ** (1 / loading)``, and it is 1 or more.

        Returns
        -------
        DataFrame
            A numbered row for each layer.

            - `attachment`, `limit`: the layer.
            - `estimate`, `lower`, `upper`: the figure and its interval. From a posterior, the
              estimate is the mean over the draws, so layers add up; a variance's is the median.
            - `empirical`: the burning cost per claim, from the claims' Kaplan-Meier curve. It is
              NaN where they do not determine it, and for any measure but "cost".
            - `p_infinite`: only from a posterior, a bootstrap or a stack. It is the share of the
              draws in which the figure is infinite.
            - `beyond_claims`: whether the top of the layer lies beyond the largest claim.
            - `above`: the amount that the loss is known to exceed.
            - `row`: only with a formula. It is the label of the row of `at`, or "portfolio".
            - `family`, `weight`: only from a `Comparison` or a `Stack`, which gives a block for the
              "average" and one for each family with a weight of 1% or more.

        Examples
        --------
        The layers 5 xs 5 and 40 xs 10, in million DKK:

        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> fit.layer([5, 10], [5, 40])[["estimate", "lower", "upper", "empirical"]].round(2)
           estimate  lower  upper  empirical
        0      0.35   0.31   0.40       0.35
        1      0.51   0.41   0.63       0.51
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
        """The expected loss under each limit, as a multiple of that under a basic limit.

        For a loss X, the factor is ``E[min(X, limit)] / E[min(X, basic_limit)]``.

        Parameters
        ----------
        limits
            One limit or several, as ground-up amounts.
        basic_limit
            The limit whose factor is 1.
        above, confidence, at
            As in `layer`.

        Returns
        -------
        DataFrame
            A numbered row for each limit.

            - `limit`, `basic_limit`: the two limits.
            - `estimate`, `lower`, `upper`: the figure and its interval. From a posterior, the
              estimate is a ratio of two means over the draws.
            - `empirical`: the same ratio from the claims' own Kaplan-Meier curve, or NaN.
            - `p_infinite`, `beyond_claims`, `above`, `row`, `family`, `weight`: as in `layer`.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> fit.increased_limit_factors([5, 10, 50], basic_limit=5)["estimate"].round(2).tolist()
        [1.0, 1.15, 1.37]
        """
        return self._table(prices.limit_factor_table, (above, confidence, at), limits, basic_limit)

    def loss_elimination_ratios(
        self,
        deductibles: Any,
        above: float | None = None,
        confidence: float = 0.95,
        *,
        at: Any = None,
    ) -> pd.DataFrame:
        """The share of the expected loss that each deductible takes away.

        For a loss X, the ratio is ``E[min(X, deductible)] / E[X]``.

        Parameters
        ----------
        deductibles
            One deductible or several, as ground-up amounts.
        above, confidence, at
            As in `layer`.

        Returns
        -------
        DataFrame
            A numbered row for each deductible.

            - `deductible`: the deductible.
            - `estimate`, `lower`, `upper`: the figure and its interval. From a posterior, the
              estimate is a ratio of two means over the draws.
            - `empirical`: the same ratio from the claims' own Kaplan-Meier curve, or NaN.
            - `p_infinite`, `beyond_claims`, `above`, `row`, `family`, `weight`: as in `layer`.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> fit.loss_elimination_ratios([2, 5])["estimate"].round(2).tolist()
        [0.45, 0.63]
        """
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
        """The share of the expected loss that lies below each share of the maximum loss.

        For a loss X, the curve is ``E[min(X, share * maximum_loss)] / E[min(X, maximum_loss)]``.

        Parameters
        ----------
        shares
            One retention or several, each as a share of `maximum_loss`, from 0 to 1.
        maximum_loss
            The amount at which losses are capped, such as the sum insured.
        above, confidence, at
            As in `layer`.

        Returns
        -------
        DataFrame
            A numbered row for each share.

            - `share`, `maximum_loss`: what the row is for.
            - `estimate`, `lower`, `upper`: the figure and its interval. From a posterior, the
              estimate is a ratio of two means over the draws.
            - `empirical`: the same ratio from the claims' own Kaplan-Meier curve, or NaN.
            - `p_infinite`, `beyond_claims`, `above`, `row`, `family`, `weight`: as in `layer`.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> fit.exposure_curve([0.1, 0.5, 1], maximum_loss=100)["estimate"].round(2).tolist()
        [0.81, 0.96, 1.0]
        """
        return self._table(prices.exposure_table, (above, confidence, at), shares, maximum_loss)

    def book(
        self,
        frequency: Any = None,
        profile: Any = None,
        exposure: Any = None,
        *,
        date: str | None = None,
        at: Any = None,
    ) -> Book:
        """One year's claims: this law of a loss, with a frequency and the policies' terms.

        A layer of the book applies to amounts of the kind that the claims record. If they were
        payments, a claim costs its loss less its deductible, up to its limit. Otherwise it costs
        its loss, up to deductible + limit. The mix of terms is that of the claims, as written.

        Parameters
        ----------
        frequency
            The number of losses in a year, above the smallest deductible: a Poisson rate, a NumPyro
            count distribution, or a `Frequency`. By default it is projected from the claims' dates
            to the year after the last, allowing for the losses that higher deductibles hid.
        profile
            Other policies, as a table or a file with any of the columns `limit`, `deductible`,
            `weight` (each row's share of those losses) and a formula's covariates. A claim then
            costs what they pay. With "ground-up" it costs its whole loss.
        exposure
            For a projected frequency, the volume of business in each year, including the year to
            come: a mapping, a table or a file. Without it, growth counts as a rising frequency.
        date
            The covariate that has the dates. By default it is the one named when the claims were
            read or trended, or else one with a name such as "date" or "year", or the only dates.
        at
            With a formula and a `frequency`, one row of covariates. By default, the portfolio.

        Returns
        -------
        Book
            The year, with `layer`, `annual` and `year_loss_table`. Its costs are at the claims' own
            level, so `bayesloss.trend` them first.

        Examples
        --------
        >>> book = bl.fit(bl.datasets.load("danish_fire"), "burr12").book()
        >>> book.year, round(book.average_frequency), bool(book.frequency > 210)
        (1991, 197, True)
        """
        source, segment = self._for_book(at)
        return book_of(source, frequency, profile, exposure, date, at, segment, self)

    def annual(
        self,
        frequency: Any = None,
        levels: Any = ANNUAL_LEVELS,
        attachment: float = 0,
        limit: float = np.inf,
        *,
        aggregate_deductible: float = 0,
        aggregate_limit: float = np.inf,
        reinstatements: int | None = None,
        confidence: float = 0.95,
        at: Any = None,
        profile: Any = None,
        exposure: Any = None,
    ) -> pd.DataFrame:
        """The mean, VaR and TVaR of a year's total: `Book.annual`, of this result's `book`.

        Parameters
        ----------
        frequency, profile, exposure, at
            As in `book`. A plain number is a Poisson rate of losses above the smallest deductible.
        levels, attachment, limit, aggregate_deductible, aggregate_limit, reinstatements, confidence
            As in `Book.annual`. By default there is no layer, and the levels are 0.99 and 0.995.

        Returns
        -------
        DataFrame
            That of `Book.annual`. From `bayesloss.compare` or a `Stack` it has a block for the
            "average" and one for each family, with the columns `family` and `weight`.

        Examples
        --------
        With 197 claims a year, the layer 40 xs 10:

        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> fit.annual(197, [0.995], attachment=10, limit=40)["estimate"].round(-1).tolist()
        [100.0, 260.0, 280.0]
        """
        terms: dict[str, Any] = {"reinstatements": reinstatements, "confidence": confidence}
        terms |= {"aggregate_deductible": aggregate_deductible, "aggregate_limit": aggregate_limit}
        source, segment = self._for_book(at)

        def of_family(each: Uncertainty) -> pd.DataFrame:
            book = book_of(each, frequency, profile, exposure, at=at, segment=segment)
            return book.annual(levels, attachment, limit, **terms)

        return by_family(source, of_family)

    def residuals(self, kind: str = "cox_snell", seed: int = 0) -> np.ndarray:
        """Each claim's residual, which follows a known law if the model is right.

        A residual allows for the claim's deductible and any `seen_below`. A posterior's is a median
        over draws, and an average's is under the mixture of its families.

        Parameters
        ----------
        kind
            "cox_snell" residuals are standard exponential, and are censored where the claim is.
            "quantile" residuals are standard normal, and a censored claim's is drawn from its
            range. Either kind is drawn for a size band, or for a claim at an atom of the
            semiparametric law.
        seed
            The same seed gives the same values for those that are drawn.

        Returns
        -------
        ndarray
            One value for each row of the claims, in their order.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> residuals = fit.residuals()
        >>> residuals.shape, round(float(residuals.mean()), 3)
        ((2167,), 1.0)
        """
        return residuals(self._uncertainty, kind, checked_seed(seed))

    def goodness_of_fit(self, replicates: int = 499, seed: int = 0) -> pd.DataFrame:
        """Tests of whether the claims could have come from the fitted law.

        The p-values come from sets of claims that are simulated under each row's deductible, limit
        and `seen_below`. A fit is refitted to each set. For a posterior this is a predictive check:
        the real and the simulated claims are held against the same draw, and its p-values are the
        more lenient. With `tail`, only the claims above the threshold are tested.

        Parameters
        ----------
        replicates
            How many sets of claims to simulate. With 0 there are no p-values.
        seed
            The same seed gives the same sets.

        Returns
        -------
        DataFrame
            Indexed by `test`: "ks" (Kolmogorov-Smirnov), "cvm" (Cramér-von Mises), "ad"
            (Anderson-Darling), and Chen and Balakrishnan's "w_star" and "a_star", which are left
            out where any claim is censored. Size bands have "chi_square" and "ks".

            - `statistic`: the distance between the claims and the law.
            - `p_value`: how often a simulated set lies as far off. A small one counts against it.
            - `replicates`, `failed`: how many sets were used, and how many could not be refitted.
            - `family`, `weight`, `test`: only from a `Comparison` or a `Stack`, whose rows are
              numbered. Each family with a weight of 1% or more has a block, and the average none.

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
        """For a result with a formula, each covariate's effect, averaged over the claims.

        A number's effect is the derivative, and a level's is the change from the reference level.

        Parameters
        ----------
        on
            What the effect is on: a parameter's name (by default the one with a formula), "mean",
            or the level of a quantile, such as 0.9. Families are averaged only on the last two,
            since their parameters differ in meaning. The semiparametric law has only those two. Its
            default is the mean, with each loss capped at 100 times the largest claim.
        above
            The mean or the quantile is of a loss that is known to exceed this amount. By default it
            is the smallest deductible.
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            Indexed by `covariate`, with a row for each number, and each level but the reference.

            - `estimate`, `se`: the effect and its standard error.
            - `lower`, `upper`: its interval.
            - `p_value`: a two-sided test of no effect. Over draws, it is twice the share of them on
              the other side of 0, and never less than 1 over their number, which may be only 200.
            - `family`, `weight`, `covariate`: only from a `Comparison` or a `Stack`, whose rows are
              numbered, with a block for each family and for any "average".

        Examples
        --------
        The mean claim is 2 in line a, and 4 in line b:

        >>> claims = bl.Claims([1, 2, 3, 2, 4, 6], covariates={"line": list("aaabbb")})
        >>> fit = bl.fit(claims, "exponential", formula="line")
        >>> round(float(fit.marginal_effects().loc["line[b]", "estimate"]), 6)
        2.0
        """
        scope = self._uncertainty.fitted.scope(above, confidence)
        is_common = on == "mean" or not isinstance(on, str | None)
        return by_family(self._uncertainty, lambda each: effects_table(each, scope, on), is_common)

    def relativities(
        self, attachment: float = 0, limit: float = np.inf, confidence: float = 0.95
    ) -> pd.DataFrame:
        """For a result with a formula, each level's expected cost against the portfolio's.

        Every claim is given the level, and keeps its other covariates. The layer's expected cost
        per claim is then divided by that of the portfolio as it is. A number with more than eight
        values is cut into five bands of about equal counts, and each is priced at its median.

        Beyond 100 times the largest claim, all draws have the median draw's tail index, here in the
        intervals too. If the mean is infinite, an unlimited layer has no ratio. Each loss is then
        capped at that amount, and ``attrs["note"]`` says so.

        Parameters
        ----------
        attachment
            The ground-up amount at which the layer starts. For a result made with `tail`, it must
            be the threshold or more.
        limit
            The most that the layer pays on one claim, or `inf` for no limit.
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            A numbered row for each level of each covariate, for losses above the least deductible.

            - `covariate`, `level`: the column, and the level as text. A band has its median and
              then its range, as in "24 (18 to 30)".
            - `claims`: how many claims have that level.
            - `estimate`, `lower`, `upper`: the relativity and its interval. From a posterior, the
              estimate is a ratio of two means over the draws.
            - `empirical`: the burning cost of the level's own claims over that of all, each from
              its Kaplan-Meier curve. It does not hold the other covariates still. It is NaN where
              the claims do not determine it: beyond their limits, if all the level's deductibles
              hide over 2% of the portfolio's losses, or if they go with the covariates.
            - `family`, `weight`: only from `bayesloss.compare` or a `Stack`, as in `layer`.

        Examples
        --------
        The mean claim is 2 in line a, 4 in line b, and 3 in the portfolio:

        >>> claims = bl.Claims([1, 2, 3, 2, 4, 6], covariates={"line": list("aaabbb")})
        >>> bl.fit(claims, "exponential", formula="line").relativities().round(2)
          covariate level  claims  estimate  lower  upper  empirical
        0      line     a     3.0      0.67   0.23   1.94       0.67
        1      line     b     3.0      1.33   0.78   2.27       1.33
        """
        layer = attachment, limit
        return relativity_table(self._uncertainty, layer, confidence, None, in_blocks=True)

    def simulate(
        self,
        size: int,
        *,
        at: Any = None,
        above: Any = None,
        seed: int = 0,
        seen_below: Any = np.inf,
    ) -> np.ndarray:
        """Draw losses from the fitted law.

        A `Fit` uses its estimates for every loss. A posterior or a bootstrap takes one of its draws
        at random for each loss, and an average takes its families by their weights.

        Parameters
        ----------
        size
            How many losses to draw for each row of `at`, up to 100 million.
        at
            With a formula, the covariates to draw for: a DataFrame, or a dict by column. By default
            the losses are from the whole portfolio.
        above
            The amount that every loss exceeds, or one for each row of `at`. By default it is the
            smallest deductible. After `tail`, it must be the threshold or more.
        seed
            The same seed gives the same losses.
        seen_below
            The amount that no loss exceeds, or one for each row of `at`.

        Returns
        -------
        ndarray
            Ground-up losses, of shape ``(size,)``, or with `at` of shape ``(size, rows)``.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> losses = fit.simulate(1000, above=10)
        >>> losses.shape, bool(losses.min() > 10)
        ((1000,), True)
        """
        size, seed = whole_number("size", size, 1, 100_000_000), checked_seed(seed)
        lowest = None if above is None else np.min(amounts("above", above, finite=True))
        losses = fresh_losses(self._priced(lowest, at), size, at, above, seen_below, seed)
        return losses[:, 0] if at is None else losses

    def portfolio(self, at: Any = None) -> "Portfolio":
        """For a result with a formula, the law of a claim from the whole portfolio, or a part.

        It mixes the laws of all the claims' rows, as the result's own tables do without `at`.
        Unlike the result, it is one law, which every plot can draw. Its intervals come from about a
        thousand draws of the coefficients.

        Parameters
        ----------
        at
            The rows to mix in place of the claims', such as a segment or next year's policies: a
            DataFrame, or a dict by column. Each row has an equal share of the losses above the
            smallest deductible. Their tables have no empirical figures.

        Returns
        -------
        Portfolio
            A result with `risk`, `layer`, `annual` and the other tables, which take no `at`.

        Examples
        --------
        Half of the claims have a mean of 2, and half a mean of 4:

        >>> claims = bl.Claims([1, 2, 3, 2, 4, 6], covariates={"line": list("aaabbb")})
        >>> fit = bl.fit(claims, "exponential", formula="line")
        >>> round(float(fit.portfolio().layer(0, np.inf).loc[0, "estimate"]), 1)
        3.0
        """
        return Portfolio(self, at)

    def plot(self, kind: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw one of the plots of `bayesloss.plots` for this result.

        Parameters
        ----------
        kind
            The plot's name: "survival", "cdf", "histogram", "box", "density", "hazard", "min_max",
            "pp", "qq", "residuals", "mean_excess", "hill", "tail_index", "ttt", "lorenz" or "risk".
            With a formula there are also "relativities" and "effect_by_size". By default it is
            "survival", or with a formula "pp".
        ax
            The matplotlib axes to draw on. By default there is a new figure.
        **options
            Passed to the function of that name in `bayesloss.plots`. They include `log` for
            logarithmic scales where the plot has that choice, `bins` for "histogram", `covariate`
            for the plots by covariate, `attachment` and `limit` for "relativities", `measure` and
            `levels` for "risk", and `size` and `statistic` for "min_max".

        Returns
        -------
        Axes
            The matplotlib axes that were drawn on.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> ax = fit.plot("survival")
        >>> ax.figure.savefig("survival.png")
        """
        return later("plots.dispatch").plot_result(self, kind, ax, **options)


class SingleResult(Result):
    """The result of one family, or of the semiparametric law.

    `Fit`, `Posterior` and `Bootstrap` are of this kind. Beyond the methods of every `Result`, it
    says what was fitted (`family`, `formula`, `tail` and `threshold`), and gives distributions
    through `predict` and `splice`.
    """

    @property
    def family(self) -> str:
        """The key of the family that was fitted, such as "burr12", or else "semiparametric"."""
        return self._uncertainty.fitted.family

    @property
    def formula(self) -> dict[str, str] | None:
        """A dict of the formula of each parameter that has one, or None without a formula."""
        return self._uncertainty.fitted.formula

    @property
    def tail(self) -> float | None:
        """The share of the largest claims that was fitted exactly, or None if all were."""
        return self._uncertainty.fitted.tail

    @property
    def threshold(self) -> float | None:
        """The loss up to which `tail` left the claims only counted, or None without `tail`."""
        return self._uncertainty.fitted.threshold

    @property
    def compression_error(self) -> float:
        """The difference between the compressed and the exact log-likelihood.

        Many claims are compressed to a summary for speed, and the summary is then checked against
        the sum over every claim. It passes if it is within 1e-6, or within 1e-12 of the
        log-likelihood's size.
        """
        return self._uncertainty.check.error

    def splice(self, body: Any = "empirical") -> LossDistribution:
        """Join a result made with `tail` to a body, which gives a law for losses of every size.

        The share of the losses beyond the threshold is the result's own, so figures there agree
        with its tables. A result with a formula cannot be spliced.

        Parameters
        ----------
        body
            The law below the threshold: "empirical" for the claims' own Kaplan-Meier curve, a
            distribution, or another result that was made without `tail`.

        Returns
        -------
        Spliced
            The distribution of a loss above the smallest deductible. From a posterior or a
            bootstrap it is a batch, with a law for each draw.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12", tail=0.1)
        >>> law = fit.splice()
        >>> round(fit.threshold, 2), round(float(law.threshold), 2)
        (5.56, 5.56)
        """
        return spliced(self._uncertainty, body._uncertainty if isinstance(body, Result) else body)

    def predict(self, at: Any) -> LossDistribution:
        """For a result with a formula, the law of the ground-up loss at given covariates.

        Parameters
        ----------
        at
            The covariates: a DataFrame, or a dict by column.

        Returns
        -------
        LossDistribution
            A batch of laws, whose last axis runs over the rows of `at`. Before it, a posterior has
            axes for the chain and the draw, and a bootstrap has one for the refit.

        Examples
        --------
        >>> claims = bl.Claims([1, 2, 3, 2, 4, 6], covariates={"line": list("aaabbb")})
        >>> fit = bl.fit(claims, "exponential", formula="line")
        >>> np.asarray(fit.predict({"line": ["a", "b"]}).scale).round(3).tolist()
        [2.0, 4.0]
        """
        fitted = self._uncertainty.fitted
        return fitted.law(self._uncertainty.thetas(fitted.risk_classes(at)))


class Portfolio(SingleResult):
    """The law of a claim from a whole portfolio, as a result's `portfolio()` gives it.

    It is for a loss above the smallest deductible, from the claims' mix of risks or another. It
    has `risk`, `layer`, `annual` and the other tables of figures, which take no `at`. For the
    parameters and for goodness of fit, ask the result that it came from. Its report is that
    result's too.

    A segment, made with `at`, has no claims of its own. Its plots show its law alone, and it has no
    residuals, report or saved file. Its book needs a frequency, and by default has the terms of all
    the claims.
    """

    def __init__(self, source: Result, at: Any = None) -> None:
        super().__init__(portfolio_of(source._uncertainty, at=at))
        self._source, self._at = source, deepcopy(at)

    def _for_book(self, at: Any) -> tuple[Uncertainty, Any]:
        """It needs the rows that the portfolio came from, each with its own terms."""
        return (self._source._uncertainty, self._at) if at is None else super()._for_book(at)

    def _overview(self) -> Overview:
        rows = "the rows given" if self._uncertainty.fitted.is_segment else "the rows of the claims"
        return f"<Portfolio of {self.family}, mixed over {rows}>", None, []


def uncertainty_of(result: Result) -> Uncertainty:
    """All that tables, checks, plots and saving need of a result."""
    return result._uncertainty


def source_of(result: Result) -> Result:
    """The result that a portfolio came from; of any other, itself."""
    uncertainty_of(result).fitted.require_own_claims("a report, an export or a saved file")
    return result._source if isinstance(result, Portfolio) else result


def provenance_of(result: Reported) -> Provenance:
    return result._provenance
