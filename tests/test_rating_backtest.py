"""The scoring of the rating backtest, and its peers that need no other library."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesloss as bl
from benchmarks import known_regressions, rating, rating_books, rating_peers
from benchmarks.rating_books import LEVELS, Book, Predictions
from tests.support import shared_file


@pytest.fixture(scope="module")
def book():
    generator = np.random.default_rng(0)
    size, line = generator.standard_normal(1200), np.repeat(list("abc"), [700, 450, 50])
    loss = np.exp(7 + size + (line == "b") + generator.standard_normal(1200))
    return Book("made up", pd.DataFrame({"loss": loss, "size": size, "line": line}))


def test_buhlmann_straub_matches_a_worked_example():
    # The classes have 2, 3 and 3 claims, with means of 2, 6 and 10, and 6.5 over all.
    # Within them the variance is (2 + 8 + 8) / 5 = 18/5.
    # Between them it is (78 - 2 * 18/5) / (8 - 22/8) = 472/35, so k = 63/236.
    # The credibility factors n / (n + k) are 472/535, and twice 708/771. A fourth class is unseen.
    values, labels = np.array([1.0, 3, 4, 6, 8, 8, 10, 12]), np.repeat([0, 1, 2], [2, 3, 3])
    factors, means = np.array([472 / 535, 708 / 771, 708 / 771, 0]), np.array([2, 6, 10, 0])
    premium, error = rating_peers.buhlmann_straub(values, labels, 4)
    collective = factors @ means / factors.sum()
    np.testing.assert_allclose(premium, factors * means + (1 - factors) * collective)
    assert premium[labels].sum() == pytest.approx(values.sum())
    # The errors are those of the best linear predictor, from Henderson's mixed model equations.
    design = np.c_[np.ones(8), np.eye(4)[labels]]
    covariance = np.linalg.inv(design.T @ design / (18 / 5) + np.diag([0, *[35 / 472] * 4]))
    classes = np.c_[np.ones(4), np.eye(4)]
    np.testing.assert_allclose(error**2, np.diag(classes @ covariance @ classes.T))


def test_classes_that_do_not_differ_all_get_the_mean():
    found = rating_peers.buhlmann_straub(np.array([1.0, 5, 2, 4]), np.array([0, 0, 1, 1]), 2)
    np.testing.assert_allclose(found, [[3, 3], [np.sqrt(5 / 4)] * 2])


def test_the_pinball_loss_weighs_the_two_sides_by_the_level():
    found = rating_books.pinball_loss(np.array([[2.0], [3.0]]), np.array([1, 6]), LEVELS[[0, -1]])
    np.testing.assert_allclose(found, [(0.95 * 1 + 0.05 * 4) / 2, (0.01 * 2 + 0.99 * 3) / 2])


def test_the_scores_are_those_of_the_protocol(book):
    def method(sample):
        own = np.exp(np.quantile(np.log(sample.loss), LEVELS))[:, None]
        return Predictions(own, np.multiply.outer([3, 2, 1000], book.costs))

    (row,) = rating_books.scores(method, book, [0]).to_numpy()
    expected = [1, np.log(3), 0, np.log(100 / 2) + 40 * np.log(2)]
    np.testing.assert_allclose(row, np.repeat(expected, 2))


def test_a_missing_answer_is_a_miss_and_a_true_cost_of_zero_is_left_out():
    found = rating_books.interval_scores(np.full((3, 2), np.nan), np.array([1.0, 0.0]))
    np.testing.assert_allclose(found[:2], [[np.log(100), np.nan], [0, np.nan]])


def test_a_segment_is_a_large_level_or_a_quarter_and_its_truth_is_its_own_cost(book):
    assert [len(own.rows) for own in book.segments] == [300, 300, 300, 300, 700, 450]
    low, top = np.sort(book.loss)[[1079, 1187]]
    capped = np.minimum(book.loss[700:1150], top)
    np.testing.assert_allclose(book.costs[-1], [capped.mean(), np.maximum(capped - low, 0).mean()])


def test_a_sample_has_every_level_and_none_of_the_unseen_claims(book):
    sample, unseen = book.sample(3)
    assert len(sample.loss) == 400 and set(sample.covariates["line"]) == set("abc")
    assert sorted({*sample.loss}.symmetric_difference(unseen)) == sorted(book.loss)
    sizes = book.table.set_index("loss")["size"]
    np.testing.assert_array_equal(sizes[sample.loss], sample.covariates["size"])
    np.testing.assert_array_equal(sizes[unseen], sample.unseen["size"])
    shuffled = book.shuffled(3)
    assert sorted(shuffled.loss) == sorted(book.loss)
    assert abs(np.corrcoef(np.log(shuffled.loss), shuffled.covariates["size"])[0, 1]) < 0.1


def test_a_regression_prices_a_segment_as_the_mean_of_its_rows(book):
    sample, _ = book.sample(0)
    fit = bl.fit(sample.claims, "lognormal", formula=sample.formula)
    estimate, lower, upper = rating_peers.segment_costs(fit, sample)[:, 0]
    expected = fit.layer(*sample.segment_layers, at=sample.segments[0].rows)["estimate"]
    np.testing.assert_allclose(estimate, expected.to_numpy().reshape(-1, 2).mean(0), rtol=1e-3)
    assert (lower < estimate).all() and (estimate < upper).all()


def test_the_known_truth_is_for_a_loss_above_the_smallest_deductible():
    row = pd.DataFrame({"size": [0.0], "age": 50.0, "idle": 3.0, "region": "A"})
    law, (var, *_, cost) = (
        stats.lognorm(1.5, scale=1000),
        known_regressions.true_figures("lognormal", row)[0],
    )
    attachment, limit = known_regressions.layer_of("lognormal")
    assert law.sf(var) / law.sf(250) == pytest.approx(0.5)
    paid = law.expect(lambda x: x - attachment, lb=attachment, ub=attachment + limit)
    assert cost == pytest.approx((paid + limit * 0.01) / law.sf(250))


def test_the_report_marks_each_target_on_the_real_books(capsys):
    shared_file("rating")
    peer = rating.scores(rating_peers.credibility, runs=range(1)).assign(body=0.9, tail=1.0)
    assert len(peer) == 7 and peer.notna().all(axis=None)
    rating.report(peer.assign(body=0.91, tail=0.95), {"credibility": peer, "LightGBM": peer})
    lines = capsys.readouterr().out.splitlines()
    verdicts = [line.split()[-1] for line in lines if "target" in line]
    assert verdicts[:4] == ["MISSED", "met", "met", "met"] and verdicts[-1] == "MISSED"
