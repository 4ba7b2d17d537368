import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.analysis import severity
from bayesloss.cli.arguments import parse
from bayesloss.cli.main import main
from bayesloss.report import sheets
from bayesloss.results.result import uncertainty_of
from bayesloss.tables import prices
from tests.support import python

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
LAYER = "--layer '2k xs 2k'"
ANNUAL = f"{LAYER} --frequency 3"
REFUSED = {
    "--trend 5 --date when": "For 5%, write 5% or 0.05",
    "--trend -100% --date when": "--trend must",
    "--trend nan --date when": "--trend must",
    "--trend 0": "--trend needs --date",
    "--trend 5% --trend-to 25 --date when": "a year in full",
    "--trend 5% --trend-to inf --date when": "a year in full",
    "--trend 5% --trend-to 01/07/2025 --date when": "--day-first or --month-first",
    "--trend 5% --trend-to 2525 --date when": "504 years",
    "--trend-to 2025": "needs --trend",
    "--level 99.5": "write 99.5% or 0.995",
    "--level 0": "--level must",
    "--level nan": "--level must",
    "--tail 10": "write 10% or 0.1",
    "--tail 3% --level 95%": "--level 0.95 lies below",
    "--seed -1": "--seed must",
    "--rounded x": "--rounded:",
    "--ilf 1k -2k": "--ilf takes positive",
    "--ilf 1k 2x": "--ilf:",
    "--frequency 0": "need a --layer",
    f"{LAYER} --aggregate-deductible 0": "need --frequency or --date",
    **{f"{LAYER} --frequency {text}": "--frequency" for text in ("-1", "nan", "inf", "1e30")},
    f"{ANNUAL} --aggregate-limit 0": "--aggregate-limit must",
    f"{ANNUAL} --aggregate-limit -5k": "--aggregate-limit must",
    f"{ANNUAL} --aggregate-deductible unlimited": "--aggregate-deductible must",
    f"{ANNUAL} --reinstatements -1": "--reinstatements must",
    f"{ANNUAL} --reinstatements 1.5": "--reinstatements must",
    f"{ANNUAL} --reinstatements 0 --aggregate-limit 1k": "Give one of them",
    f"{ANNUAL} --reinstatements 0 --layer 'unlimited xs 1'": "a limit to reinstate",
    f"{ANNUAL} --level 0.9999999": "--level must be at most",
    "a.html --report b.html": "two names",
}


def test_bad_options_are_refused_before_jax_is_imported(listing):
    listing.assign(day="2020-01-01").to_csv("k.csv", index=False)
    cases = REFUSED | {f"{LAYER} --date day": "no period is known"}
    code = f"""
import contextlib, io, os, re, shlex, sys
from bayesloss.cli.main import main
os.chdir({str(Path.cwd())!r})
for line, words in {cases!r}.items():
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        assert main(["report", "k.csv", *shlex.split(line)]) == 2, line
    assert re.search(words, printed.getvalue()), (line, printed.getvalue())
    assert "jax" not in sys.modules, line
"""
    done = python("-c", code)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "line",
    [
        "k.csv out.html --layer X --ilf 1k 2.5m",
        "k.csv --layer X out.html --ilf 1k 2.5m",
        "k.csv --layer X --ilf 1k 2.5m out.html",
        "--ilf 1k 2.5m k.csv --layer X out.html",
        "--layer X --ilf=1k 2.5m k.csv out.html",
        "--ilf 1k k.csv --ilf 2.5m out.html --layer X",
        "--layer X --ilf 1k 2.5m -- k.csv out.html",
    ],
)
def test_files_and_options_come_in_any_order(line):
    options = parse(["report", *line.split()])
    assert (options.source, options.report) == ("k.csv", "out.html")
    assert (options.layer, options.ilf) == (["X"], ["1k", "2.5m"])


