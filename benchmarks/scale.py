"""Ranking all families on 1 and on 10 million claims, each in a fresh process."""

import bayesloss as bl
from benchmarks.timing import at_most, burr_losses, in_fresh_process, peak_gigabytes, timed


def ranking(size: int) -> list[float]:
    bl.compare(burr_losses(2000))  # loading the programs would flatter the ratio
    losses = burr_losses(size)
    return [timed(lambda: bl.compare(losses).table, 1)[0], peak_gigabytes()]


def run() -> None:
    _, small, large = (in_fresh_process(__name__, "ranking", n) for n in (100, 10**6, 10**7))
    at_most("10 million against 1 million", large[0], small[0], 11)
    print(f"peak memory: {large[1]:.2f} GB (target under 2), against {small[1]:.2f} GB.")
