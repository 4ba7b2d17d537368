"""The quote table, against printed values, closed forms and a simulation of every claim."""

from functools import cache

import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesloss as bl
from tests.quoting.cases import X, inuring, inuring_by_hand, lomax_book, lomax_years, paid_by_claim

YEARS = 200_000


def classes(start, rates, indices):
    laws = [bl.Pareto(start, index) for index in indices]
    law = bl.Mixture(laws, np.divide(rates, sum(rates))) if rates[1:] else laws[0]
    return bl.Book(sum(rates), law)


MATA = lambda: bl.Book(10, bl.Lomax(10, 3))  # noqa: E731
FIRST = lambda: classes(40, [5.1541, 1.3425], [0.9, 0.95])  # noqa: E731
# Mata (2000), table 2, and Bear and Nemlick (1990), table I, as an independent FFT has them.
PRINTED = [
    (MATA, X(10, 10, reinstatements=[1.0]), [6.6151, 6.5891, 4.3720]),
    (MATA, X(20, 10, reinstatements=[1.0]), [2.4121, 4.4755, 1.9818]),
    (MATA, X(10, 20, reinstatements=[1.0]), [9.2214, 10.6376, 6.6204]),
    (FIRST, X(40, 160, aggregate_deductible=360), {"expected_loss": 141.80}),
    (FIRST, X(40, 160, swing=bl.Swing(1 / 0.75, 360, 1200)), {"expected_premium": 624.51}),
    (
        lambda: classes(300, [0.7370, 0.9236, 1.2342], [1.5, 1.3, 1.1]),
        X(300, 700, reinstatements=[0, 0, 0], share=0.8),
        {"expected_loss": 715.90},
    ),
    (
        lambda: classes(100, [2.3544], [1.1]),
        X(100, 400, corridor=bl.Corridor(350, 700)),
        {"expected_loss": 256.88},
    ),
]


@pytest.mark.parametrize(("book", "cover", "values"), PRINTED)
def test_the_papers_values_by_both_routes(book, cover, values):
    if isinstance(values, list):
        values = dict(zip(["expected_loss", "sd", "upfront_premium"], values, strict=True))
    exact, simulated = book().price(cover), book().price(cover, years=YEARS)
    assert exact.table.loc[0, "mc_error"] == 0 < simulated.table.loc[0, "mc_error"]
    for name, value in values.items():
        assert exact.table.loc[0, name] == pytest.approx(value, rel=1e-3)
        error = simulated.errors.loc[0, name]
        assert 0 < error < 0.01 * value
        assert simulated.table.loc[0, name] == pytest.approx(value, abs=3 * error)


def test_bear_and_nemlicks_rate_on_the_subject_premium():
    book, cover, _ = PRINTED[5]
    table = book().price(bl.Programme(cover, 6000, brokerage=0.4)).table
    assert table.loc[0, "rate"] == pytest.approx(0.1989, abs=1e-4)
    assert table.loc[0, "rate_on_line"] == pytest.approx(715.90 / 0.6 / (0.8 * 700), rel=1e-3)


@pytest.mark.parametrize("years", [None, YEARS])
def test_total_losses_have_the_chances_of_their_count(years):
    """Every claim costs the whole limit, so the year's loss is a multiple of a Poisson count."""
    cover = X(1, 5, aggregate_deductible=5, reinstatements=[0.5, 1.0], share=0.5, premium=2)
    quote = bl.Book(1.5, bl.Pareto(10, 2)).price(bl.Programme(cover, brokerage=0.1), years=years)
    masses, paid = stats.poisson(1.5).pmf(range(40)), np.clip(np.arange(40) - 1, 0, 3)
    multiple = 1 + 0.5 * (paid >= 1) + 1.0 * (paid >= 2)
    mean = 2.5 * masses @ paid
    expected = {
        "expected_loss": mean,
        "sd": np.sqrt(masses @ (2.5 * paid - mean) ** 2),
        "p_attach": masses @ (paid > 0),
        "p_exhaust": masses @ (paid == 3),
        "upfront_premium": mean / 0.9 / (masses @ multiple),
        "expected_premium": masses @ multiple,
        "loss_ratio": mean / (masses @ multiple),
        "p_loss": masses @ (2.5 * paid > 0.9 * multiple),
    }
    for name, value in expected.items():
        slack = 4 * quote.errors.loc[0, name] + 1e-3 * value
        assert quote.table.loc[0, name] == pytest.approx(value, abs=slack), name


@cache
def by_hand():
    claims = lomax_years(60_000)
    return claims.sum(axis=1), inuring_by_hand(claims)


