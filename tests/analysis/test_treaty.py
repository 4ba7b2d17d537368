"""A frequency from dates is that of an average year, and says so when the years differ."""

import warnings

import numpy as np
import pytest
from bayesloss.analysis.treaty import fitted_frequency, latest_over_average
from scipy import stats

import bayesloss as bl
from bayesloss.data.period import Record
from bayesloss.results.result import uncertainty_of


def test_the_trend_is_that_of_least_squares():
    counts = np.array([166, 170, 181, 153, 163, 207, 238, 226, 210, 235, 218.0])
    line = stats.linregress(np.arange(11), counts)
    expected = (line.intercept + 10 * line.slope) / counts.mean()
    assert latest_over_average(counts, np.ones(11)) == pytest.approx(expected)
    assert latest_over_average(counts[::-1], np.ones(11)) == pytest.approx(2 - expected)
    assert latest_over_average(counts[:2], np.ones(2)) is None


@pytest.mark.parametrize("contagion", [1e-6, 0.2])
def test_steady_years_seldom_seem_to_trend_though_some_are_short(contagion):
    random, exposure = np.random.default_rng(0), np.r_[0.3, np.ones(8), 0.5]
    rates = 50 * exposure * random.gamma(1 / contagion, contagion, (1000, 10))
    assert sum(latest_over_average(n, exposure) is not None for n in random.poisson(rates)) < 20


def frequency_of(volume, deductible):
    random = np.random.default_rng(1)
    year = np.repeat(np.arange(10), random.poisson(volume))
    loss = 1000 * random.weibull(0.8, len(year))
    seen = loss > deductible[year]
    claims = bl.Claims(loss[seen], deductible[year[seen]], covariates={"year": 2015 + year[seen]})
    return fitted_frequency(uncertainty_of(bl.fit(claims, "weibull")), Record.of(claims, "year"))


def test_a_growing_book_is_warned_of_but_falling_deductibles_are_not():
    with pytest.warns(bl.BayeslossWarning, match=r"rise over the period.* 1[45]\d% of the average"):
        frequency_of(np.linspace(100, 300, 10), np.zeros(10))
    with warnings.catch_warnings():
        warnings.simplefilter("error", bl.BayeslossWarning)
        frequency, _ = frequency_of(np.full(10, 300), np.linspace(1000, 0, 10))
    assert frequency.rate == pytest.approx(300, rel=0.06)
