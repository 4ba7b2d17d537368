"""The forecast that users hold, and the function that makes it."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.boundary.shield import Shielded
from bayesloss.data.listings.listing import Listing, histories_of
from bayesloss.errors import InputError
from bayesloss.experience.bridge import bridge_table, history_table
from bayesloss.experience.outlook import Outlook, outlook_of
from bayesloss.formatting import plainly
from bayesloss.inference.options import checked_seed, single, tail_probability, whole_number
from bayesloss.inference.uncertainty.intervals import over_draws
from bayesloss.labels import in_order, index_of
from bayesloss.measures.arguments import amounts
from bayesloss.results.result import Provenance, later
from bayesloss.tables.annual import Cover, annual_levels
from bayesloss.tables.prices import layer_columns

_MOST_YEARS = 10_000_000


class Forecast(Shielded):
    """A listing's past at its final cost, and a year to come, as `bayesloss.forecast` gives them.

    Read `warnings` and `notes` first. `layer` prices the year to come, and `annual` and
    `year_loss_table` give the spread of its outcome. `history` shows the past years, `bridge` the
    steps from their burning cost to the price, and `summary` the trends. `plot`, `report`, `export`
    and `save` pass it on.

    Amounts are in the money of their own year. With a profile, `layer`, `annual` and
    `year_loss_table` are of the payments under it, and `history` stays ground up.
    """

    def __init__(self, outlook: Outlook, provenance: Provenance) -> None:
        self._outlook, self._provenance = outlook, provenance

    @property
    def year(self) -> int:
        """The calendar year that is forecast."""
        return self._outlook.timeline.year

    @property
    def notes(self) -> list[str]:
        """A list of what was done to the listing, and of what was taken for granted."""
        return list(self._outlook.notes)

    @property
    def warnings(self) -> list[str]:
        """A list of the reasons not to take the figures at face value. The report shows them."""
        return list(self._outlook.warnings)

    def _layer(self, attachment: Any, limit: Any) -> Cover:
        cover = Cover.of(attachment, limit, 0, np.inf, None)
        self._check_reach(cover.attachment)
        return cover

    def _check_reach(self, attachment: float, deductible: float = 0.0) -> None:
        if attachment + deductible < (threshold := self._outlook.book.floor):
            warn(
                f"the attachment {plainly(attachment)} lies below the threshold, "
                f"{plainly(threshold)}. The figures leave out the claims under the threshold."
            )

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """The trends in the size and the frequency of claims, and the number of claims.

        Parameters
        ----------
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            Its columns are the median, `estimate`, and the interval, `lower` and `upper`. It is
            indexed by `parameter`, with these rows.

            - `trend`: the yearly growth in claim sizes, such as 0.05.
            - `frequency_trend`: the yearly growth in claims for each unit of exposure.
            - `late_claims`: how many claims of past years are not yet listed.
            - `claims`: the expected number in the forecast year, from the threshold up.
            - `contagion`: how much a year's count varies beyond a Poisson's. With a mean of m, its
              variance is ``m + contagion * m ** 2``.

        Examples
        --------
        The simulated book's costs grow by 5% a year:

        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> trend = forecast.summary().loc["trend"]
        >>> bool(trend["lower"] < 0.05 < trend["upper"])
        True
        """
        outlook, outside = self._outlook, tail_probability(confidence)
        levels, ultimates = outlook.levels, outlook.ultimates
        draws = {
            "trend": np.expm1(levels.size_trend),
            "frequency_trend": np.expm1(levels.frequency_trend),
            "late_claims": np.bincount(ultimates.late.version, minlength=ultimates.versions),
            "claims": outlook.book.rate,
            "contagion": levels.contagion,
        }
        rows = [over_draws(values, outside) for values in draws.values()]
        return pd.DataFrame(rows, pd.Index(list(draws), name="parameter"), dtype=float)

    def history(
        self, attachment: float = 0, limit: float = np.inf, confidence: float = 0.95
    ) -> pd.DataFrame:
        """Each past year's cost in the layer `limit` xs `attachment`.

        Parameters
        ----------
        attachment
            The amount at which the layer starts, on each claim.
        limit
            The most that the layer pays on one claim, or `inf` for no limit.
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            Indexed by the `year` of loss, with a last row for the "total".

            - `reported`: the cost at the latest valuation.
            - `ultimate`: the mean cost once all the year's claims are listed and closed.
            - `lower`, `upper`: the interval of the ultimate cost.
            - `as_if`: the ultimate cost at the forecast year's cost level and exposure.

        Examples
        --------
        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> total = forecast.history(100_000, 400_000).loc["total"]
        >>> bool(total["reported"] < total["ultimate"] < total["as_if"])
        True
        """
        layer = self._layer(attachment, limit)[:2]
        return history_table(self._outlook, *layer, tail_probability(confidence))

    def layer(self, attachment: Any, limit: Any, confidence: float = 0.95) -> pd.DataFrame:
        """The forecast year's expected loss in each layer, `limit` xs `attachment`.

        It is for the whole year, and not per claim. For aggregate terms, use `annual`.

        Parameters
        ----------
        attachment
            The amount at which each layer starts: one, or an array.
        limit
            The most that each layer pays on one claim, or `inf` for no limit: one, or an array as
            long as `attachment`.
        confidence
            The probability that each interval covers. The interval is of the expected loss, and not
            of the year's outcome.

        Returns
        -------
        DataFrame
            A numbered row for each layer.

            - `attachment`, `limit`: the layer.
            - `estimate`: the expected loss. It is the mean over the draws, or with no limit their
              median.
            - `lower`, `upper`: its interval.
            - `p_infinite`: the probability that it is infinite.

        Warns
        -----
        BayeslossWarning
            If a layer starts below the listing's threshold, where its claims are missing.

        Examples
        --------
        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> price = forecast.layer(100_000, 400_000).iloc[0]
        >>> bool(price["lower"] < price["estimate"] < price["upper"])
        True
        """
        layers = layer_columns(attachment, in_order("limit", limit, index_of(attachment)))
        self._check_reach(layers["attachment"].min(), self._outlook.deductible)
        outside = tail_probability(confidence)
        found = self._outlook.priced.price(layers["attachment"], layers["limit"], outside)
        table = pd.DataFrame(layers | found)
        table.attrs["note"] = f"For the whole of {self.year}, before any aggregate terms."
        return table

    def bridge(self, attachment: float, limit: float, confidence: float = 0.95) -> pd.DataFrame:
        """The steps from a layer's yearly burning cost to its price.

        Parameters
        ----------
        attachment
            The amount at which the layer starts, on each claim.
        limit
            The most that the layer pays on one claim, or `inf` for no limit.
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            Indexed by `step`. It starts at the "burning cost", the reported cost of an average
            year. Then come the growth of "open claims"; the "late claims" not yet listed; the
            forecast year's "exposure", "cost level" and "frequency level"; the "severity law", in
            place of the claims themselves; and any "profile".

            - `change`: what the step adds to the cost of a year.
            - `cost`: the cost of a year after the step. The last is the price.
            - `lower`, `upper`: the interval of that cost.
            - `variance_share`: the step's part in the price's uncertainty. It is the step's
              covariance with the price, over the price's variance, with each cost relative to its
              mean. The shares add up to 1, and a step that offsets others has a negative one.

        Examples
        --------
        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> steps = forecast.bridge(100_000, 400_000)
        >>> steps.index[:3].tolist(), round(float(steps["variance_share"].sum()), 6)
        (['burning cost', 'open claims', 'late claims'], 1.0)
        """
        layer = self._layer(attachment, limit)[:2]
        return bridge_table(self._outlook, *layer, tail_probability(confidence))

    def annual(
        self,
        levels: Any = (0.99, 0.995),
        attachment: float = 0,
        limit: float = np.inf,
        *,
        aggregate_deductible: float = 0,
        aggregate_limit: float = np.inf,
        reinstatements: int | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The mean, VaR and TVaR of the forecast year's total in the layer `limit` xs `attachment`.

        Parameters
        ----------
        levels
            The probabilities of the VaR and the TVaR, each at most 0.999999.
        attachment
            The amount at which the layer starts, on each claim.
        limit
            The most that the layer pays on one claim, or `inf` for no limit.
        aggregate_deductible
            The amount that comes off the year's total in the layer.
        aggregate_limit
            The most that is paid in a year, after the aggregate deductible.
        reinstatements
            How many times the limit is restored, so that with 2 a year pays at most three limits.
            Give it in place of `aggregate_limit`, and with a finite `limit`.
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            A numbered row for the mean, then for each VaR, then for each TVaR. ``attrs["error"]``
            is the relative error that comes from working on a grid.

            - `measure`, `level`: what the row is for. The mean's level is NaN.
            - `estimate`: the figure with all the uncertainty inside it, as in `year_loss_table`.
              With no limit of either kind, the mean and the TVaR's excess over the VaR are medians
              over the draws.
            - `lower`, `upper`: where the figure would lie if the parameters were known.
            - `p_infinite`: the probability that the figure is infinite.

        Examples
        --------
        A year in a hundred costs over twice the mean:

        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> mean, var, tvar = forecast.annual([0.99], 100_000, 400_000)["estimate"]
        >>> 2 * mean < var < tvar
        True
        """
        cover = Cover.of(attachment, limit, aggregate_deductible, aggregate_limit, reinstatements)
        self._check_reach(cover.attachment, self._outlook.deductible)
        outside = tail_probability(confidence)
        table = self._outlook.priced.annual(cover, annual_levels(levels), outside)
        table.attrs["note"] = (
            f"For the total of {self.year}. Each estimate has the parameters' uncertainty inside "
            "it, and the interval shows where the figure would lie if they were known."
        )
        return table

    def year_loss_table(
        self, years: int, seed: int = 0, *, above: float = 0, path: Any = None
    ) -> pd.DataFrame:
        """Simulations of the forecast year, each under its own draw of the parameters.

        Parameters
        ----------
        years
            How many times to simulate the year.
        seed
            The same seed gives the same table.
        above
            Only claims above this amount are drawn, which keeps the table small.
        path
            A file to write the table to, whose name ends in .csv or .parquet.

        Returns
        -------
        DataFrame
            A numbered row for each claim. A year without a claim has no row, so ``attrs["years"]``
            keeps how many were simulated.

            - `year`: the simulation, from 1 to `years`.
            - `loss`: the ground-up loss, or with a profile the payment under it.

        Examples
        --------
        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> table = forecast.year_loss_table(100)
        >>> list(table), table["year"].nunique()
        (['year', 'loss'], 100)
        """
        years, seed = whole_number("years", years, 1, _MOST_YEARS), checked_seed(seed)
        above = single("above", amounts("above", above, finite=True))
        if path is not None:
            later("report.sheets").check_year_loss_file(path)
        table = self._outlook.priced.years(years, above, np.random.default_rng(seed))
        table.attrs["years"] = years
        if path is not None:
            later("report.sheets").write_year_losses(table, path)
        return table

    def plot(self, kind: str, attachment: float, limit: float, ax: Any = None) -> Any:
        """Draw a layer's bridge or its history.

        Parameters
        ----------
        kind
            "bridge" for the steps from the burning cost to the price, or "history" for each past
            year's cost.
        attachment
            The amount at which the layer starts, on each claim.
        limit
            The most that the layer pays on one claim, or `inf` for no limit.
        ax
            The matplotlib axes to draw on. By default there is a new figure.

        Returns
        -------
        Axes
            The matplotlib axes that were drawn on.

        Examples
        --------
        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> ax = forecast.plot("bridge", 100_000, 400_000)
        >>> ax.figure.savefig("bridge.png")
        """
        return later("plots.forecasts").plot_forecast(self, kind, attachment, limit, ax)

    def report(self, path: Any = None, *, levels: Any = None, layers: Any = ()) -> str:
        """Make a report, as one HTML page that needs no other file and no network.

        It gives the prices and any warnings first, and has each layer's bridge, history and annual
        figures.

        Parameters
        ----------
        path
            A file to write the page to. By default it is only returned.
        levels
            The probabilities of the annual VaR and TVaR. By default they are 0.99 and 0.995, or
            those given to the command that saved the forecast.
        layers
            The layers to price: texts such as "5m xs 5m", which give the limit first, or pairs
            ``(attachment, limit)``. By default there is one, of all that exceeds the threshold.

        Returns
        -------
        str
            The page's HTML.

        Examples
        --------
        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> page = forecast.report("price.html", layers=["400k xs 100k"])
        >>> "400,000 xs 100,000" in page
        True
        """
        return later("report.forecast_page").report(self, path, levels, layers)

    def export(self, path: Any, *, levels: Any = None, layers: Any = ()) -> None:
        """Write the report's tables to an Excel workbook or to CSV files.

        The tables are "layers", "bridge", "history", "annual" and "summary".

        Parameters
        ----------
        path
            A name that ends in .xlsx gives a workbook, with a sheet for each table. NAME.csv gives
            a file for each: NAME-bridge.csv and so on.
        levels
            The probabilities of the annual VaR and TVaR. By default they are 0.99 and 0.995, or
            those given to the command that saved the forecast.
        layers
            The layers to price: texts such as "5m xs 5m", which give the limit first, or pairs
            ``(attachment, limit)``. By default there is one, of all that exceeds the threshold.

        Examples
        --------
        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> forecast.export("price.csv", layers=["400k xs 100k"])
        >>> pd.read_csv("price-layers.csv").columns.tolist()
        ['attachment', 'limit', 'estimate', 'lower', 'upper', 'p_infinite']
        """
        later("report.forecast_page").export(self, path, levels, layers)

    def save(self, path: Any) -> None:
        """Write the forecast to a file that `bayesloss.load` opens.

        The file holds each claim's year and latest amount, but no names or covariates. A write that
        fails leaves any earlier file whole.

        Parameters
        ----------
        path
            The file to write, such as "price.bayesloss".

        Examples
        --------
        >>> book = bl.datasets.simulated_listing(years=5, claims=50)
        >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
        >>> forecast.save("price.bayesloss")
        >>> bl.load("price.bayesloss").year
        2020
        """
        later("saving.forecasts").save(self, path)

    def __repr__(self) -> str:
        outlook = self._outlook
        heading = f"Forecast of {self.year}, from {outlook.listing}. Severity: {outlook.severity}."
        table = self.summary().to_string(float_format=lambda value: plainly(value, 3))
        return "\n".join([heading, table, *self.notes, *(f"Warning: {w}" for w in self.warnings)])


