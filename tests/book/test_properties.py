"""What must hold of every book, whatever it came from."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import bayesloss as bl
from tests.agreement.cases import analysed, claims_of, listing
from tests.experience.cases import above, final_claims, in_layer

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
FEW = {"draws": 64, "warmup": 300, "chains": 2}
PROFILE = {"limit": [3000, 20_000, np.inf], "deductible": [0, 200, 500], "weight": [3, 2, 1]}
HEAVY = 500 * np.random.default_rng(0).pareto(1.4, 150)


def weibull(kind="complete"):
    return claims_of(listing(kind, 0))


def forecast(**options):
    claims = final_claims(lambda draw, n: 800 * draw.pareto(1.8, n), 20)
    return bl.forecast(above(claims, 0), trend=0, **options)


RESULTS = {
    "fit": lambda: bl.fit(weibull("terms"), "weibull"),
    "bootstrap": lambda: bl.fit(weibull(), "weibull").bootstrap(64),
    "posterior": lambda: bl.sample(HEAVY, "burr12", **FEW),
    "default answer": lambda: bl.semiparametric(HEAVY, 128),
    "analysis": lambda: analysed(weibull("terms"), 128),
    "comparison": lambda: bl.compare(weibull(), ["weibull", "burr12"]),
    "stack": lambda: bl.stack([made("posterior"), bl.sample(HEAVY, "weibull", **FEW)]),
    "regression": lambda: bl.sample(weibull(), "weibull", "region", **FEW),
    "tail fit": lambda: bl.fit(weibull(), "weibull", tail=0.5),
}
BOOKS = {name: lambda name=name: made(name).book(8) for name in RESULTS} | {
    "profile": lambda: made("default answer").book(8, PROFILE),
    "known law": lambda: bl.Book(8, bl.Burr12(1000, 2, 1.25), contagion=0.2),
    "forecast": forecast,
    "forecast with a profile": lambda: forecast(profile=PROFILE),
}
AMOUNTS = st.floats(2, 7).map(lambda power: 10**power)
few = settings(max_examples=6)


@cache
def made(name):
    return RESULTS[name]()


@cache
def book_of(name):
    return BOOKS[name]()


def prices(name, *layers):
    """A year's, and where there is a result behind it, one claim's."""
    yield book_of(name).layer(*layers)["estimate"].to_numpy()
    if name in RESULTS:
        yield made(name).layer(*layers)["estimate"].to_numpy()[: np.broadcast(*layers).size]


@pytest.mark.parametrize("name", BOOKS)
class TestEveryBook:
    @few
    @given(AMOUNTS, AMOUNTS, AMOUNTS | st.just(np.inf))
    def test_adjoining_layers_add_up(self, name, start, first, second):
        layers = [start, start + first, start], [first, second, first + second]
        for low, high, both in prices(name, *layers):
            assert low + high == pytest.approx(both, rel=1e-6, abs=1e-30)

    @few
    @given(AMOUNTS)
    def test_a_price_never_falls_as_the_limit_rises(self, name, start):
        for found in prices(name, start, np.array([1e3, 1e5, 1e7, 1e12, np.inf])):
            assert (np.diff(found) >= -1e-7 * found[1:]).all()
            assert np.isfinite(found).all()

    def test_the_simulated_years_have_the_annual_figures(self, name):
        book, levels, layer, years = book_of(name), np.array([0.6, 0.95]), (1500, 2500), 40_000
        rows = book.year_loss_table(years, above=layer[0])
        totals = np.bincount(rows["year"] - 1, in_layer(rows["loss"], *layer), years)
        mean, *figures = book.annual(levels, *layer)["estimate"]
        assert mean == book.layer(*layer)["estimate"].item()
        assert abs(totals.mean() - mean) < 4 * totals.std() / years**0.5
        for level, var, tvar in zip(levels, figures[:2], figures[2:], strict=True):
            error = 4 * np.sqrt(level * (1 - level) / years)
            assert np.mean(totals < var * 0.999) - error < level
            assert level < np.mean(totals <= var * 1.001) + error
            beyond = var + np.maximum(totals - var, 0) / (1 - level)
            assert abs(beyond.mean() - tvar) < 4 * beyond.std() / years**0.5


@pytest.mark.parametrize("name", [*RESULTS, "forecast"])
def test_a_cap_above_every_possible_loss_changes_nothing(name):
    def capped(limit):
        profile = {"limit": [limit]}
        return made(name).book(8, profile) if name in RESULTS else forecast(profile=profile)

    for layer in ([1500, 2500], [1500, np.inf]):
        one, other = (capped(limit).layer(*layer)["estimate"] for limit in (1e100, np.inf))
        assert_allclose(one, other, rtol=1e-6)
    one, other = (capped(limit).annual([0.95], 1500, 2500) for limit in (4000, np.inf))
    assert_allclose(one[["estimate", "lower", "upper"]], other[["estimate", "lower", "upper"]])


def test_a_cap_never_raises_the_tail_value_at_risk():
    plain, capped = (
        forecast(profile=profile).annual([0.99])["estimate"].to_numpy()
        for profile in (None, {"limit": [2e6]})
    )
    assert (capped <= plain * 1.001).all()
    assert (capped > plain * 0.8).all()
