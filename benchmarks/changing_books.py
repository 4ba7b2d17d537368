"""Books whose inflation or pace of settlement changes, in the manner of SPLICE's scenarios 3 to 5.

It is a simulator of our own, and only resembles that of Avanzi, Taylor and Wang. Each claim is paid
at settlement. Times are in quarters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gamma

from benchmarks.simulated_listings import FIRST_SEED
from benchmarks.splice_listings import cases

_BOOKS = 6
_QUARTERS, _CLAIMS, _USUAL_SIZE, _MINOR_REVISIONS = 40, 3600, 200_000, 5


class Changes(NamedTuple):
    # The log cost level at a time. Reserves know it up to their last revision.
    inflation: Callable[[np.ndarray], np.ndarray] = lambda time: 0.005 * time
    # The fall in the time to settle, for each quarter of loss.
    speeding: float = 0.0
    # The further yearly inflation of the smallest claims, which reserves foresee.
    superimposed: float = 0.0


SCENARIOS = {
    "steady": Changes(),
    "faster settlement": Changes(speeding=0.01),
    "slower settlement": Changes(speeding=-0.01),
    "inflation leaps to 10%": Changes(lambda time: 0.024 * np.maximum(time - 30, 0)),
    "small claims inflate": Changes(speeding=0.004, superimposed=0.3),
}


def simulated(changes: Changes, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The listing, valued at each year's end from 2015; and every claim's final cost."""
    draw = np.random.default_rng(seed)
    size = draw.normal(9.5, 3, draw.poisson(_CLAIMS))
    size = size[size > 2] ** 5
    count, relative = len(size), size / _USUAL_SIZE
    occurred = np.sort(draw.uniform(0, _QUARTERS, count))

    def weibull(mean: np.ndarray, shape: float) -> np.ndarray:
        return mean * draw.weibull(shape, count) / gamma(1 + 1 / shape)

    reported = occurred + weibull(np.clip(2 - np.log(2 * relative) / 3, 1, 3), 1.45)
    usual = np.clip(6 + 4 * np.log(10 * relative), 1, 25) * (1 - changes.speeding * occurred)
    delay = weibull(usual, 1.72)
    settled = reported + delay
    final = size * (1 + changes.superimposed * np.maximum(1 - relative, 0)) ** (settled / 4)

    twice = 0.5 * np.clip((relative - 0.25) / 0.75, 0, 1)
    once = (0.1 + 0.3 * np.minimum((relative - 0.075) / 0.925, 1)) * (relative > 0.075)
    is_major = draw.uniform(size=count) < [once + twice, twice]
    major = np.where(is_major, draw.normal([[1.8], [1.0]], [[0.2], [0.1]], (2, count)), 0)
    stage = np.r_[
        draw.triangular(0.1, 0.3, 0.9, (2, count)), draw.random((_MINOR_REVISIONS, count))
    ]
    minor = draw.normal(np.select([stage[2:] < 1 / 3, stage[2:] < 2 / 3], [0.15, 0], -0.1), 0.07)
    revisions, times = np.r_[major, minor], reported + stage * delay

    dates = pd.Timestamp(2015, 1, 1) + pd.to_timedelta(np.floor(occurred * 365.24 / 4), "D")
    claims = pd.DataFrame({"claim": np.arange(count), "loss_date": dates})
    ultimate, parts = np.rint(final * np.exp(changes.inflation(settled))), []
    for year, now in enumerate(range(4, _QUARTERS + 1, 4), 2015):
        known = changes.inflation(np.where(times <= now, times, reported).max(axis=0))
        reserve = np.rint(final * np.exp(known - (revisions * (times > now)).sum(axis=0)))
        is_closed, valued = settled <= now, pd.Timestamp(year, 12, 31)
        rows = claims.assign(as_at=valued, incurred=np.where(is_closed, ultimate, reserve))
        parts.append(rows.assign(status=is_closed)[(reported <= now) & (dates <= valued)])
    return pd.concat(parts), claims.assign(ultimate=ultimate)


def report() -> None:
    found = [
        {"scenario": name, "layer": layer} | case
        for name, changes in SCENARIOS.items()
        for seed in range(FIRST_SEED, FIRST_SEED + _BOOKS)
        for layer, case in enumerate(cases(*simulated(changes, seed), 10))
    ]
    table = pd.DataFrame(found).eval("held = lower < 1 < upper")
    means = table.groupby(["scenario", "layer"]).mean()
    print(f"The layer's total, over the truth:\n{means.round(3)}")
    print(f"the 95% interval held {table['held'].sum()} of {len(table)}.\n", flush=True)