@pytest.mark.parametrize(
    ("options", "rate", "year"),
    [
        ("5% --trend-to 2025", 0.05, 2025),
        ("0.05 --trend-to 2025.5", 0.05, 2025.5),
        ("-2% --trend-to 2025-07-01", -0.02, 2025 + 181 / 365),
        ("2,5% --trend-to 01/07/2025 --day-first", 0.025, 2025 + 181 / 365),
    ],
)
def test_rates_and_years_are_read_as_people_type_them(run, listing, options, rate, year):
    listing.assign(when=2020).to_csv("k.csv", index=False)
    plain = run("fit k.csv FIT --level 0.999 --tail 0.3")
    trended = run(f"fit k.csv FIT --level 99.9% --tail 30% --date when --trend {options}")
    assert trended["risk"][0]["level"] == 0.999
    expected = plain["risk"][0]["estimate"] * (1 + rate) ** (year - 2020)
    assert trended["risk"][0]["estimate"] == pytest.approx(expected, rel=1e-5)


def test_a_mistyped_year_is_refused_where_it_would_move_a_figure(refusal, listing):
    listing.loc[16, "when"] = "2116-03-02"
    listing.to_csv("k.csv", index=False)
    assert "row 17 (2116-03-02" in refusal(f"price k.csv --loss loss {LAYER} --date when")
    assert "row 17 (2116-03-02" in refusal("fit k.csv --loss loss --date when --trend 1%")


def test_a_saved_result_refuses_by_name_what_it_cannot_use(run, refusal):
    run("fit k.csv FIT --save saved")
    options = "--seed 0, --trend 0, --trend-to 2025, --date when, --no-bayes, --tail off, "
    options += "--decimal ., --month-first, --deductible 0, --below-deductible drop"
    for option in options.split(", "):
        assert f"{option.split()[0]} has no effect" in refusal(f"fit saved {option}")
    for asked in ("--ilf 1k 2k", ANNUAL):
        assert "--date has no effect" in refusal(f"price saved {asked} --date when")
    assert "Did you mean 'when'" in refusal(f"price saved {LAYER} --date whn")
    with Path("saved").open() as file, pytest.MonkeyPatch.context() as patch:
        patch.setattr("sys.stdin", file)
        assert "cannot come from standard input" in refusal("fit -")
    assert run("describe saved") == run("describe k.csv --deductible excess --limit 4000")


def test_an_option_with_nothing_to_act_on_is_named(run):
    said = run("describe liability_claims --payments --day-first --limit 1m --limit 2m")["warnings"]
    assert {text.split()[0] for text in said} == {"--payments", "--day-first", "--limit"}


def test_levels_drive_the_annual_table_and_are_saved(run):
    found = run(f"price k.csv FIT {ANNUAL} --level 0.9 --save saved")["annual"]
    own = bl.load("saved").best.annual(3, [0.9], 2000, 2000)
    assert [row["level"] for row in found] == [None, 0.9, 0.9]
    assert [row["estimate"] for row in found] == pytest.approx(list(own["estimate"]))
    assert run(f"price saved {ANNUAL}")["annual"] == found


def test_every_output_states_the_terms_and_the_frequency(run, capsys):
    line = f"price saved {LAYER} --date when --aggregate-deductible 1234 --reinstatements 0"
    run("fit k.csv --limit 4000 --family weibull --no-bayes --tail off --save saved")
    found = run(f"{line} --tables t.csv --report r.html")
    for row in (found["annual"][0], pd.read_csv("t-annual.csv").iloc[0]):
        terms = [row[n] for n in ("aggregate_deductible", "aggregate_limit", "reinstatements")]
        assert terms == [1234, 2000, 0]
        assert row["average_frequency"] == pytest.approx(100, rel=1e-3)
        assert (row["frequency_family"], row["frequency_source"]) == ("negative_binomial", "dates")
    assert main(shlex.split(line)) == 0
    note = found["table_notes"]["annual"]
    assert "aggregate deductible of 1,234 and 0 reinstatements" in note
    assert f"{row['frequency']:.4g} claims a year" in note
    assert note in capsys.readouterr().out
    assert note.replace("'", "&#x27;") in Path("r.html").read_text()


