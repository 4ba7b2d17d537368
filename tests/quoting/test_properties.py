"""What must hold of every quote, and the intervals of covers that are simulated."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss.book.book import contents_of
from bayesloss.quoting.losses import Losses
from bayesloss.treaty.recoveries import layout_of, payout_of
from tests.book.test_properties import BOOKS
from tests.quoting.cases import CLAIMS, X, inuring, lomax_book, posterior

AMOUNTS, SHARES = st.floats(20, 400), st.floats(0.05, 1)
few = settings(max_examples=8)


@few
@given(st.lists(AMOUNTS, min_size=8, max_size=8), st.lists(SHARES, min_size=4, max_size=4))
def test_gross_is_ceded_plus_net_in_every_year_and_no_cover_pays_too_much(amounts, shares):
    a, b, c, d, e, f, g, h = amounts
    tower = [X(a, b, aggregate_deductible=c, share=shares[0]), X(a + b, d, reinstatements=[1.0])]
    later = X(e, f, share=shares[1], corridor=bl.Corridor(g, g + h))
    stages = [bl.QuotaShare(0.9 * shares[2]), tower, later, bl.StopLoss(h, g, share=shares[3])]
    programme = bl.Programme(stages)
    payouts = list(map(payout_of, programme.covers))
    losses = Losses(contents_of(lomax_book()), layout_of(programme.stages), payouts, 100, 0)
    series = losses.simulation.next_years(5000)
    covers, retained, ceded = series[:5], series[5:-1], series[-1]
    placed = np.array([cover.share for cover in programme.covers]) @ covers
    assert_allclose(ceded, placed)
    assert_allclose(retained[0], placed + retained[-1])
    assert covers.min() >= 0 and retained.min() > -1e-9
    assert covers[2].max() <= 2 * d and covers[4].max() <= g


@few
@given(AMOUNTS, AMOUNTS, st.floats(0.05, 0.95), st.sampled_from([None, 5000]))
def test_splitting_a_layer_changes_nothing(attachment, limit, cut, years):
    def quote(*tower):
        return lomax_book().price([list(tower), bl.StopLoss(3000, 1000)], years=years or 5000)

    parts = X(attachment, cut * limit), X(attachment + cut * limit, (1 - cut) * limit)
    whole, split = (lomax_book().price([x], years=years) for x in ([X(attachment, limit)], parts))
    for name in ("expected_loss", "upfront_premium"):
        assert split.table[name].sum() == pytest.approx(whole.table[name].sum(), rel=1e-6)
    assert_allclose(quote(*parts).totals(), quote(X(attachment, limit)).totals(), rtol=2e-3)


@settings(max_examples=4)
@given(st.floats(-6, 9), st.sampled_from([None, 20_000]))
def test_any_currency_unit_gives_the_same_rates(power, years):
    names = ["rate", "rate_on_line", "p_attach", "p_exhaust", "loss_ratio", "p_loss"]
    tables = [
        lomax_book(unit=unit).price(inuring(unit, sd_load=0.1), years=years).table[names]
        for unit in (1.0, 10**power)
    ]
    assert_allclose(*tables, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
@pytest.mark.parametrize("name", BOOKS)
def test_a_cover_alone_agrees_with_annual_for_every_kind_of_book(name):
    book, ends = BOOKS[name](), ["estimate", "lower", "upper"]
    expected = book.annual([0.99], 1500, 1000, aggregate_deductible=200, reinstatements=1)
    cover = X(1500, 1000, aggregate_deductible=200, reinstatements=[1.0], share=0.5)
    row = book.price(cover).table.loc[0]
    found = row[["expected_loss", "lower", "upper"]].to_numpy(float)
    assert_allclose(found, 0.5 * expected.loc[0, ends].to_numpy(float), rtol=1e-3)
    if name != "tail fit":
        simulated = book.price(cover, years=30_000).table.loc[0]
        assert simulated["expected_loss"] == pytest.approx(found[0], abs=4 * simulated["mc_error"])


def test_a_stop_loss_alone_agrees_with_annual():
    book = lomax_book()
    mean = book.annual([0.99], aggregate_deductible=5000, aggregate_limit=2000)["estimate"][0]
    found = book.price([bl.QuotaShare(0.5), bl.StopLoss(2500, 1000)]).table.loc[1]
    assert (found["expected_loss"], found["mc_error"]) == (pytest.approx(mean / 2, rel=1e-3), 0)


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
@pytest.mark.parametrize("kind", ["posterior", "fit"])
def test_a_simulated_covers_interval_is_that_of_the_parameters_alone(kind):
    """A plain layer below takes 100 off each large claim, so the cover has an exact twin."""
    result = posterior() if kind == "posterior" else bl.fit(CLAIMS, "lomax")
    book, terms = result.book(20), {"aggregate_deductible": 50, "reinstatements": [1.0]}
    exact = book.price(X(300, 300, **terms)).table.loc[0]
    found = book.price([X(100, 100), X(200, 300, **terms)], years=400_000).table.loc[1]
    assert exact["upper"] > 2 * exact["lower"]
    for name in ("expected_loss", "lower", "upper"):
        assert found[name] == pytest.approx(exact[name], rel=0.04), name
    assert found["sd"] == pytest.approx(exact["sd"], rel=0.01)


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
@pytest.mark.parametrize(("attachment", "limit"), [(1000, 2000), (500, np.inf), (3000, np.inf)])
def test_so_is_that_of_a_remote_or_unlimited_cover(attachment, limit):
    book = posterior().book(20)
    exact = book.price(X(attachment + 100, limit)).table.loc[0, ["lower", "upper"]]
    found = book.price([X(100, 100), X(attachment, limit)], years=20_000).table.loc[1, exact.index]
    assert_allclose(found.astype(float), exact.astype(float), rtol=0.1)


def test_the_seed_decides_the_years():
    tables = [lomax_book().price(inuring(), years=1000, seed=seed).table for seed in (3, 3, 4)]
    assert tables[0].equals(tables[1])
    assert (tables[0]["expected_loss"] != tables[2]["expected_loss"]).all()


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_a_fit_to_the_tail_prices_a_layer_and_says_why_it_has_no_net(tmp_path):
    quote = BOOKS["tail fit"]().price(X(1500, 1000))
    quote.save(tmp_path / "q")
    for each in (quote, bl.load(tmp_path / "q")):
        with pytest.raises(bl.InputError, match="a simulated year"):
            each.totals()
    assert "gross, ceded and net losses are left out" in quote.report()
