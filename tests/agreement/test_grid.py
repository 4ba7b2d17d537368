"""Every question, of every result, on every kind of data: it agrees with a Fit, or refuses."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayesloss as bl
from tests.agreement.cases import ENDS, FEW, claims_of, listing

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
OPTIONS = {"formula": {"formula": "region"}, "tail": {"tail": 0.5}}
KINDS = ["complete", "terms", "censored", "banded", "right-truncated", "stream", *OPTIONS]
RESULTS = ["Fit", "Posterior", "Comparison", "Stack", "Bootstrap"]
TABLES = {
    "risk": lambda result: result.risk([0.8, 0.95]),
    "layer": lambda result: result.layer([200, 2000], 3000),
    "limit factors": lambda result: result.increased_limit_factors([2000, 5000], 1000),
    "elimination": lambda result: result.loss_elimination_ratios([500]),
    "exposure": lambda result: result.exposure_curve([0.3], 8000),
    "annual": lambda result: result.annual(5, [0.9], 2000, 3000),
    "effects": lambda result: result.marginal_effects(0.9),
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


def assert_near(table, fits, name):
    """Within a part of the fit's interval. The same family's point estimates are the same."""
    found, reach = own_block(table)[ENDS].to_numpy(), (fits["upper"] - fits["lower"]).to_numpy()
    assert ((found[:, 1] <= found[:, 0]) & (found[:, 0] <= found[:, 2])).all()
    if name != "Comparison":  # its average takes in another family, and is held to its blocks below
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


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_question_is_answered_as_a_fit_answers_it_or_refused_by_name(
    made, kind, name, tmp_path, monkeypatch
):
    if (result := answered(kind, name, lambda: made(kind, name))) is None:
        return
    fit = made(kind, "Fit")
    for question, ask in TABLES.items():
        if (table := answered(kind, question, lambda ask=ask: ask(result))) is not None:
            assert_near(table, ask(fit), name)

    if (residuals := answered(kind, "residuals", result.residuals)) is not None:
        if name == "Comparison":
            ends = fit.residuals(), result["burr12"].residuals()
            assert_allclose(residuals, np.clip(residuals, *np.sort(ends, axis=0)), atol=1e-6)
        else:
            assert_allclose(residuals, fit.residuals(), rtol=0.2, atol=0.05)
    if (tests := answered(kind, "goodness of fit", lambda: result.goodness_of_fit(19))) is not None:
        tests, fits = (
            tests[tests["family"] != "burr12"] if "family" in tests else tests,
            fit.goodness_of_fit(0),
        )
        assert_allclose(own_block(tests)["statistic"], fits["statistic"], rtol=0.35)
        assert tests["p_value"].between(0.05, 1).all()
    if (losses := answered(kind, "simulate", lambda: result.simulate(4000))) is not None:
        assert np.mean(losses > fit.risk([0.8])["estimate"][0]) == pytest.approx(0.2, abs=0.03)

    assert result.plot(ax=Figure().subplots()).lines
    assert "<table" in result._repr_html_()
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # drawing is most of its time
    assert "The layer 3,000 xs 200 costs" in result.report(layers=["3k xs 200"])
    result.export(tmp_path / "out.csv", levels=[0.8, 0.95])
    shown = getattr(result, "answer", result)
    exported = pd.read_csv(tmp_path / "out-risk.csv")
    assert_allclose(exported[ENDS], own_block(TABLES["risk"](shown))[ENDS], rtol=1e-12)

    result.save(tmp_path / "saved")
    loaded = bl.load(tmp_path / "saved")
    assert type(loaded) is type(result) is getattr(bl, name)
    assert repr(loaded) == repr(result)
    pd.testing.assert_frame_equal(TABLES["layer"](loaded), TABLES["layer"](result), rtol=1e-12)


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_with_a_formula_has_the_same_portfolio(made, name):
    fits, table = (made("formula", each).portfolio().layer(2000, 3000) for each in ("Fit", name))
    reach = (fits["upper"] - fits["lower"]).item()
    assert_allclose(own_block(table)[ENDS], fits[ENDS], atol=0.3 * reach)
