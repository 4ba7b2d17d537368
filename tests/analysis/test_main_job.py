import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bayesloss as bl
from bayesloss.cli.main import main
from bayesloss.inference.bayes import chain, sampler
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.results import catalogue, comparison
from benchmarks.calls import watching
from tests.support import burr_losses, real_claims, weibull_claims


@pytest.fixture
def only_weibull(monkeypatch):
    """The default ranking, cut to a family whose programs other tests compile."""
    monkeypatch.setattr(catalogue, "FAMILIES", ["weibull"])


@cache
def asked_for_weibull():
    with pytest.warns(bl.BayeslossWarning) as caught:
        result = bl.analyse(burr_losses(3000), ["weibull"], tail="off", bayes=False)
    return result, [str(each.message) for each in caught]


def test_the_default_answer_is_semiparametric_and_is_saved_with_the_rest(only_weibull, tmp_path):
    result = bl.analyse(weibull_claims(), seed=4)
    assert isinstance(result, bl.Comparison)
    assert (result.answer.family, result.posterior.family) == ("semiparametric", "weibull")
    table = bl.semiparametric(weibull_claims(), seed=4).risk()
    result.save(tmp_path / "result")
    for each in (result, bl.load(tmp_path / "result")):
        assert_frame_equal(each.answer.risk(), table, check_exact=True)


def test_without_bayes_no_chain_runs_and_the_answer_is_the_same(only_weibull):
    with watching() as calls:
        result = bl.analyse(weibull_claims(), bayes=False)
    assert not any(call.variant.program is sampler.advance for call in calls)
    assert result.posterior is None
    assert_frame_equal(result.answer.risk(), bl.semiparametric(weibull_claims()).risk())


def by_region(**more):
    claims = weibull_claims()
    region = np.where(np.arange(len(claims)) % 3, "north", "south")
    return bl.Claims(claims.loss, claims.deductible, 4000, covariates={"region": region, **more})


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_a_formula_gets_the_default_answer_and_the_winner_is_sampled_on_demand(
    only_weibull, monkeypatch, tmp_path
):
    monkeypatch.setattr("bayesloss.results.semiparametric._DRAWS", 64)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    with watching() as calls:
        result = bl.analyse(by_region(), formula="region", seed=4)
        result.save(tmp_path / "result")
        page = (loaded := bl.load(tmp_path / "result")).report()
    assert not any(call.variant.program is sampler.advance for call in calls)
    table = bl.semiparametric(by_region(), 64, 4, formula="region").risk()
    assert_frame_equal(loaded.risk(), table, check_exact=True)
    assert "semiparametric law follows the formula: region" in page
    assert "acceptance rate of the effects" in page

    loaded.export(tmp_path / "out.csv", levels=[0.9])
    for name, at in (("portfolio_risk", None), ("risk", "typical")):
        beside = pd.read_csv(tmp_path / f"out-{name}.csv")["best_family"]
        assert_allclose(beside, result.best.risk([0.9], at=at)["estimate"], rtol=1e-6)
    assert (loaded.posterior.family, loaded.posterior.formula) == ("weibull", {"scale": "region"})
    assert loaded.answer.family == "semiparametric"


