from pathlib import Path

import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.cli.main import main
from tests.support import simulated_forecast

LISTING = "l.csv --loss gross --date dol --claim id --valued at --closed state --threshold 80k"
LAYER = "--layer '400k xs 200k'"


@pytest.fixture
def forecast(listing):
    book, forecast = simulated_forecast()
    book.rows.set_axis(["id", "dol", "at", "gross", "state"], axis=1).to_csv("l.csv", index=False)
    book.exposure.to_csv("e.csv")
    return forecast


def test_the_command_gives_the_librarys_forecast_and_writes_it_out(run, forecast, capsys):
    outputs = "--save f.bl --report r.html --tables t.xlsx --year-loss-table y.csv --simulations 9"
    found = run(f"price {LISTING} --exposure e.csv --year 2025 --trend estimate {LAYER} {outputs}")
    price = forecast.layer(200_000, 400_000)["estimate"][0]
    assert (found["year"], found["answer"]) == (2025, "semiparametric")
    assert [found["layers"][0]["estimate"], found["bridge"][-1]["cost"]] == pytest.approx(
        [price] * 2
    )
    assert found["history"][-1]["year"] == "total"
    assert "cannot be told apart" in found["warnings"][0]
    page = Path("r.html").read_text()
    assert f"is expected to cost {price:,.0f}" in page
    assert (page.count("<img"), "share of variance" in page) == (2, True)
    assert list(pd.read_excel("t.xlsx", None, engine="openpyxl")) == [
        "layers",
        "bridge",
        "history",
        "annual",
        "summary",
    ]
    assert pd.read_csv("y.csv")["year"].max() == 9

    assert main(["price", "f.bl", "--layer", "400k xs 200k", "--reinstatements", "2"]) == 0
    printed = capsys.readouterr().out
    assert f"{price:,.0f}" in printed
    assert "pays at most 3 times its limit" in printed


def test_a_trend_may_be_a_range_or_an_index_and_a_pattern_a_list(run):
    Path("index.csv").write_text(
        "year,index\n" + "".join(f"{2015 + n},{1.1**n}\n" for n in range(7))
    )
    line = "price k.csv --loss loss --date when --limit none --layer '1k xs 1k'"
    assert run(f"{line} --trend index.csv")["summary"][0]["estimate"] == pytest.approx(0.1)
    pd.read_csv("k.csv").assign(at=2020).to_csv("k.csv", index=False)
    found = run(f"{line} --valued at --final")
    assert found["history"][-1]["ultimate"] == found["history"][-1]["reported"]
    found = run(f"{line} --trend -20.1%..-20% --valued at --pattern 50%,1")
    assert found["summary"][0]["estimate"] == pytest.approx(-0.2, abs=0.002)
    assert found["history"][-2]["ultimate"] > 1.5 * found["history"][-2]["reported"]


def test_one_workbook_serves_for_a_listing_and_every_table_beside_it(refusal, monkeypatch):
    book = bl.datasets.simulated_listing(years=4, claims=30)
    rows = book.rows.assign(incurred=book.rows["incurred"].clip(upper=300_000), cap=300_000)
    paid = rows["incurred"] // 3
    split = rows.assign(settled=paid, reserve=rows["incurred"] - paid).drop(columns="incurred")
    tables = {
        "exposure": book.exposure.reset_index(),
        "trend": pd.DataFrame({"year": book.exposure.index, "index": [100, 104, 109, 115, 120]}),
        "pattern": pd.DataFrame({"age": [12, 24, 36], "incurred": [0.5, 0.9, 1]}),
        "profile": pd.DataFrame({"limit": [250_000, 500_000], "policies": [3, 1]}),
    }
    with pd.ExcelWriter("b.xlsx") as writer:
        split.sample(frac=1, random_state=0).to_excel(writer, sheet_name="Losses", index=False)
        for name, table in tables.items():
            table.to_excel(writer, sheet_name=f"2019 {name.title()}", index=False, startrow=2)
    listing = bl.read_listing(rows, limit="cap", deductible=1000, payments=True)
    price = bl.forecast(listing, **tables).layer(200_000, 400_000)["estimate"][0]
    forecasts = [bl.forecast(listing, **dict.fromkeys(tables, "b.xlsx"))]

    def without_the_slow_tables(*arguments, forecast=bl.forecast, **options):
        forecasts.append(forecast(*arguments, **options))
        raise bl.InputError("far enough")

    monkeypatch.setattr(bl, "forecast", without_the_slow_tables)
    terms = "--loss settled+reserve --limit cap --deductible 1000 --payments"
    sheets = "--exposure b.xlsx --trend 'b.xlsx#2019 Trend' --pattern b.xlsx --profile b.xlsx"
    assert "far enough" in refusal(f"price b.xlsx {terms} {sheets} {LAYER}")
    assert [each.layer(200_000, 400_000)["estimate"][0] for each in forecasts] == [price] * 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"price {LISTING} {LAYER} --weight 5", "--weight cannot be used in a forecast"),
        (f"price {LISTING} {LAYER} --frequency 3 --no-bayes", "--frequency, --no-bayes cannot"),
        (f"price {LISTING}", "say what to price"),
        (f"price {LISTING} {LAYER} --exposure e.csv --year 2026", "exposure has none for 2026"),
        (
            f"price {LISTING} {LAYER} --exposure e.csv --year-loss-table e.csv",
            "would overwrite the input of --exposure",
        ),
        (f"price {LISTING} {LAYER} --simulations 5", "--simulations needs --year-loss-table"),
        ("fit k.csv --date when --trend estimate", "is for a forecast. Use price or report"),
        ("describe f.bl", "is a saved forecast"),
        (f"price f.bl {LAYER} --year 2030", "--year has no effect on a saved result"),
    ],
)
def test_what_a_forecast_cannot_use_is_refused(refusal, forecast, line, message):
    if "f.bl" in line:
        forecast.save("f.bl")
    assert message in refusal(line)


def test_a_forecast_plots_its_own_tables(forecast):
    ax = forecast.plot("bridge", 200_000, 400_000)
    ends = [bar.get_x() + bar.get_width() for bar in ax.patches]
    assert ends[:-1] == pytest.approx(list(forecast.bridge(200_000, 400_000)["cost"]))
    ax = forecast.plot("history", 200_000, 400_000, ax.figure.add_subplot())
    heights = [bar.get_height() for bar in ax.containers[1]]
    assert heights == pytest.approx(list(forecast.history(200_000, 400_000)["ultimate"][:-1]))
    with pytest.raises(bl.InputError, match="Did you mean 'bridge'"):
        forecast.plot("bridg", 200_000, 400_000)
