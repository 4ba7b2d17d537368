"""Each year of a real history, forecast from those before it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import bayesloss as bl
from benchmarks.portfolios import fetched
from benchmarks.timing import met

_FEWEST_YEARS, _SIMULATIONS = 5, 4000


def _french_fire() -> tuple[pd.DataFrame, float]:
    """The smallest claim falls from 1.49 million, so only above that are all years whole."""
    return fetched("frecomfire", lambda f: {"year": f["Year"], "loss": f["ClaimCost"]}), 1.5e6


def _french_motor() -> tuple[pd.DataFrame, float]:
    return fetched("fremotor2sev9907", lambda f: {"year": f["Year"], "loss": f["ClaimAmount"]}), 0


def _danish_fire() -> tuple[pd.DataFrame, float]:
    claims = bl.datasets.load("danish_fire")
    return pd.DataFrame({"year": claims.covariates["date"].dt.year, "loss": claims.loss}), 1.0


HISTORIES: dict[str, Callable[[], tuple[pd.DataFrame, float]]] = {
    "frecomfire": _french_fire,
    "fremotor2sev9907": _french_motor,
    "danish_fire": _danish_fire,
}


def scored(claims: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """By year and layer: each method's log error, and the outcome's predictive quantile."""
    claims = claims[(claims["loss"] >= threshold) & (claims["loss"] > 0)].astype({"year": int})
    points, rows = claims["loss"].quantile([0.5, 0.9, 0.99]).to_numpy(), []
    for year in np.unique(claims["year"])[_FEWEST_YEARS:].tolist():
        past = claims[claims["year"] < year]
        listing = bl.read_listing(past, date="year", loss="loss", threshold=threshold)
        forecast = bl.forecast(listing)
        table = forecast.year_loss_table(_SIMULATIONS, above=points[0])
        for low, width in zip(points, np.diff(points), strict=False):
            totals = (claims["loss"] - low).clip(0, width).groupby(claims["year"]).sum()
            outcome, before = totals[year], totals[totals.index < year]
            line = np.polyfit(before.index - year, np.log(before), 1)
            estimates = {"ours": forecast.layer(low, width)["estimate"][0]}
            estimates |= {"line": np.exp(line[1]), "average": before.mean()}
            paid = (table["loss"] - low).clip(0, width)
            simulated = np.bincount(table["year"] - 1, paid, _SIMULATIONS)
            errors = {name: np.log(value / outcome) for name, value in estimates.items()}
            rows.append({"year": year, "low": low, "rank": np.mean(simulated < outcome)} | errors)
    return pd.DataFrame(rows)


def report() -> None:
    for name, history in HISTORIES.items():
        table = scored(*history())
        ours, line, average = table[["ours", "line", "average"]].abs().mean()
        held = [(abs(table["rank"] - 0.5) <= share / 2).sum() for share in (0.5, 0.8, 0.95)]
        print(
            f"{name}: mean absolute log error {ours:.3f}, against {line:.3f} for the line and "
            f"{average:.3f} for the average, target {met(ours <= min(line, average))}. Of "
            f"{len(table)} outcomes, the 50%, 80% and 95% intervals held {np.array(held)}."
        )
        errors = table.set_index("low")[["ours", "line", "average"]].abs().groupby("low").mean()
        print(errors.set_axis(["50-90%", "90-99%"]).round(3), flush=True)
