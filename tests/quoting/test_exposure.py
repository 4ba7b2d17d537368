"""Exposure rating, and its blend with experience."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesloss as bl
from tests.quoting.cases import X, lomax_book, posterior

SUMS, PREMIUMS = np.array([500.0, 2000, 8000]), np.array([3000.0, 2000, 1000])
EDGES = np.array([0, 100, 300, 1000, 3000, 8000])


def bernegger(x, c):
    """The exposure curve, in its closed form."""
    b, g = np.exp(3.1 - 0.15 * c * (1 + c)), np.exp(c * (0.78 + 0.12 * c))
    return np.log(((g - 1) * b + (1 - g * b) * b ** np.minimum(x, 1)) / (1 - b)) / np.log(g * b)


def in_layers(book):
    return book.layer(EDGES[:-1], np.diff(EDGES))["estimate"]


@pytest.mark.parametrize("c", [1.5, 3, 5])
def test_an_mbbefd_curve_spreads_each_bands_loss(c):
    profile = {"sum_insured": SUMS, "premium": PREMIUMS}
    book = bl.exposure_book(profile, bl.MBBEFD.swiss_re(c), "60%")
    expected = np.diff(bernegger(EDGES[:, None] / SUMS, c), axis=0) @ (0.6 * PREMIUMS)
    assert_allclose(in_layers(book), expected, rtol=1e-7)
    tower = [X(low, high - low, aggregate_limit=1e6) for low, high in pairwise(EDGES[1:])]
    assert_allclose(book.price([tower]).table["expected_loss"], expected[1:], rtol=2e-3)
    table = book.price([tower], years=200_000).table
    assert (np.abs(table["expected_loss"] - expected[1:]) < 4 * table["mc_error"]).all()


def test_a_law_of_amounts_gives_limit_factors_over_each_deductible():
    deductibles = np.array([0, 50, 100])
    profile = {"limit": SUMS, "deductible": deductibles, "premium": PREMIUMS}
    book = bl.exposure_book(profile, bl.Lomax(100, 2), 0.6)
    areas = -1 / (1 + (deductibles + np.minimum(EDGES[:, None], SUMS)) / 100)
    expected = np.diff(areas, axis=0) / (areas[-1] - areas[0]) @ (0.6 * PREMIUMS)
    assert_allclose(in_layers(book), expected, rtol=1e-7)


def test_a_result_as_the_curve_keeps_the_loss_ratio_in_every_draw():
    book = bl.exposure_book({"limit": SUMS, "premium": PREMIUMS}, posterior(), 0.6)
    whole, high = book.layer([0, 1000], [np.inf, 1000]).to_dict("records")
    assert_allclose([whole["estimate"], whole["lower"], whole["upper"]], 3600)
    assert high["lower"] < 0.5 * high["estimate"] < 0.25 * high["upper"]


SAME = {
    "ends": {"From": [0, 1000, 3000], "To": [1000, 3000, 13_000]},
    "labels": {"Band": ["up to 1k", "1,000 \u2013 3,000", "3k to 13k"]},
    "averages": {"Band": ["0-1k", "1k-3k", "over 3k"], "Average sum insured (EUR)": SUMS},
    "totals": {"Total sum insured": SUMS * [10, 5, 2], "No. of risks": [10, 5, 2]},
    "unnamed totals": {
        "lower": [0, 1e3, 3e3],
        "upper": [1e3, 3e3, None],
        "SI": SUMS * 9,
        "risks": 9,
    },
    "one suffix": {"Band": ["0-1k", "1-3k", "3-13k"]},
    "tops": {"Up to": [1000, 3000, 13_000]},
    "tops as labels": {"Band": ["up to 1k", "up to 3k", "up to 13k"]},
    "totals under tops": {"Band": [1000, 3000, 13_000], "Sum insured": SUMS * 9, "Risks": 9},
    "TSI": {"TSI": SUMS * 9, "Risks": 9},
    "limits": {"Policy limit": ["500", "2k", "8k"]},
}


@pytest.mark.parametrize("name", SAME)
def test_profiles_as_brokers_lay_them_out(name, tmp_path):
    table = pd.DataFrame(SAME[name] | {"Gross premium": PREMIUMS}).astype(object)
    table.loc[3, [table.columns[0], "Gross premium"]] = "Total", 6000
    table.to_csv(tmp_path / "p.csv", index=False)
    book = bl.exposure_book(tmp_path / "p.csv", bl.MBBEFD.swiss_re(3), 0.6)
    expected = np.diff(bernegger(EDGES[:, None] / SUMS, 3), axis=0) @ (0.6 * PREMIUMS)
    assert_allclose(in_layers(book), expected, rtol=1e-7)


@pytest.mark.parametrize(
    "sizes",
    [
        {"limit": [*SUMS, None]},
        {"band": ["0-1k", "1k-3k", "over 3k", "All bands"], "average SI": [*SUMS, 1500]},
    ],
)
def test_a_rounded_total_is_no_band_whatever_its_label(sizes):
    book = bl.exposure_book(sizes | {"premium": [*PREMIUMS, 6001]}, bl.Lomax(100, 2), 0.6)
    assert book.layer(0, np.inf).loc[0, "estimate"] == pytest.approx(3600)


def test_a_band_that_starts_in_thousands_and_ends_in_millions():
    books = [
        bl.exposure_book(sizes | {"premium": 1e6}, bl.MBBEFD.swiss_re(3), 0.6).layer(1e5, 1e6)
        for sizes in ({"band": ["250-500k", "500-1m", "1-2m"]}, {"SI": [375e3, 750e3, 1.5e6]})
    ]
    assert_allclose(*books)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profile": {"limit": SUMS}}, "needs a column 'premium'"),
        ({"profile": {"premium": PREMIUMS}}, "needs a column 'limit' or 'sum_insured'"),
        ({"profile": {"limit": SUMS, "premium": [1, -1, 5]}}, "row 2"),
        ({"profile": {"limit": SUMS, "premium": [1, None, 5]}}, "row 2"),
        ({"profile": {"SI": [1, None, 3], "premium": PREMIUMS}}, "row 2: SI is missing"),
        ({"profile": {"limit": [1, None, 3], "premium": PREMIUMS}}, "row 2: the limit is missing"),
        ({"profile": {"SI": SUMS, "risks": 9, "premium": PREMIUMS}}, "total, or its average"),
        ({"profile": {"limit": [1, 0, 3], "premium": PREMIUMS}}, "row 2"),
        ({"profile": {"lower": [0, 5], "upper": [5, None], "premium": [1, 2]}}, "row 2.*middle"),
        ({"profile": {"total sum insured": SUMS, "premium": PREMIUMS}}, "number of risks"),
        ({"profile": {"limit": [5, np.inf], "premium": [1, 2]}}, "finite sum insured"),
        ({"profile": {"limit": np.arange(1, 502), "premium": 1}}, "over 500 rows"),
        ({"profile": {"limit": np.arange(1, 600), "premium": 1}}, "over 500 rows"),
        ({"profile": {"limit": [np.inf], "premium": 1}, "curve": bl.Lomax(1, 1)}, "infinite"),
        ({"curve": "Y3"}, "curve must be a distribution"),
        ({"loss_ratio": 65}, "For 65%, write 0.65"),
    ],
)
def test_bad_input_is_refused(changes, message):
    given = {"profile": {"limit": SUMS, "premium": PREMIUMS}, "curve": bl.MBBEFD.swiss_re(3)}
    with pytest.raises(bl.InputError, match=message):
        bl.exposure_book(**given | {"loss_ratio": 0.6} | changes)


def test_a_column_that_would_rate_bands_apart_is_not_ignored_in_silence():
    with pytest.warns(bl.BayeslossWarning, match="'Loss ratio' is not used"):
        bl.exposure_book({"limit": [5], "premium": 1, "Loss ratio": 0.4}, bl.Lomax(1, 2), 0.6)


TOWER = [X(50, 50), X(100, 200), X(300, 700), X(1000, 3000)]


@cache
def blended(*covers, **terms):
    market = bl.exposure_book({"limit": [8000], "premium": 6000}, bl.Lomax(110, 1.9), 1.5)
    return posterior().book(60).price(bl.Programme([covers], 6000, **terms), market).table, market


def test_high_layers_lean_on_exposure_and_lie_between_the_two_rates():
    table, market = blended(*TOWER)
    layers = [[getattr(cover, name) for cover in TOWER] for name in ("attachment", "limit")]
    own = posterior().book(60).layer(*layers)
    assert_allclose(table["experience_loss"], own["estimate"])
    assert_allclose(table["exposure_rate"], market.layer(*layers)["estimate"] / 6000)
    assert_allclose(table["blend_rate"], table["expected_loss"] / 6000)
    share = table.eval("(expected_loss - exposure_loss) / (experience_loss - exposure_loss)")
    assert_allclose(share, table["experience_weight"], atol=0.06)
    assert share.is_monotonic_decreasing and share[0] > 0.8 and 0 < share[3] < 0.3
    widths = (table["upper"] - table["lower"]) / table["expected_loss"]
    assert widths[3] < 0.5 * ((own["upper"] - own["lower"]) / own["estimate"])[3]


def test_blended_layers_add_up():
    parts, whole = blended(*TOWER)[0], blended(X(50, 3950))[0]
    assert parts["expected_loss"].sum() == pytest.approx(whole["expected_loss"][0], rel=1e-9)


@pytest.mark.parametrize("weight", [0, 0.3, 1])
def test_a_stated_weight_holds_in_every_layer(weight):
    table = blended(*TOWER, experience_weight=weight)[0]
    expected = weight * table["experience_loss"] + (1 - weight) * table["exposure_loss"]
    assert_allclose(table["expected_loss"], expected, rtol=2e-3)
    assert_allclose(table["experience_weight"], weight)


def test_weights_may_be_stated_by_amount_or_by_the_exposure_rates_uncertainty():
    table = blended(*TOWER, experience_weight=((0, 1), (100, 1), (1000, 0)))[0]
    ends = table["experience_loss"][0], table["exposure_loss"][3]
    assert_allclose(table["expected_loss"][[0, 3]], ends, rtol=2e-3)
    surer = blended(*TOWER, exposure_cv=0.1)[0]
    assert (surer["experience_weight"] < blended(*TOWER)[0]["experience_weight"]).all()


def test_a_known_book_keeps_all_the_weight():
    with pytest.warns(bl.BayeslossWarning, match="the exposure rate has no weight"):
        table = lomax_book().price([TOWER], blended(*TOWER)[1]).table
    assert_allclose(table["expected_loss"], table["experience_loss"], rtol=2e-3)


def test_a_layer_above_the_profiles_limits_is_warned_of():
    programme = bl.Programme([[X(1000, 7000), X(8000, 1000)]], experience_weight=0.5)
    with pytest.warns(bl.BayeslossWarning, match="1,000 xs 8,000 reaches above 8,000") as said:
        lomax_book().price(programme, blended(*TOWER)[1])
    assert len(said) == 1
