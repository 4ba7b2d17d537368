"""The EFL paper's whole simulation: 2 parameter sets, 5 sizes, 4 estimators, 3,000 replicates."""

import bayesloss as bl
from benchmarks.timing import timed

SETS = {"I": (0.2, 1.2, 0.5, 0.2), "II": (2.1, 0.9, 0.7, 0.8)}
SIZES, METHODS, REPLICATES = (20, 50, 100, 250, 500), ("mle", "mps", "ols", "wls"), 3000


def run(replicates: int = REPLICATES) -> None:
    truths = {name: bl.ExponentiatedFrechetLoss.from_paper(*SETS[name]) for name in SETS}
    seconds, table = timed(
        lambda: bl.simulation_study(truths, SIZES, METHODS, replicates, paper=True), 1
    )
    one_each = table[table["quantity"] == "lam"]
    fits, ridge, failed = len(one_each) * replicates, *one_each[["boundary", "failed"]].sum()
    print(f"{fits:,} fits in {seconds:.0f} s; {ridge:,} on a ridge, and {failed:,} failed.")
    print(one_each.pivot(index=["family", "size"], columns="method", values="median").round(3))
