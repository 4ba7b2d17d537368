"""How far a reporting threshold moves a layer's price and its ultimate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayesloss as bl
from benchmarks import splice_listings, workers_compensation
from benchmarks.timing import met

Layers = list[tuple[float, float]]


def _listings() -> Iterator[tuple[str, pd.DataFrame, pd.Series | None, Layers]]:
    rows, exposure = workers_compensation.book()
    for year in range(2015, 2020):
        own = rows[rows["as_at"].dt.year <= year]
        yield "workers' compensation", own, exposure, workers_compensation.LAYERS
    for number in (1, 2):
        rows, final = splice_listings.listing(number)
        for year in (2020, 2022, 2024):
            own = rows[rows["as_at"].dt.year <= year]
            yield f"listing_{number}", own, None, splice_listings.layers(final)


def _figures(forecast: bl.Forecast, layer: tuple[float, float]) -> np.ndarray:
    ultimate = forecast.history(*layer)["ultimate"]["total"]
    return np.array([forecast.layer(*layer)["estimate"][0], ultimate])


def report() -> None:
    changes = []
    for name, rows, exposure, layers in _listings():
        whole = bl.forecast(bl.read_listing(rows), exposure=exposure)
        for place, layer in enumerate(layers):
            for share in (0.25, 0.5):
                listing = bl.read_listing(rows, threshold=share * layer[0])
                found = _figures(bl.forecast(listing, exposure=exposure), layer)
                changes.append([name, place, share, *found / _figures(whole, layer) - 1])
    keys, figures = ["listing", "layer", "share of the attachment"], ["price", "ultimate"]
    table = pd.DataFrame(changes, columns=[*keys, *figures])
    print(f"The change that a threshold makes:\n{table.groupby(keys).mean().round(3)}")
    means = table[figures].mean()
    print(
        f"over all, the price moves by {means['price']:.1%} and the ultimate by "
        f"{means['ultimate']:.1%}, target under 7% {met(means.abs().max() < 0.07)}.\n",
        flush=True,
    )
