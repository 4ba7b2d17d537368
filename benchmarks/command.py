"""The whole main job, against importing its libraries."""

import compileall
import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import bayesloss
from benchmarks.timing import at_most, importing, python, timed

_COMMAND = ("-m", "bayesloss", "fit")


def _other_claims() -> list[np.ndarray]:
    draw = np.random.default_rng(1)
    return [
        draw.lognormal(7, 1.5, 2000),
        1000 * draw.weibull(0.7, 2000),
        1000 * np.sqrt(draw.uniform(size=2000) ** -0.5 - 1),
        draw.gamma(3, 1, 2000) ** 2.5,
        draw.wald(1000, 500, 2000),
    ]


def run() -> None:
    # pip does this for an installed package, but a checkout may have no bytecode.
    compileall.compile_dir(Path(bayesloss.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        # A machine's speed drifts, so imports are timed between the jobs.
        bases, cold = [importing()], []
        for cache in (str(Path(folder, name)) for name in "abc"):
            cold.append(
                timed(partial(python, *_COMMAND, "danish_fire", BAYESLOSS_CACHE=cache), 1)[0]
            )
            bases.append(importing())
        at_most("cache empty", float(np.median(cold)), float(np.median(bases)), 14)
        job = partial(python, *_COMMAND, BAYESLOSS_CACHE=cache)
        warm = timed(partial(job, "danish_fire"))[0]
        bases.append(importing())
        at_most("cache warm", warm, np.mean(bases[-2:]), 3.5)
        # Under some seeds the sampler makes its run twice.
        others = [timed(partial(job, "danish_fire", f"--seed={n}"), 1)[0] for n in range(1, 8)]
        usual = float(np.median(others))
        at_most("cache warm, seeds 1 to 7", usual, (bases[-1] + importing()) / 2, 3.5)
        for losses in _other_claims():
            np.savetxt(path := Path(folder, "claims.csv"), losses, header="loss", comments="")
            seconds, printed = timed(partial(job, str(path), "--json"), 1)
            at_most(f"a new file, won by {json.loads(printed)['best']}", seconds, usual, 2)
