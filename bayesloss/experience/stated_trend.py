"""The user's trend in claim sizes: none, a rate, an index or a prior."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.distributions import Distribution, constraints
from scipy.special import stdtrit

from bayesloss.book.levels import StatedTrend
from bayesloss.book.timeline import Timeline
from bayesloss.data.io.files import path_and_sheet
from bayesloss.data.listings.by_year import by_year
from bayesloss.data.spelling.rates import fraction
from bayesloss.data.trend import USUAL_TREND, yearly_rate
from bayesloss.errors import InputError
from bayesloss.inference.bayes.stated_priors import Between, in_words, resolved

_POINTS = 2000
_SHARES = (np.arange(_POINTS) + 0.5) / _POINTS
# The default prior on the log of a year's growth is Student's t with these parameters.
_DEGREES, _CENTRE, _SCALE = 3, 0.015, 0.025
_DRAWS_OF_A_PRIOR = 20 * _POINTS
# Small numbers that change by more than this in a year are taken for percentages, not an index.
_STEEPEST_STEP = 0.2


def _of_prior(prior: Any, flat: np.ndarray) -> StatedTrend:
    law = resolved("trend", prior, constraints.real)
    drawn = np.asarray(law.sample(jax.random.key(0), (_DRAWS_OF_A_PRIOR,)), float)
    if not abs(np.median(drawn)) < 1 or np.mean(drawn > -1) < 0.9:
        raise InputError(
            "the prior on trend is for a yearly rate as a fraction, such as Normal(0.05, 0.02)."
        )
    rates = np.log1p(np.quantile(drawn[drawn > -1], _SHARES))
    return StatedTrend(rates, flat, f"estimated under the prior {in_words({'': prior})['']}")


def _of_index(index: Any, times: np.ndarray) -> StatedTrend:
    levels = by_year("trend", index)
    has_jump = (levels.pct_change().abs() > _STEEPEST_STEP).any()
    if levels.max() <= USUAL_TREND or (has_jump and levels.max() <= 100 * USUAL_TREND):
        raise InputError(
            "trend, given by year, is an index of cost levels such as 100, 105 and 112. These look "
            "like yearly rates: compound them."
        )
    if missing := [time for time in times if not levels.get(time, 0) > 0]:
        raise InputError(
            f"the index given as trend has no positive level for {missing[0]}. It needs one for "
            "each year of the listing, and for the year to forecast."
        )
    return StatedTrend(
        None, np.log(levels[times].to_numpy()), "given as an index", levels.attrs["given"]
    )


def stated_trend(trend: Any, timeline: Timeline) -> StatedTrend:
    times = timeline.times
    flat = np.zeros(len(times))
    if isinstance(trend, str) and trend == "estimate":
        return StatedTrend(_CENTRE + _SCALE * stdtrit(_DEGREES, _SHARES), flat, "estimated")
    if isinstance(trend, Distribution | Between):
        return _of_prior(trend, flat)
    is_text, is_number = isinstance(trend, str), isinstance(trend, Real) and type(trend) is not bool
    if is_number or (is_text and fraction(trend) is not None):
        rate = yearly_rate(trend, "trend")
        words = f"given as a rate of {100 * rate:.4g}% a year"
        return StatedTrend(None, np.log1p(rate) * (times - times[0]), words)
    is_file = is_text and Path(path_and_sheet(trend)[0]).expanduser().is_file()
    if is_file or isinstance(trend, Mapping | pd.Series | pd.DataFrame | os.PathLike):
        return _of_index(trend, times)
    raise InputError(
        "trend must be 'estimate', a yearly rate such as 0.05, an index by year, or a NumPyro "
        f"prior on the rate, not {trend!r}."
    )
