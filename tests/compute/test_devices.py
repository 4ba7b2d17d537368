"""Which jobs go to a GPU. A processor stands in for one, and the wide path shows the choice."""

import jax
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayesloss as bl
from bayesloss.compute import devices, program
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.results.result import uncertainty_of
from bayesloss.tables.risk import risk_table
from tests.support import burr_losses, python


class WentWide(Exception):
    pass


@pytest.fixture
def with_a_gpu(monkeypatch):
    def stopping_at_the_gpu(variant, compiled=program._compiled):
        if variant.is_wide:
            raise WentWide
        return compiled(variant)

    monkeypatch.setattr(devices, "_gpus", jax.devices)
    monkeypatch.setattr(devices, "cores", lambda: 2)
    monkeypatch.setattr(program, "_compiled", stopping_at_the_gpu)


def risk(draws, levels):
    fit = uncertainty_of(bl.fit(burr_losses(200), "weibull"))
    about = Draws(fit.fitted, np.tile(fit.centre, (draws, 1)))
    risk_table(about, fit.fitted.scope(), np.linspace(0.5, 0.6, levels))


def chains(count):
    bl.sample(burr_losses(3000), "weibull", chains=count)


def treaty(years):
    bl.Book(60, bl.Lomax(1500, 2.5)).price([bl.ExcessOfLoss(2000, 2000)], years=years)


def regression(rows):
    x = pd.DataFrame({"x": np.arange(rows) / rows})
    bl.fit(bl.Claims(burr_losses(rows), covariates=x), "weibull", formula="x")


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
@pytest.mark.parametrize(
    ("job", "small", "large"),
    [(risk, (4000, 4), (100_000, 500)), (chains, (4,), (256,)), (treaty, (20_000,), (10**9,))],
)
def test_a_job_goes_to_the_gpu_only_if_it_is_large(with_a_gpu, job, small, large):
    job(*small)
    with pytest.raises(WentWide):
        job(*large)


def test_a_regression_can_go_to_the_gpu_but_a_ranking_never_does(with_a_gpu, monkeypatch):
    regression(2000)
    monkeypatch.setattr(devices, "_GPU_START_SECONDS", 0.0)
    with pytest.raises(WentWide):
        regression(2000)
    for execution in ("auto", "wide"):
        monkeypatch.setenv("BAYESLOSS_EXECUTION", execution)
        assert bl.compare(burr_losses(200), ["weibull", "exponential"]).best.status == "converged"


def test_a_callers_choice_stands_however_large_the_job(with_a_gpu, monkeypatch):
    def is_wide():
        with devices.where_quicker(1e9):
            return devices.is_wide()

    assert is_wide()
    with jax.default_device("cpu"):
        assert not is_wide()
    monkeypatch.setenv("BAYESLOSS_EXECUTION", "threads")
    assert not is_wide()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, "false"),
        ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "true"),
        ({"XLA_PYTHON_CLIENT_MEM_FRACTION": ".4"}, "None"),
    ],
)
def test_a_gpus_memory_is_not_taken_in_advance_unless_the_user_asks(monkeypatch, given, expected):
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)
    code = "import os, bayesloss; print(os.environ.get('XLA_PYTHON_CLIENT_PREALLOCATE'))"
    assert python("-c", code, **given).stdout.strip() == expected


def test_blas_has_one_thread_while_ours_run_and_its_own_number_after():
    def threads(_=None):
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    devices.in_parallel(threads, range(2))
    with threadpool_limits(2, "blas"):
        assert devices.in_parallel(threads, range(2)) == [{1}, {1}]
        assert threads() == {2}
