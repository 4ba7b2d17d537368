"""The whole main job, against importing its libraries."""

import tempfile

from benchmarks.timing import at_most, python, timed


def run() -> None:
    def imports() -> float:
        return timed(lambda: python("-c", "import jax, numpyro, pandas"))[0]

    with tempfile.TemporaryDirectory() as cache:

        def job() -> str:
            return python("-m", "bayesloss", "fit", "danish_fire", BAYESLOSS_CACHE=cache)

        at_most("cache empty", timed(job, 1)[0], imports(), 30)
        at_most("cache warm", timed(job, 3)[0], imports(), 6)
