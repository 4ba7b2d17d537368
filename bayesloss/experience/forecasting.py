"""The forecast that users hold, and the function that makes it."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.book.book import Book, assembled_book, warn_if_below
from bayesloss.book.contents import Contents
from bayesloss.book.members import Member
from bayesloss.book.projection import YearlyCount
from bayesloss.boundary.caller import warn
from bayesloss.boundary.later import later
from bayesloss.data.listings.listing import Listing, histories_of
from bayesloss.errors import InputError
from bayesloss.experience.bridge import bridge_table, history_table
from bayesloss.experience.outlook import Outlook, outlook_of
from bayesloss.formatting import plainly
from bayesloss.inference.uncertainty.intervals import over_draws
from bayesloss.options import checked_layer, checked_seed, tail_probability
from bayesloss.results.result import Provenance, Reported


class Forecast(Reported, Book):
    """A listing's past at its final cost, and a year to come, as `bayesloss.forecast` gives them.

    Read `warnings` and `notes` first. It is a `Book`, whose `layer`, `annual` and `year_loss_table`
    are of the forecast `year`. `history` shows the past years, `bridge` the steps from their
    burning cost to the price, and `summary` the trends. `plot`, `report`, `export` and `save` pass
    it on.

    Amounts are in the money of their own year, and of the kind that the listing records: capped at
    its limits, and net of its deductibles if they are payments. With a profile, `layer`, `annual`
    and `year_loss_table` are of the payments under it, and `history` stays as the listing has it.
    """

    def __init__(self, outlook: Outlook, provenance: Provenance) -> None:
        self._outlook, self._provenance = outlook, provenance
        self._priced = priced = outlook.profiled or outlook.book
        count = YearlyCount.of_draws(priced.counts, "listing", "", outlook.timeline.year)
        basis = "A claim costs what the profile's policies pay on it."
        if not outlook.profiled:
            basis = "A claim costs what the listing would record, under its own mix of policies."
        basis *= not priced.policies.is_ground_up
        lowest = outlook.book.floor - outlook.deductible
        contents = Contents([Member.of(priced)], count, basis=basis, threshold=lowest)
        self._hold(contents._replace(source=self, inputs=outlook.inputs, outlook=outlook))

    @property
    def notes(self) -> list[str]:
        """A list of what was done to the listing, and of what was assumed."""
        return list(self._outlook.notes)

    @property
    def warnings(self) -> list[str]:
        """A list of the reasons not to take the figures at face value. The report shows them."""
        return list(self._outlook.warnings)

    def _layer(self, attachment: Any, limit: Any) -> tuple[float, float]:
        layer, book = checked_layer(attachment, limit), self._outlook.book
        warn_if_below(layer[0], book.floor - book.policies.deductible.min())
        return layer

    def book(self) -> Book:
        """The forecast year's claims, from the listing's threshold up.

        Returns
        -------
        Book
            With a profile, its claims cost what those policies pay.

        Examples
        --------
        >>> simulated = bl.datasets.simulated_listing(years=5, claims=50)
        >>> bl.forecast(bl.read_listing(simulated.rows), exposure=simulated.exposure).book().year
        2020
        """
        return assembled_book(self._contents)

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """The trends in the size and the frequency of claims, and the number of claims.

        Parameters
        ----------
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            Its columns are the `estimate`, and the interval, `lower` and `upper`. An estimate is
            the mean for a number of claims, and otherwise the median. It is indexed by
            `parameter`, with these rows.

            - `trend`: the yearly growth in claim sizes, such as 0.05.
            - `frequency_trend`: the yearly growth in claims for each unit of exposure.
            - `late_claims`: how many claims of past years are not yet listed.
            - `claims`: the expected number in the forecast year, from the threshold up, on which
              something is paid. The year loss table has so many rows a year.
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
            "claims": self._priced.paying_count,
            "contagion": levels.contagion,
        }
        rows = [over_draws(values, outside) for values in draws.values()]
        table = pd.DataFrame(rows, pd.Index(list(draws), name="parameter"), dtype=float)
        for name in ("late_claims", "claims"):
            table.loc[name, "estimate"] = draws[name].mean()
        return table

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
        layer = self._layer(attachment, limit)
        return history_table(self._outlook, *layer, tail_probability(confidence))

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
            forecast year's "exposure", "cost level" and "frequency level"; the "severity law",
            which is the fitted severity in place of the observed claims; and any "profile".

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
        layer = self._layer(attachment, limit)
        return bridge_table(self._outlook, *layer, tail_probability(confidence))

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

    def __repr__(self) -> str:
        outlook = self._outlook
        heading = f"Forecast of {self.year}, from {outlook.listing}. Severity: {outlook.severity}."
        table = self.summary().to_string(float_format=lambda value: plainly(value, 3))
        return "\n".join([heading, table, *self.notes, *(f"Warning: {w}" for w in self.warnings)])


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
    final: bool = False,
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
        growth counts as a rising frequency. Premium needs a column `rate_change` beside it. A year
        with an exposure of 0 is left out.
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
        The listing's other columns that a claim's size depends on, as in "region + log(value)". The
        semiparametric law takes them as in `semiparametric`. With a `family`, a text is for
        `scale`, and a dict gives a text for each parameter that it names.
    pattern
        For a listing with one valuation: the share of the ultimate cost that is incurred by the end
        of each year of development, or the factors to ultimate. To add late claims, give
        ``{"incurred": [...], "claims": [...]}``, with the share of claims that is listed.
    profile
        The forecast year's policies, as a table or a file. Its columns may be `limit`,
        `deductible`, the formula's covariates, and `weight`, each row's share of the claims above
        the threshold. Layers then apply to the payments under those policies. By default
        the policies are the listing's own, and with "ground-up" a claim costs its whole loss.
    final
        Whether the latest amounts are final, even those of open claims, with no claims to come. A
        listing with open claims and one valuation needs this, or a `pattern`.

    Returns
    -------
    Forecast
        The year to come, with methods such as `layer`, `bridge` and `report`.

    Warns
    -----
    BayeslossWarning
        For each reason not to take the figures at face value, as its `warnings` lists them.

    Examples
    --------
    >>> book = bl.datasets.simulated_listing(years=5, claims=50)
    >>> forecast = bl.forecast(bl.read_listing(book.rows), exposure=book.exposure)
    >>> price = forecast.layer(attachment=100_000, limit=400_000).loc[0, "estimate"]
    >>> forecast.year, bool(2e6 < price < 3e6)
    (2020, True)
    """
    if not isinstance(listing, Listing):
        raise InputError(f"listing must come from read_listing, not be a {type(listing).__name__}.")
    terms = year, exposure, trend, checked_seed(seed), family, formula, pattern, profile, final
    outlook = outlook_of(histories_of(listing), *terms)
    for message in outlook.warnings:
        warn(message)
    return Forecast(outlook, Provenance())
