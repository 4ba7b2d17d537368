"""Trend, exposure and the years as if, on claims at their final costs."""

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, interpolate, stats

import bayesloss as bl
from bayesloss.book.levels import GRID_SHARES
from bayesloss.experience.size_bins import Spline
from tests.experience.cases import YEARS, above, final_claims, in_layer, lognormal

LAYER = (100_000, 200_000)


def lognormal_cost(attachment, limit, growth):
    law = stats.lognorm(1, scale=np.exp(10) * growth)
    return integrate.quad(law.sf, attachment, attachment + limit)[0]


def holds(row, truth):
    return row["lower"] < truth < row["upper"]


def test_the_priors_grid_is_sobols_sequence():
    corners = stats.qmc.Sobol(5, scramble=False).random(256)
    np.testing.assert_array_equal(GRID_SHARES, corners + 0.5 / 256)


@pytest.mark.parametrize("knots", [3, 6])
def test_the_splines_are_scipys_natural_ones(knots):
    z = np.linspace(7.1, 16.9, 50)
    natural = interpolate.CubicSpline(np.linspace(7.1, 16.9, knots), np.eye(knots), 0, "natural")
    found = Spline(np.linspace(7, 17, 101), knots).at(z)
    np.testing.assert_allclose(found, [natural(z), natural(z, 1)], atol=1e-12)


def test_inflation_is_told_from_a_falling_frequency_where_the_sizes_show_it():
    claims = final_claims(lognormal, 2000 * 0.95 ** (YEARS - 2015), 0.08)
    forecast = bl.forecast(above(claims, 10_000))
    assert forecast.summary()["estimate"]["trend"] == pytest.approx(0.08, abs=0.015)
    assert not forecast.warnings
    truth = 2000 * 0.95**10 * lognormal_cost(*LAYER, 1.08**10)
    assert forecast.layer(*LAYER)["estimate"][0] == pytest.approx(truth, rel=0.12)


def test_above_a_threshold_pareto_claims_show_inflation_only_as_more_claims():
    claims = final_claims(lambda draw, n: 1 + draw.pareto(2, n), 3000, 0.06)
    with pytest.warns(bl.BayeslossWarning, match="cannot be told apart"):
        forecast = bl.forecast(above(claims, 4))
    trend = forecast.summary().loc["trend"]
    assert holds(trend, 0.06)
    assert trend["estimate"] == pytest.approx(0.06, abs=0.02)
    # From the threshold, below which last year's claims, once inflated, say nothing.
    truth = 3000 * 1.06**20 * (1 / 4 - 1 / 10)
    assert forecast.layer(4, 6)["estimate"][0] == pytest.approx(truth, rel=0.12)
    # Over half of what 2015 would now cost is from claims that were then under the threshold.
    assert list(forecast.history(4, 6)["as_if"][[2015, 2024]]) == pytest.approx(
        [truth] * 2, rel=0.2
    )


@pytest.mark.parametrize(("trend", "family"), [(0.3, None), (-0.15, None), (-0.15, "weibull")])
def test_the_count_above_a_threshold_follows_costs_that_soar_or_fall(trend, family):
    claims = final_claims(lambda draw, n: 1000 * draw.weibull(0.8, n), 2000, trend)
    threshold = 1000 * (1 + trend) ** 9
    forecast = bl.forecast(above(claims, threshold), trend=f"{100 * trend}%", family=family)
    expected = 2000 * np.exp(-((1 + trend) ** -0.8))
    assert forecast.summary()["estimate"]["claims"] == pytest.approx(expected, rel=0.08)


def test_the_level_follows_a_market_that_has_turned():
    counts = 400 * np.exp(0.12 * np.minimum(YEARS - 2015, 6) - 0.12 * np.maximum(YEARS - 2021, 0))
    claims = bl.forecast(above(final_claims(lognormal, counts), 0)).summary().loc["claims"]
    line = np.exp(np.polyfit(YEARS - 2025, np.log(counts), 1)[1])
    assert claims["estimate"] == pytest.approx(counts[-1], rel=0.1)
    following = counts[-1] * np.exp(-0.12)
    assert abs(np.log(claims["estimate"] / following)) < abs(np.log(line / following)) / 2
    assert holds(claims, following)


