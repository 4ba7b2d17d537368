import json

import pytest

import bayesloss as bl
from bayesloss.cli.main import main
from tests.support import REFERENCE, python, shared_file


def as_json(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_the_main_job_ranks_samples_and_prints_risk(capsys):
    assert main(["fit", "danish_fire"]) == 0
    printed = capsys.readouterr()
    for words in ("best family is gb2", "the sampler is sound", "TVaR 99%", "exceeds 1."):
        assert words in printed.out
    assert "Fitting" in printed.err


@pytest.mark.parametrize("only_papers", [False, True])
def test_vehicle_claims_get_a_tail_that_they_agree_with(capsys, only_papers):
    table = bl.families().loc[list(dict.fromkeys(entry["family"] for entry in REFERENCE))]
    chosen = [f"--family={key}" for key in table.index[table["support"] == "positive"]]
    file = shared_file("vehicle_claims.csv")
    result = as_json(capsys, "fit", file, "--level=0.99", *chosen * only_papers)
    var, tvar = result["risk"]
    assert var["estimate"] == pytest.approx(var["empirical"], rel=0.1)
    assert tvar["estimate"] == pytest.approx(tvar["empirical"], rel=0.2)
    assert result["tail"] == 0.1 or not only_papers


def test_json_is_strict_where_the_mean_is_infinite(capsys):
    options = ["--family=exponential_exponential", "--no-bayes", "--tail=off"]
    result = as_json(capsys, "fit", "liability_claims", *options)
    assert (result["claims"], result["tail"], result["risk"][-1]["estimate"]) == (1500, None, "inf")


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
        ("loss\n1\n2\n", ["--device", "tpu"], "no such device"),
    ],
)
def test_bad_input_exits_2_with_its_cause(capsys, tmp_path, text, options, words):
    (tmp_path / "claims.csv").write_text(text)
    assert main(["fit", str(tmp_path / "claims.csv"), *options]) == 2
    assert words in capsys.readouterr().err
