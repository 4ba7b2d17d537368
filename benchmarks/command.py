"""The wait for whole commands, as a ratio to importing their libraries in the same run."""

import compileall
import tempfile
import uuid
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import bayesloss as bl
from benchmarks import rating_books, workers_compensation
from benchmarks.timing import at_most, importing, python, timed

_PRICE = ["price", "danish_fire", "--layer", "10 xs 10", "--layer", "30 xs 20", "--date", "date"]


def _commands(folder: Path) -> dict[str, tuple[list[str], float, float]]:
    """Each with its targets, for a warm cache and for an empty one."""
    commands = {"price": (_PRICE, 2.5, 11.0), "fit": (["fit", "danish_fire"], 3.0, 12.0)}
    if not (wisconsin := rating_books.FOLDER / "wisconsin.csv.gz").exists():
        print("skipped: the regression and the listing, whose data are not here")
        return commands
    formula = "log_insured + log_deductible + entity + peril + fire_class"
    commands["regression"] = ["fit", str(wisconsin), "--formula", formula], 12, 25
    workers_compensation.book()[1].to_csv(exposure := folder / "exposure.csv")
    listing = ["price", str(workers_compensation.FOLDER / "workers_compensation.csv.gz")]
    listing += ["--valued", "as_at", "--exposure", str(exposure), "--layer", "50k xs 50k"]
    return commands | {"listing": ([*listing, "--layer", "150k xs 100k"], 2.5, 5)}


def with_jaxs_cache() -> None:
    """Run the price with JAX's own cache in place of ours."""
    from bayesloss.cli.main import main
    from bayesloss.compute import program

    with (
        mock.patch.object(program, "without_adding_to_jaxs_cache", nullcontext),
        mock.patch("uuid.uuid4", return_value=uuid.UUID(int=0)),
        mock.patch("sys.argv", ["bayesloss", *_PRICE]),
    ):
        main()


def run() -> None:
    # pip does this for an installed package, but a checkout may have no bytecode.
    compileall.compile_dir(Path(bl.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        base = importing()
        for name, (arguments, warm, cold) in _commands(Path(folder)).items():
            job = partial(python, "-m", "bayesloss", *arguments, BAYESLOSS_CACHE=f"{folder}/{name}")
            first, *later = (timed(job, 1)[0] for _ in range(3))
            # A machine's speed drifts, so the imports are timed on both sides of each command.
            before, base = base, importing()
            at_most(f"{name}, cache warm", float(np.mean(later)), (before + base) / 2, warm)
            at_most(f"{name}, cache empty", first, (before + base) / 2, cold)
        theirs = {"JAX_COMPILATION_CACHE_DIR": f"{folder}/jax", "BAYESLOSS_CACHE": "off"}
        theirs |= {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0", "OPENBLAS_NUM_THREADS": "1"}
        job = partial(python, "-c", f"import {__name__} as m; m.with_jaxs_cache()", **theirs)
        at_most("price, with JAX's cache warm", [timed(job, 1)[0] for _ in range(2)][1], base, 2.5)
    book = bl.semiparametric(bl.datasets.load("danish_fire")).book()
    annual = timed(partial(book.annual, attachment=20, limit=30))[0]
    at_most("a layer's annual table over 4,000 draws", annual, base, 0.15)
