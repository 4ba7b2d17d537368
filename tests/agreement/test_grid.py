"""Every question, of every result, on every kind of data: it is answered rightly, or refused.

A Fit is held against SciPy, and every other result against that Fit.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import bayesloss as bl
from tests.agreement.cases import ENDS, FEW, analysed, claims_of, listing

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
OPTIONS = {"formula": {"formula": "region"}, "tail": {"tail": 0.5}}
KINDS = ["complete", "terms", "censored", "banded", "right-truncated", "stream", *OPTIONS]
RESULTS = ["Fit", "Posterior", "Comparison", "Stack", "Bootstrap"]
# These assume no family, and so have wider intervals than a Fit.
FREE_FORM = {"default answer": bl.Posterior, "analyse": bl.Comparison}
TABLES = {
    "risk": lambda result: result.risk([0.8, 0.95]),
    "layer": lambda result: result.layer([200, 2000], 3000),
    "limit factors": lambda result: result.increased_limit_factors([2000, 5000], 1000),
    "elimination": lambda result: result.loss_elimination_ratios([500]),
    "exposure": lambda result: result.exposure_curve([0.3], 8000),
    "annual": lambda result: result.annual(5, [0.9], 2000, 3000, profile="ground-up"),
    "effects": lambda result: result.marginal_effects(0.9),
}
QUESTIONS = TABLES | {
    "residuals": lambda result: result.residuals(),
    "goodness of fit": lambda result: result.goodness_of_fit(0),
    "simulate": lambda result: result.simulate(1),
}
NEEDS_ROWS = "needs the claims in memory"


def refusal(kind, name):
    """The words with which a question, or the making of a result, is refused."""
    if name == "effects" and kind != "formula":
        return "need a formula"
    if kind == "stream" and name in ("Stack", "Bootstrap", "residuals", "goodness of fit"):
        return NEEDS_ROWS
    return "below the threshold" if (kind, name) == ("tail", "simulate") else None


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    @cache
    def claims(kind):
        frame = listing(kind, 0, 200)
        if kind != "stream":
            return claims_of(frame)
        frame[["loss"]].to_csv(path := tmp_path_factory.mktemp("grid") / "claims.csv", index=False)
        return bl.read_claims(path, stream=True)

    @cache
    def result(kind, name):
        seen, options = claims(kind), OPTIONS.get(kind, {})
        if name == "Stack":
            other = bl.sample(seen, "weibull", seed=1, **options, **FEW)
            return bl.stack({"weibull": result(kind, "Posterior"), "again": other})
        return {
            "Fit": lambda: bl.fit(seen, "weibull", **options),
            "Posterior": lambda: bl.sample(seen, "weibull", **options, **FEW),
            "Comparison": lambda: bl.compare(seen, ["weibull", "burr12"], **options),
            "default answer": lambda: bl.semiparametric(seen, 256),
            "analyse": lambda: analysed(seen, 256, seed=1, **options),
            "Bootstrap": lambda: result(kind, "Fit").bootstrap(200),
        }[name]()

    return result


def answered(kind, question, ask):
    if words := refusal(kind, question):
        with pytest.raises(bl.InputError, match=words):
            ask()
        return None
    return ask()


def own_block(table):
    """Of a Comparison or a Stack, the average; or where there is none, the first family's."""
    return table[table["family"] == table["family"].iloc[0]] if "family" in table else table


