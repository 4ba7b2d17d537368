"""How often the intervals hold the truth, on simulated books of many kinds."""

from dataclasses import replace

import numpy as np
import pandas as pd

import bayesloss as bl
from bayesloss.data.listings.simulation import NIL_SHARE, SHAPE, Scenario
from benchmarks.splice_listings import chain_ladder
from benchmarks.timing import met

# The seeds below 1,000 were used while the model was built.
FIRST_SEED = 1000
_FIGURES = ("ultimate", "trend", "expected loss")
_STRESSES = {"inflation shock": {"shock": 0.2}, "faster settlement": {"speeding": 0.07}}


def scenario(seed: int) -> Scenario:
    draw = np.random.default_rng([seed, 1])
    return Scenario(
        years=int(draw.integers(6, 13)),
        claims=float(np.exp(draw.uniform(np.log(80), np.log(600)))),
        trend=draw.uniform(-0.02, 0.1),
        threshold=draw.choice([0, 30_000, 100_000]),
        growth=draw.uniform(-0.05, 0.1),
        tail_index=draw.uniform(1.5, 3),
        contagion=draw.uniform(0.01, 0.12),
        reporting=draw.uniform(0.2, 0.9),
        settling=draw.uniform(1, 3),
        foresight=draw.uniform(0.3, 0.9),
    )


def expected_loss(book: Scenario, attachment: float, limit: float) -> float:
    """In the layer, in the year after the last."""
    x = np.geomspace(attachment, attachment + limit, 2001)
    scale = book.scale * (1 + book.trend) ** book.years * (1 + book.shock)
    cost = np.trapezoid((1 + (x / scale) ** SHAPE) ** (-book.tail_index / SHAPE), x)
    return float(book.claims * (1 + book.growth) ** book.years * (1 - NIL_SHARE) * cost)


def scored(book: Scenario, seed: int) -> dict[str, float]:
    """For a layer from 150,000 or 300,000, of twice that width."""
    rows, exposure, final = book.simulate(seed)
    layer = np.array([150_000, 300_000]) * (1 + seed % 2)
    forecast = bl.forecast(bl.read_listing(rows, threshold=book.threshold), exposure=exposure)
    total = forecast.history(*layer).loc["total"].rename({"ultimate": "estimate"})
    found = total, forecast.summary().loc["trend"], forecast.layer(*layer).iloc[0]
    ultimate = (final["ultimate"] - layer[0]).clip(0, layer[1]).sum()
    truths, scores = (ultimate, book.trend, expected_loss(book, *layer)), {}
    for name, row, truth in zip(_FIGURES, found, truths, strict=True):
        scores[f"{name} held"] = float(row["lower"] <= truth <= row["upper"])
        error = row["estimate"] - truth if name == "trend" else np.log(row["estimate"] / truth)
        scores[f"{name} bias"], scores[f"{name} error"] = error, abs(error)
    return scores | {"chain ladder error": abs(np.log(chain_ladder(rows, *layer) / ultimate))}


def scores(count: int, first: int = FIRST_SEED, **changes: float) -> pd.DataFrame:
    seeds = range(first, first + count)
    return pd.DataFrame([scored(replace(scenario(seed), **changes), seed) for seed in seeds])


def report() -> None:
    table = {"200 books": scores(200).mean()}
    table |= {f"50, {name}": scores(50, **changes).mean() for name, changes in _STRESSES.items()}
    print(pd.DataFrame(table).round(3))
    least = min(table["200 books"][f"{name} held"] for name in _FIGURES)
    print(f"the least coverage is {least:.1%}, target 90% {met(least >= 0.9)}.\n", flush=True)
