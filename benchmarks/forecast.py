"""From a listing to a price: against chain ladder, on known truths, on real years, and in time."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import bayesloss as bl
from benchmarks import (
    changing_books,
    real_histories,
    simulated_listings,
    splice_listings,
    thresholds,
    workers_compensation,
)
from benchmarks.timing import at_most, python, timed

_LAYER = (400_000, 800_000)


def _in_process(path: Path) -> None:
    forecast = bl.forecast(bl.read_listing(path))
    forecast.history(*_LAYER), forecast.layer(*_LAYER)


def speed() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = partial(python, "-m", "bayesloss", BAYESLOSS_CACHE=str(Path(folder, "cache")))
        paths, price = [], ("--valued=as_at", "--claim=claim", "--layer=800k xs 400k")
        for claims in (380, 3800):
            rows = bl.datasets.simulated_listing(claims=claims).rows
            rows.to_csv(path := Path(folder, f"{len(rows)}.csv"), index=False)
            paths.append(path)
        small, large = (f"{int(path.stem):,} rows" for path in paths)
        base = timed(partial(command, "fit", "danish_fire"), 3)[0]
        whole = [timed(partial(command, "price", str(path), *price), 3)[0] for path in paths]
        at_most(f"the command on {small}, against the main job", whole[0], base, 3)
        at_most(f"the command on {large}, against {small}", *whole[::-1], 10)
        inner = [timed(partial(_in_process, path), 3)[0] for path in paths]
        at_most("the same in one process, to the history and the price", *inner[::-1], 10)
        base = timed(partial(bl.analyse, bl.datasets.load("danish_fire")), 3)[0]
        at_most(f"{small} in one process, against bl.analyse", inner[0], base, 3)


def run() -> None:
    np.set_printoptions(precision=3, suppress=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.BayeslossWarning)
        if splice_listings.FOLDER.exists():
            splice_listings.report()
            workers_compensation.report()
            thresholds.report()
        else:
            print(
                "skipped: the SPLICE and workers' compensation listings are not in ../shared/data"
            )
        changing_books.report()
        simulated_listings.report()
        real_histories.report()
        speed()