@pytest.mark.parametrize(
    ("formula", "answer", "note"),
    [
        ("one + two", "semiparametric", "ranked without the formula"),
        ("(1 | region)", "semiparametric", "ranked without the pooled classes"),
        ({"scale": "region"}, "weibull", ""),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_only_a_formula_for_a_parameter_gives_up_the_default_answer(
    only_weibull, monkeypatch, formula, answer, note
):
    monkeypatch.setattr("bayesloss.results.semiparametric._DRAWS", 64)
    one = np.arange(600) % 7
    result = bl.analyse(by_region(one=one, two=2 * one), formula=formula, bayes=False)
    assert (result.answer.family, result.best.family) == (answer, "weibull")
    assert note in " ".join(result.notes)
    assert result.posterior is None


def test_a_family_that_is_asked_for_answers_and_is_held_against_the_law(tmp_path):
    result, said = asked_for_weibull()
    assert result.answer is result.best
    assert any(
        "intervals exclude figures of weibull" in text and "TVaR 99%" in text for text in said
    )
    result.save(tmp_path / "result")
    assert "10,000 xs 10,000 is" in bl.load(tmp_path / "result").report(layers=["10k xs 10k"])


def test_the_true_family_draws_no_warning():
    assert bl.analyse(weibull_claims(), "weibull", bayes=False).answer.family == "weibull"


@pytest.mark.parametrize(
    ("claims", "words"),
    [(lambda: burr_losses(15), "needs 20 claims"), (lambda: real_claims("milk_yield"), "(0, 1)")],
)
@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_where_the_law_cannot_serve_the_best_family_does(only_weibull, claims, words):
    result = bl.analyse(claims(), bayes=False)
    assert result.answer is result.best
    assert any("best family's" in note and words in note for note in result.notes)


def test_a_spent_budget_stops_the_sampler_and_is_reported(only_weibull, monkeypatch, tmp_path):
    monkeypatch.setattr(comparison, "_SIZES", comparison._SIZES._replace(budget=1500))
    result = bl.analyse(weibull_claims())
    with pytest.warns(bl.BayeslossWarning, match="spent its budget"):
        statistics = result.posterior.to_arviz().sample_stats
    assert 8 <= statistics["n_steps"].shape[1] < 1000
    assert statistics["n_steps"].sum("draw").max() < 1500
    assert result.answer.warnings == []
    result.save(tmp_path / "result")
    assert "spent its budget" in bl.load(tmp_path / "result").posterior.warnings[0]


def test_a_family_that_cannot_be_sampled_does_not_lose_the_answer(only_weibull, monkeypatch):
    def broken(*_, **__):
        raise FloatingPointError("no gradient")

    monkeypatch.setattr(sampler.advance, "each", broken)
    result = bl.analyse(weibull_claims())
    with pytest.warns(bl.BayeslossWarning, match="weibull could not be sampled: no gradient"):
        assert result.posterior is None
    assert np.isfinite(result.answer.risk()["estimate"][0])
    with pytest.raises(FloatingPointError):
        bl.analyse(weibull_claims(), "weibull")


def test_the_answer_is_reported_when_no_family_fits(only_weibull, monkeypatch):
    monkeypatch.setattr(DeltaMethod, "is_usable", False)
    with pytest.warns(bl.BayeslossWarning, match="no family has a usable fit"):
        page = bl.analyse(weibull_claims()).report(layers=["2k xs 1k"])
    assert "The layer 2,000 xs 1,000 costs" in page


@pytest.mark.parametrize("tail", ["yes", 0, 1.5])
def test_a_bad_tail_is_refused(tail):
    with pytest.raises(bl.InputError, match="tail must be"):
        bl.analyse(weibull_claims(), tail=tail)


def test_only_the_parameters_wait_for_nuts(only_weibull, capsys):
    def samples(job):
        with watching() as calls:
            job()
        return any(call.variant.program is chain.advance for call in calls)

    def command(*arguments):
        return lambda: main([*arguments, "liability_claims", "--json"])

    assert not samples(lambda: bl.analyse(weibull_claims()).layer(1000, 1000))
    assert samples(lambda: bl.analyse(weibull_claims()).posterior)
    assert not samples(command("price", "--layer=50k xs 50k"))
    assert samples(command("price", "--layer=50k xs 50k", "--family=weibull", "--tail=off"))
    assert samples(command("fit"))


def test_a_streams_analysis_is_saved_whole_after_its_file_has_gone(only_weibull, tmp_path):
    np.savetxt(path := tmp_path / "claims.csv", weibull_claims().loss, header="loss", comments="")
    with warnings.catch_warnings(action="ignore", category=bl.BayeslossWarning):
        result = bl.analyse(bl.read_claims(path, stream=True))
    path.unlink()
    result.save(tmp_path / "result")
    assert bl.load(tmp_path / "result").posterior.family == "weibull"
