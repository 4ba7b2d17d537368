"""Descriptive statistics of the recorded amounts."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.empirical import spread_bands
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Points, Tally

_QUANTILES = {"q1": 0.25, "median": 0.5, "q3": 0.75, "q95": 0.95, "q99": 0.99}


def describe(claims: Any) -> pd.Series:
    """Summarise the recorded amounts with counts, moments and quantiles.

    The figures make no allowance for deductibles or limits. A censored claim counts at its recorded
    amount, a size band is spread evenly, and a row counts by its weight.

    Parameters
    ----------
    claims
        The losses: `Claims`, a stream from `read_claims`, or an array, Series or table of amounts.

    Returns
    -------
    Series
        The figures by name. One that the claims do not determine is NaN.

        - `claims`: how many claims there are.
        - `censored`, `in_size_bands`, `with_deductible`: how many of them are so.
        - `right_truncated`: how many have a `seen_below`. It is there only if any has.
        - `mean`, `sd`, `cv`: the mean, the sample standard deviation, and sd over mean.
        - `skewness`, `kurtosis`: the standardised third and fourth moments. The kurtosis of a
          normal law is 3.
        - `min`, `q1`, `median`, `q3`, `q95`, `q99`, `max`: the smallest amount, the quantiles at
          25%, 50%, 75%, 95% and 99%, and the largest amount.

    Examples
    --------
    >>> figures = bl.describe(bl.datasets.load("danish_fire"))
    >>> figures[["claims", "mean", "median", "max"]].round(2).to_dict()
    {'claims': 2167.0, 'mean': 3.39, 'median': 1.78, 'max': 263.25}
    """
    return pd.Series(describe_tally(Observations(claims).tally))


def describe_tally(tally: Tally) -> dict[str, float]:
    """A censored claim counts at its recorded amount, and a size band is spread evenly.

    A figure that the claims do not determine, such as the spread of one claim, is NaN.
    """
    x, weight = Points.of(*map(np.append, spread_bands(tally), tally.censored))
    count, unit = tally.count, x[-1] or 1.0  # powers of the amounts themselves can overflow
    mean = weight @ (x / unit) / count
    second, third, fourth = (weight @ (x / unit - mean) ** power / count for power in (2, 3, 4))
    varies = len(x) > 1 and count > 1
    deviation = np.sqrt(second * count / (count - 1)) if count > 1 else np.nan

    figures = {
        "claims": count,
        "censored": tally.censored.weight.sum(),
        "in_size_bands": tally.bands.weight.sum(),
        "with_deductible": tally.deductibles.weight.sum(),
        **({"right_truncated": truncated} if (truncated := tally.windows.weight.sum()) else {}),
        "mean": mean * unit,
        "sd": deviation * unit,
        "cv": deviation / mean if mean else np.nan,
        "skewness": third / second**1.5 if varies else np.nan,
        "kurtosis": fourth / second**2 if varies else np.nan,
        "min": tally.bands.lower.min(initial=x[0]),
        **{name: Points(x, weight).quantile(level) for name, level in _QUANTILES.items()},
        "max": tally.bands.upper.max(initial=x[-1]),
    }
    return {name: float(value) for name, value in figures.items()}
