"""A simulated liability book, whose truth is known.

Claims live in continuous time. Each has its final cost from the start, and a reserve that finds
it late, by a sudden revision and some noise. Nothing here has the form of the forecast's model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesloss.options import AMOUNT, checked, checked_seed, single, whole_number

_FIRST_YEAR, _MEDIAN, _REOPENED_SHARE = 2015, 50_000.0, 0.04
# The shape of the costs' law, and the share of the claims that cost nothing.
SHAPE, NIL_SHARE = 1.4, 0.06


class SimulatedListing(NamedTuple):
    """A simulated book with its truth, as `bayesloss.datasets.simulated_listing` gives it.

    Attributes
    ----------
    rows
        The listing, for `read_listing`. It is a DataFrame with a row for each claim and valuation:
        the number of the `claim`, its `loss_date`, the valuation's date `as_at`, the amount
        `incurred`, and the `status`, "open" or "closed".
    exposure
        The book's volume, for `forecast`. It is a Series by year, up to the one after the last.
    ultimates
        The truth. It is a DataFrame with a row for every claim, listed yet or not: the number of
        the `claim`, its `loss_date`, and its `ultimate` cost.
    """

    rows: pd.DataFrame
    exposure: pd.Series
    ultimates: pd.DataFrame


@dataclass(frozen=True)
class Scenario:
    years: int = 10
    # Expected in the first year, of any size.
    claims: float = 300
    trend: float = 0.05
    threshold: float = 0.0
    growth: float = 0.04
    # Costs are Burr XII, with this tail index.
    tail_index: float = 2.2
    # The coefficient of variation of a year's rate of claims.
    contagion: float = 0.05
    # Mean years to report and to settle a claim of the median size.
    reporting: float = 0.5
    settling: float = 2.0
    # The first reserve is at this power of the claim's size, against the median.
    foresight: float = 0.5
    # A year's fall in the time to settle.
    speeding: float = 0.0
    # A lasting rise, from three years before the end, in all costs that are not yet settled.
    shock: float = 0.0

    @property
    def scale(self) -> float:
        return _MEDIAN / (2 ** (SHAPE / self.tail_index) - 1) ** (1 / SHAPE)

    def simulate(self, seed: int) -> SimulatedListing:
        draw, years = np.random.default_rng(seed), np.arange(self.years + 1)
        exposure = (1 + self.growth) ** years
        noise = draw.gamma(self.contagion**-2, self.contagion**2, self.years)
        year = np.repeat(years[:-1], draw.poisson(self.claims * exposure[:-1] * noise))
        n, level = len(year), (1 + self.trend) ** year
        odds = draw.uniform(size=n) ** (-SHAPE / self.tail_index) - 1
        size = self.scale * odds ** (1 / SHAPE)
        relative, occurred = size / _MEDIAN, year + np.sort(year + draw.uniform(size=n)) % 1
        reported = occurred + self.reporting * relative**0.25 * draw.weibull(0.9, n)
        usual = self.settling * relative**0.25 * (1 - self.speeding) ** year
        duration = usual * draw.gamma(3, 1 / 3, n)
        revised, settled = reported + duration * draw.uniform(size=n), reported + duration
        is_reopened = draw.uniform(size=n) < _REOPENED_SHARE
        reopened = np.where(is_reopened, settled + draw.exponential(1.0, n), settled)
        ended = reopened + is_reopened * draw.exponential(1.0, n)
        first = 0.8 * _MEDIAN * relative**self.foresight * draw.lognormal(0, 0.4, n)
        final = size * (draw.uniform(size=n) > NIL_SHARE)
        at_settling = final * np.where(is_reopened, draw.uniform(0.5, 1, n), 1)
        error = draw.lognormal(0, 0.25, n)

        def inflated(amount: np.ndarray, time: np.ndarray) -> np.ndarray:
            return np.rint(amount * level * (1 + self.shock * (time > self.years - 3)))

        dates = np.array(_FIRST_YEAR - 1970 + year, "datetime64[Y]").astype("datetime64[D]")
        dates = pd.Series(dates + (occurred % 1 * 365).astype("timedelta64[D]"), name="loss_date")
        claims = pd.concat([pd.Series(np.arange(1, n + 1), name="claim"), dates], axis=1)
        parts, is_listed = [], np.zeros(n, bool)
        for now in years[1:]:
            stages = [now < revised, now < settled, now < reopened, now < ended]
            left = ((settled - now) / duration).clip(0, 1)
            informed = np.where(final > 0, at_settling, first) * error**left
            amount = np.select(stages, [first, informed, at_settling, final * error**0.5], final)
            is_open = np.select(stages, [True, True, False, True], False)
            amount = inflated(amount, np.where(is_open, now, np.where(stages[2], settled, ended)))
            is_listed |= (reported <= now) & (amount >= self.threshold)
            valued = pd.Timestamp(_FIRST_YEAR + now - 1, 12, 31)
            status = np.where(is_open, "open", "closed")
            parts.append(claims.assign(as_at=valued, incurred=amount, status=status)[is_listed])
        index = pd.Index(_FIRST_YEAR + years, name="year")
        volumes = pd.Series(1000 * exposure, index, name="exposure").round()
        claims = claims.assign(ultimate=inflated(final, ended))
        return SimulatedListing(pd.concat(parts, ignore_index=True), volumes, claims)


def simulated_listing(
    years: int = 10, claims: float = 300, trend: float = 0.05, threshold: float = 0, seed: int = 0
) -> SimulatedListing:
    """Simulate a listing from 2015 on, valued at each year's end, with its true final costs.

    The book grows by 4% a year. Large claims are reported later, start from too low a reserve and
    take longer to settle. Some claims close at nil, and some reopen.

    Parameters
    ----------
    years
        How many years of losses there are, from 1 to 50.
    claims
        How many claims are expected in the first year, of any size. The median one costs 50,000.
    trend
        The yearly growth in costs, such as 0.05.
    threshold
        A claim is listed from the time that its amount reaches this.
    seed
        The same seed gives the same listing.

    Returns
    -------
    SimulatedListing
        A named tuple of the listing's `rows`, the `exposure` by year, and the true `ultimates`.

    Examples
    --------
    >>> book = bl.datasets.simulated_listing(years=3)
    >>> list(book.rows)
    ['claim', 'loss_date', 'as_at', 'incurred', 'status']
    >>> book.exposure.to_dict()
    {2015: 1000.0, 2016: 1040.0, 2017: 1082.0, 2018: 1125.0}
    """
    years = whole_number("years", years, 1, 50)
    count = checked("claims", claims, lambda n: (n >= 1) & (n <= 1e6), "from 1 to 1,000,000")
    rate = checked("trend", trend, lambda r: (r >= -0.5) & (r <= 1), "from -0.5 to 1")
    least = single("threshold", checked("threshold", threshold, *AMOUNT))
    scenario = Scenario(years, single("claims", count), single("trend", rate), least)
    return scenario.simulate(checked_seed(seed))