def test_a_rate_or_its_index_trends_each_claim_and_exposure_scales_each_year():
    exposure = dict(zip(range(2015, 2027), 100 * 1.1 ** np.arange(12), strict=True))
    claims = final_claims(lognormal, 100 * 1.1 ** (YEARS - 2015), 0.05)
    year, listing = claims["loss_date"], above(claims, 0)
    trended = in_layer(claims["incurred"] * 1.05 ** (2026 - year), *LAYER) * 1.1 ** (2026 - year)
    for trend in (0.05, "5%", {each: 1.05 ** (each - 2000) for each in exposure}):
        forecast = bl.forecast(listing, 2026, exposure, trend)
        table = forecast.history(*LAYER)
        assert list(table.index) == [*YEARS, "total"]
        assert list(table["as_if"]) == pytest.approx([*trended.groupby(year).sum(), trended.sum()])
        assert list(forecast.summary().loc["trend"]) == pytest.approx([0.05] * 3)
    reported = in_layer(claims["incurred"], *LAYER).groupby(year).sum()
    for column in ("reported", "ultimate", "lower", "upper"):
        assert list(table[column][:-1]) == pytest.approx(list(reported))
    assert holds(forecast.layer(*LAYER).iloc[0], exposure[2026] * lognormal_cost(*LAYER, 1.05**11))


@pytest.mark.parametrize(
    ("prior", "low", "high"),
    [
        (dist.Normal(0.1, 0.002), 0.09, 0.11),
        (dist.Uniform(0.07, 0.09), 0.07, 0.09),
        (bl.Between(-0.2, 0.2), -0.1, 0.1),
    ],
)
def test_a_prior_holds_the_trend_as_tightly_as_it_is_stated(prior, low, high):
    trend = bl.forecast(above(final_claims(lognormal, 100), 0), trend=prior).summary().loc["trend"]
    assert low < trend["lower"] < trend["upper"] < high


def test_a_change_of_currency_changes_only_the_unit():
    claims = final_claims(lognormal, 100, 0.05)
    usual = bl.forecast(above(claims, 2.0**14), trend=bl.Between(0, 0.1)).layer(*LAYER)
    claims["incurred"] /= 2**20
    small = bl.forecast(above(claims, 2.0**-6), trend=bl.Between(0, 0.1)).layer(
        *np.divide(LAYER, 2**20)
    )
    np.testing.assert_allclose(small * 2**20, usual, rtol=0.06)


def test_a_last_year_that_the_dates_cover_in_part_counts_for_that_part():
    claims = final_claims(lognormal, 400 * 1.2 ** (YEARS - 2025))
    days = np.random.default_rng(1).integers(365, size=len(claims))
    claims["loss_date"] = (claims["loss_date"] - 1970).to_numpy().astype("datetime64[Y]").astype(
        "datetime64[D]"
    ) + days
    forecast = bl.forecast(above(claims[claims["loss_date"] < "2024-10-01"], 0))
    assert "covers 75% of 2024" in forecast.notes[-1]
    assert forecast.summary()["estimate"]["claims"] == pytest.approx(400, rel=0.15)


def test_rare_claims_get_credit_for_last_years_without_any():
    claims = final_claims(lognormal, 3.0 * (YEARS < 2023))
    forecast = bl.forecast(above(claims, 0), 2025, dict.fromkeys(range(2015, 2026), 1), 0)
    assert list(forecast.history()["reported"][[2023, 2024]]) == [0, 0]


def test_a_threshold_that_was_not_declared_gets_a_warning():
    claims = final_claims(lognormal, 100)
    with pytest.warns(bl.BayeslossWarning, match="many claims start just above 20,0"):
        bl.forecast(above(claims[claims["incurred"] > 20_000], 0), trend=0)
    with pytest.raises(bl.InputError, match="needs claims at 10 distinct amounts"):
        bl.forecast(above(claims.assign(incurred=5), 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"exposure": dict.fromkeys([2015, *range(2017, 2026)], 1)},
            r"row 2\d: exposure has none for 2016",
        ),
        (
            {"exposure": dict.fromkeys(range(2015, 2026), 1) | {2015: 0}},
            "row 1: exposure has none for 2015",
        ),
        ({"exposure": dict.fromkeys(YEARS, 1)}, "exposure has none for 2025, the year to forecast"),
        ({"exposure": [1, 2]}, "exposure must map each year to a number"),
        ({"trend": dict.fromkeys(YEARS, 100)}, "no positive level for 2025"),
        ({"trend": dict.fromkeys(range(2015, 2026), 0.05)}, "These look like yearly rates"),
        ({"trend": "guess"}, "trend must be 'estimate', a yearly rate"),
        ({"trend": dist.Normal(5, 1)}, "as a fraction"),
        ({"year": 25}, "year must lie from 2015"),
        ({"formula": {"shape": "line"}}, "a named parameter needs a family"),
        ({"formula": "line"}, "a formula needs covariates"),
        ({"pattern": [0.5, 1]}, "this listing's amounts are final"),
    ],
)
def test_what_cannot_be_forecast_is_refused_with_its_cause(options, message):
    with pytest.raises(bl.InputError, match=message):
        bl.forecast(above(final_claims(lognormal, 20), 0), **options)
