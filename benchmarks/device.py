"""Each job on the processor's threads and on a GPU, and where it would go by default.

Without a GPU the small jobs take the wide path on the processor, which shows only that it works.
For the processor of a two-core machine, run this under `taskset -c 0,1`.
"""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import jax
import numpy as np
import pandas as pd

import bayesloss as bl
from bayesloss.compute import devices
from bayesloss.compute.program import registry
from benchmarks import regression, treaty
from benchmarks.layers import layers
from benchmarks.timing import timed

EFL, FIGURES = "exponentiated_frechet_loss", ["estimate", "lower", "upper"]
Job = Callable[[], Any]


def _danish() -> bl.Claims:
    return bl.datasets.load("danish_fire")


def _aged(size: int) -> bl.Claims:
    draw = np.random.default_rng(0)
    age, zone = draw.uniform(0, 20, size), draw.choice(list("abcde"), size)
    law = bl.ExponentiatedFrechetLoss(1000.0, np.exp(0.3 - 0.02 * age), 1.5, 2.0)
    losses = np.asarray(law.icdf(draw.uniform(size=size)))
    return bl.Claims(losses, covariates={"age": age, "zone": zone})


def _table(result: Any, name: str, *arguments: Any, **named: Any) -> Job:
    return lambda: getattr(result, name)(*arguments, **named)[FIGURES]


def _sampling(claims: bl.Claims, *arguments: Any, **named: Any) -> Job:
    def job() -> None:
        bl.sample(claims, *arguments, warmup=300, **named)

    return job


def _loglik(claims: bl.Claims, *arguments: Any, **named: Any) -> Job:
    return lambda: bl.fit(claims, *arguments, **named).loglik


def _default_answer(claims: bl.Claims) -> Job:
    return lambda: bl.semiparametric(claims, formula="age + zone").risk()[FIGURES]


# Each makes a job. That gives figures which the two devices share, or None if it draws at random.
SMALL: dict[str, Callable[[], Job]] = {
    "NUTS, 4 chains of 1,000": lambda: _sampling(_danish(), "burr12"),
    "EFL shape regression, 5,000 claims": lambda: _loglik(
        _aged(5000), EFL, formula={"shape": "age"}
    ),
    "Weibull regression, 200,000 claims": lambda: partial(
        regression.ours, regression.table(200_000)
    ),
    "default answer with covariates, 5,000 claims": lambda: _default_answer(_aged(5000)),
    "annual table, 4,000 draws": lambda: _table(
        bl.semiparametric(_danish()), "annual", 200, attachment=10, limit=40
    ),
    "EFL risk, 3 levels by 4,000 draws": lambda: _table(bl.sample(_danish(), EFL), "risk"),
    "EFL risk, 100 levels by 4,000 draws": lambda: _table(
        bl.sample(_danish(), EFL), "risk", np.linspace(0.9, 0.999, 100)
    ),
    "EFL, 1,000 layers by 4,000 draws": lambda: _table(
        bl.sample(_danish(), EFL), "layer", *layers()
    ),
    "treaty, 1 million years": lambda: treaty.ours,
}
LARGE: dict[str, Callable[[], Job]] = {
    "treaty, 50 million years": lambda: partial(treaty.ours, 50_000_000),
    "default answer, 1,000 layers by 100,000 draws": lambda: _table(
        bl.semiparametric(_danish(), draws=100_000), "layer", *layers()
    ),
    "NUTS, 256 chains of 50": lambda: _sampling(_danish(), "burr12", draws=50, chains=256),
    "NUTS, Weibull regression, 5,000 claims": lambda: _sampling(_aged(5000), "weibull", "age"),
}


def _times(job: Job) -> tuple[float, float, Any]:
    """The seconds of the first run and of a compiled one, and the result."""
    programs, (first, result) = len(registry), timed(job, 1)
    is_settled = len(registry) == programs and first > 5
    return first, first if is_settled else timed(job, 1)[0], result


def _difference(one: Any, other: Any) -> float:
    if one is None:
        return np.nan
    one, other = np.array(one, float), np.array(other, float)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.where(one == other, 0, np.abs(one / other - 1)).max())


def compared(make: Callable[[], Job]) -> dict[str, Any]:
    with mock.patch.object(devices, "_gpus", return_value=[]) as asked_for_a_gpu:
        job = make()
        asked_for_a_gpu.reset_mock()
        _, on_threads, expected = _times(job)
    with mock.patch.dict(os.environ, BAYESLOSS_EXECUTION="wide"):
        first, wide, found = _times(job)
    return {
        "threads s": on_threads,
        "wide s": wide,
        "gain": on_threads / wide,
        "first wide s": first,
        "difference": _difference(found, expected),
        "by default": "GPU" if asked_for_a_gpu.called else "processor",
    }


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    device, rows = jax.devices()[0], {}
    print(f"JAX {jax.__version__}, {devices.cores()} cores, wide path on {device.device_kind}.")
    for name, make in (SMALL | LARGE if device.platform == "gpu" else SMALL).items():
        rows[name] = compared(make)
        print(f"{name}: {rows[name]['gain']:.3g}x", flush=True)
    table = pd.DataFrame.from_dict(rows, "index")
    print(table.to_string(float_format="{:.3g}".format, na_rep="-"))
