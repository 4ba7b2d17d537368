"""The default answer with 50 columns, on 100,000 and on 1 million claims, in fresh processes.

The columns are those of ten numbers, and of four factors with ten levels each. It also times the
command's answer on a real book, against importing its libraries.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bayesloss as bl
from benchmarks.rating_books import FOLDER
from benchmarks.timing import (
    at_most,
    burr_losses,
    importing,
    in_fresh_process,
    met,
    peak_gigabytes,
    timed,
)

_NUMBERS, _FACTORS, _LEVELS = 10, 4, 10


def table(size: int) -> tuple[np.ndarray, pd.DataFrame]:
    """Burr losses, and the covariates that scale them."""
    generator, columns, effect = np.random.default_rng([size, 1]), {}, np.zeros(size)
    for number, slope in enumerate(np.linspace(-0.2, 0.2, _NUMBERS)):
        columns[f"x{number}"] = values = generator.standard_normal(size)
        effect += slope * values
    for number in range(_FACTORS):
        codes = generator.integers(_LEVELS, size=size)
        columns[f"f{number}"] = pd.Categorical.from_codes(codes, [f"c{n}" for n in range(_LEVELS)])
        effect += np.linspace(-0.1, 0.1, _LEVELS)[codes] * number
    return burr_losses(size) * np.exp(effect), pd.DataFrame(columns)


def answer(loss: np.ndarray, covariates: pd.DataFrame) -> pd.DataFrame:
    claims = bl.Claims(loss, covariates=covariates)
    return bl.semiparametric(claims, formula=" + ".join(covariates)).risk([0.99])


def measured(size: int) -> list[float]:
    """The seconds from the table to the portfolio's VaR, and the peak of the process's memory."""
    answer(*table(2000))  # loading the programs would flatter the ratio
    loss, covariates = table(size)
    return [timed(lambda: answer(loss, covariates), 1)[0], peak_gigabytes()]


@cache
def _in_fresh_process(size: int) -> list[float]:
    return in_fresh_process(__name__, "measured", size)


def seconds_to_the_answer(*arguments: str) -> float:
    """Until `bayesloss fit`, with an empty cache, has printed the last row of its first table."""
    command = [sys.executable, "-m", "bayesloss", "fit", *arguments]
    with tempfile.TemporaryDirectory() as folder:
        start, environment = time.perf_counter(), os.environ | {"BAYESLOSS_CACHE": folder}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
            is_answered = any(line.startswith("TVaR 99.5%") for line in process.stdout)
            seconds = time.perf_counter() - start
            process.kill()
    if not is_answered:
        raise RuntimeError(f"{' '.join(command)} printed no answer.")
    return seconds


def report_wait(path: Path) -> None:
    # pip does this for an installed package, but a checkout may have no bytecode.
    compileall.compile_dir(Path(bl.__file__).parent, quiet=1)
    formula = " + ".join(pd.read_csv(path, nrows=0).columns.drop("loss"))
    for name, options, target in (("with", [f"--formula={formula}"], 6), ("without", [], 3)):
        # A machine's speed drifts, so imports are timed between the jobs.
        pairs = [(seconds_to_the_answer(str(path), *options), importing()) for _ in range(3)]
        work = f"the answer for {path.name} {name} a formula, cache empty"
        at_most(work, *np.median(pairs, axis=0), target)


def run() -> None:
    if (path := FOLDER / "wisconsin.csv.gz").exists():
        report_wait(path)
    # The first process fills the disk cache, so that neither of the others has to.
    _, small, large = map(_in_fresh_process, (2000, 10**5, 10**6))
    at_most("1 million claims against 100,000", large[0], small[0], 11)
    verdict = f"target under 4 {met(large[1] < 4)}"
    print(f"peak memory: {large[1]:.2f} GB, {verdict}; {small[1]:.2f} GB for 100,000.", flush=True)
