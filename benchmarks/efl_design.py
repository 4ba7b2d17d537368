"""The EFL paper's whole simulation: 2 parameter sets, 5 sizes, 4 estimators, 3,000 replicates."""

import time

import bayesloss as bl
from benchmarks.timing import timed

SETS = {"I": (0.2, 1.2, 0.5, 0.2), "II": (2.1, 0.9, 0.7, 0.8)}
SIZES, METHODS, REPLICATES = (20, 50, 100, 250, 500), ("mle", "mps", "ols", "wls"), 3000


def run() -> None:
    truths = {name: bl.ExponentiatedFrechetLoss.from_paper(*SETS[name]) for name in SETS}
    start = time.process_time()
    seconds, table = timed(
        lambda: bl.simulation_study(truths, SIZES, METHODS, REPLICATES, paper=True), 1
    )
    one_each = table[table["quantity"] == "lam"]
    fits, ridge, failed = len(one_each) * REPLICATES, *one_each[["boundary", "failed"]].sum()
    print(f"{fits:,} fits in {seconds:.0f} s, {time.process_time() - start:.0f} s of CPU.")
    print(f"{ridge:,} on a ridge, and {failed:,} failed.")
    print(one_each.pivot(index=["family", "size"], columns="method", values="median").round(3))
