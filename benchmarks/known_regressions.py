"""How often the semiparametric 95% intervals hold a row's figures, under four known regressions.

The covariates are three numbers, of which one has no effect, and a factor. Each claim has one of
three deductibles and one of three limits. The truth is SciPy's, for a loss above the smallest
deductible.
"""

import warnings
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats

import bayesloss as bl
from benchmarks.rating_books import interval_scores
from benchmarks.timing import met

RUNS = range(20)
SIZES = (500, 2000)
LEVELS = np.array([0.5, 0.9, 0.99])
FORMULA = "size + age + idle + region"
DEDUCTIBLES = (250.0, 600.0, 1500.0)
_REGIONS = pd.DataFrame(
    {"share": [0.4, 0.3, 0.2, 0.1], "effect": [0.0, 0.3, -0.3, 0.5]}, index=list("ABCD")
)
# Each run is scored on this many new rows.
_ROWS = 10

# Each gives SciPy's law at a value of the linear predictor.
LAWS: dict[str, Callable[[Any], Any]] = {
    "lognormal": lambda effect: stats.lognorm(1.5, scale=1000 * np.exp(effect)),
    "Burr": lambda effect: stats.burr12(2, 1.25, scale=1000 * np.exp(effect)),
    "Pareto": lambda effect: stats.pareto(1.5, scale=1000 * np.exp(effect)),
    "Pareto's index": lambda effect: stats.pareto(1.5 * np.exp(-effect / 2), scale=1000),
}
# It takes claims and a seed, and gives a result with `risk` and `layer`.
Fitter = Callable[[bl.Claims, int], Any]


def covariates(generator: np.random.Generator, count: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "size": generator.standard_normal(count),
            "age": generator.uniform(20, 80, count),
            "idle": generator.standard_normal(count),
            "region": generator.choice(_REGIONS.index, count, p=_REGIONS["share"]),
        }
    )


def linear_predictor(rows: pd.DataFrame) -> np.ndarray:
    numbers = 0.4 * rows["size"] - 0.01 * (rows["age"] - 50)
    return (numbers + rows["region"].map(_REGIONS["effect"])).to_numpy(float)


def layer_of(name: str) -> tuple[float, float]:
    """The attachment and the limit: from the 80% to the 99% point, where the predictor is 0."""
    low, high = LAWS[name](0).ppf([0.8, 0.99])
    return low, high - low


def draw(name: str, generator: np.random.Generator, size: int) -> bl.Claims:
    rows, deductible = covariates(generator, 4 * size), generator.choice(DEDUCTIBLES, 4 * size)
    loss = LAWS[name](linear_predictor(rows)).rvs(random_state=generator)
    seen = np.flatnonzero(loss > deductible)[:size]
    tops = generator.choice([*LAWS[name](0).ppf([0.95, 0.99]), np.inf], len(seen))
    rows = rows.iloc[seen].reset_index(drop=True)
    return bl.Claims(loss[seen], deductible[seen], tops - deductible[seen], covariates=rows)


def true_figures(name: str, rows: pd.DataFrame) -> np.ndarray:
    """For each row, the VaR at each level and then the layer's cost."""
    (attachment, limit), found = layer_of(name), []
    for law in map(LAWS[name], linear_predictor(rows)):
        reach = law.sf(min(DEDUCTIBLES))
        cost = integrate.quad(law.sf, attachment, attachment + limit)[0]
        found.append([*law.isf((1 - LEVELS) * reach), cost / reach])
    return np.array(found)


def estimates(result: Any, name: str, rows: pd.DataFrame) -> np.ndarray:
    """The estimate, the lower end and the upper end of those figures."""
    risk = result.risk(LEVELS, at=rows)
    tables = (risk[risk["measure"] == "VaR"], result.layer(*layer_of(name), at=rows))
    parts = (table[["estimate", "lower", "upper"]].to_numpy().T for table in tables)
    return np.concatenate([part.reshape(3, len(rows), -1) for part in parts], axis=2)


def semiparametric(claims: bl.Claims, seed: int) -> Any:
    return bl.semiparametric(claims, formula=FORMULA, seed=seed)


@cache
def scores(fitter: Fitter, name: str, size: int, runs: range = RUNS) -> np.ndarray:
    """The error, the coverage and the interval score of each figure, over the runs and rows."""
    found = []
    for number in runs:
        generator = np.random.default_rng([zlib.crc32(name.encode()), size, number])
        result, rows = fitter(draw(name, generator, size), number), covariates(generator, _ROWS)
        found.append(interval_scores(estimates(result, name, rows), true_figures(name, rows)))
    return np.mean(found, axis=(0, 2))


def report(fitter: Fitter, name: str, runs: range = RUNS) -> None:
    found = np.array([scores(fitter, name, size, runs) for size in SIZES])
    error, coverage, _ = found.mean(axis=0)
    verdicts = (
        f"{what} {share:.1%} {met(share >= 0.9)}"
        for what, share in (("VaR", coverage[:-1].mean()), ("layer", coverage[-1]))
    )
    line = f"{name}: coverage, target 90%: {', '.join(verdicts)}"
    line += f"; by size {found[:, 1].mean(axis=1).round(2)}; by figure {coverage.round(2)}"
    print(f"{line}; error {error.round(2)}", flush=True)


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    print(f"known regressions on {SIZES} claims. Figures: VaR at {LEVELS}, and a layer's cost")
    for name in LAWS:
        report(semiparametric, name)
