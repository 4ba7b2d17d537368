"""Data and small tools that many tests share."""

import json
import os
import subprocess
import sys
import warnings
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesloss as bl
from bayesloss.boundary.settings import OURS
from bayesloss.data.casdatasets import ORIGINALS
from benchmarks.calls import watching

ROOT = Path(__file__).parents[1]
REFERENCE = json.loads((ROOT / "tests/reference/values.json").read_text())
BEST_FITS = pd.read_csv(ROOT / "tests/reference/best_fits.csv")
WEIBULL = stats.weibull_min(0.8, scale=100)


def shared_file(name):
    path = ROOT.parent / "shared/data" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/data/{name}")
    return path


@cache
def simulated_forecast():
    """A listing of 600 claims over a threshold, with its truth; and its forecast."""
    book = bl.datasets.simulated_listing(claims=150, threshold=80_000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.BayeslossWarning)
        listing = bl.read_listing(book.rows, threshold=80_000)
        return book, bl.forecast(listing, exposure=book.exposure)


@cache
def real_claims(name):
    with pytest.MonkeyPatch.context() as patch:
        if name in ORIGINALS:  # never from the real host
            patch.setenv("BAYESLOSS_DATA", str(shared_file("upstream")))
        return bl.datasets.load(name)


@cache
def burr_losses(size, seed=0):
    """Burr XII with scale 1000, shape 2 and power 1.25."""
    return 1000 * np.sqrt(np.random.default_rng(seed).uniform(size=size) ** -0.8 - 1)


@cache
def weibull_claims(size=600, seed=1):
    """Weibull with scale 1000 and shape 0.8, under three deductibles and a limit."""
    generator = np.random.default_rng(seed)
    deductible = generator.choice([0.0, 100.0, 500.0], size)
    loss = 1000 * ((deductible / 1000) ** 0.8 + generator.exponential(size=size)) ** 1.25
    return bl.Claims(loss, deductible, limit=4000)


def right_truncated_claims(size, seed=0, deductibles=(0, 10, 30), untruncated=0.2):
    """Weibull claims of every kind, each with a seen_below of its own."""
    random = np.random.default_rng(seed)
    deductible = random.choice(deductibles, size)
    seen_below = deductible + np.exp(random.uniform(1, 7, size))
    seen_below[random.random(size) < untruncated] = np.inf
    loss = WEIBULL.isf(random.uniform(WEIBULL.sf(seen_below), WEIBULL.sf(deductible)))
    weight = random.uniform(0.5, 2, size)
    limit = random.choice([150, np.inf], size)
    return bl.Claims(loss, deductible, limit, weight=weight, seen_below=seen_below)


@contextmanager
def on_the_wide_path():
    """Yields the calls that are made. JAX refuses any transfer but those that programs declare."""
    with pytest.MonkeyPatch.context() as patch, watching() as calls:
        patch.setenv("BAYESLOSS_EXECUTION", "wide")
        for way in ("host_to_device", "device_to_device", "device_to_host"):
            patch.setitem(OURS, f"jax_transfer_guard_{way}", "disallow")
        yield calls


def quickly(function, *arguments):
    """As one program, which compiles far sooner than its operations one by one."""
    return jax.device_get(jax.jit(function)(*arguments))


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, cwd=ROOT
    )


@contextmanager
def counting_compilations():
    seen = []

    def listen(event, duration, **_):
        if event.endswith(("backend_compile_duration", "jaxpr_to_mlir_module_duration")):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