def by_scipy(fit, kind):
    """The estimates of `TABLES`, from the fit's parameters."""
    frame, params = listing(kind, 0, 200), fit.params
    frame, floor = frame[frame["weight"] > 0], frame["deductible"].min()
    scales, shares = np.array([params.get("scale")]), np.ones(1)
    if kind == "formula":
        effects = np.array([0, params["scale:region[T.b]"], params["scale:region[T.c]"]])
        scales = np.exp(params["scale:Intercept"] + effects)
        shares = frame.groupby("region")["weight"].sum().to_numpy() / frame["weight"].sum()
    laws = stats.weibull_min(params["shape"], scale=scales)

    def sf(x):
        return shares @ np.minimum(laws.sf(x) / laws.sf(floor), 1)

    def area(start, end):
        if start < (threshold := fit.threshold or 0):  # there, the claims' own
            own = np.clip(frame["loss"], start, min(threshold, end)) - start
            return np.average(own, weights=frame["weight"]) + area(threshold, max(threshold, end))
        return integrate.quad(sf, start, min(end, 1e5), points=[max(floor, start)])[0]

    var = [optimize.brentq(lambda x, p=p: sf(x) - p, floor, 1e6) for p in (0.2, 0.05)]
    paid = np.random.default_rng(0).uniform(size=(12, 40_000))
    grid = np.linspace(2000, 5000, 301)
    heights = np.array([sf(x) for x in grid])
    counts = np.random.default_rng(1).poisson(5 * heights[0], paid.shape[1])
    claims = np.interp(-paid * heights[0], -heights, grid - 2000)
    years = np.sort(np.sum(claims * (np.arange(12)[:, None] < counts), axis=0))
    return {
        "risk": [*var, *(x + area(x, np.inf) / p for x, p in zip(var, (0.2, 0.05), strict=True))],
        "layer": [area(200, 3200), area(2000, 5000)],
        "limit factors": [area(0, limit) / area(0, 1000) for limit in (2000, 5000)],
        "elimination": [area(0, 500) / area(0, np.inf)],
        "exposure": [area(0, 2400) / area(0, 8000)],
        "annual": [5 * area(2000, 5000), years[36_000], years[36_000:].mean()],
    }


@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_has_the_figures_of_scipys_law(made, kind):
    fit = made(kind, "Fit")
    for question, expected in by_scipy(fit, kind).items():
        # A portfolio is tabulated, and a year is simulated.
        tolerance = 0.03 if question == "annual" else 1e-3 if kind == "formula" else 1e-5
        assert_allclose(TABLES[question](fit)["estimate"], expected, rtol=tolerance)


def assert_near(table, fits, name):
    """Within a part of the fit's interval. The same family's point estimates are the same."""
    found, reach = own_block(table)[ENDS].to_numpy(), (fits["upper"] - fits["lower"]).to_numpy()
    assert ((found[:, 1] <= found[:, 0]) & (found[:, 0] <= found[:, 2])).all()
    if name in FREE_FORM:
        assert (np.abs(found[:, 0] - fits["estimate"]) <= 0.5 * (found[:, 2] - found[:, 1])).all()
    elif name != "Comparison":  # its average takes in another family, and is checked below
        assert (np.abs(found - fits[ENDS].to_numpy()) <= 0.35 * reach[:, None]).all()
    if "empirical" in fits:
        assert_allclose(own_block(table)["empirical"], fits["empirical"], rtol=1e-12)
    if name == "Bootstrap":
        assert_allclose(table["estimate"], fits["estimate"], rtol=1e-7)  # draws take the quick rule
    if name == "Comparison":
        assert_allclose(table[table["family"] == "weibull"][ENDS], fits[ENDS], rtol=1e-4)
    if name in ("Comparison", "Stack"):
        assert table["family"].iloc[0] == "average"
        for end in ENDS if name == "Comparison" else ["estimate"]:
            average, *each = table.groupby("family", sort=False)[end].apply(np.array)
            assert (np.min(each, 0) - 0.01 * reach <= average).all()
            assert (average <= np.max(each, 0) + 0.01 * reach).all()


def assert_answers_as_a_fit(result, fit, kind, name):
    for question, ask in TABLES.items():
        if (table := answered(kind, question, lambda ask=ask: ask(result))) is not None:
            assert_near(table, ask(fit), name)

    if (residuals := answered(kind, "residuals", result.residuals)) is not None:
        if name == "Comparison":
            ends = fit.residuals(), result["burr12"].residuals()
            assert_allclose(residuals, np.clip(residuals, *np.sort(ends, axis=0)), atol=1e-6)
        elif name in FREE_FORM:
            assert_allclose(np.exp(-residuals), np.exp(-fit.residuals()), atol=0.1)
        else:
            assert_allclose(residuals, fit.residuals(), rtol=0.2, atol=0.05)
    if (tests := answered(kind, "goodness of fit", lambda: result.goodness_of_fit(19))) is not None:
        tests, fits = (
            tests[tests["family"] != "burr12"] if "family" in tests else tests,
            fit.goodness_of_fit(0),
        )
        if name in FREE_FORM:  # it follows the claims more closely
            assert (tests["statistic"] <= 1.35 * fits["statistic"]).all()
        else:
            assert_allclose(own_block(tests)["statistic"], fits["statistic"], rtol=0.35)
        assert tests["p_value"].between(0.05, 1).all()
    if (losses := answered(kind, "simulate", lambda: result.simulate(4000))) is not None:
        point = fit.risk([0.8]).loc[0, "empirical" if name in FREE_FORM else "estimate"]
        assert np.mean(losses > point) == pytest.approx(0.2, abs=0.03)


