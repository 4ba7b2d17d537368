"""Next year's prices, totals and simulated years agree with each other, and with quadrature."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from pandas.testing import assert_frame_equal
from scipy import integrate, stats

import bayesloss as bl
from bayesloss.book.book import contents_of
from tests.experience.cases import above, final_claims, in_layer, lognormal
from tests.support import simulated_forecast

pytestmark = pytest.mark.filterwarnings("ignore:inflation and a change")
LAYER = (500_000, 1_000_000)


@pytest.fixture
def forecast():
    return simulated_forecast()[1]


def totals(forecast, layer, years):
    table = forecast.year_loss_table(years, above=layer[0])
    return np.bincount(table["year"] - 1, in_layer(table["loss"], *layer), years)


@pytest.mark.parametrize("terms", [(0, np.inf), (1e6, 3e6)])
def test_the_annual_figures_are_those_of_the_simulated_years(forecast, terms):
    levels = np.array([0.3, 0.99])
    table = forecast.annual(levels, *LAYER, aggregate_deductible=terms[0], aggregate_limit=terms[1])
    simulated = in_layer(totals(forecast, LAYER, 400_000), *terms)
    var = np.quantile(simulated, levels)
    tvar = var + np.maximum(simulated[:, None] - var, 0).mean(axis=0) / (1 - levels)
    assert list(table["estimate"]) == pytest.approx([simulated.mean(), *var, *tvar], rel=0.015)
    if not terms[0]:
        assert table["estimate"][0] == forecast.layer(*LAYER)["estimate"][0]


def test_each_simulated_year_has_its_own_parameters(forecast):
    table, book = forecast.year_loss_table(20_000), contents_of(forecast).outlook.book.counts
    counts = np.bincount(table["year"])[1:]
    assert (list(table), len(counts), table["loss"].min() >= 80_000) == (
        ["year", "draw", "loss"],
        20_000,
        True,
    )
    variance = book.rate.mean() + book.rate.var() + np.mean(book.contagion * book.rate**2)
    assert counts.var() == pytest.approx(variance, rel=0.1)
    assert variance > 2 * counts.mean()


def test_the_year_loss_table_is_seeded_and_exports(forecast, tmp_path):
    table = forecast.year_loss_table(50, 1, path=tmp_path / "years.csv")
    forecast.year_loss_table(50, 1, path=tmp_path / "years.parquet")
    assert_frame_equal(pd.read_csv(tmp_path / "years.csv"), table)
    assert_frame_equal(pd.read_parquet(tmp_path / "years.parquet"), table)
    assert not table.equals(forecast.year_loss_table(50, 2))
    with pytest.raises(bl.InputError, match=r"must end in \.csv or \.parquet"):
        forecast.year_loss_table(50, path=tmp_path / "years.txt")
    with pytest.raises(bl.InputError, match="Ask for fewer years"):
        forecast.year_loss_table(10_000_000)


@given(st.floats(8e4, 3e6), st.floats(1e3, 3e6), st.floats(1e3, 3e6))
def test_adjoining_layers_add_up(start, first, second):
    forecast = simulated_forecast()[1]
    layers = [(start, first), (start + first, second), (start, first + second)]
    prices = forecast.layer(*np.transpose(layers))["estimate"]
    assert prices[0] + prices[1] == pytest.approx(prices[2], rel=1e-6)
    low, high, both = (forecast.history(*layer)[["reported", "ultimate"]] for layer in layers)
    np.testing.assert_allclose(low + high, both, rtol=1e-9, atol=1e-3)


def test_the_bridge_runs_from_the_burning_cost_to_the_price(forecast):
    steps, past = forecast.bridge(*LAYER), forecast.history(*LAYER).loc["total"]
    assert list(steps["cost"][["burning cost", "late claims"]]) == pytest.approx(
        [past["reported"] / 10, past["ultimate"] / 10]
    )
    assert steps["change"].sum() == pytest.approx(forecast.layer(*LAYER)["estimate"][0])
    assert steps["variance_share"].sum() == pytest.approx(1)
    assert steps["variance_share"]["exposure"] == 0
    assert (steps["change"][["open claims", "late claims", "exposure", "cost level"]] > 0).all()


def test_with_final_claims_and_a_given_trend_only_the_last_steps_are_in_doubt():
    shares = bl.forecast(above(final_claims(lognormal, 50), 0), trend=0.03).bridge(1e5, 1e5)[
        "variance_share"
    ]
    assert list(shares[:5]) == [0] * 5
    assert shares["severity law"] > shares["frequency level"] > 0


def test_a_layer_below_the_threshold_gets_a_warning(forecast):
    with pytest.warns(bl.BayeslossWarning, match="lies below the threshold, 80,000"):
        forecast.layer(0, 1e5)


def test_a_tail_without_a_mean_has_no_finite_price_but_for_a_limit():
    claims = final_claims(lambda draw, n: 1 + draw.pareto(0.6, n), 500)
    forecast = bl.forecast(above(claims, 1), trend=0)
    assert list(np.isinf(forecast.layer(10, [100, np.inf])["estimate"])) == [False, True]
    assert list(np.isinf(forecast.annual([0.99], 10)["estimate"])) == [True, False, True]
    with pytest.raises(bl.InputError, match="Give the layer a limit"):
        forecast.bridge(10, np.inf)


@pytest.mark.parametrize("count", [3, 300])
def test_a_profile_is_priced_as_the_sum_of_its_policies(count):
    draw, listing = np.random.default_rng(0), above(final_claims(lognormal, 200), 5000)
    limit = np.append(draw.lognormal(11.5, 0.7, count - 1), np.inf)
    deductible, weight = draw.choice([0, 5000, 20_000], count), draw.uniform(size=count)
    profile = pd.DataFrame({"limit": limit, "deductible": deductible, "weight": weight})
    plain, profiled = (bl.forecast(listing, trend=0, profile=each) for each in (None, profile))
    for attachment, width in ((10_000, 40_000), (80_000, 120_000)):
        each = plain.layer(deductible + attachment, np.clip(limit - attachment, 0, width))
        expected = np.average(each["estimate"], weights=weight)
        assert profiled.layer(attachment, width)["estimate"][0] == pytest.approx(
            expected, rel=0.005
        )
        assert totals(profiled, (attachment, width), 20_000).mean() == pytest.approx(
            expected, rel=0.015
        )
    step = profiled.bridge(80_000, 120_000).loc["profile"]
    assert step["change"] < 0
    assert abs(step["variance_share"]) < 0.4


def test_no_simulated_claim_exceeds_the_profiles_limit():
    forecast = bl.forecast(
        above(final_claims(lognormal, 50), 0), trend=0, profile={"limit": [50_000]}
    )
    losses = forecast.year_loss_table(200)["loss"]
    assert losses.max() == 50_000
    assert (losses == 50_000).mean() == pytest.approx(stats.norm.sf(np.log(50_000) - 10), abs=0.04)
    assert forecast.layer(50_000, np.inf)["upper"][0] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("family", ["weibull", None])
def test_a_formula_prices_the_profiles_mix_of_covariates(family):
    claims = final_claims(lambda draw, n: 1000 * draw.weibull(0.8, n), 600, 0.04)
    claims["line"] = np.where(claims.index % 2, "large", "small")
    claims["incurred"] *= np.where(claims.index % 2, 3, 1)

    def truth(scale):
        return (
            600 * integrate.quad(stats.weibull_min(0.8, scale=scale * 1.04**10).sf, 3000, 9000)[0]
        )

    options = {"trend": 0.04, "family": family, "formula": "line"}
    forecast = bl.forecast(above(claims, 0), **options, profile={"line": ["small"]})
    costs = forecast.bridge(3000, 6000)["cost"][["severity law", "profile"]]
    assert list(costs) == pytest.approx([(truth(1000) + truth(3000)) / 2, truth(1000)], rel=0.1)
    assert f"Severity: {family or 'semiparametric'}." in repr(forecast)
    plain = bl.forecast(above(claims[claims["line"] == "small"], 500), trend=0.04, family=family)
    assert plain.layer(3000, 6000)["estimate"][0] == pytest.approx(truth(1000) / 2, rel=0.12)


@pytest.mark.parametrize(
    ("profile", "message"),
    [({"limit": [5, -1]}, "profile, row 2: limit is -1"), ({"weight": [0]}, "every weight is 0")],
)
def test_a_bad_profile_is_refused_by_row(profile, message):
    with pytest.raises(bl.InputError, match=message):
        bl.forecast(above(final_claims(lognormal, 20), 0), profile=profile)


def test_a_family_without_a_maximum_is_warned_of_once_and_the_forecast_keeps_that():
    light = final_claims(lambda draw, n: 1000 * draw.weibull(2, n), 20)
    with pytest.warns(bl.BayeslossWarning, match="lomax fit has no interior maximum") as caught:
        forecast = bl.forecast(above(light, 0), trend=0, family="lomax")
    assert len(caught) == 1
    assert forecast.warnings == [str(caught[0].message)]
