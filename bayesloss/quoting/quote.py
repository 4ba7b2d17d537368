"""The quote that users hold."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss import options
from bayesloss.boundary.later import later
from bayesloss.boundary.shield import Shielded
from bayesloss.formatting import plainly
from bayesloss.quoting.net_results import NetResults
from bayesloss.quoting.sources import Background
from bayesloss.treaty.programme import Programme

RETURN_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)


class Workings(NamedTuple):
    """The first two are worked out when they are first asked for."""

    net_results: Callable[[], NetResults]
    exhibits: Callable[[], dict[str, pd.DataFrame]]
    background: Background
    # The share that is paid by the end of each year, and what the index clause makes of it.
    payment_pattern: np.ndarray | None
    index_factor: float
    confidence: float
    seed: int


class Quote(Shielded):
    """A programme's prices, as `Book.price` gives them.

    Read `warnings` first. `table` has each cover's price. `totals`, `return_periods` and `capital`
    show what the programme does for the insurer. `plot`, `report`, `export` and `save` pass it on.

    Attributes
    ----------
    table
        A DataFrame with a numbered row for each cover, in order. Amounts are for its share, and
        after all its terms.

        - `cover`: its name.
        - `expected_loss`, `lower`, `upper`: the expected annual loss, and its interval. That is
          for the uncertainty of the parameters alone.
        - `sd`: the standard deviation of the annual loss.
        - `p_attach`, `p_exhaust`: the chances that a year costs the cover anything, and that it
          uses up the aggregate limit.
        - `upfront_premium`: the premium which, with the reinstatement premiums that it brings and
          after brokerage and commissions, meets the expected loss and the load.
        - `rate_on_line`, `rate`: that premium over the limit, and over the subject premium. Each
          is NaN if there is no such amount.
        - `mc_error`: the standard error of `expected_loss`, which is 0 unless it is simulated.
        - `expected_premium`, `loss_ratio`, `p_loss`: all the premium that is expected, the
          expected loss over that, and the chance that the reinsurer loses money. They are for the
          quoted premium or the swing, if the cover has one, and otherwise for `upfront_premium`.
        - `quoted_premium`, `expected_commission`, `load`, `present_value`: only where the
          programme has such terms.
        - `experience_loss`, `exposure_loss`, `experience_weight`: only with an exposure rate. They
          are the expected loss by each alone, and the mean weight of experience in the blend. A
          subject premium adds `experience_rate`, `exposure_rate` and `blend_rate`, which are the
          three expected losses over it.
    errors
        A DataFrame like `table`, with the Monte Carlo standard error of each figure.
    programme
        The `Programme` that was priced.
    notes
        A list of what was taken for granted.
    warnings
        A list of the reasons not to take it at face value.

    Examples
    --------
    >>> tower = [bl.ExcessOfLoss(10, 10), bl.ExcessOfLoss(20, 10, reinstatements=[1.0])]
    >>> quote = bl.Book(10, bl.Lomax(10, 3)).price(bl.Programme([tower], brokerage=0.1))
    >>> quote.table[["cover", "expected_loss", "upfront_premium", "rate_on_line"]].round(2)
          cover  expected_loss  upfront_premium  rate_on_line
    0  10 xs 10           6.94             7.72          0.77
    1  10 xs 20           2.41             2.20          0.22
    """

    def __init__(
        self, programme: Programme, table: pd.DataFrame, errors: pd.DataFrame, workings: Workings
    ) -> None:
        self.programme, self.table, self.errors, self._workings = programme, table, errors, workings
        self.notes, self.warnings = workings.background.notes, workings.background.warnings

    def totals(self, levels: Any = options.ANNUAL_LEVELS, errors: bool = False) -> pd.DataFrame:
        """The insurer's annual losses: gross, ceded to all the covers, and net.

        They come from the same simulated years, each under its own draw of the parameters.
        Premiums and commissions are not in them.

        Parameters
        ----------
        levels
            The probabilities of the VaR and the TVaR, each at most 0.9999.
        errors
            Whether to give the Monte Carlo standard error of each figure, in its place.

        Returns
        -------
        DataFrame
            With the rows "gross", "ceded" and "net", and the columns `mean`, `sd`, and one for each
            VaR and each TVaR, such as "VaR 99%". ``attrs["years"]`` is the number of years.

        Examples
        --------
        >>> quote = bl.Book(10, bl.Lomax(10, 3)).price(bl.ExcessOfLoss(10, 10))
        >>> quote.totals([0.99])["mean"].round(2).to_dict()
        {'gross': 50.0, 'ceded': 6.94, 'net': 43.06}
        """
        levels = options.annual_levels(levels, options.HIGHEST_SIMULATED_LEVEL)
        results = self._workings.net_results()
        table = results.totals(pd.unique(levels), errors)
        table.attrs["years"] = results.ceded.years
        return table

    def return_periods(self, periods: Any = RETURN_PERIODS) -> pd.DataFrame:
        """The gross, ceded and net annual losses that are exceeded once in so many years.

        Parameters
        ----------
        periods
            The return periods in years, each above 1 and at most 10,000.

        Returns
        -------
        DataFrame
            A numbered row for each `return_period`, with `gross`, `ceded` and `net`. Their Monte
            Carlo standard errors are `gross_error`, `ceded_error` and `net_error`. The three are
            each of different years, so they do not add up.

        Examples
        --------
        >>> quote = bl.Book(10, bl.Lomax(10, 3)).price(bl.StopLoss(80, 1000))
        >>> quote.return_periods([200])["net"].round().tolist()
        [80.0]
        """
        most = round(1 / (1 - options.HIGHEST_SIMULATED_LEVEL))
        rule = f"above 1 and at most {most:,}"
        periods = options.checked("periods", periods, lambda n: (n > 1) & (n <= most), rule)
        return self._workings.net_results().return_periods(np.ravel(periods))

    def capital(self) -> pd.DataFrame:
        """The capital that the insurer needs, and what each cover saves when added in its turn.

        Capital is the TVaR of the retained annual loss at the programme's `capital_level`, less
        its mean. The savings add up to the gross capital less the net.

        Returns
        -------
        DataFrame
            A numbered row for the "gross" losses, and then for each `cover`: the `capital` that is
            needed after it, and the `capital_saved`. Their Monte Carlo standard errors are
            `capital_error` and `capital_saved_error`.

        Examples
        --------
        >>> table = bl.Book(10, bl.Lomax(10, 3)).price(bl.QuotaShare(0.25)).capital()
        >>> round(float(table.loc[1, "capital_saved"] / table.loc[0, "capital"]), 2)
        0.25
        """
        return self._workings.net_results().capital(self.programme.capital_level, self.table)

    def plot(self, kind: str = "programme", ax: Any = None) -> Any:
        """Draw the programme, its exceedance curves, or the sizes of its claims.

        Parameters
        ----------
        kind
            "programme" for the covers; "exceedance" for the gross, ceded and net annual losses by
            return period; or "severity" for the claims a year above each amount.
        ax
            The matplotlib axes to draw on. By default there is a new figure.

        Returns
        -------
        Axes
            The matplotlib axes that were drawn on.

        Examples
        --------
        >>> quote = bl.Book(10, bl.Lomax(10, 3)).price(bl.ExcessOfLoss(10, 10))
        >>> quote.plot("exceedance").figure.savefig("exceedance.png")
        """
        return later("plots.quotes").plot_quote(self, kind, ax)

    def report(
        self,
        path: Any = None,
        *,
        title: str | None = None,
        cedant: str | None = None,
        currency: str | None = None,
        levels: Any = options.ANNUAL_LEVELS,
    ) -> str:
        """Make a report to send, as one HTML page that needs no other file and no network.

        Its first page has the programme, the quote and any warnings. Then come the evidence, the
        net results and the inputs. It lists the ten largest claims.

        Parameters
        ----------
        path
            A file to write the page to. By default it is only returned.
        title, cedant, currency
            For its head. By default they are the programme's.
        levels
            As in `totals`.

        Returns
        -------
        str
            The page's HTML.

        Examples
        --------
        >>> quote = bl.Book(10, bl.Lomax(10, 3)).price(bl.ExcessOfLoss(10, 10))
        >>> "Fire renewal" in quote.report("quote.html", title="Fire renewal", currency="DKK m")
        True
        """
        head = {"title": title, "cedant": cedant, "currency": currency}
        return later("report.quote_page").report(self, path, levels, head)

    def export(self, path: Any, *, levels: Any = options.ANNUAL_LEVELS) -> None:
        """Write the report's tables to an Excel workbook or to CSV files.

        Parameters
        ----------
        path
            A name that ends in .xlsx gives a workbook, with a sheet for each table. NAME.csv gives
            a file for each: NAME-quote.csv and so on.
        levels
            As in `totals`.

        Examples
        --------
        >>> bl.Book(10, bl.Lomax(10, 3)).price(bl.ExcessOfLoss(10, 10)).export("fire.csv")
        >>> pd.read_csv("fire-quote.csv")["cover"].tolist()
        ['10 xs 10']
        """
        later("report.quote_page").export(self, path, levels)

    def save(self, path: Any) -> None:
        """Write this to a file that `bayesloss.load` opens, with all its tables and its report.

        The file has what the report shows, and not the book that priced it. A write that fails
        leaves any earlier file whole.

        Parameters
        ----------
        path
            The file to write, such as "quote.bayesloss".

        Examples
        --------
        >>> bl.Book(10, bl.Lomax(10, 3)).price(bl.ExcessOfLoss(10, 10)).save("quote.bayesloss")
        >>> bl.load("quote.bayesloss").table["expected_loss"].round(2).tolist()
        [6.94]
        """
        later("saving.quotes").save(self, path)

    def __repr__(self) -> str:
        shown = self.table.set_index("cover").rename_axis(None).dropna(axis=1, how="all").T
        table = shown.to_string(float_format=lambda value: plainly(value, 4), na_rep="-")
        return "\n".join([table, *(f"Warning: {text}" for text in self.warnings)])


def parts_of(quote: Quote) -> tuple[Background, Workings]:
    return quote._workings.background, quote._workings
