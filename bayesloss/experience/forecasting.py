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
    """What `bayesloss.forecast` returns: a listing's past at ultimate, and a year to come.

    Amounts are in the money of their own year. With a profile, `layer`, `annual` and
    `year_loss_table` are of the payments under it, and `history` stays ground up.
    """

    def __init__(self, outlook: Outlook, provenance: Provenance) -> None:
        self._outlook, self._provenance = outlook, provenance

    @property
    def year(self) -> int:
        """The year that is forecast."""
        return self._outlook.timeline.year

    @property
    def notes(self) -> list[str]:
        """What was done to the listing, and what was taken for granted."""
        return list(self._outlook.notes)

    @property
    def warnings(self) -> list[str]:
        """Each reason not to take the figures at face value."""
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
        """The trends, and the number of claims.

        Parameters
        ----------
        confidence
            Of the intervals.

        Returns
        -------
        DataFrame
            The median (`estimate`), `lower` and `upper` of: `trend` and `frequency_trend`, the
            yearly growth in claim sizes and in claims for each unit of exposure; `late_claims`,
            those of past years that are not yet listed; `claims`, the expected number in the
            forecast year, from the threshold up; and `contagion`, as in `Frequency`.

        Examples
        --------
        >>> listing = bl.read_listing(bl.datasets.simulated_listing().rows)
        >>> round(float(bl.forecast(listing, trend=0.05).summary().loc["trend", "estimate"]), 6)
        0.05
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
        attachment, limit
            Of one layer, on each claim.
        confidence
            Of the interval.

        Returns
        -------
        DataFrame
            By year, and then their "total": `reported`, at the latest valuation; `ultimate`, the
            mean once all its claims are listed and closed, with `lower` and `upper`; and `as_if`,
            the ultimate at the forecast year's costs and exposure.

        Examples
        --------
        >>> listing = bl.read_listing(bl.datasets.simulated_listing().rows)
        >>> total = bl.forecast(listing).history(200_000, 300_000).loc["total"]
        >>> bool(total["reported"] < total["ultimate"] < total["as_if"])
        True
        """
        layer = self._layer(attachment, limit)[:2]
        return history_table(self._outlook, *layer, tail_probability(confidence))

    def layer(self, attachment: Any, limit: Any, confidence: float = 0.95) -> pd.DataFrame:
        """The forecast year's expected loss in each layer, `limit` xs `attachment`.

        Parameters
        ----------
        attachment, limit
            Amounts, or arrays of them.
        confidence
            Of the interval, which is of the expected loss and not of the year's outcome.

        Returns
        -------
        DataFrame
            `attachment`, `limit`, `estimate`, `lower`, `upper`, and `p_infinite`, the probability
            that it is infinite. The estimate is the draws' mean, or with no limit their median.

        Examples
        --------
        >>> listing = bl.read_listing(bl.datasets.simulated_listing().rows)
        >>> price = bl.forecast(listing).layer(200_000, 300_000).iloc[0]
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
        attachment, limit, confidence
            As in `history`.

        Returns
        -------
        DataFrame
            By step: its `change`; the `cost` of a year after it, with `lower` and `upper`; and its
            `variance_share`. That is its covariance with the price, over the price's variance, with
            each cost relative to its mean. They add up to 1, and one that offsets is negative.

        Examples
        --------
        >>> listing = bl.read_listing(bl.datasets.simulated_listing().rows)
        >>> steps = bl.forecast(listing).bridge(200_000, 300_000)
        >>> round(float(steps["variance_share"].sum()), 6)
        1.0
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
            Of VaR and TVaR.
        attachment, limit, aggregate_deductible, aggregate_limit, reinstatements, confidence
            As in `Posterior.annual`.

        Returns
        -------
        DataFrame
            `measure`, `level`, `estimate`, `lower`, `upper` and `p_infinite`. The estimate has all
            the uncertainty inside it, as `year_loss_table` has. The interval is of the figure if
            the parameters were known. With no limit of either kind, the mean and the TVaR's excess
            over the VaR are medians over the draws.

        Examples
        --------
        >>> listing = bl.read_listing(bl.datasets.simulated_listing().rows)
        >>> table = bl.forecast(listing).annual([0.99], 1e6, 1e6, reinstatements=1)
        >>> table["estimate"].tolist()[1:]
        [2000000.0, 2000000.0]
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
            How many.
        seed
            The same seed gives the same table.
        above
            Only claims above this amount are drawn, which keeps the table small.
        path
            A file to write it to, whose name ends in .csv or .parquet.

        Returns
        -------
        DataFrame
            A row for each claim: `year`, from 1 to `years`, and `loss`. A year without a claim has
            no row.

        Examples
        --------
        >>> listing = bl.read_listing(bl.datasets.simulated_listing().rows)
        >>> bl.forecast(listing).year_loss_table(100)["year"].nunique()
        100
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
        """Draw a layer's "bridge" or "history", on `ax` or a new figure, and return the axes."""
        return later("plots.forecasts").plot_forecast(self, kind, attachment, limit, ax)

    def report(self, path: Any = None, *, levels: Any = None, layers: Any = ()) -> str:
        """One self-contained HTML page, returned, and written to `path` if that is given.

        `layers` holds texts such as "5m xs 5m", or pairs of attachment and limit. By default there
        is one, of all that exceeds the threshold. `levels` are those of the annual figures.
        """
        return later("report.forecast_page").report(self, path, levels, layers)

    def export(self, path: Any, *, levels: Any = None, layers: Any = ()) -> None:
        """The report's tables, as an .xlsx workbook, or for NAME.csv as NAME-bridge.csv etc."""
        later("report.forecast_page").export(self, path, levels, layers)

    def save(self, path: Any) -> None:
        """Write the forecast, for `bayesloss.load`. The write is atomic."""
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

    Parameters
    ----------
    listing
        From `read_listing`.
    year
        The year to forecast. By default it is the one after the listing's last.
    exposure
        The book's volume in each year, that one too: a mapping, a table or a file. It should be
        free of inflation. By default it is level.
    trend
        Of claim sizes: "estimate"; a yearly rate, such as 0.05; an index, as cost levels by year;
        or a prior on the rate, as a NumPyro distribution or a `Between`.
    seed
        The same seed gives the same forecast.
    family, formula
        As in `fit`, for the severity. By default it is the semiparametric law.
    pattern
        For a listing with one valuation: the share of the ultimate cost that is incurred by the end
        of each year of development, or the factors to ultimate. To add late claims, give
        ``{"incurred": [...], "claims": [...]}``, with the share of claims that is listed.
    profile
        That year's policies, as a table or a file. Its columns may be `limit`, `deductible`, the
        formula's covariates, and `weight`, each row's share of the claims above the threshold.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> book = bl.datasets.simulated_listing()
    >>> bl.forecast(bl.read_listing(book.rows), exposure=book.exposure).year
    2025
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
