"""3,000 Weibull refits at n = 100, against a SciPy loop. Both simulate, and fit."""

import numpy as np
from scipy import stats

import bayesloss as bl
from benchmarks.timing import faster, timed


def by_scipy() -> float:
    samples = 3 * np.random.default_rng(0).weibull(1.4, (3000, 100))
    return float(np.mean([stats.weibull_min.fit(sample, floc=0)[0] for sample in samples]))


def run() -> None:
    own, table = timed(lambda: bl.simulation_study(bl.Weibull(3, 1.4), 100, replicates=3000), 3)
    peer, theirs = timed(by_scipy, 1)
    faster(
        "3,000 refits", own, peer, 20, f"Mean shape {table['mean'][1]:.3f} against {theirs:.3f}."
    )