@pytest.mark.parametrize("more", ["", "--trend 0", "--formula age"])
def test_a_tail_fit_gets_a_frequency_under_unequal_deductibles(run, listing, more):
    found = run(f"price k.csv FIT --tail 0.3 --date when {LAYER} {more}")
    # 100 claims a year are seen, and each stands for 1 / S(deductible) under the true law.
    rate = 100 * np.exp((listing["excess"] / 1000) ** 0.8).mean()
    mean = found["annual"][0]
    assert mean["frequency"] == pytest.approx(rate, rel=0.15)
    assert mean["estimate"] == pytest.approx(mean["empirical"], rel=0.1)


def test_weights_that_are_not_whole_scale_the_frequency(run):
    found = run(
        f"price k.csv --family weibull --no-bayes --tail off --weight 0.333 --date when {LAYER}"
    )
    assert found["annual"][0]["average_frequency"] == pytest.approx(33.3, rel=1e-3)


def test_a_formula_fitted_to_the_tail_has_limit_factors(run, listing):
    asked = "--formula age --tail 0.3 --ilf 500 3k --layer '3k xs 0'"
    found = run(f"price k.csv --family weibull --no-bayes {asked}")
    basic, high = (np.minimum(listing["loss"], limit).mean() for limit in (500, 3000))
    factor = found["ilf"][1]
    assert factor["lower"] < factor["estimate"] < factor["upper"]
    assert factor["estimate"] == pytest.approx(high / basic, rel=0.02)
    assert found["layers"][0]["estimate"] == pytest.approx(high, rel=0.02)


def fail(*_):
    raise bl.InputError("it broke")


def test_a_table_that_cannot_be_made_is_an_error_and_costs_no_other(run, monkeypatch, capsys):
    run("fit k.csv FIT --save saved")
    monkeypatch.setattr(prices, "limit_factor_table", fail)
    monkeypatch.setattr(severity, "risk_table", fail)
    line = f"price saved {ANNUAL} --ilf 1k 2k --save s --tables t.csv --report r.html --json"
    assert main(shlex.split(line)) == 2
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    assert found.keys() & {"risk", "ilf", "layers", "annual"} == {"layers", "annual"}
    assert printed.err.count("is left out: it broke") == 2
    assert all(Path(name).exists() for name in ("s", "t-annual.csv", "r.html"))


@pytest.mark.parametrize("name", ["risk_table", "_risk_estimates", "warn_if_excluded"])
def test_a_programming_error_is_never_turned_into_a_warning(listing, monkeypatch, name):
    monkeypatch.setattr(severity, name, lambda *_: [][0])
    with pytest.raises(IndexError):
        main(shlex.split("fit k.csv --family weibull --family gamma --no-bayes --tail off"))


def test_policies_pay_nothing_above_their_limit(run):
    line = "price k.csv --loss loss --payments --deductible excess --limit 3001 --family weibull"
    line += " --no-bayes --tail off --frequency 50 --layer '2k xs 1k' --layer '5k xs 4k'"
    found = run(f"{line} --year-loss-table y.csv --simulations 20")
    (low, high), annual = found["layers"], pd.DataFrame(found["annual"])
    assert (high["estimate"], high["upper"], high["empirical"]) == (0, 0, 0)
    assert not annual[annual["attachment"] == 4000][["estimate", "upper"]].any(axis=None)
    assert annual["estimate"][0] == pytest.approx(50 * low["estimate"], rel=1e-6)
    assert pd.read_csv("y.csv")["loss"].max() == 3001
    assert run(f"{line} --profile ground-up")["layers"][1]["estimate"] > 0


def test_the_decimal_mark_settles_an_ambiguous_profile(run):
    Path("p.csv").write_text("limit\n2.500\n")
    pd.read_csv("k.csv").to_csv("commas.csv", sep=";", decimal=",", index=False)
    line = f"FIT {LAYER} --frequency 5 --profile"
    found = run(f"price commas.csv {line} p.csv --decimal ,")["annual"][0]["estimate"]
    Path("p.csv").write_text("limit\n2500\n")
    assert 0 < found == pytest.approx(run(f"price k.csv {line} p.csv")["annual"][0]["estimate"])


