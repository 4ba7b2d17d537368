"""The semiparametric posterior and one risk table: against Burr XII's, and against its own size."""

import bayesloss as bl
from benchmarks.timing import at_most, burr_losses, timed


def run() -> None:
    few, many = burr_losses(500), burr_losses(1_000_000)
    ours = timed(lambda: bl.semiparametric(few).risk())[0]
    at_most("500 claims, over Burr XII", ours, timed(lambda: bl.sample(few, "burr12").risk())[0], 1)
    at_most("a million, over 500", timed(lambda: bl.semiparametric(many).risk())[0], ours, 3)