def outlook_behind(forecast: Forecast) -> Outlook:
    return forecast._outlook


def provenance_behind(forecast: Forecast) -> Provenance:
    return forecast._provenance


def forecast(
    listing: Listing,
    year: int | None = None,
    exposure: Any = None,
    trend: Any = "estimate",
    seed: int = 0,
    *,
    family: Any = None,
    formula: Any = None,
    pattern: Any = None,
    profile: Any = None,
) -> Forecast:
    """Develop a listing's claims, add its late ones, and carry them to a year's costs and exposure.

    Recent claims are still open and growing, some are not yet reported, costs inflate, and the book
    changes size. One model allows for all four, so that a price has one interval.

    Parameters
    ----------
    listing
        The claims' histories, from `read_listing`.
    year
        The year to forecast. By default it is the one after the listing's last.
    exposure
        The book's volume in each year, including the one to forecast: a mapping, a table or a file.
        It should be free of inflation, as vehicle years are. By default it is level, so that any
        growth counts as a rising frequency.
    trend
        The growth in claim sizes. "estimate" learns it from the listing. It may instead be a yearly
        rate, such as 0.05 or "5%"; an index, as cost levels by year; or a prior on the rate, as a
        NumPyro distribution or a `Between`.
    seed
        The same seed gives the same forecast.
    family
        The law of a claim's size, as a key such as "lognormal", a class or a composition. By
        default it is the semiparametric law, which assumes no family.
    formula
        With a `family`, how its parameters depend on the listing's other columns. A text such as
        "region" is for `scale`, and a dict gives a text for each parameter that it names.
    pattern
        For a listing with one valuation: the share of the ultimate cost that is incurred by the end
        of each year of development, or the factors to ultimate. To add late claims, give
        ``{"incurred": [...], "claims": [...]}``, with the share of claims that is listed.
    profile
        The forecast year's policies, as a table or a file. Its columns may be `limit`,
        `deductible`, the formula's covariates, and `weight`, each row's share of the claims above
        the threshold. Layers then apply to the payments under those policies.

    Returns
    -------
    Forecast
        The year to come, with methods such as `layer`, `bridge` and `report`.

    Warns
    -----
    BayeslossWarning
        For each reason not to take the figures at face value. The forecast keeps them in
        `warnings`.

    Examples
    --------
    >>> book = bl.datasets.simulated_listing(years=5, claims=50)
    >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
    >>> price = forecast.layer(attachment=100_000, limit=400_000).loc[0, "estimate"]
    >>> forecast.year, bool(2e6 < price < 3e6)
    (2020, True)
    """
    if not isinstance(listing, Listing):
        raise InputError(
            f"listing must come from read_listing, and this is a {type(listing).__name__}."
        )
    terms = year, exposure, trend, checked_seed(seed), family, formula, pattern, profile
    outlook = outlook_of(histories_of(listing), *terms)
    for doubt in outlook.warnings:
        warn(doubt)
    return Forecast(outlook, Provenance())