@pytest.mark.parametrize("years", [None, YEARS])
def test_inuring_covers_agree_with_a_simulation_of_every_claim(years):
    table, losses = lomax_book().price(inuring(), years=years).table, by_hand()[1]
    errors = np.hypot(losses.std(axis=1) / np.sqrt(losses.shape[1]), table["mc_error"])
    assert (np.abs(table["expected_loss"] - losses.mean(axis=1)) < 3.5 * errors).all()
    assert_allclose(table["sd"], losses.std(axis=1), rtol=0.02)
    assert_allclose(table["p_attach"], (losses > 1e-9).mean(axis=1), atol=0.006)
    most = np.array([np.inf, 400, 960, 400, 700])[:, None]
    assert_allclose(table["p_exhaust"], (losses > most - 1e-9).mean(axis=1), atol=0.006)
    assert (table["lower"] == table["expected_loss"]).all()
    assert (table["upper"] == table["expected_loss"]).all()
    assert (table["mc_error"] > 0).tolist() == [bool(years)] * 3 + [True] * 2


def test_the_net_results_agree_with_a_simulation_of_every_claim():
    quote, (gross, losses) = lomax_book().price(inuring()), by_hand()
    years = np.array([gross, losses.sum(axis=0), gross - losses.sum(axis=0)])
    totals, beyond = quote.totals([0.9]), np.sort(years)[:, -6000:]
    assert list(totals) == ["mean", "sd", "VaR 90%", "TVaR 90%"]
    assert_allclose(totals["mean"], years.mean(axis=1), rtol=0.007)
    assert_allclose(totals["VaR 90%"], beyond[:, 0], rtol=0.01)
    assert_allclose(totals["TVaR 90%"], beyond.mean(axis=1), rtol=0.015)
    assert totals.loc["gross", "mean"] == pytest.approx(totals["mean"][["ceded", "net"]].sum())
    assert totals.loc["ceded", "mean"] == pytest.approx(quote.table["expected_loss"].sum())
    assert_allclose(quote.return_periods([10]).loc[0, ["gross", "ceded", "net"]], totals["VaR 90%"])

    retained = np.sort(gross - np.vstack([0 * gross, losses.cumsum(axis=0)]))
    capital, table = retained[:, -600:].mean(axis=1) - retained.mean(axis=1), quote.capital()
    assert_allclose(table["capital_saved"][1:], -np.diff(capital), rtol=0.1)
    assert table["capital_saved"].sum() == pytest.approx(-np.diff(table["capital"]).sum())


@pytest.mark.parametrize(
    "count",
    [
        300.0,
        dist.NegativeBinomial2(300.0, 2.0),
        dist.Binomial(400, 0.75),
        dist.ZeroInflatedPoisson(0.3, 300.0),
        dist.Binomial(3, 1.0),
    ],
    ids=["poisson", "negative binomial", "binomial", "zero-inflated", "fixed"],
)
def test_simulated_gross_years_have_the_exact_law_under_any_count(count):
    book = bl.Book(count, bl.Lomax(100, 4.5))
    quote = book.price(bl.QuotaShare(0.5), years=YEARS)
    exact = bl.annual_loss(count, bl.Lomax(100, 4.5))
    expected = [exact.mean, np.sqrt(exact.variance), *exact.icdf(np.array([0.6, 0.99]))]
    found, errors = (quote.totals([0.6, 0.99], each).iloc[0, :4] for each in (False, True))
    assert (np.abs(found - expected) < 4 * errors + 5e-4 * found).all()


def test_a_count_whose_chance_of_no_claim_is_too_small_for_a_float():
    table = bl.Book(1500, bl.Lomax(100, 4.5)).price(X(0, 10), years=1000).table
    mean = 1500 * 100 / 3.5 * (1 - 1.1**-3.5)
    assert table.loc[0, "expected_loss"] == pytest.approx(mean, abs=4 * table.loc[0, "mc_error"])


def test_a_book_with_too_many_claims_for_a_grid_is_simulated():
    """Its total is normal, with a standard deviation of 0.02% of its mean."""
    book, sd = bl.Book(1e8, bl.Exponential(1.0)), np.sqrt(2e8)
    quote = book.price(bl.StopLoss(1e8 + sd, np.inf))
    row, expected = quote.table.loc[0], sd * (stats.norm.pdf(1) - stats.norm.sf(1))
    assert row["expected_loss"] == pytest.approx(expected, abs=3 * row["mc_error"])
    assert quote.totals([0.99]).iloc[0, 2] - 1e8 == pytest.approx(2.326 * sd, rel=0.01)


def test_by_default_the_error_is_under_half_a_percent_for_a_cover_hit_once_in_50_years():
    quote = lomax_book(5).price([X(100, 100), X(630, 2000)])
    row = quote.table.loc[1]
    assert 0.02 < row["p_attach"] < 0.025
    assert row["mc_error"] < 0.005 * row["expected_loss"]
    assert quote.totals().attrs["years"] > 2_000_000
    exact = lomax_book(5).layer(730, 2000).loc[0, "estimate"]
    assert row["expected_loss"] == pytest.approx(exact, abs=3 * row["mc_error"])