CELLS = [(kind, name) for kind in KINDS for name in RESULTS]
CELLS += [(kind, "default answer") for kind in KINDS if kind not in OPTIONS]
CELLS += [(kind, "analyse") for kind in KINDS]


@pytest.mark.parametrize(("kind", "name"), CELLS)
def test_every_question_is_answered_as_a_fit_answers_it_or_refused_by_name(
    made, kind, name, tmp_path, monkeypatch
):
    if (result := answered(kind, name, lambda: made(kind, name))) is None:
        return
    if name == "Fit":
        for question in filter(lambda question: refusal(kind, question), QUESTIONS):
            answered(kind, question, lambda question=question: QUESTIONS[question](result))
    else:
        assert_answers_as_a_fit(result, made(kind, "Fit"), kind, name)

    assert result.plot(ax=Figure().subplots()).lines
    assert "<table" in result._repr_html_()
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # drawing is most of its time
    assert "The layer 3,000 xs 200 costs" in result.report(layers=["3k xs 200"])
    result.export(tmp_path / "out.csv", levels=[0.8, 0.95])
    shown = getattr(result, "answer", result)
    exported = pd.read_csv(tmp_path / f"out-{'portfolio_' * (kind == 'formula')}risk.csv")
    assert_allclose(exported[ENDS], own_block(TABLES["risk"](shown))[ENDS], rtol=1e-12)

    result.save(tmp_path / "saved")
    loaded = bl.load(tmp_path / "saved")
    assert type(loaded) is type(result) is (FREE_FORM.get(name) or getattr(bl, name))
    assert repr(loaded) == repr(result)
    pd.testing.assert_frame_equal(TABLES["layer"](loaded), TABLES["layer"](result), rtol=1e-12)


@pytest.mark.parametrize("name", RESULTS[1:])
def test_every_result_with_a_formula_has_the_same_portfolio(made, name):
    fits, table = (made("formula", each).portfolio().layer(2000, 3000) for each in ("Fit", name))
    reach = (fits["upper"] - fits["lower"]).item()
    assert_allclose(own_block(table)[ENDS], fits[ENDS], atol=0.3 * reach)


@pytest.mark.parametrize("family", [None, "weibull"])
@pytest.mark.parametrize("profile", [None, {"limit": [3000, 9000], "deductible": [0, 500]}])
def test_a_forecast_of_final_claims_answers_as_their_fit_does(family, profile, tmp_path):
    draw = np.random.default_rng(0)
    rows = pd.DataFrame({"year": np.repeat(np.arange(2015, 2025), draw.poisson(40, 10))})
    rows["loss"] = 1000 * draw.weibull(0.8, len(rows))
    listed = bl.read_listing(rows, loss="loss", date="year")
    forecast = bl.forecast(listed, trend=0, family=family, profile=profile)
    book = bl.fit(bl.read_claims(rows, loss="loss"), "weibull").book(profile=profile)
    assert (forecast.year, book.year) == (2025, 2025)
    assert forecast.book().frequency == pytest.approx(book.frequency, rel=0.05)
    for ask in (lambda b: b.layer([200, 2000], 3000), lambda b: b.annual([0.9], 2000, 3000)):
        table, fits = ask(forecast), ask(book)
        reach = (fits["upper"] - fits["lower"]).to_numpy()[:, None]
        assert (np.abs(table[ENDS] - fits[ENDS]) <= 0.35 * reach).all(axis=None)

    forecast.save(tmp_path / "saved")
    bl.load(tmp_path / "saved").export(tmp_path / "out.csv", levels=[0.9], layers=["3k xs 2k"])
    assert_allclose(pd.read_csv(tmp_path / "out-annual.csv")[ENDS], table[ENDS], rtol=1e-9)
