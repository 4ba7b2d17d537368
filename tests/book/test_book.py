"""A book's figures against NumPy's simulation and SciPy's quadrature, and what a claim costs."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesloss as bl
from tests.support import real_claims, weibull_claims

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
FEW = {"draws": 64, "warmup": 300, "chains": 2}


def weibull_area(fit, start, end):
    law = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    return integrate.quad(law.sf, start, max(start, end))[0], law


@pytest.mark.parametrize("terms", [(0, np.inf), (20_000, 40_000)])
def test_a_posteriors_year_is_that_of_the_mixture_of_its_draws(terms):
    draw, years, levels = np.random.default_rng(0), 300_000, np.array([0.5, 0.995])
    post = bl.sample(1000 * draw.weibull(0.7, 25), "weibull", **FEW)
    scale, shape = (post.draws[name].ravel() for name in ("scale", "shape"))
    year = np.repeat(np.arange(years), draw.poisson(20, years))
    own = year % len(scale)
    totals = np.bincount(year, scale[own] * draw.weibull(shape[own]), years)
    totals = np.clip(totals - terms[0], 0, terms[1])
    var = np.quantile(totals, levels)
    tvar = var + np.maximum(totals[:, None] - var, 0).mean(axis=0) / (1 - levels)
    asked = {"aggregate_deductible": terms[0], "aggregate_limit": terms[1], "confidence": 1e-9}
    table = post.annual(20, levels, **asked)
    assert_allclose(table["estimate"], [totals.mean(), *var, *tvar], rtol=0.02, atol=50)
    if not terms[0]:  # so narrow an interval is the median of the draws' own figures
        assert table["estimate"][2] > 1.2 * table["lower"][2]


def test_a_remote_layers_price_is_the_mean_over_the_draws():
    post = bl.semiparametric(real_claims("danish_fire"))
    laws = post.distribution
    costs = np.asarray(bl.pricing.layer_cost(laws, 1000.0, 1000.0))
    assert post.layer(1000, 1000)["estimate"].item() == pytest.approx(costs.mean(), rel=1e-6)
    assert costs.mean() > 2 * np.median(costs)


def test_a_known_law_has_the_mean_and_variance_of_its_formulas():
    book = bl.Book(30, bl.Weibull(100, 1.0), contagion=0.1)
    totals = book.year_loss_table(50_000).groupby("year")["loss"].sum()
    assert book.layer(0, np.inf)["estimate"].item() == pytest.approx(3000)
    assert totals.var() == pytest.approx(30 * 2 * 100**2 + 0.1 * 3000**2, rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, bl.Weibull(1, 1)), "frequency must be"),
        ((1, bl.Weibull([1, 2], 1)), "single law"),
        ((1, "weibull"), "must be a bayesloss distribution"),
        ((1, bl.Weibull(1, 1), -0.1), "contagion must be"),
    ],
)
def test_a_book_of_bad_parts_is_refused_by_name(arguments, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Book(*arguments)


@pytest.mark.parametrize("trended", [False, True])
def test_a_layer_applies_to_amounts_of_the_kind_that_the_claims_record(trended, tmp_path):
    loss = 200 + 1000 * np.random.default_rng(0).weibull(0.8, 300)
    both = bl.Claims.from_payments(loss - 200, 200, 2500), bl.Claims(loss, 200, 2500)
    for claims, (start, end) in zip(both, [(1200, 2700), (1000, 2700)], strict=True):
        if trended:  # the limits stay as they were written
            claims = bl.trend(claims, np.full(300, 2020), 2021, -0.05)
        bl.fit(claims, "weibull").save(tmp_path / "fit")
        fit, floor = bl.load(tmp_path / "fit"), claims.deductible.min()
        (area, law), book = weibull_area(fit, start, end), fit.book(10)
        prices = book.layer([1000, 2700], 5000)
        assert_allclose(prices["estimate"], [10 * area / law.sf(floor), 0], rtol=1e-6)
        assert prices["upper"][1] == 0
        assert book.year_loss_table(200)["loss"].max() == end - (start - 1000)
        whole = fit.book(10, "ground-up").layer(2700, 5000)["estimate"].item()
        assert whole == pytest.approx(10 * weibull_area(fit, 2700, 7700)[0] / law.sf(floor), 1e-6)


def test_a_profile_pays_the_loss_less_its_deductible_up_to_its_limit():
    fit = bl.fit(weibull_claims(), "weibull")
    profile = {"deductible": [0, 300], "limit": [1500, np.inf], "weight": [3, 1]}
    expected = 0.75 * weibull_area(fit, 1000, 1500)[0] + 0.25 * weibull_area(fit, 1300, 3300)[0]
    table = fit.annual(4, [0.9], 1000, 2000, profile=profile)
    assert table["estimate"][0] == pytest.approx(4 * expected, rel=1e-6)


def dated_fit(volume, deductible):
    random = np.random.default_rng(1)
    year = np.repeat(np.arange(10), random.poisson(volume))
    loss = 1000 * random.weibull(0.8, len(year))
    seen = loss > deductible[year]
    claims = bl.Claims(loss[seen], deductible[year[seen]], covariates={"year": 2015 + year[seen]})
    return bl.fit(claims, "weibull")


def test_a_growing_book_is_priced_for_the_year_to_come():
    volume = 200 * 1.06 ** np.arange(11)
    fit = dated_fit(volume[:10], np.zeros(10))
    book = fit.book()
    assert (book.year, round(book.average_frequency)) == (2025, round(len(fit.residuals()) / 10))
    assert book.frequency == pytest.approx(volume[10], rel=0.08)
    shrunk = pd.Series(volume * np.r_[np.ones(10), 0.5], np.arange(2015, 2026))
    assert fit.book(exposure=shrunk).frequency == pytest.approx(volume[10] / 2, rel=0.06)
    with pytest.raises(bl.InputError, match="exposure has none for 2025"):
        fit.book(exposure=shrunk[:10])
    with pytest.raises(bl.InputError, match="Give either it or frequency="):
        fit.book(200, exposure=shrunk)


def test_falling_deductibles_do_not_pass_for_growth():
    book = dated_fit(np.full(10, 300), np.linspace(1000, 0, 10)).book()
    assert [book.frequency, book.average_frequency] == pytest.approx([300, 300], rel=0.08)


def test_without_dates_the_error_names_the_arguments_as_data():
    born = {"born": pd.date_range("1950", periods=600, freq="20D")}
    with pytest.raises(bl.InputError, match="no dates") as caught:
        bl.fit(bl.Claims(weibull_claims().loss, covariates=born), "weibull").book()
    assert [option.name for option in caught.value.remedy.options] == ["frequency", "date"]


@cache
def regression():
    """The large risks have the high deductible and the high limit."""
    draw = np.random.default_rng(0)
    frame = pd.DataFrame({"size": draw.normal(size=900)})
    deductible, limit = np.where(frame["size"] > 0, [[300], [20_000]], [[100], [2000]])
    loss = draw.lognormal(7 + 0.7 * frame["size"], 1)
    seen = loss > deductible
    claims = bl.Claims(loss[seen], deductible[seen], limit[seen], covariates=frame[seen])
    return bl.semiparametric(claims, 64, formula="size")


def test_a_semiparametric_regressions_book_is_the_sum_over_its_rows():
    size, post = np.linspace(-2, 2, 300), regression()
    profile = pd.DataFrame({"size": size, "deductible": np.where(size > 0, 300, 100)})
    profile["limit"] = np.geomspace(1000, 50_000, 300)
    law = post.predictive(profile)
    each = bl.pricing.layer_cost(law, profile["deductible"].values, profile["limit"].values)
    year = post.book(100, profile).layer(0, np.inf)
    assert year["estimate"].item() == pytest.approx(100 * float(np.mean(each)), rel=0.005)


def test_a_segments_book_is_of_its_rows_and_it_has_no_claims(tmp_path):
    segment = regression().portfolio(at={"size": [1.0, 2.0]})
    cost = segment.layer(2000, 3000)["estimate"].item()
    assert cost > 2 * regression().layer(2000, 3000)["estimate"].item()
    years = segment.book(10, "ground-up").layer(2000, 3000)
    assert years["estimate"].item() == pytest.approx(10 * cost, rel=1e-6)
    years = segment.annual(10, [0.9], 2000, 3000, profile="ground-up")
    assert years["estimate"][0] == pytest.approx(10 * cost, rel=1e-6)
    for ask in (segment.residuals, segment.report, lambda: segment.save(tmp_path / "saved")):
        with pytest.raises(bl.InputError, match="has none of its own"):
            ask()
    with pytest.raises(bl.InputError, match="give its own"):
        segment.book()
    with pytest.raises(bl.InputError, match="claims="):
        segment.plot("pp")