def test_the_stated_errors_are_the_scatter_between_seeds():
    quotes = [lomax_book().price(inuring(sd_load=0.2), years=10_000, seed=n) for n in range(16)]
    names = ["expected_loss", "sd", "upfront_premium"]
    saved = np.std([quote.capital()["capital_saved"][2:] for quote in quotes], axis=0, ddof=1)
    assert_allclose(saved, quotes[0].capital()["capital_saved_error"][2:], rtol=0.5)
    found = [np.r_[q.table.loc[2, names], q.totals([0.9]).iloc[0, 2:]] for q in quotes]
    stated = np.r_[quotes[0].errors.loc[2, names], quotes[0].totals([0.9], True).iloc[0, 2:]]
    ratios = np.std(np.array(found, float), axis=0, ddof=1) / stated.astype(float)
    assert ((ratios > 0.55) & (ratios < 1.6)).all()


def test_a_heavy_tail_has_its_exact_mean_and_no_variance():
    book = bl.Book(20, bl.Lomax(100, 1.2))
    quote = book.price([X(100, 400), bl.QuotaShare(0.5)], years=YEARS)
    row, left = quote.table.loc[1], book.layer([0, 500], [100, np.inf])["estimate"].sum()
    assert row["expected_loss"] == pytest.approx(left / 2, abs=3 * row["mc_error"])
    assert row["sd"] == np.inf
    assert quote.totals()["sd"].tolist() == [np.inf] * 3


def test_a_tail_with_no_mean_leaves_a_finite_net_under_an_unlimited_layer():
    quote = bl.Book(5, bl.Lomax(100, 0.8)).price(X(300, np.inf))
    means = quote.totals()["mean"]
    assert means[["gross", "ceded"]].tolist() == [np.inf] * 2
    assert means["net"] == pytest.approx(5 * 500 * (4**0.2 - 1), rel=3e-3)
    assert quote.table.loc[0, "upfront_premium"] == np.inf
    assert quote.capital()["capital_saved"].tolist() == [0, np.inf]


def test_a_layer_that_no_claim_reaches_costs_nothing():
    for years in (None, 1000):
        quote = bl.Book(5, bl.Beta(2, 3)).price(X(20, 5, reinstatements=[1.0]), years=years)
        figures = ["expected_loss", "sd", "p_attach", "p_exhaust", "upfront_premium", "p_loss"]
        assert not quote.table.loc[0, figures].any()


def test_loads_and_brokerage():
    cover, book = X(200, 600, reinstatements=[]), lomax_book()
    plain = book.price(cover).table.loc[0]
    assert plain["upfront_premium"] == pytest.approx(plain["expected_loss"])
    by_sd = book.price(bl.Programme(cover, brokerage=0.1, sd_load=0.15)).table.loc[0]
    cost = plain["expected_loss"] + 0.15 * plain["sd"]
    assert by_sd["upfront_premium"] == pytest.approx(cost / 0.9)

    cover = X(200, 600)
    mean, _, tvar = book.annual([0.98], 200, 600)["estimate"]
    row = book.price(bl.Programme(cover, cost_of_capital=0.06, capital_level=0.98)).table.loc[0]
    assert row["upfront_premium"] == pytest.approx(mean + 0.06 * (tvar - mean), rel=1e-4)


@pytest.mark.parametrize(
    ("index", "load", "stages"),
    [
        (1.8, "sd_load", [bl.QuotaShare(0.2, name="Motor")]),
        (2.0, "sd_load", [X(50, 50), X(100, np.inf, name="Motor")]),
        (0.9, "cost_of_capital", [bl.StopLoss(1000, np.inf, name="Motor")]),
    ],
)
def test_an_infinite_load_is_refused_by_name(index, load, stages):
    with pytest.raises(bl.InputError, match=f"{load} would be infinite for Motor"):
        bl.Book(5, bl.Lomax(100, index)).price(bl.Programme(stages, **{load: 0.1}))


