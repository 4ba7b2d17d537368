"""Every table of a quote, for its report, its workbook and the command."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.errors import InputError
from bayesloss.quoting.quote import Quote, parts_of
from bayesloss.treaty.wording import assumptions_in_words, covers_in_words


class QuoteFindings:
    def __init__(self, quote: Quote, levels: Any) -> None:
        (background, workings), programme = parts_of(quote), quote.programme
        self.quote, self.warnings = quote, list(quote.warnings)
        self.tables = tables = {"quote": quote.table}
        if quote.table["mc_error"].any():
            tables["quote_errors"] = quote.errors
        tables |= workings.exhibits()
        try:
            workings.net_results()
        except InputError as error:
            self.warnings.append(f"the gross, ceded and net losses are left out: {error}")
        else:
            tables["totals"] = quote.totals(levels).reset_index()
            tables["totals_errors"] = quote.totals(levels, errors=True).reset_index()
            tables |= {"return_periods": quote.return_periods(), "capital": quote.capital()}
        terms = [*covers_in_words(programme), *assumptions_in_words(programme)]
        tables["terms"] = pd.DataFrame(terms, columns=["item", "terms"])
        if (paid := workings.payment_pattern) is not None:
            years = np.arange(len(paid)) + 1
            tables["payment_pattern"] = pd.DataFrame({"year": years, "paid": paid})
        for given in (each for each in background.inputs if each.columns):
            cells = pd.DataFrame(list(given.rows), columns=list(given.columns))
            if given.length > len(cells):
                cells.attrs["note"] = f"These are the first {len(cells)} of {given.length:,} rows."
            tables[given.role.replace(" ", "_")] = cells
        if files := [each[:3] for each in background.inputs if each.file]:
            by_file = pd.DataFrame(files, columns=["holds", "file", "sha256"])
            joined = by_file.groupby(["file", "sha256"], sort=False)["holds"].agg(", ".join)
            tables["files"] = joined.reset_index()[["file", "holds", "sha256"]]
