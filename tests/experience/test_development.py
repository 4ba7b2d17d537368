"""Open claims and late ones, against listings whose future is known."""

import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.data.listings.listing import histories_of
from bayesloss.experience.developing import development
from bayesloss.experience.developing.development import places_among
from benchmarks import splice_listings
from tests.experience.cases import YEARS, final_claims, in_layer, lognormal
from tests.support import shared_file, simulated_forecast

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")


def valued(claims, state):
    """`state` gives the amounts, whether closed and whether listed, from the claims' ages."""
    parts = []
    for year in YEARS:
        amount, closed, listed = state(year - claims["loss_date"].to_numpy())
        rows = claims.assign(claim=claims.index, as_at=year, incurred=amount, status=closed)
        parts.append(rows[listed & (claims["loss_date"] <= year)])
    return bl.read_listing(pd.concat(parts))


def test_the_table_of_sizes_agrees_with_a_binary_search():
    generator = np.random.default_rng(0)
    edges = np.sort(np.r_[generator.normal(size=100), generator.normal(1, 1e-5, 50)])
    z = np.r_[generator.normal(0, 3, 50_000), edges, np.nextafter(edges, 9), -700, 700]
    np.testing.assert_array_equal(places_among(edges, z), edges.searchsorted(z))


@pytest.mark.parametrize("last", ["2024-12-31", "2024-06-30"])
def test_the_cells_that_have_no_precedents_are_never_read(last, monkeypatch):
    claims, draw = final_claims(lognormal, 60), np.random.default_rng(2)
    claims["loss_date"] = pd.to_datetime(claims["loss_date"].astype(str))
    # Some claims of the latest years are listed later than any before them.
    delay = draw.integers(2 + 2 * (claims["loss_date"].dt.year >= 2021))
    rows = pd.concat(
        claims.assign(
            as_at=date, status="open", incurred=claims["incurred"] * draw.lognormal(size=len(delay))
        )[claims["loss_date"].dt.year + delay <= date.year]
        for date in pd.to_datetime([*(f"{year}-12-31" for year in YEARS[:-1]), last])
    )
    histories = histories_of(bl.read_listing(rows.rename_axis("claim")))

    def developed():
        own = development.Development(
            histories, np.ones(len(histories.origin)), np.random.default_rng(0)
        )
        return own.changes(np.zeros((8, 1)), np.zeros(len(histories.origin), int))

    skipping, steps_of = developed(), development._Steps

    def new_at_every_age(*arguments):
        steps = steps_of(*arguments)
        assert len(steps.new_ages) <= steps.age.max()
        steps.new_ages = np.arange(100)
        return steps

    monkeypatch.setattr(development, "_Steps", new_at_every_age)
    np.testing.assert_equal(tuple(developed()), tuple(skipping))


def test_small_open_claims_leap_into_a_layer_that_an_average_factor_would_not_reach():
    claims = final_claims(lambda draw, n: draw.uniform(9, 11, n), 300)
    leaps = np.random.default_rng(1).uniform(size=len(claims)) < 0.1
    final = claims["incurred"] * np.where(leaps, 20, 1)
    listing = valued(
        claims, lambda age: (np.where(age > 0, final, claims["incurred"]), age > 0, True)
    )
    last = bl.forecast(listing, trend=0).history(100, 50).loc[2024]
    assert last["reported"] == 0  # and the average factor, 2.9, leaves every claim under 32
    assert last["ultimate"] == pytest.approx(
        (claims["loss_date"] == 2024).sum() * 0.1 * 50, rel=0.15
    )
    assert (
        last["lower"] < in_layer(final, 100, 50)[claims["loss_date"] == 2024].sum() < last["upper"]
    )


def test_claims_close_at_nil_and_closed_ones_reopen_as_often_as_they_did():
    claims = final_claims(lognormal, 300)
    first, fate = claims["incurred"], np.random.default_rng(1).uniform(size=len(claims))

    def state(age):
        amount = np.where((fate < 0.3) & (age > 0), 0, np.where((fate > 0.8) & (age > 1), 1.5, 1))
        return first * amount, age > 0, True

    table = bl.forecast(valued(claims, state), trend=0).history()
    growth = table["ultimate"] / table["reported"]
    assert growth[2022] == pytest.approx(1, abs=0.01)
    assert growth[2023] == pytest.approx(0.8 / 0.7, abs=0.04)
    assert growth[2024] == pytest.approx(0.8, abs=0.05)


def test_large_claims_that_arrive_later_are_added_to_the_layers_that_they_reach():
    claims = final_claims(lognormal, 500)
    amount, chance = claims["incurred"], np.random.default_rng(1).uniform(size=len(claims))
    is_late = chance < 1 / (1 + (amount / 50_000) ** -1.5)
    forecast = bl.forecast(
        valued(claims, lambda age: (amount, True, (age > 0) | ~is_late)), trend=0
    )
    own = claims["loss_date"] == 2024
    late = forecast.summary().loc["late_claims"]
    assert late["lower"] < (is_late & own).sum() < late["upper"] < 1.8 * late["lower"]
    last = forecast.history(60_000, 60_000).loc[2024]
    assert last["lower"] < in_layer(amount[own], 60_000, 60_000).sum() < last["upper"]
    # The share of all claims that is late would add under a half.
    assert last["ultimate"] > 2.5 * last["reported"]