def test_commissions_and_a_corridor_on_a_quota_share():
    scale, profit = bl.SlidingScale({0.6: 0.3, 0.9: 0.15}), bl.ProfitCommission(0.25, 0.05)
    terms = {"commission": scale, "profit_commission": profit, "aggregate_limit": "120%"}
    cover = bl.QuotaShare(0.4, corridor=bl.Corridor("80%", "90%", 0.5), **terms)
    row = lomax_book().price(bl.Programme(cover, 5000, brokerage=0.02)).table.loc[0]
    gross = by_hand()[0]
    loss = 0.4 * np.minimum(gross - 0.5 * np.clip(gross - 4000, 0, 500), 6000)

    def returned(premium):
        sliding = premium * np.interp(loss / premium, [0.6, 0.9], [0.3, 0.15])
        return sliding + 0.25 * np.maximum(0.95 * premium - sliding - loss, 0)

    assert row["quoted_premium"] == row["expected_premium"] == pytest.approx(2000)
    assert row["expected_loss"] == pytest.approx(loss.mean(), rel=0.003)
    assert row["expected_commission"] == pytest.approx(returned(2000).mean(), rel=0.003)
    assert row["p_loss"] == pytest.approx(np.mean(loss + returned(2000) > 1960), abs=0.006)
    premium = row["upfront_premium"]
    assert 0.98 * premium - returned(premium).mean() == pytest.approx(loss.mean(), rel=0.004)


PATTERN = np.array([0.1, 0.3, 0.4, 0.2])
INDICES = 1.08 ** np.array([0.5, 1.5, 2.5, 3.5])


@pytest.mark.parametrize(
    ("terms", "indices"),
    [
        ({}, INDICES),
        ({"franchise": 0.15}, [1, 1, *INDICES[2:]]),
        ({"severe": 0.15}, [1, 1, *INDICES[2:] / 1.15]),
    ],
)
def test_the_index_clause_and_discounting_follow_each_payment(terms, indices):
    """By hand, each claim's recoveries to date are worked out at the end of every year."""
    clause = bl.IndexClause("8%", **terms)
    timing = {"index_clause": clause, "payment_pattern": PATTERN, "discount_rate": "5%"}
    quote = lomax_book(10).price(bl.Programme(X(100, 200), **timing))
    claims, so_far = lomax_years(YEARS, 10), [0]
    for paid, deflated in zip(PATTERN.cumsum(), (PATTERN / indices).cumsum(), strict=True):
        factor = paid / deflated
        so_far.append(paid_by_claim(paid * claims, 100 * factor, 200 * factor).sum() / YEARS)
    row = quote.table.loc[0]
    assert row["expected_loss"] == pytest.approx(so_far[-1], rel=0.008)
    discount = np.diff(so_far) @ 1.05 ** -np.arange(0.5, 4) / so_far[-1]
    assert row["present_value"] / row["expected_loss"] == pytest.approx(discount, rel=5e-4)
    assert row["upfront_premium"] == pytest.approx(row["present_value"])
    assert row["rate_on_line"] == pytest.approx(row["upfront_premium"] / 200)

    capped = X(100, 200, aggregate_deductible=50, reinstatements=[])
    found = lomax_book(10).price(bl.Programme(capped, **timing)).table.loc[0, "expected_loss"]
    indexed = paid_by_claim(claims, *np.multiply([100, 200, 50, 200], factor))
    assert found == pytest.approx(indexed.sum() / YEARS, rel=0.008)


@pytest.mark.parametrize("years", [None, YEARS])
def test_annual_terms_and_inuring_decide_when_a_cover_pays(years):
    """An aggregate deductible or a stop loss delays payments, and an aggregate limit ends them."""
    timing = {"payment_pattern": PATTERN, "discount_rate": "10%"}
    table = lomax_book().price(inuring(**timing), years=years).table
    claims = lomax_years(60_000)
    so_far = np.array([inuring_by_hand(x * claims).mean(axis=1) for x in PATTERN.cumsum()])
    discounts = 1.1 ** -np.arange(0.5, 4) @ np.diff(so_far, axis=0, prepend=0) / so_far[-1]
    assert np.ptp(discounts) > 0.07
    assert_allclose(table["present_value"] / table["expected_loss"], discounts, rtol=2e-3)


def test_a_layer_sees_what_a_capped_quota_share_really_leaves():
    table = lomax_book().price([bl.QuotaShare(0.5, aggregate_limit=2000), X(150, 300)]).table
    claims = lomax_years(60_000)
    losses = paid_by_claim(claims - 0.5 * paid_by_claim(claims, 0, np.inf, 0, 2000), 150, 300)
    error = losses.sum(axis=1).std() / np.sqrt(len(claims))
    assert table.loc[1, "expected_loss"] == pytest.approx(losses.sum(axis=1).mean(), abs=3 * error)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": 10}, "years must be a whole number from 100"),
        ({"years": 10**9}, "Ask for fewer years"),
        ({"seed": -1}, "seed must be"),
        ({"exposure_rate": 0.05}, "exposure_rate must be a Book"),
        ({"programme": "5m xs 5m"}, "stage 1 has '5m xs 5m'"),
        ({"programme": bl.Programme(X(1, 1), discount_rate=0.02)}, "needs a payment_pattern"),
        ({"programme": bl.Programme(X(1, 1), experience_weight=0.5)}, "needs an exposure_rate"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(bl.InputError, match=message):
        lomax_book(200).price(**{"programme": X(1, 1)} | arguments)
