"""Each job on the processor's threads and on the wide path, with the work that it gives a device.

With a GPU or TPU the wide path runs there. Without one it runs on the processor, which shows only
that it works, and what it would ask of a card.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest import mock

import jax
import numpy as np
import pandas as pd

import bayesloss as bl
from benchmarks import regression
from benchmarks.calls import watching
from benchmarks.device_work import Work, work_of
from benchmarks.layers import layers
from benchmarks.timing import timed

CARD = "A100"
# Its maker's peak rates a second: for float64 without tensor cores, its memory, and PCIe 4.0.
CARD_FLOPS, CARD_MEMORY, CARD_BUS = 9.7e12, 1.935e12, 32e9
# Assumed: the share of a peak that is reached, and the seconds for a kernel and for a round trip.
SHARE_OF_PEAK, KERNEL, TRIP = 0.25, 5e-6, 1e-4


def forecast(work: Work, calls: int, moved: int) -> float:
    """The card's seconds, without the host's. What a kernel writes is taken to be read twice."""
    busy = work.flops / CARD_FLOPS + 3 * work.written / CARD_MEMORY + moved / CARD_BUS
    return busy / SHARE_OF_PEAK + work.kernels * KERNEL + (calls + work.turns) * TRIP


@contextmanager
def _running(execution: str, device: Any) -> Iterator[None]:
    with mock.patch.dict(os.environ, BAYESLOSS_EXECUTION=execution), jax.default_device(device):
        yield


def _shape_claims() -> bl.Claims:
    age = np.random.default_rng(0).uniform(0, 20, 5000)
    law = bl.ExponentiatedFrechetLoss(1000.0, np.exp(0.3 - 0.02 * age), 1.5, 2.0)
    return bl.Claims(np.asarray(law.sample(jax.random.key(0))), covariates={"age": age})


def _jobs() -> dict[str, Callable[[], Any]]:
    """Each gives figures that the two paths share, or None if it draws at random."""
    claims, efl = bl.datasets.load("danish_fire"), "exponentiated_frechet_loss"
    posterior, frame, aged = bl.sample(claims, efl), regression.table(200_000), _shape_claims()
    default = bl.semiparametric(claims)
    many = bl.semiparametric(claims, draws=100_000)

    def figures(table: Callable[..., pd.DataFrame], *arguments: Any, **named: Any) -> Any:
        return lambda: table(*arguments, **named)[["estimate", "lower", "upper"]]

    def sampling(chains: int, draws: int) -> None:
        bl.sample(claims, "burr12", draws=draws, warmup=300, chains=chains)

    return {
        "rank 31 families": lambda: bl.compare(claims).best.loglik,
        "NUTS, 4 x 1,000 draws": partial(sampling, 4, 1000),
        "NUTS, 256 x 50 draws": partial(sampling, 256, 50),
        "EFL shape regression, 5,000": lambda: bl.fit(aged, efl, formula={"shape": "age"}).loglik,
        "Weibull regression, 200,000": partial(regression.ours, frame),
        "EFL risk table, 4,000 draws": figures(posterior.risk),
        "EFL 1,000 layers, 4,000 draws": figures(posterior.layer, *layers()),
        "semiparametric 1,000 layers, 100,000 draws": figures(many.layer, *layers()),
        "semiparametric annual loss": figures(default.annual, 200, attachment=10, limit=40),
    }


def _difference(one: Any, other: Any) -> float:
    if one is None:
        return np.nan
    one, other = np.array(one, float), np.array(other, float)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.where(one == other, 0, np.abs(one / other - 1)).max())


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    device, processor = jax.devices()[0], jax.devices("cpu")[0]
    print(f"The wide path runs on: {device.device_kind}. Seconds are with programs compiled.")
    with _running("threads", processor):
        jobs = _jobs()
    rows = {}
    for name, job in jobs.items():
        with _running("threads", processor):
            expected, on_threads = job(), timed(job, 1)[0]
        with _running("wide", device):
            with watching() as calls:
                found = job()
            wide = timed(job, 1)[0]
        work, moved = work_of(calls), sum(call.sent + call.received for call in calls)
        rows[name] = {
            "threads s": on_threads,
            "wide s": wide,
            "gain": on_threads / wide,
            "difference": _difference(found, expected),
            "calls": len(calls),
            "MB moved": moved / 1e6,
            "GFLOP": work.flops / 1e9,
            "GB written": work.written / 1e9,
            "kernels": int(work.kernels),
            f"{CARD} s, on paper": forecast(work, len(calls), moved),
        }
    table = pd.DataFrame.from_dict(rows, "index")
    print(table.to_string(float_format="{:.3g}".format, na_rep="-"))