def test_the_intervals_hold_the_truth_of_a_simulated_book():
    book, forecast = simulated_forecast()
    total = forecast.history(200_000, 400_000).loc["total"]
    truth = in_layer(book.ultimates["ultimate"], 200_000, 400_000).sum()
    assert total["reported"] < total["lower"] < truth < total["upper"] < 1.7 * total["lower"]
    trend = forecast.summary().loc["trend"]
    assert trend["lower"] < 0.05 < trend["upper"]


def test_a_year_that_is_only_partly_over_is_completed():
    claims = final_claims(lognormal, 400)
    days = np.random.default_rng(1).integers(365, size=len(claims))
    claims["loss_date"] = pd.to_datetime(claims["loss_date"].astype(str)) + pd.to_timedelta(
        days, "D"
    )
    dates = pd.to_datetime([*(f"{year}-12-31" for year in YEARS[:-1]), "2024-06-30"])
    rows = pd.concat(
        claims[claims["loss_date"] <= date].assign(as_at=date, status="closed") for date in dates
    )
    last = bl.forecast(bl.read_listing(rows.rename_axis("claim")), trend=0).history().loc[2024]
    assert last["ultimate"] / last["reported"] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("seed", [0, 1])
def test_two_years_give_a_wide_interval_but_no_wild_estimate(seed):
    book = bl.datasets.simulated_listing(2, 400, threshold=80_000, seed=seed)
    forecast = bl.forecast(bl.read_listing(book.rows, threshold=80_000))
    total = forecast.history(100_000, 400_000).loc["total"]
    truth = in_layer(book.ultimates["ultimate"], 100_000, 400_000).sum()
    assert total["lower"] < truth < total["upper"]
    assert 0.5 < total["ultimate"] / truth < 2.5
    assert any("does not show how claims end" in each for each in forecast.warnings)


def test_a_missing_valuation_hardly_moves_the_ultimate():
    book, whole = simulated_forecast()
    rows = book.rows[book.rows["as_at"] != "2023-12-31"]
    gappy = bl.forecast(bl.read_listing(rows, threshold=80_000), exposure=book.exposure)
    found, expected = (each.history(2e5, 4e5)["ultimate"]["total"] for each in (gappy, whole))
    assert found == pytest.approx(expected, rel=0.07)


def test_the_splice_listing_is_completed_better_than_by_chain_ladder():
    listing = splice_listings.listing(1, shared_file("listing_1.csv.gz").parent)
    lower, upper = splice_listings.cases(*listing, 10)
    assert (upper["reported"], upper["chain ladder"]) == pytest.approx((0.75, 0.89), abs=0.005)
    assert (lower["ultimate"], upper["ultimate"]) == pytest.approx((1, 1), abs=0.06)
    assert upper["lower"] < 1 < upper["upper"]


def one_valuation():
    claims = final_claims(lognormal, np.r_[[1000] * 8, 950, 750]).assign(as_at=2024)
    return bl.read_listing(
        claims.assign(status=(claims.index % 2 == 0) | (claims["loss_date"] < 2022))
    )


def test_one_valuation_of_open_claims_is_refused_unless_they_are_called_final():
    with pytest.raises(bl.InputError, match="only one valuation") as caught:
        bl.forecast(one_valuation())
    assert [option.name for option in caught.value.remedy.options] == ["pattern", "final"]
    table = bl.forecast(one_valuation(), final=True).history()
    assert (table["ultimate"] == table["reported"]).all()


@pytest.mark.parametrize(
    "pattern",
    [[0.5, 0.8, 1], [2, 1.25], {"incurred": [0.5, 0.8, 1], "claims": [0.75, 0.95]}],
)
def test_a_given_pattern_sets_each_years_total(pattern):
    forecast = bl.forecast(one_valuation(), trend=0, pattern=pattern)
    table = forecast.history()
    assert list(table["ultimate"] / table["reported"])[7:10] == pytest.approx([1, 1.25, 2], rel=0.1)
    assert table["lower"][2024] < 0.9 * table["ultimate"][2024]
    assert not forecast.warnings
    assert (forecast.summary()["estimate"]["late_claims"] > 50) == isinstance(pattern, dict)


def test_a_valuation_after_the_year_to_forecast_adds_no_years_and_an_early_one_counts_its_part():
    claims = final_claims(lognormal, 200).assign(status="open")
    late = bl.forecast(bl.read_listing(claims.assign(as_at=2026)), 2025, trend=0, pattern=[0.5, 1])
    assert (late.year, late.summary()["estimate"]["claims"]) == (2025, pytest.approx(200, rel=0.12))
    claims = claims[(claims["loss_date"] < 2024) | (claims.index % 2 == 0)]
    early = bl.forecast(bl.read_listing(claims.assign(as_at="2024-06-30")), trend=0, pattern=[1])
    assert early.summary()["estimate"]["claims"] == pytest.approx(200, rel=0.12)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ([40, 75, 100], "must run until it is near 1"),
        ([0.5, 0], "positive"),
        ({"paid": [1]}, "'incurred'"),
    ],
)
def test_a_pattern_that_cannot_be_one_is_refused(pattern, message):
    with pytest.raises(bl.InputError, match=message):
        bl.forecast(one_valuation(), pattern=pattern)
