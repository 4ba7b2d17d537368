"""A real listing with open claims, beside chain ladder.

It is the loss run of the R package lossrx, by Briggs. Its final costs are not known, so the truth
is the valuation of 2019, at least two years after each cut-off.
"""

import numpy as np
import pandas as pd

import bayesloss as bl
from benchmarks.splice_listings import FOLDER, chain_ladder

LAYERS = [(50_000.0, 50_000.0), (100_000.0, 150_000.0)]


def book() -> tuple[pd.DataFrame, pd.Series]:
    """The listing, and the exposure with 2020's as 2019's."""
    rows = pd.read_csv(FOLDER / "workers_compensation.csv.gz", parse_dates=["loss_date", "as_at"])
    exposure = pd.read_csv(FOLDER / "workers_compensation_exposure.csv", index_col="year")
    return rows, exposure["exposure"].reindex(range(2011, 2021), method="ffill")


def report() -> None:
    (rows, exposure), found = book(), {}
    latest = rows[rows["as_at"].dt.year == 2019]
    for year in range(2013, 2018):
        own = rows[rows["as_at"].dt.year <= year]
        forecast = bl.forecast(bl.read_listing(own), exposure=exposure)
        final = latest.loc[latest["loss_date"].dt.year <= year, "incurred"]
        for layer in LAYERS:
            figures = forecast.history(*layer).loc["total"].drop("as_if")
            figures["chain ladder"] = chain_ladder(own, *layer)
            found[year, layer[0]] = figures / (final - layer[0]).clip(0, layer[1]).sum()
    table = pd.DataFrame(found).T.rename_axis(["cut off", "attachment"])
    print(f"Workers' compensation: the layer's total, over its amount in 2019:\n{table.round(3)}")
    ours, peer = np.abs(np.log(table[["ultimate", "chain ladder"]])).mean()
    held = ((table["lower"] < 1) & (table["upper"] > 1)).sum()
    print(
        f"mean absolute log error {ours:.3f} against chain ladder's {peer:.3f}. The 95% interval "
        f"held {held} of {len(table)}.\n",
        flush=True,
    )
