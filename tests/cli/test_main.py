import json
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.cli.main import main
from bayesloss.results import catalogue
from tests.support import REFERENCE, python, shared_file, weibull_claims


def as_json(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_the_main_job_ranks_samples_and_prints_risk(capsys):
    assert main(["fit", "danish_fire"]) == 0
    printed = capsys.readouterr()
    for words in (
        "assume no family",
        "best family is gb2",
        "the sampler is sound",
        "TVaR 99%",
        "exceeds 1.",
    ):
        assert words in printed.out
    assert (printed.out + printed.err).count("TVaR 99% ") == 1
    assert "best family  " in printed.out.partition("The families' estimates")[2]


def test_the_answer_and_its_warnings_are_printed_before_any_family_is_fitted(
    capsys, listing, monkeypatch
):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("bayesloss.analysis.main_job.fit_each", interrupted)
    monkeypatch.setattr("bayesloss.results.semiparametric._DRAWS", 64)
    with pytest.raises(KeyboardInterrupt):
        main(["fit", "k.csv", "--formula=age", "--level=0.9", "--limit=4000"])
    printed = capsys.readouterr()
    assert "The portfolio's risk measures" in printed.out
    assert "TVaR 90%" in printed.out
    assert "'excess' is not used" in printed.err


@pytest.mark.parametrize("only_papers", [False, True])
def test_vehicle_claims_get_a_tail_that_they_agree_with(capsys, only_papers):
    table = bl.families().loc[list(dict.fromkeys(entry["family"] for entry in REFERENCE))]
    chosen = [f"--family={key}" for key in table.index[table["support"] == "positive"]]
    file = shared_file("vehicle_claims.csv")
    result = as_json(capsys, "fit", file, "--level=0.99", *chosen * only_papers)
    var, tvar = result["risk"]
    assert var["estimate"] == pytest.approx(var["empirical"], rel=0.1)
    assert tvar["estimate"] == pytest.approx(tvar["empirical"], rel=0.2)
    assert result["answer"] == (result["best"] if only_papers else "semiparametric")
    assert result["tail"] == 0.1 or not only_papers


def test_default_prices_have_the_best_family_and_the_claims_beside_them(capsys, monkeypatch):
    # Each rival would compile a price of its own. The tests of releases price with them all.
    monkeypatch.setattr(catalogue, "FAMILIES", ["gb2", "burr12"])
    monkeypatch.setattr("bayesloss.results.semiparametric._DRAWS", 400)
    asked = ["--layer=10 xs 10", "--layer=400 xs 100", "--layer=5 xs 300", "--ilf", "5", "20"]
    result = as_json(capsys, "price", "danish_fire", *asked, "--date=date", "--no-bayes")
    assert (result["answer"], result["best"]) == ("semiparametric", "gb2")
    claims = bl.datasets.load("danish_fire")
    with pytest.warns(bl.BayeslossWarning, match="effective sample size"):
        post, best = bl.semiparametric(claims, 400), bl.fit(claims, "gb2").distribution
    layer, mean = result["layers"][0], result["annual"][0]
    assert layer["estimate"] == post.layer(10, 10)["estimate"][0]
    own = float(bl.pricing.layer_cost(best, 10, 10, above=1))
    assert layer["best_family"] == pytest.approx(own, rel=1e-3)
    assert mean["empirical"] == pytest.approx(np.clip(claims.loss - 10, 0, 10).sum() / 11, rel=0.01)
    assert mean["best_family"] == pytest.approx(mean["frequency"] * layer["best_family"], rel=1e-3)
    assert (result["year"], round(mean["average_frequency"])) == (1991, 197)
    assert mean["average_year"] == pytest.approx(2167 / 11 * layer["estimate"], rel=1e-3)
    assert 1.1 < mean["estimate"] / mean["average_year"] < 1.25
    assert all(row["best_family"] > 0 < row["empirical"] for row in result["risk"] + result["ilf"])
    largest = claims.loss.max()
    beyond = post.layer(largest, 500 - largest)["estimate"][0] / result["layers"][1]["estimate"]
    assert [row["share_beyond_claims"] for row in result["layers"]] == pytest.approx([0, beyond, 1])


def test_with_a_formula_prices_and_annual_totals_are_the_portfolios(capsys, tmp_path):
    generator = np.random.default_rng(0)
    region = generator.choice(["north", "south"], 3000, p=[0.7, 0.3])
    loss = np.where(region == "north", 1000, 3000) * generator.weibull(0.8, 3000)
    frame = pd.DataFrame({"loss": loss, "region": region, "date": 2015 + np.arange(3000) % 6})
    frame.to_csv(tmp_path / "claims.csv", index=False)
    asked = ["--formula=region", "--date=date", "--layer=20k xs 0", "--family=weibull"]
    result = as_json(capsys, "price", tmp_path / "claims.csv", *asked, "--no-bayes")
    paid = np.minimum(loss, 20_000)
    assert result["layers"][0]["estimate"] == pytest.approx(paid.mean(), rel=0.02)
    assert result["annual"][0]["estimate"] == pytest.approx(paid.sum() / 6, rel=0.02)
    whole, typical = result["portfolio_risk"][0], result["risk"][0]
    assert typical["upper"] < whole["lower"] < np.quantile(loss, 0.95) < whole["upper"]


def test_json_is_strict_where_the_mean_is_infinite(capsys):
    options = ["--family=exponential_exponential", "--no-bayes", "--tail=off"]
    result = as_json(capsys, "fit", "liability_claims", *options)
    assert (result["claims"], result["tail"], result["risk"][-1]["estimate"]) == (1500, None, "inf")


def test_a_small_tail_keeps_the_usual_levels_that_it_speaks_for(capsys):
    result = as_json(capsys, "fit", "danish_fire", "--family=weibull", "--no-bayes", "--tail=0.03")
    assert {row["level"] for row in result["risk"]} == {0.99, 0.995}


def test_a_winner_with_too_many_parameters_for_the_claims_is_doubted(capsys, tmp_path):
    (tmp_path / "few.csv").write_text("loss\n50\n100\n150\n210\n")
    options = ["--family=weibull", "--family=exponential", "--no-bayes"]
    result = as_json(capsys, "fit", tmp_path / "few.csv", *options)
    assert result["best"] == "weibull"
    assert "AIC prefers exponential" in result["warnings"][0]


def test_describe_needs_no_jax():
    code = "from bayesloss.cli.main import *; main(['describe', 'danish_fire', '--json']); "
    done = python("-c", code + "assert 'jax' not in sys.modules")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["mean"] == pytest.approx(3.385088)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("loss\n1\n0\n", [], "row 2"),
        ("loss,b\n1,1\n,2\n", [], "row 2: loss is missing"),
        ("loss\n3\n3\n3\n3\n", [], "all 4 claims equal 3"),
        ("loss\n3\n", [], "too few claims"),
        ("amount\n1\n2\n", ["--loss", "amont"], "Did you mean 'amount'"),
        ("loss\n1\n2\n", ["--family", "lognorm"], "Did you mean 'lognormal'"),
        ("loss\n1\n2\n", ["--deductible", "1.5"], "below its deductible"),
        ("loss\n1\n2\n", ["--device", "gpu"], "no such device"),
    ],
)
def test_bad_input_exits_2_with_its_cause(capsys, tmp_path, text, options, words):
    (tmp_path / "claims.csv").write_text(text)
    assert main(["fit", str(tmp_path / "claims.csv"), *options]) == 2
    assert words in capsys.readouterr().err


