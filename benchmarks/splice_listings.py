"""The ultimate of a layer, against chain ladder on its triangle, on SPLICE's example listings."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import bayesloss as bl
from benchmarks.timing import met

FOLDER = Path(__file__).parents[2] / "shared/data"


def chain_ladder(rows: pd.DataFrame, attachment: float, limit: float) -> float:
    """The total over the years, by volume-weighted factors and with no tail."""
    year = pd.to_datetime(rows["loss_date"]).dt.year
    age, last = (
        pd.to_datetime(rows["as_at"]).dt.year - year,
        pd.to_datetime(rows["as_at"]).max().year,
    )
    triangle = (rows["incurred"] - attachment).clip(0, limit).groupby([year, age]).sum()
    years = np.arange(year.min(), last + 1)
    triangle = (
        triangle.unstack()
        .reindex(index=years, columns=years - years[0])
        .fillna(0)
        .to_numpy(copy=True)
    )
    for step in range(1, len(years)):
        known = len(years) - step
        before, after = triangle[:known, step - 1 : step + 1].sum(axis=0)
        triangle[known:, step] = triangle[known:, step - 1] * (after / before if before else 1)
    return float(triangle[:, -1].sum())


def listing(number: int, folder: Path = FOLDER) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows, and every claim's final cost."""
    rows = pd.read_csv(folder / f"listing_{number}.csv.gz", parse_dates=["loss_date", "as_at"])
    final = pd.read_csv(folder / f"listing_{number}_ultimates.csv.gz", parse_dates=["loss_date"])
    return rows, final


def layers(final: pd.DataFrame) -> list[tuple[float, float]]:
    points = final["ultimate"].quantile([0.5, 0.9, 0.99]).to_numpy()
    return list(zip(points, np.diff(points), strict=False))


def cases(rows: pd.DataFrame, final: pd.DataFrame, years: int) -> Iterator[dict[str, float]]:
    """For each layer: its figures over the truth, with the listing cut off after so many years."""
    rows = rows[rows["as_at"].dt.year < 2015 + years]
    costs = final.loc[final["loss_date"].dt.year < 2015 + years, "ultimate"]
    forecast = bl.forecast(bl.read_listing(rows))
    for layer in layers(final):
        found = forecast.history(*layer).loc["total"].drop("as_if").to_dict()
        found["chain ladder"] = chain_ladder(rows, *layer)
        truth = (costs - layer[0]).clip(0, layer[1]).sum()
        yield {name: value / truth for name, value in found.items()}


def report() -> None:
    found = {
        (number, years, layer): case
        for number in (1, 2)
        for years in (6, 8, 10)
        for layer, case in zip(("50-90%", "90-99%"), cases(*listing(number), years), strict=True)
    }
    table = pd.DataFrame(found).T.rename_axis(["listing", "years", "layer"])
    print(f"The layer's total, over the truth:\n{table.round(3)}")
    ours, peer = np.abs(np.log(table[["ultimate", "chain ladder"]])).mean()
    print(
        f"mean absolute log error {ours:.4f} against chain ladder's {peer:.4f}, "
        f"{ours / peer:.2f}x, target at most 0.75x {met(ours <= 0.75 * peer)}.\n",
        flush=True,
    )
