"""Quotes from the command."""

import shlex
from pathlib import Path

import pytest

import bayesloss as bl
from bayesloss.cli.arguments import parser
from bayesloss.cli.main import main
from bayesloss.cli.quotes import programme_of
from bayesloss.data.spelling.layers import Layer

TREATY = """
subject_premium = "200k"
sd_load = "10%"
[[cover]]
layer = "1k xs 1k"
aggregate_deductible = 500
reinstatements = [0, "100%"]
[[cover]]
layer = "2k xs 2k"
aggregate_deductible = 500
reinstatements = [0, "100%"]
"""


@pytest.fixture(autouse=True)
def treaty(listing):
    Path("t.toml").write_text(TREATY)


def test_the_layers_and_their_flags_are_the_same_programme_as_the_file(run):
    by_file = run("price k.csv FIT --date when --treaty t.toml --brokerage 10% --save q")
    flags = "--aggregate-deductible 500 --reinstatement-premium 0,100% --subject-premium 200k"
    tower = '--layer "1k xs 1k" --layer "2k xs 2k"'
    by_flags = run(f"price k.csv FIT --date when {tower} {flags} --sd-load 0.1 --brokerage 0.1")
    assert by_flags["quote"] == by_file["quote"]
    assert [row["holds"] for row in by_file["files"]] == ["claims", "treaty"]
    assert run("price q")["totals"] == by_file["totals"]

    terms = "--aggregate-deductible 500 --reinstatements 2"
    annual = run(f"price k.csv FIT --date when {tower} {terms} --save fit")["annual"]
    means = [row["estimate"] for row in annual if row["measure"] == "mean"]
    assert [row["expected_loss"] for row in by_file["quote"]] == pytest.approx(means, rel=1e-3)
    assert run("price fit --treaty t.toml --brokerage 10%")["quote"] == by_file["quote"]


def test_the_terminal_leads_with_the_quote(capsys):
    line = "price k.csv --family weibull --tail off --no-bayes --frequency 9 --treaty t.toml"
    line += " --currency NOK"
    assert main([*shlex.split(line), "--report", "r.html", "--title", "Hull"]) == 0
    printed = capsys.readouterr().out
    assert printed.index("NOK") < printed.index("Rate on line") < printed.index("Gross, ceded")
    assert "<h1>Hull</h1>" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--treaty none.toml", "none.toml: cannot read it"),
        ("--treaty t.toml --layer '1 xs 1'", "leave out --layer"),
        ("--treaty t.toml --ilf 5", "--ilf has no place"),
        ("--treaty t.toml --report t.toml", "t.toml"),
        ("--treaty t.toml --level 0.99999", "at most 0.9999"),
        ("--layer '2 xs 1' --layer '2 xs 2' --sd-load 10%", "2 xs 1 and 2 xs 2 overlap"),
        ("--layer '2 xs 1' --brokerage 10", "--brokerage must be"),
        ("--layer '2 xs 1' --reinstatements 3 --reinstatement-premium 0,1", "has 2 prices"),
        ("--layer '2 xs 1' --reinstatements 0 --reinstatement-premium 1", "has 1 price,"),
        ("--layer '2 xs 1' --reinstatement-premium 0,5", "0,5 is ambiguous"),
        ("--layer '2 xs 1' --reinstatement-premium 50", "--reinstatement-premium must be"),
        ("--title T", "a quote needs --treaty"),
    ],
)
def test_a_bad_programme_is_refused_before_any_fitting(refusal, flags, message):
    assert message in refusal(f"price k.csv --frequency 9 {flags}")
    assert Path("t.toml").read_text() == TREATY


def test_what_the_claims_cannot_give_is_refused_before_any_fitting(refusal, listing):
    listing[["loss"]].to_csv("bare.csv", index=False)
    assert "no dates" in refusal("price bare.csv --treaty t.toml")
    Path("t.toml").write_text(f"discount_rate = 0.02\n{TREATY}")
    assert "needs a payment_pattern" in refusal("price k.csv --frequency 9 --treaty t.toml")


def test_a_profile_that_the_treaty_names_is_never_overwritten(refusal):
    Path("out-quote.csv").write_text("limit,premium\n5000,1000\n")
    rating = 'profile = "out-quote.csv"\nloss_ratio = 0.6\ncurve = { swiss_re = 3 }'
    Path("t.toml").write_text(f"{TREATY}[exposure_rating]\n{rating}")
    assert "out-quote.csv" in refusal("price k.csv --frequency 9 --treaty t.toml --tables out.csv")


def test_decimal_commas_reach_the_prices_and_the_treatys_profile():
    def programme(line):
        options = parser().parse_args(shlex.split(f"price k.csv --decimal , {line}"))
        options.layer = options.layer and Layer.each(options.layer)
        return programme_of(options)

    for text, prices in {"0,5": (0.5,), "0,50%": (0, 0.5), "12,5%;1": (0.125, 1)}.items():
        cover = programme(f"--layer '2 xs 1' --reinstatement-premium '{text}'").covers[0]
        assert cover.reinstatements == prices
    Path("p.csv").write_text("limit;premium\n5000;1.500\n")
    rating = 'profile = "p.csv"\nloss_ratio = 0.6\ncurve = { swiss_re = 3 }'
    Path("t.toml").write_text(f"{TREATY}[exposure_rating]\n{rating}")
    book = programme("--treaty t.toml").exposure_rate
    assert book.layer(0, 5000).loc[0, "estimate"] == pytest.approx(900)


def test_a_saved_quote_takes_a_new_head_and_levels_that_repeat(run):
    bl.Book(1, bl.Lomax(1, 3)).price(bl.ExcessOfLoss(1, 1), years=100).save("q")
    run("price q --title New --save again --level 0.9 --level 0.9 --report r.html")
    assert bl.load("again").programme.title == "New"
    assert Path("r.html").read_text().count("TVaR 90%") == 1


def test_a_saved_quote_is_not_priced_again(refusal):
    bl.Book(1, bl.Lomax(1, 3)).price(bl.ExcessOfLoss(1, 1), years=100).save("q")
    assert "--treaty cannot change a saved quote" in refusal("price q --treaty t.toml")
    assert "saved quote" in refusal("describe q")
    assert "--level must be at most 0.9999" in refusal("price q --level 0.99999")


def test_the_example_overwrites_nothing(refusal):
    assert main(["example"]) == main(["example"]) == 0
    Path("motor.xlsx").unlink()
    Path("treaty.toml").write_text("mine")
    assert "treaty.toml exists already" in refusal("example")
    assert Path("treaty.toml").read_text() == "mine" and not Path("motor.xlsx").exists()