def test_an_exposure_allows_for_the_size_of_next_years_book(run):
    Path("e.csv").write_text("year,n\n" + "".join(f"{2015 + n},{1 + n // 6}\n" for n in range(7)))
    row = run(f"price k.csv FIT {LAYER} --date when --exposure e.csv")["annual"][0]
    assert row["frequency"] == pytest.approx(2 * row["average_frequency"], rel=0.05)


@pytest.mark.parametrize("width", [50, 80])
def test_the_price_comes_first_and_once_and_fits_the_terminal(listing, capsys, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    assert main(shlex.split(f"price k.csv --family weibull --no-bayes --tail off {ANNUAL}")) == 0
    printed = capsys.readouterr()
    titles = [part.split(",")[0] for part in printed.out.split("\n\n")[1:5]]
    assert titles == ["Annual loss", "Expected cost per claim", "Risk measures", "Families"]
    assert max(map(len, printed.out.splitlines())) <= width
    assert "…" not in printed.out
    assert "2,000 xs 2,000" not in printed.err


def test_a_saved_file_keeps_a_further_column_only_if_asked(run):
    def columns(options):
        run(f"fit k.csv FIT --date when --save saved {options}")
        return set(uncertainty_of(bl.load("saved")).fitted.observations.claims.covariates)

    assert (columns(""), columns("--keep age")) == ({"when"}, {"when", "age"})


def test_a_failed_write_costs_no_other_output(listing, capsys, monkeypatch):
    monkeypatch.setattr(sheets, "write", fail)
    assert main(shlex.split("fit k.csv --family weibull --no-bayes --tables t.csv --save s")) == 2
    printed = capsys.readouterr()
    assert "TVaR 99%" in printed.out
    assert "error: it broke" in printed.err


@pytest.mark.parametrize(
    ("text", "options", "flags", "keywords"),
    [
        ('loss\n"1,234"\n"2,500"\n', {}, "with --decimal,", "with decimal=,"),
        ("loss\n5\n0\n", {}, "pass --drop-nonpositive.", "pass drop_nonpositive=True."),
        ("loss,d\n1,01/02/2024\n", {"date": "d"}, "--day-first or --month-first", "day_first=."),
        ("a\n1\n", {"loss": "loss=net"}, "column 'loss=net'.", "column 'loss=net'."),
    ],
)
def test_the_command_names_flags_and_python_names_arguments(
    refusal, text, options, flags, keywords
):
    Path("c.csv").write_text(text)
    assert flags in refusal("describe c.csv " + " ".join(f"--{k} {v}" for k, v in options.items()))
    with pytest.raises(bl.InputError) as caught:
        bl.read_claims("c.csv", **options)
    assert keywords in str(caught.value)
    assert "--" not in str(caught.value)


def test_losses_below_their_deductibles_are_dropped_or_taken_as_ground_up(run, refusal, listing):
    error = refusal("fit k.csv --deductible 500")
    assert "pass --below-deductible drop" in error
    assert "=" not in error
    for choice, kept in (("drop", listing["loss"] >= 500), ("ground-up", listing["loss"] > 0)):
        found = run(f"describe k.csv --deductible 500 --below-deductible {choice}")
        assert found["mean"] == pytest.approx(listing["loss"][kept].mean())
        assert found["with_deductible"] == (kept.sum() if choice == "drop" else 0)


def test_a_price_that_reaches_the_body_is_open_where_a_class_is_all_censored(run, listing):
    listing["age"] = is_open = (listing["age"] == 3) * 1
    listing["open"] = is_open
    listing.to_csv("k.csv", index=False)
    asked = "--censored open --formula age --tail 0.3 --ilf 500 20k --layer '20k xs 0'"
    found = run(f"price k.csv --family weibull --no-bayes {asked}")
    assert (found["layers"][0]["upper"], found["ilf"][1]["upper"]) == (20_000, 40)


def test_an_encoding_for_a_file_that_is_not_text_is_named(run, listing):
    listing.to_parquet("k.parquet")
    said = run("describe k.parquet --encoding latin-1")["warnings"]
    assert said[0].startswith("--encoding has no effect")
