"""The book that users hold. It alone makes annual figures and year loss tables."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesloss import options
from bayesloss.atomic import replacing, require_year_loss_file
from bayesloss.book import projection
from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.contents import Contents
from bayesloss.book.members import Member
from bayesloss.book.request import checked_terms
from bayesloss.boundary.caller import warn
from bayesloss.boundary.later import later
from bayesloss.boundary.shield import Shielded
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.model.tabulated import Tabulated
from bayesloss.labels import in_order, index_of
from bayesloss.measures.arguments import amounts, loss_distribution
from bayesloss.tables.prices import layer_columns


class Book(Shielded):
    """One year's claims: how many there are, and what each costs.

    Ask `layer` for a year's expected loss, `annual` for its bad years, `year_loss_table` for
    simulated years, and `price` for a quote on a reinsurance programme. The `book` of a result or a
    forecast has a frequency and a severity for each of its draws, so its figures carry their
    uncertainty. This constructor takes both as known.

    Parameters
    ----------
    frequency
        The expected number of claims in a year, or a NumPyro count distribution.
    severity
        The distribution of one claim's cost.
    contagion
        With an expected number m, the count has the variance ``m + contagion * m ** 2``.

    Attributes
    ----------
    frequency
        The expected number of losses in the year, above any smallest deductible or threshold.
    year
        The calendar year, if the frequency was projected to one, or else None.
    average_frequency
        If it was projected from the claims' dates, that of an average past year, or else None.

    Examples
    --------
    >>> bl.Book(10, bl.Lomax(1000, 3)).layer(0, np.inf)["estimate"].round().tolist()
    [5000.0]
    """

    year: int | None = None

    def __init__(self, frequency: Any, severity: Any, contagion: float = 0) -> None:
        if loss_distribution(severity).batch_shape:
            raise InputError("severity must be a single law. For a posterior, use its book().")
        count = projection.given(frequency, 0.0)
        if contagion := options.single("contagion", amounts("contagion", contagion, finite=True)):
            if not isinstance(frequency, int | float | np.number):
                raise InputError("contagion goes with a frequency that is a number.")
            note = f"The frequency is {frequency:,.6g} a year, with a contagion of {contagion:g}."
            count = count._replace(central=Counts(count.central.rate, contagion), note=note)
        model, theta = Tabulated.of_law(severity)
        atoms = [1.0] * (model.axis.end == 1)
        process = ClaimProcess(model, theta[None, None], count.central, 0.0, atoms=atoms)
        self._hold(Contents([Member.of(process)], count))

    def _hold(self, contents: Contents) -> None:
        self._contents, count = contents, contents.count
        self.frequency = float(count.central.rate * count.central.active)
        self.year, self.average_frequency = count.year, count.average

    def layer(self, attachment: Any, limit: Any, confidence: float = 0.95) -> pd.DataFrame:
        """The year's expected loss in each layer, `limit` xs `attachment`.

        It is for the whole year, and not per claim. For aggregate terms, use `annual`.

        Parameters
        ----------
        attachment
            The amount at which each layer starts, on the cost of each claim: one, or an array.
        limit
            The most that each layer pays on one claim, or `inf` for no limit: one, or an array as
            long as `attachment`.
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            A numbered row for each layer.

            - `attachment`, `limit`: the layer.
            - `estimate`: the expected loss. From a posterior or a forecast it is the mean over the
              draws, so layers add up. From a fit it is that of the estimates.
            - `lower`, `upper`: the interval of the expected loss, and not of the year's outcome.
            - `p_infinite`: the probability that it is infinite. A fit has none.

        Examples
        --------
        >>> book = bl.semiparametric(bl.datasets.load("danish_fire")).book()
        >>> book.year, bool(45 < book.layer(20, 30).loc[0, "estimate"] < 55)
        (1991, True)
        """
        layers = layer_columns(attachment, in_order("limit", limit, index_of(attachment)))
        warn_if_below(layers["attachment"].min(), self._contents.threshold)
        outside = options.tail_probability(confidence)
        found = self._contents.expected(layers["attachment"], layers["limit"], outside)[0]
        table = pd.DataFrame(layers | found)
        table.attrs["note"] = f"For a whole year, before any aggregate terms. {self._contents.note}"
        return table

    def annual(
        self,
        levels: Any = options.ANNUAL_LEVELS,
        attachment: float = 0,
        limit: float = np.inf,
        *,
        aggregate_deductible: float = 0,
        aggregate_limit: float = np.inf,
        reinstatements: int | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The mean, VaR and TVaR of the year's total in the layer `limit` xs `attachment`.

        Parameters
        ----------
        levels
            The probabilities of the VaR and the TVaR, each at most 0.999999.
        attachment
            The amount at which the layer starts, on the cost of each claim.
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
            is the relative error of each draw's figures that comes from working on a grid.

            - `measure`, `level`: what the row is for. The mean's level is NaN.
            - `estimate`: from a posterior or a forecast, the figure of the predictive law, which
              has the parameters' uncertainty inside it. From a fit, that of the estimates.
            - `lower`, `upper`: where the figure would lie if the parameters were known.
            - `p_infinite`: the probability that the figure is infinite. A fit has none.

        Examples
        --------
        >>> bl.Book(10, bl.Lomax(1000, 3)).annual([0.995])["estimate"].round(-2).tolist()
        [5000.0, 17900.0, 24000.0]
        """
        layer, own = options.checked_layer(attachment, limit), self._contents
        terms = checked_terms(layer[1], aggregate_deductible, aggregate_limit, reinstatements)
        levels, outside = options.annual_levels(levels), options.tail_probability(confidence)
        warn_if_below(layer[0], own.threshold)
        found, error = own.annual(layer, terms, levels, outside)
        measures = np.repeat(["mean", "VaR", "TVaR"], [1, len(levels), len(levels)])
        table = pd.DataFrame({"measure": measures, "level": np.r_[np.nan, levels, levels]} | found)
        table.attrs = {"error": error, "note": f"For a year's total. {own.note}"}
        return table

    def year_loss_table(
        self, years: int, seed: int = 0, *, above: float = 0, path: Any = None
    ) -> pd.DataFrame:
        """Simulations of the year, each under its own draw of the parameters.

        They follow the same law as the estimates of `annual`.

        Parameters
        ----------
        years
            How many times to simulate the year.
        seed
            The same seed gives the same table.
        above
            Only claims that cost more than this are drawn, which keeps the table small. A result
            made with `tail` needs at least its threshold.
        path
            A file to write the table to, whose name ends in .csv or .parquet.

        Returns
        -------
        DataFrame
            A numbered row for each claim. A year without a claim has no row, so ``attrs["years"]``
            keeps how many were simulated.

            - `year`: the simulation, from 1 to `years`.
            - `draw`: which draw of the parameters that year took, counted from 0.
            - `loss`: the cost of the claim.

        Examples
        --------
        >>> table = bl.Book(50, bl.Lomax(1000, 3)).year_loss_table(100)
        >>> list(table), table["year"].nunique()
        (['year', 'draw', 'loss'], 100)
        """
        years = options.whole_number("years", years, 1, options.MOST_YEARS)
        generator = np.random.default_rng(options.checked_seed(seed))
        above = options.single("above", amounts("above", above, finite=True))
        if path is not None:
            require_year_loss_file(path)
        self._contents.require_body("a year loss table", above)
        members = self._contents.members
        weights, parts, first = [member.weight for member in members], [], 0
        chosen = generator.choice(len(weights), years, p=weights)
        for number, member in enumerate(members):
            process = member.estimated.in_layer(above, np.inf)
            own = np.flatnonzero(chosen == number)
            draw = generator.integers(process.draws, size=len(own))
            year, excess = process.simulated(draw, generator)
            columns = {"year": own[year] + 1, "draw": first + draw[year], "loss": above + excess}
            parts.append(pd.DataFrame(columns))
            first += process.draws
        table = pd.concat(parts).sort_values("year", kind="stable", ignore_index=True)
        table.attrs["years"] = years
        if path is not None:
            _write(table, path)
        return table

    def price(
        self,
        programme: Any,
        exposure_rate: "Book | None" = None,
        years: int | None = None,
        seed: int = 0,
        *,
        confidence: float = 0.95,
    ) -> Any:
        """A quote for each cover of a reinsurance programme, after all its terms.

        A cover is priced exactly if it sees the gross claims, or a share of them. One that follows
        a layer needs simulated years, and so do the net results.

        Parameters
        ----------
        programme
            A `Programme`, or just its stages or its one cover.
        exposure_rate
            A book from `exposure_book`, to blend with this one. By default it is the programme's.
        years
            Simulate this many years, up to a billion, and price every cover from them. By default
            there are enough to hold the Monte Carlo error under 0.5% of the expected loss of each
            limited cover that attaches in at least one year of 50.
        seed
            The same seed gives the same simulated years.
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        Quote
            Its `table` has a row for each cover.

        Warns
        -----
        BayeslossWarning
            For each reason not to take the quote at face value, as its `warnings` lists them.

        Examples
        --------
        >>> layer = bl.ExcessOfLoss(attachment=10, limit=10, reinstatements=[1.0])
        >>> quote = bl.Book(10, bl.Lomax(10, 3)).price(layer)
        >>> quote.table[["expected_loss", "sd", "upfront_premium"]].round(2).to_numpy().tolist()
        [[6.62, 6.59, 4.37]]
        """
        asked = programme, exposure_rate, years, seed, confidence
        return later("quoting.pricing").quote_for(self, *asked)

    def __repr__(self) -> str:
        return f"<Book. {self._contents.note}>"


def warn_if_below(attachment: float, threshold: float) -> None:
    if attachment < threshold:
        warn(
            f"the attachment {plainly(attachment)} lies below the threshold, {plainly(threshold)}. "
            "The figures leave out the claims under the threshold."
        )


def _write(table: pd.DataFrame, path: Any) -> None:
    from pyarrow import Table, csv, parquet

    with replacing(path) as file:
        rows = Table.from_pandas(table, preserve_index=False)
        if Path(path).suffix.lower() == ".csv":
            file.write(f"{','.join(table.columns)}\n".encode())  # Arrow would quote the names
            csv.write_csv(rows, file, csv.WriteOptions(include_header=False))
        else:
            parquet.write_table(rows, file)


def assembled_book(contents: Contents) -> Book:
    book = Book.__new__(Book)
    book._hold(contents)
    return book


def contents_of(book: Book) -> Contents:
    return book._contents
