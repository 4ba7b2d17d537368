"""A short run of the backtest, on samples of its own. `benchmarks` has the full one."""

import numpy as np
import pytest
from scipy import stats

import bayesloss as bl
from benchmarks import portfolios, prices, scoring
from tests.support import shared_file


def quick(claims, layers, seed):
    return scoring.figures_of(bl.semiparametric(claims, 600, seed), layers)


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_on_real_portfolios_intervals_hold_and_estimates_beat_burning_cost(monkeypatch):
    monkeypatch.setenv("BAYESLOSS_DATA", str(shared_file("upstream")))
    truths = list(map(portfolios.portfolio, portfolios.PORTFOLIOS))
    ours, burning = (
        scoring.Scores.mean(scoring.Scores.of(how, truth, 500, range(200, 215)) for truth in truths)
        for how in (quick, scoring.burning_cost)
    )
    assert 0.92 <= ours.coverage.mean() <= 0.98
    assert ours.over(burning)[0] < 0.9


def test_the_scores_are_those_of_the_protocol():
    truth = portfolios.known_law("Pareto")
    assert truth.figures[2] == pytest.approx(3 * stats.pareto(1.5, scale=1000).ppf(0.99))
    too_high = scoring.Scores.of(lambda *_: np.outer([3, 2, np.inf], truth.figures), truth, 9, [0])
    expected = [np.log(3), 0, np.log(100 / 2) + 40 * np.log(2)]
    np.testing.assert_allclose(np.array(too_high).mean(axis=1), expected)


def test_the_true_year_is_that_of_a_poisson_count_of_total_losses():
    losses = np.r_[np.ones(99), 50]
    found = prices.chance_of_exceeding(losses, 10, 20, [30, 110])
    np.testing.assert_allclose(found, stats.poisson(2).sf([1, 5]), rtol=1e-9)


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_on_real_portfolios_the_predicted_year_is_exceeded_less_often_than_the_median(monkeypatch):
    monkeypatch.setenv("BAYESLOSS_DATA", str(shared_file("upstream")))
    truths = map(portfolios.portfolio, portfolios.PORTFOLIOS)
    found = prices.PriceScores.mean(prices.PriceScores.of(t, 150, range(200, 202)) for t in truths)
    assert found.exceeded[1] < min(0.02, found.exceeded[0] / 2)
