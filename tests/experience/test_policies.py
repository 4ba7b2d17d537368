"""Limits and deductibles in a listing, against the same claims without them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from tests.experience.cases import YEARS, final_claims, in_layer, lognormal
from tests.support import simulated_forecast

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")


@cache
def capped_rows():
    book = simulated_forecast()[0]
    limits = np.random.default_rng(0).choice([25e4, 5e5, 1e7], 10_000, p=[0.4, 0.4, 0.2])
    limit = limits[book.rows["claim"]]
    rows = book.rows.assign(incurred=np.minimum(book.rows["incurred"], limit), limit=limit)
    return rows, limits


def capped_forecast(**options):
    listing = bl.read_listing(capped_rows()[0], threshold=80_000)
    return bl.forecast(listing, exposure=simulated_forecast()[0].exposure, **options)


def price(forecast, *layer):
    return forecast.layer(*layer)["estimate"][0]


def test_capped_claims_give_the_price_of_the_uncapped_losses():
    whole, found = simulated_forecast()[1], capped_forecast(profile="ground-up")
    assert price(found, 1e5, 1e5) == pytest.approx(price(whole, 1e5, 1e5), rel=0.1)
    assert price(found, 5e5, 5e5) == pytest.approx(price(whole, 5e5, 5e5), rel=0.25)
    # The listing's own policies are those of the history, and one in five reaches this layer.
    steps = found.bridge(5e5, 5e5)["cost"]
    reaching = np.mean(capped_rows()[0].groupby("claim")["limit"].first() > 5e5)
    assert steps["severity law"] / steps["profile"] == pytest.approx(reaching)


def test_no_claim_develops_above_its_limit_and_a_saved_forecast_knows_them(tmp_path):
    forecast, finals = capped_forecast(), simulated_forecast()[0].ultimates
    truth = np.minimum(finals["ultimate"], capped_rows()[1][finals["claim"]])
    for layer in ((2e5, 3e5), (5e5, 5e5)):
        total = forecast.history(*layer).loc["total"]
        assert total["lower"] < in_layer(truth, *layer).sum() < total["upper"]
    assert not forecast.history(1e7, 1e7).to_numpy().any()
    forecast.save(tmp_path / "saved")
    assert bl.load(tmp_path / "saved").bridge(2e5, 3e5).equals(forecast.bridge(2e5, 3e5))


def test_open_claims_at_their_limit_fall_as_often_as_they_did():
    claims = final_claims(lognormal, 100).rename_axis("claim").assign(limit=50_000)
    falls = np.random.default_rng(1).uniform(size=len(claims)) < 0.5
    first = claims["incurred"].clip(upper=50_000)
    final = np.where(falls & (first == 50_000), 10_000, first)
    rows = pd.concat(
        [
            claims.assign(as_at=claims["loss_date"], incurred=first, status="open"),
            claims.assign(as_at=claims["loss_date"] + 1, incurred=final, status="closed"),
        ]
    )
    forecast = bl.forecast(bl.read_listing(rows[rows["as_at"] <= 2024]), trend=0)
    last = forecast.history(49_999, 10_000).loc[2024]
    assert last["ultimate"] / last["reported"] == pytest.approx(0.5, abs=0.12)


def test_ties_at_limits_that_were_not_declared_are_refused():
    rows = capped_rows()[0].drop(columns="limit")
    with pytest.raises(bl.InputError, match=r"tied: \d+ at 250,000") as caught:
        bl.forecast(bl.read_listing(rows, threshold=80_000))
    assert caught.value.remedy.options[0].name == "limit"
    claims = final_claims(lognormal, 50)
    claims["incurred"] = claims["incurred"].clip(upper=60_000)
    assert (
        not price(bl.forecast(bl.read_listing(claims, limit="unlimited"), trend=0), 1e9, 1e9) > 1e3
    )


@pytest.mark.parametrize("payments", [True, False])
def test_deductibles_that_rise_over_the_years_are_not_taken_for_a_trend(payments):
    claims = final_claims(lognormal, 500, 0.04)
    whole = bl.forecast(bl.read_listing(claims))
    is_high = np.random.default_rng(1).uniform(size=len(claims)) < (claims["loss_date"] - 2014) / 12
    claims = claims.assign(deductible=np.where(is_high, 40_000, 5_000), limit=200_000)
    claims = claims[claims["incurred"] > claims["deductible"]]
    paid = in_layer(claims["incurred"], claims["deductible"], 200_000)
    amounts = paid + claims["deductible"] * (not payments)
    listing = bl.read_listing(claims.assign(incurred=amounts), payments=payments)
    forecast = bl.forecast(listing, profile={"deductible": [10_000]})
    assert price(forecast, 5e4, 1e5) == pytest.approx(price(whole, 6e4, 1e5), rel=0.1)
    reported = in_layer(amounts, 50_000, 100_000).groupby(claims["loss_date"]).sum()
    assert list(forecast.history(50_000, 100_000)["reported"][YEARS]) == pytest.approx(
        list(reported)
    )
    years = forecast.year_loss_table(2000)
    assert forecast.summary()["estimate"]["claims"] == pytest.approx(len(years) / 2000, rel=0.005)


@pytest.mark.parametrize("layer", [(0, np.inf), (2e5, 4e5)])
def test_with_no_trend_and_level_exposure_a_year_as_if_is_its_ultimate(layer):
    table = level_forecast().history(*layer)
    assert list(table["as_if"]) == pytest.approx(list(table["ultimate"]), rel=1e-9)


@cache
def level_forecast():
    return bl.forecast(bl.read_listing(capped_rows()[0], threshold=80_000), trend=0)


@pytest.mark.parametrize("terms", [{"limit": np.nan}, {"limit": 60_000, "deductible": 5000}])
def test_ties_that_the_given_limits_do_not_explain_are_refused(terms):
    claims = final_claims(lognormal, 50).assign(**terms)
    with pytest.raises(bl.InputError, match=r"tied: \d+ at 60,000"):
        bl.forecast(bl.read_listing(claims.assign(incurred=claims["incurred"].clip(5000, 60_000))))


def test_limits_in_thousands_are_refused():
    with pytest.raises(bl.InputError, match="row 1: the amount is above its limit, as most are"):
        bl.read_listing(final_claims(lognormal, 5), limit=250)