@pytest.fixture
def dated_file(tmp_path):
    claims = weibull_claims()
    frame = pd.DataFrame(
        {"loss": claims.loss, "excess": claims.deductible, "age": np.arange(600) % 7}
    )
    frame["when"] = pd.date_range("2015-01-02", "2020-12-30", 600).date
    frame.to_csv(tmp_path / "claims.csv", index=False)
    return [tmp_path / "claims.csv", "--deductible=excess", "--limit=4000", "--family=weibull"]


def test_formulas_reach_the_fit(capsys, dated_file):
    result = as_json(
        capsys, "fit", *dated_file, "--formula=age", "--formula=shape ~ age", "--no-bayes"
    )
    assert {"scale:age", "shape:age"} <= result["families"][0]["params"].keys()


def test_a_saved_result_is_priced_and_reported_as_the_file_is(capsys, dated_file, tmp_path):
    asked = ["--layer", "2k xs 1k", "--ilf", "1k", "2k", "--date", "when"]
    direct = as_json(capsys, "price", *dated_file, *asked, "--save", tmp_path / "saved")
    again = as_json(capsys, "price", tmp_path / "saved", *asked)
    assert direct == again
    assert direct["ilf"][0]["estimate"] == 1
    # 100 claims a year are seen, under deductibles of 0, 100 and 500 in equal parts.
    rate = 100 * np.mean(np.exp((np.array([0, 100, 500]) / 1000) ** 0.8))
    mean = direct["annual"][0]["estimate"]
    assert mean == pytest.approx(rate * direct["layers"][0]["estimate"], rel=0.05)
    assert main(["report", str(tmp_path / "saved"), str(tmp_path / "out.html")]) == 0
    assert "Sampler health" in (tmp_path / "out.html").read_text()


def test_a_layer_below_the_threshold_takes_its_lower_part_from_the_claims(capsys, dated_file):
    asked = ["--tail=0.3", "--layer=200 xs 0", "--layer=3k xs 0", "--ilf", "200", "3k"]
    result = as_json(capsys, "price", *dated_file, *asked)
    low, whole = result["layers"]
    assert low["lower"] < low["empirical"] == pytest.approx(low["estimate"], rel=0.01)
    assert whole["lower"] < whole["empirical"] < whole["upper"]
    assert result["ilf"][1]["estimate"] == pytest.approx(
        whole["estimate"] / low["estimate"], rel=0.01
    )


def test_an_unwritable_output_is_refused_before_any_work(capsys, tmp_path):
    assert main(["fit", "danish_fire", "--report", str(tmp_path / "no/such/out.html")]) == 2
    assert capsys.readouterr().err.startswith("bayesloss: error: cannot write")


def test_ctrl_c_exits_cleanly():
    command = [sys.executable, "-m", "bayesloss", "fit", "danish_fire"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while "Fitting" not in process.stderr.readline():
            assert process.poll() is None
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
        assert process.stderr.read().strip().endswith("bayesloss: interrupted")
